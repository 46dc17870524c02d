"""Coulomb stress, and the background stress that aftershocks reveal (Gross & Bürgmann 1998)."""

from jaxseis.coulomb._background import BackgroundStress, fluid_pressures
from jaxseis.coulomb._clusters import clusters
from jaxseis.coulomb._failure import Traction, optimal, optimal_planes, resolved, traction
from jaxseis.coulomb._invert import (
    BackgroundEnsemble,
    BackgroundFit,
    bootstrap_background,
    invert_background,
)
from jaxseis.coulomb._statistic import Hypocentres, t_statistics

__all__ = [
    "BackgroundEnsemble",
    "BackgroundFit",
    "BackgroundStress",
    "Hypocentres",
    "Traction",
    "bootstrap_background",
    "clusters",
    "fluid_pressures",
    "invert_background",
    "optimal",
    "optimal_planes",
    "resolved",
    "t_statistics",
    "traction",
]
