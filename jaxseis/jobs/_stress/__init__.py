"""The `stress` job: inversion of focal mechanisms, and segmentation."""
