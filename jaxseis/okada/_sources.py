"""Sources as the kernel takes them. A grid of patches becomes the corners that they share."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from jaxseis.core import Fault, PointSource, Triangle
from jaxseis.core._arrays import is_traced, namespace
from jaxseis.core._triangle import Plane, plane_of

Source = Fault | Triangle | PointSource
Kind = Literal["point", "rectangle", "corner", "triangle", "edge"]
# With fewer patches than this, sharing corners does not repay a second compiled program.
_FEWEST_PATCHES = 32
_GEOMETRY = ("east", "north", "depth", "strike", "dip", "length", "width")


class Sources(NamedTuple):
    """The place is the middle of a plane's top edge, and `width` is that plane's.

    `along` and `down` lead from there to a corner: the only one, or a rectangle's farthest.
    `slip` has components along strike, up dip and along the normal.

    A triangle is placed by its highest vertex. `along` and `down` lead to the next, and those two
    in `second` to the last. For an edge they lead to its end and to its start.
    """

    east: Any
    north: Any
    depth: Any
    strike: Any
    dip: Any
    width: Any
    along: Any
    down: Any
    inflation: Any
    slip: Any
    second: tuple[Array, ...] = ()


def flattened(sources: Any, dtype: Any) -> Any:
    """In one dimension. Fields that are not traced go to the host, where nothing is compiled."""

    def flat(leaf: Any, rank: int | None = None) -> Any:
        leaf = (leaf if is_traced(leaf) else np.asarray(leaf)).astype(dtype)
        return leaf.reshape(-1, *leaf.shape[leaf.ndim if rank is None else rank :])

    def whole(node: Any) -> Any:
        if isinstance(node, Triangle):
            return jax.tree.map(partial(flat, rank=len(node.shape)), node)
        return flat(node)

    return jax.tree.map(whole, sources, is_leaf=lambda node: isinstance(node, Triangle))


def recentred(sources: Source, points: Sequence[Array]) -> tuple[Source, list[Array], Array]:
    """As `_recentred`, with the points moved too."""
    sources, origin, near = _recentred(sources)
    return sources, [points[0] - origin[0], points[1] - origin[1], points[2]], near


def _recentred(sources: Source) -> tuple[Source, list[Array], Array]:
    """With places counted from the first source, so that UTM's large numbers cost no digits.

    Also that source's place, and how near to an edge or a plane a point counts as on it: what
    rounding leaves in doubt.
    """
    if isinstance(sources, Triangle):
        places = list(namespace(sources.vertices).moveaxis(sources.vertices, -1, 0))
    else:
        places = [sources.east, sources.north, sources.depth]
    origin = [_constant(x.ravel()[:1].sum()) for x in places[:2]]
    moved: tuple[Array, Array] = places[0] - origin[0], places[1] - origin[1]
    if isinstance(sources, Triangle):
        vertices = namespace(*moved).stack([*moved, places[2]], axis=-1)
        sources = eqx.tree_at(lambda each: each.vertices, sources, vertices)
    else:
        sources = eqx.tree_at(lambda each: (each.east, each.north), sources, moved)
    sizes: list[Array] = [sources.length, sources.width] if isinstance(sources, Fault) else []
    extent = sum((abs(part) for part in (*moved, *sizes)), abs(places[2]))
    eps = float(np.finfo(places[0].dtype).eps)
    near = rounding(extent.max(initial=0))
    # The places were rounded before they came here.
    near += max(1e-10, eps) * (abs(origin[0]) + abs(origin[1]))
    return sources, origin, _constant(near)


def rounding(extent: Array) -> Array:
    """How far it may move a place in a model of this extent."""
    return max(1e-10, 8 * float(np.finfo(extent.dtype).eps)) * (extent + 1e-3)


def _constant(value: Array) -> Array:
    return jax.lax.stop_gradient(value) if is_traced(value) else value


def _slip_vector(size: Any, rake: Any, opening: Any) -> Any:
    xp = namespace(size, rake, opening)
    return xp.stack([size * xp.cos(xp.radians(rake)), size * xp.sin(xp.radians(rake)), opening], -1)


def plane_coordinates(plane: Any, east: Any, north: Any, depth: Any) -> tuple[Any, Any, Any]:
    """Along strike, down dip and along the normal, from the middle of the top edge."""
    xp = namespace(plane.strike, plane.dip)
    strike, dip = xp.radians(plane.strike), xp.radians(plane.dip)
    east, north, below = east - plane.east, north - plane.north, depth - plane.depth
    right = east * xp.cos(strike) - north * xp.sin(strike)
    return (
        east * xp.sin(strike) + north * xp.cos(strike),
        right * xp.cos(dip) + below * xp.sin(dip),
        right * xp.sin(dip) - below * xp.cos(dip),
    )


def _grids(faults: Fault, slack: Array | None = None) -> Iterator[np.ndarray]:
    """The numbers of the patches of each whole grid, as (down dip, along strike)."""
    slack = _recentred(faults)[2] if slack is None else slack
    shapes = np.stack([faults.strike, faults.dip, faults.length, faults.width], axis=-1)
    _, group, counts = np.unique(shapes, axis=0, return_inverse=True, return_counts=True)
    for shape in np.flatnonzero(counts >= _FEWEST_PATCHES):
        rest = np.flatnonzero(group == shape)
        # Parallel segments have one shape. Patches that lie on no grid end the search soon.
        for _ in range(len(rest) // _FEWEST_PATCHES):
            if len(rest) < _FEWEST_PATCHES:
                break
            patches = jax.tree.map(lambda leaf, at=rest: leaf[at].astype(float), faults)
            first = patches[0]
            along, down, off = plane_coordinates(first, patches.east, patches.north, patches.depth)
            column, row = np.round(along / first.length), np.round(down / first.width)
            gaps = along - column * first.length, down - row * first.width, off
            on = np.abs(gaps).max(axis=0) <= slack
            row, column = ((index[on] - index[on].min()).astype(int) for index in (row, column))
            if (row.max() + 1.0) * (column.max() + 1.0) == on.sum() >= _FEWEST_PATCHES:
                numbers = np.full((row.max() + 1, column.max() + 1), -1)
                numbers[row, column] = rest[on]
                if numbers.min() >= 0:
                    yield numbers
            rest = rest[~on]


def _corners(faults: Fault, numbers: np.ndarray, slip: Any) -> Sources:
    """Each corner carries the signed sum of the slip of the patches that meet there."""
    xp, (rows, columns) = namespace(slip), numbers.shape
    padded = xp.pad(slip[numbers], [(1, 1), (1, 1), (0, 0)])
    strength = -xp.diff(xp.diff(padded, axis=0), axis=1).reshape(-1, 3)
    row, column = np.indices((rows + 1, columns + 1)).reshape(2, -1)
    first, last = ({n: getattr(faults, n)[at] for n in _GEOMETRY} for at in numbers[0, [0, -1]])
    place = [(first[name] + last[name]) / 2 for name in _GEOMETRY[:5]]
    offsets = (column - columns / 2) * first["length"], row * first["width"]
    fields = np.broadcast_arrays(*place, rows * first["width"], *offsets, 0.0)
    return Sources._make([*(field.astype(slip.dtype) for field in fields), strength, ()])


def _joined(parts: list[Sources]) -> Sources:
    return jax.tree.map(lambda *leaves: namespace(*leaves).concatenate(leaves), *parts)


def _four_corners(rectangles: Sources) -> Sources:
    """One rectangle after another, as the large terms of its corners cancel."""
    four = [
        rectangles._replace(
            along=end * rectangles.along,
            down=lower * rectangles.down,
            slip=end * (1 - 2 * lower) * rectangles.slip,
        )
        for end in (-1, 1)
        for lower in (0, 1)
    ]
    stacked = jax.tree.map(lambda *leaves: namespace(*leaves).stack(leaves, axis=1), *four)
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), stacked)


def _triangles(triangles: Triangle, plane: Plane) -> Sources:
    xp = namespace(vertices := triangles.vertices)
    order = (vertices[..., 2:].argmin(axis=1, keepdims=True) + np.arange(3)[:, None]) % 3
    top, *others = xp.take_along_axis(vertices, order, axis=1).transpose(1, 2, 0)
    slip = _slip_vector(triangles.slip, triangles.rake, triangles.opening) * plane.sense[:, None]
    zeros = np.zeros(len(vertices), vertices.dtype)
    whole = Sources._make([*top, plane.strike, plane.dip, zeros, zeros, zeros, zeros, slip, ()])

    def within(vertex: Array) -> tuple[Array, Array]:
        along, down, _ = plane_coordinates(whole, *vertex)
        # An edge along the strike must stay so, or a point on a trace could lie on either side.
        level = (vertex[2] == top[2]) & (plane.dip % 180 > 0)
        return along, down - xp.where(level, _constant(down), 0)

    (along, down), second = map(within, others)
    return whole._replace(along=along, down=down, second=second)


def arrange(
    sources: Source, only_corners: bool, near: Array | None = None, plane: Plane | None = None
) -> dict[Kind, Sources]:
    """Flattened sources, by kind. Grids are looked for wherever the geometry is not traced."""
    if isinstance(sources, Triangle):
        return {"triangle": _triangles(sources, plane or plane_of(sources.vertices))}
    place = sources.east, sources.north, sources.depth, sources.strike, sources.dip
    zeros = np.zeros(sources.shape, sources.east.dtype)
    if isinstance(sources, PointSource):
        slip = _slip_vector(sources.potency, sources.rake, sources.opening)
        return {"point": Sources(*place, zeros, zeros, zeros, sources.inflation, slip)}
    slip = _slip_vector(sources.slip, sources.rake, sources.opening)
    loose = Sources(*place, sources.width, sources.length / 2, sources.width, zeros, slip)
    corners = []
    if not is_traced(loose._replace(slip=None)):
        geometry = jax.tree.map(lambda leaf: zeros if is_traced(leaf) else leaf, sources)
        if grids := list(_grids(geometry, near)):
            corners = [_corners(geometry, numbers, slip) for numbers in grids]
            others = np.setdiff1d(np.arange(len(zeros)), np.concatenate(grids, axis=None))
            loose = jax.tree.map(lambda leaf: leaf[others], loose)
    if only_corners:
        return {"corner": _joined([*corners, _four_corners(loose)])}
    return {"rectangle": loose, "corner": _joined(corners)} if corners else {"rectangle": loose}
