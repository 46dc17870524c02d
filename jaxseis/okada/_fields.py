"""Displacement, its gradient, strain and stress."""

import warnings
from collections.abc import Sequence
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxseis._errors import InputError
from jaxseis.core import Elastic, PointSource, Triangle
from jaxseis.core._arrays import (
    Values,
    broadcast,
    floats,
    is_traced,
    namespace,
    require,
    require_finite,
    with_shape,
)
from jaxseis.core._orientation import inner
from jaxseis.core._triangle import plane_of
from jaxseis.infer._sizes import at_once
from jaxseis.okada._kernel import Plan, Quantity
from jaxseis.okada._sources import Source, arrange, flattened, plane_coordinates, recentred
from jaxseis.okada._sum import summed

_SYMMETRIC = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]], np.int32)


class EdgeWarning(UserWarning):
    """A point lies on an edge of a fault, or at a point source, where the field has no value."""


def _checked(
    sources: Source | Sequence[Source], east: Any, north: Any, depth: Any, *more: Any
) -> tuple[list[Source], list, tuple[int, ...]]:
    """The sources and the points, flat and of one dtype, and the points' shape."""
    groups = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not all(isinstance(group, Source) for group in groups):
        raise InputError("the sources must be a Fault, a Triangle, a PointSource or a list of them")
    given, shape = with_shape(east=east, north=north, depth=depth)
    # NumPy compiles nothing for each new number of points.
    points = [(jnp if is_traced(x) else np).broadcast_to(x, shape) for x in given]
    require_finite("east", points[0])
    require_finite("north", points[1])
    require("depth", points[2], lambda x: x >= 0, "0 or more: the point is above the surface")
    with jax.numpy_dtype_promotion("standard"):
        dtype = jnp.result_type(*jax.tree.leaves((groups, given, more)))
    return flattened(groups, dtype), flattened(points, dtype), shape


def _gap_to_edges(vertices: Values, points: Sequence[Values]) -> Values:
    """The square of the distance from each point to the nearest edge of each triangle."""
    xp, gaps = namespace(vertices, *points), []
    for k in range(3):
        start, end = vertices[..., k - 1, :], vertices[..., k, :]
        side, away = end - start, xp.stack(points, axis=-1) - start
        foot = xp.clip(inner(away, side) / inner(side, side), 0, 1)[..., None] * side
        gaps.append(inner(away - foot, away - foot))
    return reduce(xp.minimum, gaps)


def _touches(source: Any, points: Sequence[Any], near: Any) -> Any:
    if isinstance(source, Triangle):
        active = (source.slip != 0) | (source.opening != 0)
        return active & (_gap_to_edges(source.vertices, points) <= near**2)
    along, down, off = plane_coordinates(source, *points)
    if isinstance(source, PointSource):
        active = (source.potency != 0) | (source.opening != 0) | (source.inflation != 0)
        return active & (along**2 + down**2 + off**2 <= near**2)
    beyond = abs(along) - source.length / 2, abs(down - source.width / 2) - source.width / 2
    gap = namespace(*beyond).maximum(*beyond)
    return ((source.slip != 0) | (source.opening != 0)) & (gap**2 + off**2 <= near**2)


def _on_edge(group: Source, points: Sequence[Any], near: Array) -> Any:
    flags = np.zeros(len(points[0]), bool)
    if is_traced(group, points, near):
        return lax.scan(lambda seen, one: (seen | _touches(one, points, near), None), flags, group)[
            0
        ]
    step = max(1, (1 << 16) // max(len(flags), 1))
    for first in range(0, len(group), step):
        flags |= _touches(group[first : first + step, None], points, np.asarray(near)).any(axis=0)
    return flags


def on_edge(
    faults: Source | Sequence[Source], east: ArrayLike, north: ArrayLike, depth: ArrayLike = 0.0
) -> Bool[Array, "..."]:
    """Which points lie, to within rounding, on an edge of a fault that slips, or at a point source.

    The fields are unbounded there. What they return is what is left without the unbounded term,
    so sums and gradients stay finite. Outside `jit` they also give an `EdgeWarning`.
    """
    groups, points, shape = _checked(faults, east, north, depth)
    flags = np.zeros(len(points[0]), bool)
    for group in groups:
        flags = flags | _on_edge(*recentred(group, points))
    return jnp.asarray(flags.reshape(shape))


def _warn_of_edges(group: Source, points: list, near: Array, in_plane: Any) -> None:
    count = (
        _on_edge(group, [lane[in_plane] for lane in points], near).sum() if in_plane.any() else 0
    )
    if count:
        where = "at a point source" if isinstance(group, PointSource) else "on an edge of a fault"
        message = f"{count} of {len(in_plane)} points lie {where}, where the field is singular"
        warnings.warn(f"{message}. okada.on_edge tells which.", EdgeWarning, stacklevel=4)


def _field(
    quantity: Quantity, sources: Any, east: Any, north: Any, depth: Any, medium: Elastic | None
) -> Array:
    medium = medium or Elastic()
    if medium.shear_modulus.ndim or medium.poisson.ndim:
        return _in_many_media(quantity, sources, east, north, depth, medium)
    surface = not is_traced(depth) and not np.asarray(depth).any()
    groups, points, shape = _checked(sources, east, north, depth, medium)
    medium = jax.tree.map(lambda leaf: leaf[0], flattened(medium, points[0].dtype))
    total: Any = np.zeros(
        (len(points[0]), Plan("point", quantity, surface).components), points[0].dtype
    )
    # With its logarithms and arctangents, a whole rectangle is more than LLVM will vectorise.
    only_corners = quantity == "displacement"
    for given in groups:
        group, local, near = recentred(given, points)
        # Whether a triangle is vertical depends on the rounding of its places as they were given.
        plane = plane_of(given.vertices) if isinstance(given, Triangle) else None
        part: Any = sum(
            summed(Plan(kind, quantity, surface), arranged, local, medium, near)
            for kind, arranged in arrange(group, only_corners, near, plane).items()
        )
        if not is_traced(part, group, points, near):
            _warn_of_edges(group, local, near, part[:, -1] > 0)
        total = total + part[:, :-1]
    if quantity in ("strain", "stress"):
        total = total[:, _SYMMETRIC]
    return floats(total.reshape(shape + ((3,) if quantity == "displacement" else (3, 3))))


def _in_many_media(quantity: Quantity, sources: Any, *arguments: Any) -> Array:
    """A batch of media broadcasts against the points."""
    *points, medium = arguments
    _checked(sources, *points)
    named = dict(zip(("east", "north", "depth"), points, strict=True))
    lanes = broadcast(**named, shear_modulus=medium.shear_modulus, poisson=medium.poisson)
    values = lax.map(
        lambda one: _field(quantity, sources, one[0], one[1], one[2], Elastic(*one[3:])),
        [lane.ravel() for lane in lanes],
        batch_size=at_once("elastic media"),
    )
    return values.reshape(lanes[0].shape + values.shape[1:])


def displacement(
    faults: Source | Sequence[Source],
    east: ArrayLike,
    north: ArrayLike,
    depth: ArrayLike = 0.0,
    *,
    medium: Elastic | None = None,
) -> Float[Array, "... 3"]:
    """East, north and up, in m, summed over the faults (Okada 1992).

    Where every depth is zero, the cheaper surface form is used (Okada 1985). On a fault the result
    is the mean of its two walls, and on its surface trace that of the hanging wall.
    """
    return _field("displacement", faults, east, north, depth, medium)


def gradient(
    faults: Source | Sequence[Source],
    east: ArrayLike,
    north: ArrayLike,
    depth: ArrayLike = 0.0,
    *,
    medium: Elastic | None = None,
) -> Float[Array, "... 3 3"]:
    """Entry (i, j) is the derivative of displacement i along axis j, of east, north and up."""
    return _field("gradient", faults, east, north, depth, medium)


def strain(
    faults: Source | Sequence[Source],
    east: ArrayLike,
    north: ArrayLike,
    depth: ArrayLike = 0.0,
    *,
    medium: Elastic | None = None,
) -> Float[Array, "... 3 3"]:
    """The symmetric part of the gradient. Extension is positive."""
    return _field("strain", faults, east, north, depth, medium)


def stress(
    faults: Source | Sequence[Source],
    east: ArrayLike,
    north: ArrayLike,
    depth: ArrayLike = 0.0,
    *,
    medium: Elastic | None = None,
) -> Float[Array, "... 3 3"]:
    """The change of stress in Pa, summed over the faults. Tension is positive."""
    return _field("stress", faults, east, north, depth, medium)
