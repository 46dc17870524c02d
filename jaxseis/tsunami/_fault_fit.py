"""One fault's place and shape from tsunami records, by gradient."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jaxseis import infer
from jaxseis._errors import InputError, check_choice
from jaxseis.core._arrays import require
from jaxseis.core._geography import wrap_longitude
from jaxseis.infer._progress import advance
from jaxseis.infer._resample import host_generator
from jaxseis.tsunami import _dispersion, _kajiura, _series
from jaxseis.tsunami._basin import Basin
from jaxseis.tsunami._gauges import place
from jaxseis.tsunami._greens import Clock, dispersed, reciprocal_starts, respond
from jaxseis.tsunami._records import Record
from jaxseis.tsunami._source import lift_and_floor, with_gauges
from jaxseis.tsunami._subfaults import Subfaults
from jaxseis.tsunami._system import check_records, weights_of
from jaxseis.tsunami._uplift import Coupling, Ground, filtered, ground_of, in_dtype, listed

Range = tuple[float, float]
_FIELDS = ("longitude", "latitude", "depth", "strike", "dip", "length", "width", "rake")
_MOST_VALUES = 1_000_000_000


@dataclass(frozen=True, eq=False)
class FaultFit:
    """The best `fault`, with its slip; and what each start ended at, the best first.

    `at_bound` names the parameters of the best that lie at an end of their range.
    """

    fault: Subfaults
    variance_reduction: float
    converged: bool
    at_bound: tuple[str, ...]
    synthetics: list[np.ndarray] = field(repr=False)
    rivals: Subfaults = field(repr=False)
    rival_variance_reduction: np.ndarray = field(repr=False)


class _Problem(NamedTuple):
    """`response` takes the lifts, and then the floor's rise at the gauges, to weighted samples."""

    start: Subfaults
    low: dict[str, Array]
    span: dict[str, Array]
    basin: Basin
    ground: Ground
    coupling: Coupling
    series: tuple[Array, Array] | None
    response: Array
    weights: Array
    data: Array


def _fault(shares: dict[str, Array], problem: _Problem) -> Subfaults:
    values = {name: problem.low[name] + problem.span[name] * x for name, x in shares.items()}
    return problem.start.replace(**values)


def _unit_records(shares: dict[str, Array], problem: _Problem) -> Array:
    basin, ground = problem.basin, problem.ground
    lifts = lift_and_floor(_fault(shares, problem), ground, problem.coupling, basin.radius)
    if problem.series is not None:
        count = len(ground.cells)
        lifts = lifts.at[:count].set(
            filtered(basin, ground, lifts[None, :count], *problem.series)[0]
        )
    return jnp.matmul(problem.response, lifts, precision="highest")


def _best_slip(unit: Array, problem: _Problem) -> tuple[Array, Array]:
    """The slip, and the share of the data that it leaves."""
    unit, data = unit * problem.weights, problem.data
    slip = (unit * data).sum() / (unit**2).sum()
    # A fault that fits only with its slip reversed is no answer, but its gradient shows the way.
    return slip, ((data - abs(slip) * unit) ** 2).sum()


def _loss(shares: dict[str, Array], problem: _Problem) -> Array:
    return _best_slip(_unit_records(shares, problem), problem)[1]


@eqx.filter_jit
def _outcomes(shares: dict[str, Array], problem: _Problem) -> tuple[Subfaults, Array]:
    def one(shares: dict[str, Array]) -> tuple[Subfaults, Array]:
        unit = _unit_records(shares, problem)
        slip = abs(_best_slip(unit, problem)[0])
        return _fault(shares, problem).replace(slip=slip), slip * unit

    return jax.lax.map(one, shares)


def ranges_about(start: Subfaults, given: Mapping[str, Range | None]) -> dict[str, Range]:
    at = {name: float(getattr(start, name)) for name in _FIELDS}
    wide = 1 / np.cos(np.radians(at["latitude"]))
    usual: dict[str, Range | None] = {
        "longitude": (at["longitude"] - wide, at["longitude"] + wide),
        "latitude": (at["latitude"] - 1, at["latitude"] + 1),
        "depth": (1e3, at["depth"] + 40e3),
        "strike": (at["strike"] - 30, at["strike"] + 30),
        "dip": (max(at["dip"] - 20, 3), min(at["dip"] + 20, 90)),
    }
    for name in given:
        check_choice("parameter", name, _FIELDS)
    ranges = {name: ends for name, ends in (usual | dict(given)).items() if ends is not None}
    if len(ranges.get("longitude", ())) == 2:
        west, east = ranges["longitude"]
        start_turn = float(wrap_longitude(west, at["longitude"] - 180))
        ranges["longitude"] = start_turn, start_turn + (east - west) % 360
        if (east - west) % 360 > 180:
            raise InputError(f"the range of longitude, {west:g} to {east:g}, must run eastward")
    for name, ends in ranges.items():
        require(
            f"the range of {name}",
            ends,
            lambda x: x.shape == (2,) and x[0] < x[1],
            "two values that rise",
        )
    if not ranges:
        raise InputError("every parameter of the fault is held, so there is nothing to fit")
    for end in (0, 1):
        start.replace(**{name: ends[end] for name, ends in ranges.items()})
    return ranges


def _room(start: Subfaults, ranges: dict[str, Range]) -> float:
    """How much further than the start, in m, a fault within the ranges can reach."""
    at = {name: float(getattr(start, name)) for name in _FIELDS}
    away = {name: max(abs(end - at[name]) for end in ranges.get(name, [at[name]])) for name in at}
    shift = 111.2e3 * np.hypot(
        away["latitude"], away["longitude"] * np.cos(np.radians(at["latitude"]))
    )
    turn = min(np.radians(away["strike"] + away["dip"]), 2)
    return float(shift + away["width"] + away["length"] / 2 + turn * at["width"] / 2)


def _sampling(record: Record, fault: Subfaults, clock: Clock, lag: Any) -> tuple[Array, Array]:
    """The matrix from a step response to the record's samples, and the same of a unit step."""
    unit = jnp.eye(clock.samples, dtype=fault.slip.dtype)
    if lag is not None:
        unit = dispersed(unit, lag.astype(unit.dtype))
    if fault.delay is not None and fault.rise is not None:
        unit = _series.timed(unit, clock.interval, fault.delay, fault.rise)
    matrix = _series.sampler(clock.samples, clock.interval, record.time) @ np.asarray(unit).T
    return matrix.astype(unit.dtype), matrix.sum(axis=1).astype(unit.dtype)


def fit_fault(
    basin: Basin,
    fault: Subfaults,
    gauge_lon: Any,
    gauge_lat: Any,
    records: Sequence[Record],
    key: PRNGKeyArray,
    *,
    ranges: Mapping[str, Range | None] | None = None,
    starts: int = 8,
    balance: bool = False,
    step: float | None = None,
    coriolis: bool = False,
    coupling: Coupling | None = None,
    dispersion: bool = False,
) -> FaultFit:
    """Fit the place, depth, strike, dip and slip of one fault, from it and from random starts.

    `ranges` sets the range of those, or of its length, width or rake; None holds one. One run from
    each gauge gives the response to any lift of the sea, so the fit itself computes no waves.
    """
    fault, coupling = listed(fault, basin), in_dtype(coupling or Coupling(), basin)
    if len(fault) != 1:
        raise InputError(f"this fits one fault, not {len(fault)}")
    require("starts", starts, lambda x: (x >= 1) & (x % 1 == 0), "a count of 1 or more")
    (gauges, taps), start = place(basin, gauge_lon, gauge_lat), fault[0]
    check_records(records, len(taps.cells))
    ends, random = ranges_about(start, ranges or {}), host_generator(key)
    clock = Clock.of(basin, max(record.time[-1] for record in records), step, None)
    wider = replace(coupling, reach=min(coupling.reach + _room(start, ends), 3e6))
    ground, sizes = ground_of(basin, fault, wider), [len(record.time) for record in records]
    if (values := len(ground.cells) * max(sum(sizes), clock.samples)) > _MOST_VALUES:
        cause = f"the response would take {values:,} values, of {_MOST_VALUES:,} allowed"
        raise InputError(cause, "Use a coarser grid, fewer samples or a shorter reach.")
    (runs, area), rows = reciprocal_starts(basin, ground, taps), []
    rate = _series.frequencies(clock.samples, clock.interval)
    for number, (run, record) in enumerate(zip(runs, records, strict=True)):
        where = gauges.longitude[number], gauges.latitude[number]
        lag = (
            _dispersion.lags(basin, clock.step, where, fault.centre[:2], rate)
            if dispersion
            else None
        )
        matrix, level = _sampling(record, start, clock, lag)
        heights = respond(basin, run, ground.cells, None, clock, -int(coriolis))
        floor = -np.outer(level, record.pressure * (np.arange(len(runs)) == number))
        rows.append(np.hstack([jnp.matmul(matrix, heights, precision="highest") * area, floor]))
        advance(number + 1, len(runs))
    weights = np.repeat(weights_of(records, balance), sizes)
    data = weights * np.concatenate([record.height for record in records])
    low, span = (
        {name: x @ np.array(ends[name]) for name in ends} for x in np.array([[1, 0], [-1, 1]])
    )
    series = _kajiura.series(basin) if coupling.kajiura else None
    scale = np.linalg.norm(data)
    arrays = in_dtype((series, np.vstack(rows), weights / scale, data / scale), basin)
    unit = in_dtype((start.replace(slip=1.0), low, span), basin)
    problem = _Problem(*unit, basin, with_gauges(ground, gauges), coupling, *arrays)  # type: ignore[call-arg]
    first = {
        name: np.clip((float(getattr(start, name)) - low[name]) / span[name], 0, 1) for name in ends
    }
    shares = {
        name: np.r_[x, random.uniform(0.1, 0.9, int(starts) - 1)] for name, x in first.items()
    }
    # One start at a time: side by side, each would wait for the slowest.
    fits = infer.minimize(
        _loss,
        in_dtype(shares, basin),
        problem,
        bounds=(0.0, 1.0),
        steps=100,
        tolerance=1e-5,
        chunk_size=1,
    )
    order = np.argsort(fits.loss)
    rivals, made = _outcomes(jax.tree.map(lambda x: x[order], fits.params), problem)
    return FaultFit(
        rivals[0],
        float(1 - fits.loss[order[0]]),
        bool(fits.converged[order[0]]),
        tuple(name for name in ends if abs(fits.params[name][order[0]] - 0.5) > 0.499),
        np.split(np.asarray(made[0], float), np.cumsum(sizes)[:-1]),
        rivals,
        1 - np.asarray(fits.loss, float)[order],
    )
