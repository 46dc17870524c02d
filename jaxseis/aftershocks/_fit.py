"""Rate laws fitted by maximum likelihood (Ogata 1983)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import ArrayLike
from scipy.stats import qmc

from jaxseis._errors import InputError, check_choice
from jaxseis.aftershocks._dieterich import Dieterich
from jaxseis.aftershocks._laws import Omori, StretchedExponential
from jaxseis.aftershocks._windows import checked_times, windows, within
from jaxseis.core._arrays import floats, require, require_positive
from jaxseis.infer._chunks import pad_rows
from jaxseis.infer._newton import Minima, newton
from jaxseis.infer._profile import profile_interval

FEWEST_EVENTS = 10
_STARTS = 16
LawName = Literal["omori", "stretched-exponential", "dieterich"]


class _Parameter(NamedTuple):
    """`limits` and `starts` are in units of the last time, for a time, and of the mean rate."""

    name: str
    limits: tuple[float, float]
    starts: tuple[float, float] = (1, 1)
    unit: Literal["", "time", "rate"] = ""
    logarithmic: bool = True


_BACKGROUND = _Parameter("background_rate", (0, 2), (0.01, 0.5), "rate", logarithmic=False)
# The first of each scales the whole sequence.
_LAWS: dict[str, tuple[Any, tuple[_Parameter, ...]]] = {
    "omori": (
        Omori,
        (
            _Parameter("k", (1e-40, 1e40)),
            _Parameter("c", (1e-10, 100), (1e-6, 0.3), "time"),
            _Parameter("p", (0, 6), (0.6, 2), logarithmic=False),
            _BACKGROUND,
        ),
    ),
    "stretched-exponential": (
        StretchedExponential,
        (
            _Parameter("total", (1, 1e30)),
            _Parameter("t0", (1e-12, 1e12), (1e-3, 100), "time"),
            _Parameter("q", (0.01, 3), (0.1, 1), logarithmic=False),
            _BACKGROUND,
        ),
    ),
    "dieterich": (
        Dieterich,
        (
            _Parameter("background_rate", (1e-9, 1e9), unit="rate"),
            _Parameter("stress_step", (-40, 40), (-2, 14), logarithmic=False),
            _Parameter("duration", (1e-7, 1e5), (1e-2, 30), "time"),
        ),
    ),
}
PARAMETERS = {name: [each.name for each in law[1]] for name, law in _LAWS.items()}


class _Problem(NamedTuple):
    """`times` and `windows` are padded, so that few programs serve all sequences."""

    name: str
    units: np.ndarray
    times: np.ndarray
    weights: np.ndarray
    windows: np.ndarray

    @property
    def parameters(self) -> tuple[_Parameter, ...]:
        return _LAWS[self.name][1]

    def scaled(self, pairs: list[tuple[float, float]]) -> np.ndarray:
        """Lower and upper ends, on the scales of the search."""
        both = zip(self.parameters, pairs, strict=True)
        return np.transpose([np.log(pair) if p.logarithmic else pair for p, pair in both])

    def values(self, point: Any, exp: Callable = np.exp) -> dict[str, Any]:
        return {
            p.name: self.units[at] * (exp(point[at]) if p.logarithmic else point[at])
            for at, p in enumerate(self.parameters)
        }


def make_law(name: str, values: dict[str, Any], a_sigma: Any = 1.0) -> Any:
    return _LAWS[name][0](**values, **({"a_sigma": a_sigma} if name == "dieterich" else {}))


def _loss(point: Array, problem: _Problem, a_sigma: Array) -> Array:
    law = make_law(problem.name, problem.values(point, jnp.exp), a_sigma)
    expected = law.count(problem.windows[:, 0], problem.windows[:, 1]).sum()
    return expected - (problem.weights * law.log_rate(problem.times)).sum()


class _Search(NamedTuple):
    problem: _Problem
    a_sigma: np.ndarray
    held: np.ndarray

    @property
    def bounds(self) -> np.ndarray:
        return self.problem.scaled([parameter.limits for parameter in self.problem.parameters])

    @property
    def may_vanish(self) -> np.ndarray:
        """A background of zero is an estimate like any other, and no limit of the search."""
        return np.array([parameter is _BACKGROUND for parameter in self.problem.parameters])

    def refit(self, starts: np.ndarray, held: Any = False) -> Minima:
        with jax.enable_x64(True):
            found = newton(_loss, starts, self.held | held, self.bounds, self.problem, self.a_sigma)
        return found._replace(pull=np.where(self.may_vanish, 0, found.pull))


@dataclass(frozen=True, eq=False)
class RateFit:
    """`parameters` has the fitted ones, and `times` the events that were used, in order."""

    law: Any
    log_likelihood: float
    parameters: dict[str, float]
    times: np.ndarray = field(repr=False)
    windows: np.ndarray = field(repr=False)
    _best: Minima = field(repr=False)
    _search: _Search = field(repr=False)

    @property
    def aic(self) -> float:
        return 2 * (len(self.parameters) - self.log_likelihood)

    @property
    def at_bound(self) -> list[str]:
        """The parameters that ran to a limit of the search, and so have no estimate."""
        search = self._search
        pressed = abs(search.bounds - self._best.point).min(axis=0) < 1e-6
        both = zip(search.problem.parameters, pressed & ~search.may_vanish, strict=True)
        return [parameter.name for parameter, at in both if at]

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """By profile likelihood. An end that the data leave open is 0 or infinite."""
        require("level", level, lambda x: (x > 0) & (x < 1), "between 0 and 1")
        search = self._search
        ends = [
            (0, 0) if held else profile_interval(search.refit, self._best, n, search.bounds, level)
            for n, held in enumerate(search.held)
        ]
        return {
            name: (float(low if name == "stress_step" else max(low, 0)), float(high))
            for name, (low, high) in search.problem.values(np.array(ends)).items()
            if name in self.parameters
        }


def _padded(rows: np.ndarray, least: int) -> np.ndarray:
    size = least
    while size < len(rows):
        size *= 4
    return pad_rows(rows, size)


def _problem(name: str, times: np.ndarray, spans: np.ndarray, a_sigma: float) -> _Problem:
    sizes = {"": 1.0, "time": spans[-1, 1], "rate": len(times) / np.diff(spans).sum()}
    units = [a_sigma if p.name == "stress_step" else sizes[p.unit] for p in _LAWS[name][1]]
    padded = _padded(times, 1024)
    weights = (np.arange(len(padded)) < len(times)).astype(float)
    empty = np.repeat(spans[-1:, 1:], 2, axis=1)
    return _Problem(name, np.array(units), padded, weights, _padded(np.vstack([spans, empty]), 16))


@jax.jit
def _expected(law: Any, spans: Array) -> Array:
    return law.count(spans[:, :1], spans[:, 1:]).sum(axis=0)


def _starts(problem: _Problem, a_sigma: float) -> np.ndarray:
    """Spread evenly, and each scaled to give as many events as there are."""
    low, high = problem.scaled([parameter.starts for parameter in problem.parameters])
    starts = low + (high - low) * qmc.Halton(len(low), scramble=False).random(_STARTS + 1)[1:]
    values = problem.values(starts.T)
    if problem.name != "dieterich":
        values["background_rate"] = 0.0
    expected = _expected(make_law(problem.name, values, a_sigma), problem.windows)
    starts[:, 0] += np.log(problem.weights.sum() / np.maximum(np.asarray(expected), 1e-200))
    return starts


def observed(
    times: ArrayLike, start: float, end: float | None, exclude: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The times to fit, and the windows that they lie in."""
    times = np.sort(checked_times("times", times).ravel())
    require("start", checked_times("start", start), lambda x: x >= 0, "0 or more")
    end = max(times.max(initial=0), np.nextafter(start, np.inf)) if end is None else end
    spans = windows(start, end, exclude)
    kept = times[within(times, spans) & (times > 0)]
    if len(np.unique(kept)) < FEWEST_EVENTS:
        held = f"{len(np.unique(kept))} distinct times lie between {start:g} and {end:g}"
        cause = f"the sequence is too short to fit: {held}, and {FEWEST_EVENTS} are needed"
        raise InputError(cause, "Times are counted from the mainshock.")
    return kept, spans


def fit(
    times: ArrayLike,
    law: LawName = "omori",
    start: float = 0.0,
    end: float | None = None,
    background: bool | float = False,
    *,
    exclude: ArrayLike = (),
    a_sigma: float = 1.0,
) -> RateFit:
    """The most likely law for the events from `start` to `end`, by default the last event.

    `times` are since the mainshock, which is left out. `background` is False for none, True to fit
    a steady rate, or a known rate. Dieterich's law always has one, and fits it unless it is known.
    Its step and Aσ count only by their ratio, so `a_sigma` sets the unit of the step. `exclude`
    lists (start, end) windows to leave out. The work is in float64, whatever JAX's setting.
    """
    check_choice("law", law, _LAWS)
    require_positive("a_sigma", a_sigma)
    if isinstance(background, str):
        raise InputError(f"background is {background!r}, but must be a rate, True or False")
    times, spans = observed(times, start, end, exclude)
    problem = _problem(law, times, spans, a_sigma)
    names = PARAMETERS[law]
    slot, held = names.index("background_rate"), np.zeros(len(names), bool)
    with jax.enable_x64(True):
        starts = _starts(problem, a_sigma)
    if not isinstance(background, bool | np.bool_) or not (background or law == "dieterich"):
        least = (lambda x: x > 0) if law == "dieterich" else (lambda x: x >= 0)
        require("background", background, least, "a positive rate, True or False")
        # As the unit, the known rate is exact, and clear of the bounds.
        held[slot], problem.units[slot], starts[:, slot] = True, background, law != "dieterich"
    search = _Search(problem, np.asarray(a_sigma, float), held)
    minima = search.refit(starts)
    best = Minima(*(part[minima.loss.argmin()] for part in minima))
    values = {name: float(value) for name, value in problem.values(best.point).items()}
    found = make_law(law, {name: floats(value) for name, value in values.items()}, a_sigma)
    free = {name: values[name] for name, fixed in zip(names, held, strict=True) if not fixed}
    return RateFit(found, -float(best.loss), free, times, spans, best, search)
