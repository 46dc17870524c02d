"""What sets the sea going: a height at the start, or subfaults that slip in turn."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxseis._errors import InputError
from jaxseis.core._arrays import (
    Values,
    concrete,
    floats,
    host_floats,
    is_traced,
    namespace,
    require_finite,
)
from jaxseis.core._geography import frame
from jaxseis.core._kernels import filter_jit, quick_to_compile
from jaxseis.core._labels import on_axes
from jaxseis.core._subfaults import Subfaults
from jaxseis.tsunami._basin import Basin
from jaxseis.tsunami._gauges import Gauges, ocean_of
from jaxseis.tsunami._march import Rupture
from jaxseis.tsunami._relief import resample
from jaxseis.tsunami._uplift import (
    Coupling,
    Ground,
    floor_and_slope,
    ground_of,
    in_dtype,
    lift_of,
    listed,
    spread,
    surfaces,
)

# How long a rupture may last, in s, if its timing is traced.
_LONGEST_RUPTURE = 900.0


class Source(NamedTuple):
    """`floor` is the rise of the ground under each gauge, [gauge, step], until it stops."""

    height: Array
    rupture: Rupture | None
    floor: Values


def from_height(basin: Basin, height: Any, gauges: Gauges) -> Source:
    grids, xp = basin._layout.grids, jnp if is_traced(basin, height) else np
    basin = basin if is_traced(basin) else jax.device_get(basin)
    per_grid = isinstance(height, tuple | list) and len(height) and np.ndim(height[0]) == 2
    given = height if per_grid else [height]
    if len(given) not in (1, len(grids)):
        raise InputError(f"{len(given)} heights were given for {len(grids)} grids")
    fields = [
        (floats if is_traced(x) else host_floats)(
            on_axes("the height", x, latitude=grid.latitude, longitude=grid.longitude), "height"
        ).astype(basin.depth.dtype)
        for x, grid in zip(given, grids, strict=False)
    ]
    for field, grid in zip(fields, grids, strict=False):
        if field.shape != grid.shape:
            cause = f"the height has the shape {field.shape}, but its grid {grid.shape}"
            raise InputError(
                cause, "For a batch of heights, use jax.vmap." if field.ndim > 2 else None
            )
    fields = [xp.where(depth > 0, x, 0) for x, depth in zip(fields, basin.depths, strict=False)]
    for field in fields:
        require_finite("height", field)
    for grid in grids[len(fields) :]:
        parent = grid.parent or 0
        # Interpolating among wet nodes alone keeps the height up to the coast.
        wet = (basin.depths[parent] > 0).astype(basin.depth.dtype)
        value, fraction = (resample(x, grids[parent], grid) for x in (fields[parent] * wet, wet))
        fields.append(value / xp.where(fraction > 0, fraction, 1))
    atlas = xp.where(basin._atlas() > 0, basin._layout.pack(fields), 0)
    known = concrete((basin, atlas))
    if known is not None and known[1].any() and not known[1].ravel()[ocean_of(known[0])].any():
        remedy = "If it is in another sea, name a place there as the basin's ocean."
        raise InputError("the height is zero all over the ocean", remedy)
    return Source(atlas, None, np.zeros((len(gauges.depth), 1), atlas.dtype))


def slipped(time: Any, delay: Any, rise: Any, step: Any) -> Array:
    """The fraction of its slip that a subfault has made. A rise is at least a step long."""
    return namespace(time, delay, rise).clip(
        (time - delay - rise / 2) / namespace(rise, step).maximum(rise, step) + 0.5, 0, 1
    )


def _fractions(subfaults: Subfaults, step: float, steps: int) -> Values:
    """[subfault, step], until all have slipped."""
    dtype = subfaults.slip.dtype
    if subfaults.delay is None or subfaults.rise is None:
        return np.ones((len(subfaults), 1), dtype)
    known = concrete((subfaults.delay, subfaults.rise))
    end = _LONGEST_RUPTURE if known is None else float(np.max(known[0] + known[1]))
    # Whole eights hold still under small changes of timing.
    count = 8 * (min(int(end / step) + 2, steps) // 8 + 1)
    delay, rise = (subfaults.delay, subfaults.rise) if is_traced(subfaults) else known
    fractions = slipped(np.arange(count, dtype=dtype) * step, delay[:, None], rise[:, None], step)
    # The scheme takes a height at the start as half before and half after it.
    fractions = fractions * np.where(np.arange(count), 1, 2).astype(dtype)
    if count > steps:
        return fractions
    return namespace(fractions).where(fractions[:, -1:] == 1, fractions, np.nan)


def with_gauges(ground: Ground, gauges: Gauges) -> Ground:
    """The ground, followed by the places of the gauges."""
    up = frame(gauges.longitude, gauges.latitude)[2].T.astype(ground.up.dtype)
    xp = namespace(up, ground.downhill)
    up = xp.broadcast_to(up[:, None], (*ground.up.shape[:2], up.shape[1]))
    level = xp.zeros_like(up[:, 0])
    return ground._replace(
        up=xp.concatenate([ground.up, up], -1), downhill=xp.hstack([ground.downhill, level])
    )


def lift_and_floor(one: Subfaults, ground: Ground, coupling: Coupling, radius: float) -> Array:
    """The lift at the cells of `with_gauges`, and then the rise of the floor under its gauges."""
    parts, count = floor_and_slope(one, ground, coupling, radius, coupling.slope), len(ground.cells)
    return jnp.concatenate([lift_of(parts[:, :count], ground, coupling), parts[0, count:]])


@filter_jit
def _in_time(
    subfaults: Subfaults, fractions: Array, ground: Ground, coupling: Coupling, radius: float
) -> list[Array]:
    """The lifts [step, cell], and the rise of the floor [step, gauge]."""

    @jax.checkpoint
    def part(one: Subfaults, fraction: Array) -> Array:
        return fraction[:, None] * lift_and_floor(one, ground, coupling, radius)

    zeros = jnp.zeros((fractions.shape[1], ground.up.shape[-1]), fractions.dtype)
    both = lax.scan(lambda total, x: (total + part(*x), None), zeros, (subfaults, fractions))[0]
    return jnp.split(both, [len(ground.cells)], axis=1)


@quick_to_compile
@filter_jit
def _source(basin: Basin, ground: Ground, lifts: Array, floor: Array) -> Source:
    added = jnp.pad(jnp.diff(lifts, axis=0), ((0, 2), (0, 0)))
    rupture = Rupture(ground.cells, added) if len(lifts) > 1 else None
    return Source(spread(basin, ground, lifts[0]), rupture, floor.T)


def from_subfaults(
    basin: Basin, subfaults: Subfaults, coupling: Coupling, gauges: Gauges, step: float, steps: int
) -> Source:
    subfaults, coupling = listed(subfaults, basin), in_dtype(coupling, basin)
    ground, fractions = ground_of(basin, subfaults, coupling), _fractions(subfaults, step, steps)
    everywhere = with_gauges(ground, gauges)
    lifts, floor = _in_time(subfaults, fractions, everywhere, coupling, basin.radius)
    return _source(basin, ground, surfaces(basin, ground, lifts, coupling), floor)
