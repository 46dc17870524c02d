from ._arrivals import RayPaths, corrections, first_arrival, ray_paths
from ._correction_grid import CorrectionGrid, correction_grid
from ._earth import GriddedModel, SphericalModel
from ._joint import SlabFit, fit_slab
from ._layers import LayeredModel, travel_time
from ._locate import locate
from ._locations import Locations
from ._origins import locate_arrays
from ._problem import PickProblem
from ._relocate import Relocation, compare_models, mislocation, relocate
from ._shooting import Fan, shoot
from ._slab import Slab
from ._weighting import Weighting
from ._zone import ZoneDip, zone_dip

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
