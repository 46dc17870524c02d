"""Sources smaller than a cell. Their lift is averaged over the nearest cells, so its volume holds.

At the nodes alone, such a lift would be all that a cell gets or next to nothing, by where it lies.
"""

import warnings
from collections.abc import Callable
from typing import cast

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxseis._errors import InputWarning
from jaxseis.core._arrays import namespace
from jaxseis.core._geography import frame
from jaxseis.core._orientation import inner
from jaxseis.core._subfaults import Subfaults

# A source is small if it is narrower than so many cells.
_NARROW = 1.5
_CELLS = 32
# A Fibonacci lattice, which meets no edge of a fault along a whole row of its points.
_POINTS = (np.outer([1, 377], np.arange(610)) % 610 + 0.5) / 610 - 0.5


def warn_of_kilometres(subfaults: Subfaults) -> None:
    length, width = np.asarray(subfaults.length), np.asarray(subfaults.width)
    if length.max() < 2000 and width.max() < 500 and (length * width).sum() < 1e7:
        sizes = f"No subfault is over {length.max():g} m long or {width.max():g} m wide."
        warnings.warn(f"{sizes} Are those sizes in km? Give them in m.", InputWarning, stacklevel=4)


def _axes(subfaults: Subfaults) -> tuple[Array, Array, Array]:
    """Unit vectors along strike, down dip and up, as (..., 3)."""
    xp = namespace(subfaults.strike)
    east, north, up = frame(subfaults.longitude, subfaults.latitude)
    strike, dip = (xp.radians(x)[..., None] for x in (subfaults.strike, subfaults.dip))
    down = xp.cos(dip) * (xp.cos(strike) * east - xp.sin(strike) * north) - xp.sin(dip) * up
    return xp.sin(strike) * east + xp.cos(strike) * north, down, up


def _breadth(subfaults: Subfaults, radius: float) -> Array:
    """The width of the rectangle that has the spread of all the subfaults, or less if sparse."""
    xp, (along, down, up) = namespace(subfaults.strike), _axes(subfaults)
    length, width = subfaults.length[:, None] / 1e3, subfaults.width[:, None] / 1e3
    middles = (up - up[0]) * (radius / 1e3) - up * subfaults.depth[:, None] / 1e3 + down * width / 2
    fraction = length * width / (area := (length * width).sum())
    area = area if subfaults.corners is None else area / 2
    parts = 12**0.5 * (middles - (fraction * middles).sum(axis=0)), along * length, down * width
    spread = sum((fraction[..., None] * x[:, :, None] * x[:, None]).sum(axis=0) for x in parts)
    # The second eigenvalue, where the third is small beside it.
    total = xp.trace(spread)
    product = (total**2 - (spread**2).sum()) / 2  # type: ignore[union-attr]
    second = 2 * product / (total + xp.sqrt(xp.maximum(total**2 - 4 * product, 0)))
    return 1e3 * xp.sqrt(xp.clip(second, 0, area))


def cells_to_average(
    subfaults: Subfaults, up: np.ndarray, sizes: np.ndarray, radius: float, each: bool
) -> Array | None:
    """The `sizes` (2, cells) of the cells at `up` (cells, 3), in radians, if the source is small.

    Else None, or zeros if that is not known on the host. With `each`, every subfault is a source.
    Cells that are only padding have a size of zero.
    """
    xp = namespace(subfaults.strike)
    gaps = up - _axes(subfaults)[2][0]
    cell = (
        radius
        * xp.asarray(sizes.max(axis=0))[xp.argmin(xp.where(sizes[0] > 0, inner(gaps, gaps), 9))]
    )
    own = (
        xp.median(xp.minimum(subfaults.length, subfaults.width))
        if each
        else _breadth(subfaults, radius)
    )
    if xp is np:
        return cast(Array, sizes) if own < _NARROW * cell else None
    return lax.stop_gradient(jnp.where(own < _NARROW * cell, sizes, 0))


def averaged(
    one: Subfaults, field: Callable[[Array], Array], up: Array, sizes: Array, radius: float
) -> Array:
    """The mean (places, parts) of a `field` over `up` (3, samples, places), finer near the fault.

    The first places are cells, with these `sizes`.
    """
    count = min(_CELLS, sizes.shape[1])
    along, down, above = map(lax.stop_gradient, _axes(one))
    gaps = up[..., : sizes.shape[1]].mean(axis=1).T - above - down * (one.width / 2 / radius)
    half = one.length / 2 / radius
    gaps -= along * jnp.clip(inner(gaps, along), -half, half)[:, None]
    near = lax.top_k(jnp.where(sizes[0] > 0, -lax.stop_gradient(inner(gaps, gaps)), -9), count)[1]
    x, y, z = middle = up[..., near].mean(axis=1)
    east = jnp.stack([-y, x, 0 * z]) / jnp.hypot(x, y)
    ways = east, jnp.cross(middle, east, axis=0)
    steps = _POINTS.astype(up.dtype)[:, :, None] * sizes[:, None, near]
    fine = middle[:, None] + sum(way[:, None] * step for way, step in zip(ways, steps, strict=True))
    # One call, so that the kernel is compiled once.
    values = field(jnp.hstack([up.reshape(3, -1), fine.reshape(3, -1)]))
    plain, means = jnp.split(values, [up[0].size])
    plain, means = (
        plain.reshape(*up.shape[1:], -1).mean(axis=0),
        means.reshape(-1, count, values.shape[1]).mean(axis=0),
    )
    return plain.at[near].set(jnp.where(sizes[0, near, None] > 0, means, plain[near]))
