"""What rectangles and triangles have in common."""

import jax
import numpy as np
from jaxtyping import Array

from jaxseis.core._fault import Fault
from jaxseis.core._triangle import Triangle

Patches = Fault | Triangle


def patch_area(patches: Patches) -> Array:
    return patches.area if isinstance(patches, Triangle) else patches.length * patches.width


def patch_corners(patches: Patches) -> np.ndarray:
    """East, north and depth, as (3, patches, 4). The corners run round, from the top two.

    A triangle has its lowest corner twice.
    """
    if isinstance(patches, Triangle):
        vertices = np.reshape(np.asarray(patches.vertices), (-1, 3, 3))
        order = np.argsort(vertices[..., 2], axis=1, kind="stable")[:, [0, 1, 2, 2], None]
        return np.moveaxis(np.take_along_axis(vertices, order, axis=1), -1, 0)
    fractions = np.array([[0, 1, 1, 0], [0, 0, 1, 1]], patches.east.dtype)
    return np.reshape(jax.device_get(patches)[..., None].point(*fractions), (3, -1, 4))
