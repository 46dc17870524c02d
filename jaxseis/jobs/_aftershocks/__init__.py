"""The `aftershocks` job: decay laws, expected counts, and decay by postseismic stress."""
