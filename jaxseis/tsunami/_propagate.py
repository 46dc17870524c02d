"""Linear long waves from a source to gauges and maps."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.core._arrays import require_positive
from jaxseis.core._kernels import jit_with
from jaxseis.core._subfaults import Subfaults
from jaxseis.tsunami import _source
from jaxseis.tsunami._adjoint import free_records
from jaxseis.tsunami._basin import Basin
from jaxseis.tsunami._gauges import Gauges, Taps, place
from jaxseis.tsunami._march import Rupture, advance, begin, choose_step, count_steps, in_blocks
from jaxseis.tsunami._operator import pick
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


class _Plan(NamedTuple):
    """`frame` is the number of pairs of steps between snapshots, and `thin` that of cells."""

    steps: int
    rotation: int
    maps: bool
    frame: int
    thin: int


def _gauges_only(
    basin: Basin, source: _source.Source, cells: Array, step: Array, steps: int
) -> Array:
    operator, rupture = basin._operator(), source.rupture
    scheme = scheme_of(operator, step, basin._layout, 0)
    state = begin(scheme, source.height, rupture)
    records = [_read(state, cells)[None]]
    if rupture is not None:

        def forced(state: State, pair: Array) -> tuple[State, Array]:
            state = advance(scheme, state, pair, rupture)
            return state, _read(state, cells)

        state, early = in_blocks(forced, state, range(-(-rupture.pairs // 4)), 4)
        records.append(lax.collapse(early, 0, 2))
    left = steps // 2 + 1 - sum(map(len, records))
    if left > 0:
        records.append(free_records(operator, step, state, cells, left))
    return jnp.concatenate(records)


def _read(state: State, cells: Array) -> Array:
    return jnp.stack([pick(state.earlier, cells), pick(state.height, cells)])


def _noted(maps: tuple, state: State, pair: Array, steps: int, threshold: Array) -> tuple:
    """The greatest heights, and the numbers of the first steps past the threshold."""
    if not maps:
        return maps
    highest, first = maps
    for number, height in zip((2 * pair, 2 * pair + 1), state[:2], strict=True):
        within = number <= steps
        highest = jnp.where(within & (height > highest), height, highest)
        first = jnp.where((abs(height) > threshold) & (number < first), number, first)
    return highest, first


def _with_fields(
    basin: Basin, source: _source.Source, cells: Array, step: Array, threshold: Array, plan: _Plan
) -> tuple[Array, tuple, Fields]:
    layout, pairs = basin._layout, plan.steps // 2
    scheme, land = scheme_of(basin._operator(), step, layout, plan.rotation), basin._atlas() == 0
    size = plan.frame or max(int(pairs**0.5), 1)

    def turn(rupture: Rupture | None, carry: tuple, pair: Array) -> tuple[tuple, Array]:
        state = advance(scheme, carry[0], pair, rupture)
        return (state, _noted(carry[1], state, pair, plan.steps, threshold)), _read(state, cells)

    def digest(carry: tuple, records: Array) -> tuple[Array, list]:
        fields = layout.unpack(jnp.where(land, jnp.nan, carry[0].earlier)) if plan.frame else []
        return records, [field[:: plan.thin, :: plan.thin] for field in fields]

    state = begin(scheme, source.height, source.rupture)
    never = jnp.full(layout.shape, plan.steps + 1, jnp.int32)
    maps: tuple = (source.height, never) if plan.maps else ()
    carry = state, _noted(maps, state, jnp.int32(0), plan.steps, threshold)
    records, snapshots = digest(carry, _read(state, cells))
    parts, blocks = [(records[None], [field[None] for field in snapshots])], -(-pairs // size)
    forced = min(-(-source.rupture.pairs // size), blocks) if source.rupture else 0
    for rupture, numbers in ((source.rupture, range(forced)), (None, range(forced, blocks))):
        if numbers:
            carry, (records, snapshots) = in_blocks(
                partial(turn, rupture), carry, numbers, size, digest
            )
            parts.append((lax.collapse(records, 0, 2), snapshots))
    records, snapshots = jax.tree.map(lambda *leaves: jnp.concatenate(leaves), *parts)
    if plan.maps:
        highest, first = carry[1]
        arrival = jnp.where(first > plan.steps, jnp.inf, first.astype(step.dtype) * step)
        maps = tuple(tuple(layout.unpack(jnp.where(land, jnp.nan, x))) for x in (highest, arrival))
    return records, maps, tuple(field[: pairs // size + 1] for field in snapshots)


@jit_with(static=["plan"])
def _run(
    basin: Basin, source: _source.Source, taps: Taps, step: Array, threshold: Array, plan: _Plan
) -> tuple[Array, Array, tuple, Fields]:
    maps, snapshots = (), ()
    if plan.rotation or plan.maps or plan.frame:
        records, maps, snapshots = _with_fields(basin, source, taps.cells, step, threshold, plan)  # type: ignore[assignment]
    else:
        records = _gauges_only(basin, source, taps.cells, step, plan.steps)
    height = lax.collapse((records * taps.weights).sum(axis=-1), 0, 2)[: plan.steps + 1].T
    floor = source.floor[:, np.minimum(np.arange(plan.steps + 1), source.floor.shape[1] - 1)]
    return height, height - floor, maps, snapshots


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
    """Linear long waves for `duration` s, in a sea that starts at rest.

    `height` is the sea's at the start in m, on the outer grid or as one per grid; or `Subfaults`,
    which lift it by the `coupling`. `step` is by default just under the stability limit. With
    `maps`, the greatest height is kept, and the time at which the `threshold` in m is passed.
    Snapshots are taken at their interval, rounded down to an even number of steps, at one in
    `snapshot_thinning` rows and columns.
    """
    step = choose_step(basin, step, duration)
    steps, (gauges, taps) = count_steps(duration, step), place(basin, gauge_lon, gauge_lat)
    require_positive("threshold", threshold)
    require_positive("snapshot_thinning", thin := int(snapshot_thinning))
    plan = _Plan(
        steps, int(coriolis), maps, _frame(basin, snapshot_interval, step, steps, thin), thin
    )
    if isinstance(height, Subfaults):
        source = _source.from_subfaults(basin, height, coupling or Coupling(), gauges, step, steps)
    elif coupling is not None:
        raise InputError("a coupling needs Subfaults as the source, not a height")
    else:
        source = _source.from_height(basin, height, gauges)
    tick, least = (jnp.asarray(x, basin.depth.dtype) for x in (step, threshold))
    record, pressure, fields, snapshots = _run(basin, source, taps, tick, least, plan)
    time = tick * lax.iota(tick.dtype, steps + 1)
    taken = (time[:: 2 * plan.frame], snapshots) if plan.frame else ()
    return Waves(time, record, pressure, gauges, *(fields or (None, None)), *taken)
