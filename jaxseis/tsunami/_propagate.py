"""Linear long waves from a source to gauges and maps."""

from collections.abc import Sequence
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.core._arrays import Values, as_array, floats, namespace, require_positive, tracing
from jaxseis.core._kernels import jit_with
from jaxseis.core._subfaults import Subfaults
from jaxseis.tsunami import _driver, _source
from jaxseis.tsunami._adjoint import free_records
from jaxseis.tsunami._basin import Basin
from jaxseis.tsunami._gauges import Gauges, Taps, place
from jaxseis.tsunami._march import (
    Field,
    Plan,
    Rupture,
    Watch,
    advance,
    begin,
    choose_step,
    count_steps,
    first_field,
    in_blocks,
    noted,
    read,
)
from jaxseis.tsunami._schemes import State, scheme_of
from jaxseis.tsunami._uplift import Coupling

Fields = tuple[Float[Array, "..."], ...]
_MOST_SNAPSHOT_VALUES = 2_000_000_000


class Waves(eqx.Module):
    """The `height` of the sea at each gauge, in m, at each `time`, in s.

    `pressure` is the height less the rise of the floor: what a gauge on the bottom records. The
    maps are None unless asked for, and else one array per grid, with NaN on land. `arrival` is when
    the height first passes the threshold either way, or infinite.
    """

    time: Float[Array, " time"]
    height: Float[Array, "gauge time"]
    pressure: Float[Array, "gauge time"]
    gauges: Gauges
    maximum: Fields | None = None
    arrival: Fields | None = None
    snapshot_time: Float[Array, " snapshot"] | None = None
    snapshots: Fields | None = None


def _gauges_only(
    basin: Basin, source: _source.Source, cells: Array, step: Array, steps: int
) -> Array:
    operator, rupture = basin._operator(), source.rupture
    scheme = scheme_of(operator, step, basin._layout, 0)
    state = begin(scheme, source.height, rupture)
    records = [read(state, cells)[None]]
    if rupture is not None:

        def forced(state: State, pair: Array) -> tuple[State, Array]:
            state = advance(scheme, state, pair, rupture)
            return state, read(state, cells)

        state, early = in_blocks(forced, state, range(-(-rupture.pairs // 4)), 4)
        records.append(lax.collapse(early, 0, 2))
    left = steps // 2 + 1 - sum(map(len, records))
    if left > 0:
        records.append(free_records(operator, step, state, cells, left))
    return jnp.concatenate(records)


def _with_fields(
    basin: Basin, source: _source.Source, cells: Array, watch: Watch, plan: Plan
) -> tuple[Array, tuple, Fields]:
    layout, pairs = basin._layout, plan.steps // 2
    scheme = scheme_of(basin._operator(), watch.step, layout, plan.rotation)
    size, land = plan.frame or max(int(pairs**0.5), 1), basin._atlas() == 0

    def turn(rupture: Rupture | None, field: Field, pair: Array) -> tuple[Field, Array]:
        state = advance(scheme, field.state, pair, rupture)
        return Field(state, noted(field.maps, state, pair, watch)), read(state, cells)

    def digest(field: Field, records: Array) -> tuple[Array, list]:
        grids = layout.unpack(jnp.where(land, jnp.nan, field.state.earlier)) if plan.frame else []
        return records, [grid[:: plan.thin, :: plan.thin] for grid in grids]

    field = first_field(scheme, source.height, source.rupture, watch, plan.maps)
    records, snapshots = digest(field, read(field.state, cells))
    parts, blocks = [(records[None], [grid[None] for grid in snapshots])], -(-pairs // size)
    forced = min(-(-source.rupture.pairs // size), blocks) if source.rupture else 0
    for rupture, numbers in ((source.rupture, range(forced)), (None, range(forced, blocks))):
        if numbers:
            field, (records, snapshots) = in_blocks(
                partial(turn, rupture), field, numbers, size, digest
            )
            parts.append((lax.collapse(records, 0, 2), snapshots))
    records, snapshots = jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *parts)
    return records, field.maps, tuple(grid[: pairs // size + 1] for grid in snapshots)


def _results(
    basin: Basin, floor: Values, taps: Taps, watch: Watch, plan: Plan, found: tuple
) -> tuple[Values, Values, Values, tuple, Fields]:
    """The times, heights and pressures, the maps and the snapshots. NumPy in gives NumPy out."""
    records, maps, snapshots = found
    xp, numbers = namespace(records), np.arange(plan.steps + 1, dtype=np.int32)
    height = (records * taps.weights).sum(axis=-1)
    height = height.reshape(2 * len(height), height.shape[-1])[: plan.steps + 1].T
    pressure = height - floor[:, np.minimum(numbers, floor.shape[1] - 1)]
    if maps:
        (highest, first), land = maps, basin._atlas() == 0
        arrival = xp.where(first > plan.steps, np.inf, first.astype(height.dtype) * watch.step)
        maps = [tuple(basin._layout.unpack(xp.where(land, np.nan, x))) for x in (highest, arrival)]
    return watch.step * numbers.astype(height.dtype), height, pressure, tuple(maps), snapshots


@jit_with(static=["plan"])
def _traced(basin: Basin, source: _source.Source, taps: Taps, watch: Watch, plan: Plan) -> tuple:
    if plan.rotation or plan.maps or plan.frame:
        found = _with_fields(basin, source, taps.cells, watch, plan)
    else:
        found = _gauges_only(basin, source, taps.cells, watch.step, plan.steps), (), ()
    return _results(basin, source.floor, taps, watch, plan, found)


def _from_host(basin: Basin, source: _source.Source, taps: Taps, watch: Watch, plan: Plan) -> tuple:
    records, maps, frames = _driver.run(basin, source, taps.cells, watch, plan)
    basin, floor, taps = jax.device_get((basin, source.floor, taps))
    return _results(basin, floor, taps, watch, plan, (records, maps, tuple(map(np.stack, frames))))


def _frame(basin: Basin, interval: float | None, step: float, steps: int, thin: int) -> int:
    if interval is None:
        return 0
    require_positive("snapshot_interval", interval)
    frame = int(np.clip(interval / step / 2 + 1e-6, 1, steps))
    values = steps // (2 * frame) * sum(depth.size for depth in basin.depths) // thin**2
    if values > _MOST_SNAPSHOT_VALUES:
        cause = f"the snapshots would hold {values:,} values, of {_MOST_SNAPSHOT_VALUES:,} allowed"
        raise InputError(cause, "Take fewer, or thin them.")
    return frame


def propagate(
    basin: Basin,
    height: Subfaults | ArrayLike | Sequence[ArrayLike],
    gauge_lon: ArrayLike,
    gauge_lat: ArrayLike,
    duration: float,
    *,
    step: float | None = None,
    coriolis: bool = False,
    coupling: Coupling | None = None,
    maps: bool = False,
    threshold: float = 1e-3,
    snapshot_interval: float | None = None,
    snapshot_thinning: int = 1,
) -> Waves:
    """Linear long waves, in a sea that starts at rest.

    Parameters
    ----------
    basin : Basin
    height : Subfaults, or array (latitudes, longitudes), or one such array for each grid
        The subfaults that lift the sea, or its height at the start in m.
    gauge_lon, gauge_lat : array (gauges,)
        In degrees.
    duration : float
        In s.
    step : float, optional
        In s. By default it is just under the stability limit.
    coriolis : bool
        Whether the Earth turns.
    coupling : Coupling, optional
        How subfaults lift the sea.
    maps : bool
        Whether to keep each cell's greatest height, and the time of its arrival.
    threshold : float
        The height in m, up or down, that counts as an arrival.
    snapshot_interval : float, optional
        In s. It is rounded down to an even number of steps.
    snapshot_thinning : int
        A snapshot has one in so many rows and columns.

    Returns
    -------
    Waves
    """
    step = choose_step(basin, step, duration)
    steps, (gauges, taps) = count_steps(duration, step), place(basin, gauge_lon, gauge_lat)
    require_positive("threshold", threshold)
    require_positive("snapshot_thinning", thin := int(snapshot_thinning))
    plan = Plan(
        steps, int(coriolis), maps, _frame(basin, snapshot_interval, step, steps, thin), thin
    )
    if isinstance(height, Subfaults):
        source = _source.from_subfaults(basin, height, coupling or Coupling(), gauges, step, steps)
    elif coupling is not None:
        raise InputError("a coupling needs Subfaults as the source, not a height")
    else:
        source = _source.from_height(basin, height, gauges)
    tick, least = (as_array(x, basin.depth.dtype) for x in (step, threshold))
    watch, run = Watch(tick, as_array(steps, np.int32), least), _traced if tracing() else _from_host
    time, record, pressure, fields, snapshots = run(basin, source, taps, watch, plan)
    taken = (time[:: 2 * plan.frame], snapshots) if plan.frame else (None, None)
    found = jax.tree.map(floats, (time, record, pressure, *(fields or (None, None)), *taken))
    return Waves(found[0], found[1], found[2], gauges, *found[3:])
