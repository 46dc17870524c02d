"""Types, geometry and units that every subject shares."""

from jaxseis.core._fault import Elastic, Fault, PointSource
from jaxseis.core._geography import Profile, Projection
from jaxseis.core._instrument import Instrument
from jaxseis.core._line_of_sight import quadtree
from jaxseis.core._mechanism import Mechanism
from jaxseis.core._meshing import mesh_slab, mesh_trace
from jaxseis.core._moment import magnitude_from_moment, moment_from_magnitude
from jaxseis.core._orientation import axis_angles, axis_vector, rotation_matrix
from jaxseis.core._sections import cross_section, depth_slices
from jaxseis.core._selection import faulting_style, select, slab_distance
from jaxseis.core._tensors import scalar_moment, tensor_from_harvard
from jaxseis.core._trace import Trace
from jaxseis.core._triangle import Triangle

__all__ = [
    "Elastic",
    "Fault",
    "Instrument",
    "Mechanism",
    "PointSource",
    "Profile",
    "Projection",
    "Trace",
    "Triangle",
    "axis_angles",
    "axis_vector",
    "cross_section",
    "depth_slices",
    "faulting_style",
    "magnitude_from_moment",
    "mesh_slab",
    "mesh_trace",
    "moment_from_magnitude",
    "quadtree",
    "rotation_matrix",
    "scalar_moment",
    "select",
    "slab_distance",
    "tensor_from_harvard",
]
