"""The `tsunami`, `tsunami-inversion` and `tsunami-source-area` jobs."""
