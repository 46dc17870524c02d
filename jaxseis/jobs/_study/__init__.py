"""The jobs that work on any model: sweeps, batches of fits, and posteriors."""
