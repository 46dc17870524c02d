"""Which subfaults are neighbours, for smoothing and for checkerboards."""

import jax
import numpy as np

from jaxseis.core._geography import cartesian, frame
from jaxseis.core._subfaults import Subfaults

# Neighbours may lie apart by this fraction of their size, and must face each other along as much.
_SLACK = 0.25


def _offsets(subfaults: Subfaults) -> np.ndarray:
    """(3, n, n): from each middle to each other, along the first's strike, down it and off it."""
    longitude, latitude, depth = (np.asarray(x, float) for x in subfaults.centre)
    strike, dip = (
        np.radians(np.asarray(x, float))[:, None] for x in (subfaults.strike, subfaults.dip)
    )
    east, north, up = frame(longitude, latitude)
    along = np.sin(strike) * east + np.cos(strike) * north
    down = np.cos(dip) * np.cross(along, up) - np.sin(dip) * up
    middles = cartesian(longitude, latitude, depth)
    reach = np.stack([along, down, np.cross(along, down)]) @ middles.T
    return reach - np.einsum("kii->ki", reach)[..., None]


def _shared_edges(subfaults: Subfaults) -> np.ndarray:
    """The length of edge that each pair of triangles has in common."""
    from scipy.spatial import KDTree

    places = subfaults[:, None].point(*(x[:, :3] for x in subfaults._outline()))
    vertices = cartesian(*(np.asarray(x, float) for x in places))
    sides = np.roll(vertices, 1, axis=1) - vertices
    middles, lengths = (vertices + sides / 2).reshape(-1, 3), np.linalg.norm(sides, axis=-1)
    near = KDTree(middles).query_ball_point(middles, _SLACK / 4 * lengths.min(axis=1).repeat(3))
    edges, twins = np.repeat(range(len(near)), list(map(len, near))), np.concatenate(near)
    shared = np.zeros((len(vertices),) * 2)
    shared[edges // 3, twins // 3] = lengths.ravel()[edges]
    return np.maximum(shared, shared.T) * (1 - np.eye(len(shared)))


def _contact(subfaults: Subfaults, offsets: np.ndarray) -> np.ndarray:
    """The length of edge that each pair shares, over the distance between their middles."""
    if subfaults.corners is not None:
        return _shared_edges(subfaults) / np.maximum(np.linalg.norm(offsets, axis=0), 1e-3)
    sizes = np.array(jax.device_get([subfaults.length, subfaults.width]), float)
    mean, least = (
        (sizes[:, None] + sizes[..., None]) / 2,
        np.minimum(sizes[:, None], sizes[..., None]),
    )
    overlap = np.minimum(mean - abs(offsets[:2]), least)
    touching = (overlap > -_SLACK * mean) & (overlap < 2 * _SLACK * least)
    shared = np.where(touching & (overlap[::-1] > _SLACK * least[::-1]), overlap[::-1], 0).max(
        axis=0
    )
    distance = np.linalg.norm(offsets, axis=0)
    contact = np.where(abs(offsets[2]) < distance / 2, shared / np.maximum(distance, 1), 0)
    return np.maximum(contact, contact.T)


def roughness(subfaults: Subfaults) -> np.ndarray:
    """The matrix R for which slip · R · slip is the integral of the squared gradient of slip."""
    contact = _contact(subfaults, _offsets(subfaults))
    return np.diag(contact.sum(axis=1)) - contact


def squares(subfaults: Subfaults, size: int) -> np.ndarray:
    """True on every other square of `size` × `size` subfaults of the usual size."""
    from scipy.sparse import csgraph

    offsets = _offsets(subfaults)
    touching, places = _contact(subfaults, offsets) > 0, np.zeros((len(subfaults), 2))
    usual = np.median(jax.device_get([subfaults.length, subfaults.width]), axis=1)
    group = csgraph.connected_components(touching)[1]
    # Walking from neighbour to neighbour unrolls a curved fault.
    for number, first in enumerate(np.unique(group, return_index=True)[1]):
        order, previous = csgraph.breadth_first_order(touching, first)
        for one in order[1:]:
            places[one] = places[previous[one]] + offsets[:2, previous[one], one] / usual
        places[order] += [size * number, 0] - places[order].min(axis=0)
    return np.floor((places + 0.5) / size).sum(axis=1) % 2 == 0
