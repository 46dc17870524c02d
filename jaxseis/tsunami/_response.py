"""The records at some gauges of any fault in a region, with no further waves to compute."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxseis._errors import InputError
from jaxseis.core._arrays import concrete, require, require_finite
from jaxseis.infer._progress import advance
from jaxseis.tsunami import _dispersion, _kajiura, _series
from jaxseis.tsunami._basin import Basin
from jaxseis.tsunami._gauges import Gauges, place
from jaxseis.tsunami._greens import Clock, dispersed, reciprocal_starts, respond
from jaxseis.tsunami._source import lift_and_floor, with_gauges
from jaxseis.tsunami._subfaults import Subfaults, frame
from jaxseis.tsunami._uplift import FADE, Coupling, Ground, filtered, ground_of, in_dtype, listed

_MOST_VALUES = 1_000_000_000


class Response(eqx.Module):
    """Its samples run gauge after gauge. `gauge` and `time` tell which each one is."""

    gauges: Gauges
    gauge: np.ndarray
    time: np.ndarray
    # From the lifts, and then the floor's rise at the gauges, to the samples.
    _matrix: Array
    _ground: Ground
    _coupling: Coupling
    _middles: Array
    _leeway: Array
    _radius: float = eqx.field(static=True)

    def _lifts(self, one: Subfaults) -> Array:
        gaps = self._middles - frame(*one.centre[:2])[2][:, None]
        nearest = self._radius * jnp.sqrt(lax.stop_gradient((gaps**2).sum(axis=0).min()))
        covered = nearest + jnp.hypot(one.length, one.width) / 2 <= self._leeway
        lifts = lift_and_floor(one, self._ground, self._coupling, self._radius)
        return jnp.where(covered, lifts, jnp.nan)

    def heights(self, subfaults: Subfaults) -> Float[Array, " samples"]:
        """Of all the subfaults together. NaN if one lies too far from those it was made for."""
        if not isinstance(subfaults, Subfaults) or subfaults.delay is not None:
            remedy = "`response` takes one delay and rise for all, and `greens` one for each."
            raise InputError("the source must be Subfaults with no timing of their own", remedy)
        return _heights(self, subfaults)

    def maxima(self, subfaults: Subfaults) -> Float[Array, " gauge"]:
        """The greatest of each gauge's samples."""
        count = len(self.gauges.longitude)
        return jax.ops.segment_max(self.heights(subfaults), self.gauge, count, True)


@eqx.filter_jit
def _heights(sea: Response, subfaults: Subfaults) -> Array:
    subfaults = jax.tree.map(lambda leaf: leaf.astype(sea._matrix.dtype).ravel(), subfaults)
    if len(subfaults) == 1:
        lifts = sea._lifts(subfaults[0])
    else:
        zeros, one = jnp.zeros(len(sea._matrix), sea._matrix.dtype), jax.checkpoint(sea._lifts)
        lifts = lax.scan(lambda total, each: (total + one(each), None), zeros, subfaults)[0]
    return jnp.matmul(lifts, sea._matrix, precision="highest")


def _sampling(times: np.ndarray, clock: Clock, timing: tuple, lag: Any, dtype: Any) -> np.ndarray:
    """The matrix from a step response to the samples."""
    unit = jnp.eye(clock.samples, dtype=dtype)
    if lag is not None:
        unit = dispersed(unit, lag.astype(dtype))
    if any(timing):
        unit = _series.timed(unit, clock.interval, *(jnp.asarray(x, dtype) for x in timing))
    return (_series.sampler(clock.samples, clock.interval, times) @ np.asarray(unit).T).astype(
        dtype
    )


def _through_kajiura(basin: Basin, ground: Ground, rows: Array) -> Array:
    series = in_dtype(_kajiura.series(basin), basin)
    return jax.vjp(lambda lifts: filtered(basin, ground, lifts, *series), rows)[1](rows)[0]


def _per_gauge(times: Any, count: int) -> list[np.ndarray]:
    times = list(times) if np.iterable(times) else []
    shared = not times or np.ndim(times[0]) == 0
    rows = [np.asarray(row, float) for row in ([times] * count if shared else times)]
    if len(rows) != count or not count or any(row.ndim != 1 or not len(row) for row in rows):
        raise InputError(f"the times must be one list, or one for each of the {count} gauges")
    require_finite("times", np.concatenate(rows))
    return rows


def response(
    basin: Basin,
    around: Subfaults,
    gauge_lon: Any,
    gauge_lat: Any,
    times: Any,
    *,
    room: float = 0.0,
    pressure: Any = False,
    delay: float = 0.0,
    rise: float = 0.0,
    step: float | None = None,
    coriolis: bool = False,
    coupling: Coupling | None = None,
    dispersion: bool = False,
) -> Response:
    """By one run from each gauge, for `times` in s: one list for all gauges, or one for each.

    It holds for faults that reach no further than any of those `around`, or `room` m more. Up to
    40% of the coupling's reach beyond that, only the fading rim of their lift is lost. `pressure`
    tells, for all gauges or each, those that lie on the bottom.
    """
    around, coupling = listed(around, basin), in_dtype(coupling or Coupling(), basin)
    if concrete(around) is None:
        raise InputError("a response cannot be traced", "Make it once, and trace its heights.")
    require("room, delay or rise", [room, delay, rise], lambda x: x >= 0, "0 or more")
    (gauges, taps), dtype = place(basin, gauge_lon, gauge_lat), basin.depth.dtype
    times = _per_gauge(times, count := len(taps.cells))
    if np.shape(pressure) not in ((), (count,)):
        raise InputError(f"pressure has the shape {np.shape(pressure)}, for {count} gauges")
    clock, sizes = Clock.of(basin, max(map(np.max, times)), step, None), list(map(len, times))
    ground = ground_of(basin, around, replace(coupling, reach=min(coupling.reach + room, 3e6)))
    if (values := len(ground.cells) * max(sum(sizes), clock.samples)) > _MOST_VALUES:
        cause = f"the response would take {values:,} values, of {_MOST_VALUES:,} allowed"
        raise InputError(cause, "Use a coarser grid, fewer samples or a shorter reach.")
    (starts, area), middles = reciprocal_starts(basin, ground, taps), around.centre[:2]
    rate = _series.frequencies(clock.samples, clock.interval)
    matrix, ends = np.zeros((len(area) + count, sum(sizes)), dtype), np.cumsum([0, *sizes])
    for number, start in enumerate(starts):
        where, first = (gauges.longitude[number], gauges.latitude[number]), around[:1].centre[:2]
        lag = _dispersion.lags(basin, clock.step, where, first, rate) if dispersion else None
        sampling = _sampling(times[number], clock, (delay, rise), lag, dtype)
        heights = respond(basin, start, ground.cells, None, clock, -int(coriolis))
        rows = jnp.matmul(sampling, heights, precision="highest") * area
        own = matrix[:, ends[number] : ends[number + 1]]
        own[: len(area)] = (_through_kajiura(basin, ground, rows) if coupling.kajiura else rows).T
        own[len(area) + number] = -sampling.sum(axis=1) * np.broadcast_to(pressure, count)[number]
        advance(number + 1, count)
    leeway = np.hypot(around.length, around.width).max() / 2 + FADE * coupling.reach
    return Response(
        gauges,
        np.repeat(np.arange(count, dtype=np.int32), sizes),
        np.concatenate(times).astype(dtype),
        jnp.asarray(matrix),
        with_gauges(ground, gauges),
        coupling,
        frame(*middles)[2].T,
        jnp.asarray(leeway + min(room, 3e6 - coupling.reach), dtype),
        basin.radius,
    )
