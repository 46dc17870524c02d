"""One fault's place and shape from tsunami records, by gradient."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from jaxtyping import Array, PRNGKeyArray
from numpy.typing import ArrayLike

from jaxseis._errors import InputError, check_choice
from jaxseis.core._arrays import require, require_counts
from jaxseis.core._fault import Elastic
from jaxseis.core._gauge_record import Record
from jaxseis.core._geography import wrap_longitude
from jaxseis.core._kernels import filter_jit
from jaxseis.core._subfaults import Subfaults
from jaxseis.core._tracing import host_only
from jaxseis.infer._distributions import LogUniform, Uniform
from jaxseis.infer._noise import Errors
from jaxseis.infer._parameter import Named, Parameter
from jaxseis.infer._problem import Problem
from jaxseis.infer._refit import Refits
from jaxseis.infer._resample import host_generator
from jaxseis.infer._solution import Solution
from jaxseis.infer._traces import magnitude_of
from jaxseis.tsunami._basin import Basin
from jaxseis.tsunami._problem import samples_of
from jaxseis.tsunami._response import Response, response
from jaxseis.tsunami._system import check_records, weights_of
from jaxseis.tsunami._uplift import Coupling, in_dtype, listed

Range = tuple[float, float]
_LENGTHS = ("depth", "length", "width")
_FIELDS = ("longitude", "latitude", "depth", "strike", "dip", "length", "width", "rake")


@dataclass(frozen=True, eq=False)
class FaultFit:
    """The best `fault`, with its slip; and what each start ended at, the best first.

    `at_bound` names the parameters of the best that lie at an end of their range. `solution` has
    the same fit with its status, and `jackknife` has it with the errors that leaving out each gauge
    in turn gives. That is None for under three gauges.
    """

    fault: Subfaults
    variance_reduction: float
    converged: bool
    at_bound: tuple[str, ...]
    synthetic: list[np.ndarray] = field(repr=False)
    rivals: Subfaults = field(repr=False)
    rival_variance_reduction: np.ndarray = field(repr=False)
    solution: Solution | None = field(default=None, repr=False)
    jackknife: Solution | None = field(default=None, repr=False)

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """For each parameter that varied, the slip, the `moment` and the `magnitude`.

        Parameters
        ----------
        level : float
            The probability that an interval is to hold.

        Returns
        -------
        dict of (low, high)
            In m, degrees and N·m, and NaN at a bound. Each is the wider of the solution's and the
            jackknife's, as the samples of a real record are seldom as independent as the first
            takes them to be.
        """
        each = [x.intervals(level) for x in (self.solution, self.jackknife) if x is not None]
        ends = {name: np.array([x[name] for x in each]) for name in each[0]}
        return {name: (float(x.min()), float(x.max())) for name, x in ends.items()}


class _FaultProblem(Problem):
    observed: Array
    errors: Errors
    sea: Response
    first: Subfaults
    medium: Elastic
    name: ClassVar[str] = "tsunami"

    @property
    def model_parameters(self) -> dict[str, Parameter]:
        found = {
            name: Parameter(
                "m" if name in _LENGTHS else "degree",
                default=getattr(self.first, name),
                period=360 if name in ("strike", "rake") else None,
            )
            for name in _FIELDS
        }
        size = self.first.slip
        return found | {
            "slip": Parameter("m", 0, default=LogUniform(1e-4 * size, 1e4 * size), start=size)
        }

    @property
    def derived_parameters(self) -> dict[str, Parameter]:
        return {"moment": Parameter("N m", 0), "magnitude": Parameter()}

    @property
    def _work(self) -> int:
        return len(self.sea._matrix)

    def fault(self, parameters: Named) -> Subfaults:
        fields: dict = {name: parameters[name] for name in (*_FIELDS, "slip")}
        return Subfaults(**fields)

    def predict(self, parameters: Named) -> Array:
        return self.sea.heights(self.fault(parameters))

    def derived(self, parameters: Named) -> dict[str, Array]:
        moment = self.fault(parameters).moment(self.medium)
        return {"moment": moment} | magnitude_of(moment)


@filter_jit
def _heights(fault: Subfaults, sea: Response) -> Array:
    return sea.heights(fault)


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


@host_only
def fit_fault(
    basin: Basin,
    fault: Subfaults,
    gauge_lon: ArrayLike,
    gauge_lat: ArrayLike,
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
    errors: Errors | None = None,
    medium: Elastic | None = None,
) -> FaultFit:
    """Fit the place, depth, strike, dip and slip of one fault, from it and from random starts.

    One run from each gauge gives the response to any lift of the sea, so the fit itself computes
    no waves.

    Parameters
    ----------
    basin : Basin
    fault : Subfaults
        One fault, the first guess.
    gauge_lon, gauge_lat : array (gauges,)
        In degrees.
    records : list of Record
        One for each gauge.
    key : JAX random key
    ranges : dict of (low, high), optional
        In m and degrees, for those parameters or for the length, width or rake. None holds one.
    starts : int
    equalise : bool
        Whether to scale every record to the same sum of squares.
    step, coriolis, coupling, dispersion
        As for `greens`.
    errors : infer.Errors, optional
        By default they are independent and of a fitted scale, which makes this least squares.
    medium : Elastic, optional
        For the moment.

    Returns
    -------
    FaultFit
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
    observed, errors = samples_of(records, errors, by_gauge := weights_of(records, equalise))
    observed, weights = in_dtype(observed, basin), np.repeat(by_gauge, sizes)
    data, unit = (
        weights * np.asarray(observed),
        Subfaults(**{n: getattr(start, n) for n in _FIELDS}),
    )
    # Every start has the slip that makes the first one's waves as large as the records.
    made = np.linalg.norm(weights * np.asarray(_heights(in_dtype(unit, basin), sea)))
    if not made > 0:
        raise InputError("no wave from the fault reaches a gauge within its record's window")
    first = in_dtype((unit.replace(slip=np.linalg.norm(data) / made), medium or Elastic()), basin)
    problem = _FaultProblem(observed, errors, sea, *first)
    refits = Refits(
        problem, {name: Uniform(*pair) for name, pair in ends.items()}, "series", fewest=1
    )
    guess = {name: np.clip(float(getattr(start, name)), *pair) for name, pair in ends.items()}
    found = refits.first(starts=starts, guess=guess, steps=100, random=random)
    each = in_dtype(problem.fault(found.parameters | found.details.parameters), basin)
    left = [np.sum((data - weights * np.asarray(_heights(one, sea))) ** 2) for one in each]
    rivals, reduction = (
        each.replace(delay=start.delay, rise=start.rise),
        1 - np.array(left) / (data @ data),
    )
    inside = {n: (found.parameters[n] - low) / (high - low) for n, (low, high) in ends.items()}
    return FaultFit(
        rivals[0],
        float(reduction[0]),
        bool(found.details.converged[0]),
        tuple(name for name, place in inside.items() if abs(place - 0.5) > 0.499),
        np.split(np.asarray(found.predicted, float), np.cumsum(sizes)[:-1]),
        rivals,
        reduction,
        found,
        refits.jackknife() if refits.count >= 3 else None,
    )
