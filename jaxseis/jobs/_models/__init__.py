"""The forward models that a sweep, a batch or a posterior can name."""
