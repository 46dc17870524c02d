"""Dislocations in an elastic half-space, after Okada (1985, 1992)."""

from jaxseis.okada._fields import EdgeWarning, displacement, gradient, on_edge, strain, stress

__all__ = ["EdgeWarning", "displacement", "gradient", "on_edge", "strain", "stress"]
