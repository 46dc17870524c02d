"""Dislocations in an elastic half-space, after Okada (1985, 1992)."""

from jaxseis.okada._fields import EdgeWarning, displacement, gradient, on_edge, strain, stress
from jaxseis.okada._problem import DisplacementProblem
from jaxseis.okada._rupture import Source

__all__ = [
    "DisplacementProblem",
    "EdgeWarning",
    "Source",
    "displacement",
    "gradient",
    "on_edge",
    "strain",
    "stress",
]
