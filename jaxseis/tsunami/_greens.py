"""The record at each gauge of unit slip on each subfault."""

from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxseis._errors import InputError, check_choice
from jaxseis.core._arrays import floats, require_positive
from jaxseis.core._kernels import filter_jit, jit, jit_with
from jaxseis.core._subfaults import Subfaults
from jaxseis.infer._chunks import each_at_once
from jaxseis.infer._progress import advance as tell_progress
from jaxseis.tsunami import _dispersion, _series
from jaxseis.tsunami._basin import Basin
from jaxseis.tsunami._gauges import Gauges, Taps, place
from jaxseis.tsunami._march import advance, choose_step, count_steps, in_blocks
from jaxseis.tsunami._operator import add_at, pick
from jaxseis.tsunami._schemes import State, scheme_of
from jaxseis.tsunami._source import lift_and_floor, with_gauges
from jaxseis.tsunami._uplift import Coupling, Ground, ground_of, in_dtype, listed, surfaces

_MOST_VALUES = 2_000_000_000
_SAMPLES_PER_BLOCK = 64


class Greens(eqx.Module):
    """The `height` at each gauge for 1 m of slip, made at once at time 0, on each subfault.

    `floor` is the rise of the ground under each gauge. Samples are `interval` s apart.
    """

    height: Float[Array, "gauge subfault time"]
    floor: Float[Array, "gauge subfault"]
    subfaults: Subfaults
    gauges: Gauges
    interval: float = eqx.field(static=True)

    @property
    def time(self) -> np.ndarray:
        return self.interval * np.arange(self.height.shape[-1])

    def with_timing(self, delay: ArrayLike | None, rise: ArrayLike | None) -> "Greens":
        """For another rupture of the same subfaults. No wave is computed again."""
        subfaults = self.subfaults.replace(delay=delay, rise=rise)
        return Greens(self.height, self.floor, subfaults, self.gauges, self.interval)

    def records(
        self, slip: ArrayLike | None = None, pressure: ArrayLike = False
    ) -> Float[Array, "... gauge time"]:
        """For `slip[..., subfault]`, by default the subfaults' own, with their delays and rises.

        `pressure` tells, for all gauges or each, those that lie on the bottom.
        """
        slip = floats(self.subfaults.slip if slip is None else slip).astype(self.height.dtype)
        if slip.shape[-1:] != self.subfaults.shape:
            raise InputError(
                f"slip of the shape {slip.shape} does not suit {len(self.subfaults)} subfaults"
            )
        units = (
            self.height
            - jnp.where(jnp.reshape(jnp.asarray(pressure), (-1, 1)), self.floor, 0)[..., None]
        )
        if self.subfaults.delay is not None:
            timing = self.interval, self.subfaults.delay, self.subfaults.rise
            units = lax.map(lambda gauge: _series.timed(gauge, *timing), units)  # type: ignore[arg-type]
        return jnp.einsum("...k,gkt->...gt", slip, units, precision="highest")


class Clock(NamedTuple):
    """So many `samples`, each so many `pairs` of steps after the last."""

    step: float
    pairs: int
    samples: int

    @classmethod
    def of(
        cls, basin: Basin, duration: float, step: float | None, interval: float | None
    ) -> "Clock":
        if interval is not None:
            require_positive("interval", interval)
        step = choose_step(basin, step, (interval or duration) / 2)
        pairs = max(round((interval or 0) / (2 * step)), 1)
        return cls(step, pairs, -(-count_steps(duration, step) // (2 * pairs)) + 1)

    @property
    def interval(self) -> float:
        return 2 * self.pairs * self.step


@jit_with(static=["clock", "rotation"])
def respond(
    basin: Basin, start: tuple, cells: Array, matrix: Array | None, clock: Clock, rotation: int
) -> Array:
    """From heights at some cells, the heights [time, cells] at others, times any matrix."""
    dtype, layout = basin.depth.dtype, basin._layout
    scheme = scheme_of(basin._operator(), jnp.asarray(clock.step, dtype), layout, rotation)

    def turn(state: State, _: Array) -> tuple[State, Array]:
        state = lax.fori_loop(0, clock.pairs, lambda n, state: advance(scheme, state, n), state)
        return state, pick(state.earlier, cells)

    def digest(_: Any, heights: Array) -> Array:
        return heights if matrix is None else jnp.matmul(heights, matrix.T, precision="highest")

    state = scheme.start(add_at(jnp.zeros(layout.shape, dtype), *start))
    blocks = -(-(clock.samples - 1) // _SAMPLES_PER_BLOCK)
    later = in_blocks(turn, state, range(blocks), -(-(clock.samples - 1) // blocks), digest)[1]
    first = digest(None, pick(state.earlier, cells)[None])
    return jnp.concatenate([first, later.reshape(-1, first.shape[1])])[: clock.samples]


def reciprocal_starts(basin: Basin, ground: Ground, taps: Taps) -> tuple[list[tuple], Array]:
    """A unit volume at each gauge, and the area of each cell of the ground, in a unit near 1."""
    area = basin._operator().area
    area = area / area.max()
    starts = zip(taps.cells, taps.weights / pick(area, taps.cells), strict=True)
    return list(starts), pick(area, ground.cells)


@filter_jit
def _unit_lifts(subfaults: Subfaults, ground: Ground, coupling: Coupling, radius: float) -> Array:
    one = jax.checkpoint(lambda one: lift_and_floor(one, ground, coupling, radius))
    return lax.map(one, subfaults)


@jit
def dispersed(height: Array, lag: Array) -> Array:
    return height[..., :1] + _series.filtered(height - height[..., :1], 1.0, lag)


def greens(
    basin: Basin,
    subfaults: Subfaults,
    gauge_lon: ArrayLike,
    gauge_lat: ArrayLike,
    duration: float,
    *,
    interval: float | None = None,
    step: float | None = None,
    coriolis: bool = False,
    coupling: Coupling | None = None,
    dispersion: bool = False,
    method: Literal["auto", "forward", "reciprocal"] = "auto",
) -> Greens:
    """Green's functions, by a run from each subfault or from each gauge, whichever are fewer.

    They are sampled every `interval` s, rounded to an even number of steps; by default two. With
    `dispersion`, their phase allows for short waves, the elastic Earth and compressible water.
    """
    check_choice("method", method, ("auto", "forward", "reciprocal"))
    subfaults, coupling = listed(subfaults, basin), in_dtype(coupling or Coupling(), basin)
    clock, (gauges, taps) = (
        Clock.of(basin, duration, step, interval),
        place(basin, gauge_lon, gauge_lat),
    )
    ground, count = ground_of(basin, subfaults, coupling), len(taps.cells)
    values = len(subfaults) * max(len(ground.cells), count * clock.samples)
    if not count > 0 or values > _MOST_VALUES:
        cause = f"the Green's functions would take {values:,} values, of {_MOST_VALUES:,} allowed"
        raise InputError(cause if count else "there are no gauges")
    units = in_dtype(subfaults.replace(slip=1.0, delay=None, rise=None), basin)
    both = _unit_lifts(units, with_gauges(ground, gauges), coupling, basin.radius)
    lifts, floor = jnp.split(both, [len(ground.cells)], axis=1)
    lifts, runs = surfaces(basin, ground, lifts, coupling), []
    forward = method == "forward" or (method == "auto" and len(subfaults) <= count)
    if forward:
        starts, cells = [(ground.cells, lift) for lift in lifts], taps.cells.ravel()
        matrix = (jnp.eye(count, dtype=lifts.dtype)[..., None] * taps.weights).reshape(count, -1)
    else:
        # The way back from a gauge is that of an Earth that turns the other way.
        (starts, area), cells = reciprocal_starts(basin, ground, taps), ground.cells
        matrix = lifts * area

    def run(start: tuple) -> Array:
        rotation = int(coriolis) * (1 if forward else -1)
        return jax.block_until_ready(respond(basin, start, cells, matrix, clock, rotation)).T

    for each in each_at_once(run, starts):
        runs.append(each)
        tell_progress(len(runs), len(starts))
    height = jnp.stack(runs, axis=int(forward))
    if dispersion:
        rate, middles = _series.frequencies(clock.samples, clock.interval), subfaults.centre[:2]
        places = zip(gauges.longitude, gauges.latitude, strict=True)
        lags = (_dispersion.lags(basin, clock.step, gauge, middles, rate) for gauge in places)
        height = jnp.stack(
            [dispersed(x, lag.astype(x.dtype)) for x, lag in zip(height, lags, strict=True)]
        )
    return Greens(height, floor.T, subfaults, gauges, clock.interval)
