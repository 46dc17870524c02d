"""Rate laws fitted by maximum likelihood (Ogata 1983)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike
from scipy.stats import qmc

from jaxseis._errors import InputError, check_choice
from jaxseis.aftershocks._dieterich import Dieterich
from jaxseis.aftershocks._laws import Omori, StretchedExponential
from jaxseis.aftershocks._windows import checked_times, windows, within
from jaxseis.core._arrays import floats, require, require_positive
from jaxseis.infer._chunks import pad_rows
from jaxseis.infer._profile import STARTS, fit_held, profile_intervals

FEWEST_EVENTS = 10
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
LAWS = tuple(_LAWS)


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


def _law(name: str, values: dict[str, Any], a_sigma: Any = 1.0) -> Any:
    return _LAWS[name][0](**values, **({"a_sigma": a_sigma} if name == "dieterich" else {}))


def _loss(point: Array, problem: _Problem, a_sigma: Array) -> Array:
    law = _law(problem.name, problem.values(point, jnp.exp), a_sigma)
    expected = law.count(problem.windows[:, 0], problem.windows[:, 1]).sum()
    return expected - (problem.weights * law.log_rate(problem.times)).sum()


@dataclass(frozen=True, eq=False)
class RateFit:
    """`parameters` has the fitted ones, and `times` the events that were used, in order."""

    law: Any
    log_likelihood: float
    parameters: dict[str, float]
    times: np.ndarray = field(repr=False)
    windows: np.ndarray = field(repr=False)
    _best: np.ndarray = field(repr=False)
    _held: np.ndarray = field(repr=False)
    _arguments: tuple[_Problem, np.ndarray] = field(repr=False)

    @property
    def aic(self) -> float:
        return 2 * (len(self.parameters) - self.log_likelihood)

    @property
    def at_bound(self) -> list[str]:
        """The parameters that ran to a limit of the search, and so have no estimate."""
        problem = self._arguments[0]
        bounds = _bounds(problem)
        pressed = abs(bounds - self._best).min(axis=0) < 1e-3 * np.ptp(bounds, axis=0)
        both = zip(problem.parameters, pressed & ~self._held, strict=True)
        return [parameter.name for parameter, at in both if at]

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """By profile likelihood. An end that the data leave open is 0 or infinite."""
        require("level", level, lambda x: (x > 0) & (x < 1), "between 0 and 1")
        problem = self._arguments[0]
        search = self._best, -self.log_likelihood, self._held, _bounds(problem), level
        with jax.enable_x64(True):
            ends = problem.values(profile_intervals(_loss, *search, *self._arguments))
        return {
            name: (float(low if name == "stress_step" else max(low, 0)), float(high))
            for name, (low, high) in ends.items()
            if name in self.parameters
        }


def _bounds(problem: _Problem) -> np.ndarray:
    return problem.scaled([parameter.limits for parameter in problem.parameters])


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
    starts = low + (high - low) * qmc.Halton(len(low), scramble=False).random(STARTS + 1)[1:]
    values = problem.values(starts.T)
    if problem.name != "dieterich":
        values["background_rate"] = 0.0
    expected = _expected(_law(problem.name, values, a_sigma), problem.windows)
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
    check_choice("law", law, LAWS)
    require_positive("a_sigma", a_sigma)
    times, spans = observed(times, start, end, exclude)
    problem = _problem(law, times, spans, a_sigma)
    names, bounds = [p.name for p in problem.parameters], _bounds(problem)
    slot, known = names.index("background_rate"), not isinstance(background, bool | np.bool_)
    held = (np.arange(len(names)) == slot) & (known or not (background or law == "dieterich"))
    if held.any():
        # As a unit, the known rate is exact, and clear of the bounds.
        least = (lambda x: x > 0) if law == "dieterich" else (lambda x: x >= 0)
        require("background", background, least, "a positive rate, True or False")
    arguments = problem, np.asarray(a_sigma, float)
    with jax.enable_x64(True):
        starts = _starts(problem, a_sigma)
        if held.any():
            problem.units[slot], starts[:, slot] = background, float(law != "dieterich")
        for _ in range(2):  # A fresh start frees those that stalled in a curved valley.
            starts, losses = fit_held(_loss, starts, held, bounds, *arguments)
    best = starts[losses.argmin()]
    values = {name: float(value) for name, value in problem.values(best).items()}
    found = _law(law, {name: floats(value) for name, value in values.items()}, a_sigma)
    free = {name: values[name] for name, fixed in zip(names, held, strict=True) if not fixed}
    return RateFit(found, -float(losses.min()), free, times, spans, best, held, arguments)
