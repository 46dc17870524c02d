"""Earthquake location in flat layers, and with rays traced through a slab or a grid."""

from jaxseis.core._layers import LayeredModel
from jaxseis.location._arrivals import RayPaths, corrections, first_arrival, ray_paths
from jaxseis.location._correction_grid import CorrectionGrid, correction_grid
from jaxseis.location._earth import GriddedModel, SphericalModel
from jaxseis.location._joint import SlabFit, fit_slab
from jaxseis.location._layers import travel_time
from jaxseis.location._locate import locate
from jaxseis.location._locations import Locations
from jaxseis.location._origins import locate_arrays
from jaxseis.location._problem import PickProblem
from jaxseis.location._relocate import Relocation, compare_models, mislocation, relocate
from jaxseis.location._shooting import Fan, shoot
from jaxseis.location._slab import Slab
from jaxseis.location._weighting import Weighting
from jaxseis.location._zone import ZoneDip, zone_dip

__all__ = [
    "CorrectionGrid",
    "Fan",
    "GriddedModel",
    "LayeredModel",
    "Locations",
    "PickProblem",
    "RayPaths",
    "Relocation",
    "Slab",
    "SlabFit",
    "SphericalModel",
    "Weighting",
    "ZoneDip",
    "compare_models",
    "correction_grid",
    "corrections",
    "first_arrival",
    "fit_slab",
    "locate",
    "locate_arrays",
    "mislocation",
    "ray_paths",
    "relocate",
    "shoot",
    "travel_time",
    "zone_dip",
]
