"""One fault's place and shape from tsunami records, by gradient."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jaxseis import infer
from jaxseis._errors import InputError, check_choice
from jaxseis.core._arrays import require, require_counts
from jaxseis.core._gauge_record import Record
from jaxseis.core._geography import wrap_longitude
from jaxseis.core._subfaults import Subfaults
from jaxseis.infer._resample import host_generator
from jaxseis.tsunami._basin import Basin
from jaxseis.tsunami._response import Response, response
from jaxseis.tsunami._system import check_records, weights_of
from jaxseis.tsunami._uplift import Coupling, in_dtype, listed

Range = tuple[float, float]
_FIELDS = ("longitude", "latitude", "depth", "strike", "dip", "length", "width", "rake")


@dataclass(frozen=True, eq=False)
class FaultFit:
    """The best `fault`, with its slip; and what each start ended at, the best first.

    `at_bound` names the parameters of the best that lie at an end of their range.
    """

    fault: Subfaults
    variance_reduction: float
    converged: bool
    at_bound: tuple[str, ...]
    synthetic: list[np.ndarray] = field(repr=False)
    rivals: Subfaults = field(repr=False)
    rival_variance_reduction: np.ndarray = field(repr=False)


class _Problem(NamedTuple):
    sea: Response
    start: Subfaults
    low: dict[str, Array]
    span: dict[str, Array]
    weights: Array
    data: Array


def _fault(shares: dict[str, Array], problem: _Problem) -> Subfaults:
    values = {name: problem.low[name] + problem.span[name] * x for name, x in shares.items()}
    return problem.start.replace(**values)


def _unit_records(shares: dict[str, Array], problem: _Problem) -> Array:
    return problem.sea.heights(_fault(shares, problem).replace(delay=None, rise=None))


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
    equalise: bool = False,
    step: float | None = None,
    coriolis: bool = False,
    coupling: Coupling | None = None,
    dispersion: bool = False,
) -> FaultFit:
    """Fit the place, depth, strike, dip and slip of one fault, from it and from random starts.

    `ranges` sets the range of those, or of its length, width or rake; None holds one. One run from
    each gauge gives the response to any lift of the sea, so the fit itself computes no waves.
    """
    fault = listed(fault, basin)
    if len(fault) != 1:
        raise InputError(f"this fits one fault, not {len(fault)}")
    require_counts(starts=starts)
    check_records(records, np.size(gauge_lon))
    start, sizes = fault[0], [len(record.time) for record in records]
    ends, random = ranges_about(start, ranges or {}), host_generator(key)
    sea = response(
        basin,
        fault,
        gauge_lon,
        gauge_lat,
        [record.time for record in records],
        room=_room(start, ends),
        pressure=[record.pressure for record in records],
        delay=float(0 if start.delay is None else start.delay),
        rise=float(0 if start.rise is None else start.rise),
        step=step,
        coriolis=coriolis,
        coupling=coupling,
        dispersion=dispersion,
    )
    weights = np.repeat(weights_of(records, equalise), sizes)
    data = weights * np.concatenate([record.height for record in records])
    low, span = (
        {name: x @ np.array(ends[name]) for name in ends} for x in np.array([[1, 0], [-1, 1]])
    )
    scale = np.linalg.norm(data)
    arrays = start.replace(slip=1.0), low, span, weights / scale, data / scale
    problem = _Problem(sea, *in_dtype(arrays, basin))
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
    rivals, made = _outcomes(jax.tree.map(lambda x: x[order], fits.parameters), problem)
    return FaultFit(
        rivals[0],
        float(1 - fits.loss[order[0]]),
        bool(fits.converged[order[0]]),
        tuple(name for name in ends if abs(fits.parameters[name][order[0]] - 0.5) > 0.499),
        np.split(np.asarray(made[0], float), np.cumsum(sizes)[:-1]),
        rivals,
        1 - np.asarray(fits.loss, float)[order],
    )
