"""Rate laws fitted by maximum likelihood (Ogata 1983)."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.aftershocks._parameters import (
    FEWEST_EVENTS,
    LawName,
    Scales,
    known_background,
    make_law,
)
from jaxseis.aftershocks._windows import checked_times, windows, within
from jaxseis.core._arrays import floats, require
from jaxseis.infer._chunks import pad_rows
from jaxseis.infer._newton import Minima, newton
from jaxseis.infer._profile import profile_interval


class _Search(NamedTuple):
    """`times` and `windows` are padded, so that few programs serve all sequences."""

    scales: Scales
    times: np.ndarray
    weights: np.ndarray
    windows: np.ndarray

    def refit(self, starts: np.ndarray, held: Any = False) -> Minima:
        with jax.enable_x64(True):
            found = newton(_loss, starts, held, self.scales.bounds, self)
        return found._replace(pull=np.where(self.scales.may_vanish, 0, found.pull))


def _loss(point: Array, search: _Search) -> Array:
    law = search.scales.law_at(point)
    expected = law.count(search.windows[:, 0], search.windows[:, 1]).sum()
    return expected - (search.weights * law.log_rate(search.times)).sum()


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
        scales = self._search.scales
        pressed = abs(scales.bounds - self._best.point).min(axis=0) < 1e-6
        both = zip(scales.fitted, pressed & ~scales.may_vanish, strict=True)
        return [parameter.name for parameter, at in both if at]

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """By profile likelihood. An end that the data leave open is 0 or infinite."""
        require("level", level, lambda x: (x > 0) & (x < 1), "between 0 and 1")
        refit, scales = self._search.refit, self._search.scales
        ends = [
            profile_interval(refit, self._best, n, scales.bounds, level)
            for n in range(len(self.parameters))
        ]
        return {
            name: (float(low if name == "stress_step" else max(low, 0)), float(high))
            for name, (low, high) in scales.values(np.array(ends)).items()
        }


def _padded(rows: np.ndarray, least: int) -> np.ndarray:
    size = least
    while size < len(rows):
        size *= 4
    return pad_rows(rows, size)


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
    known = known_background(law, background, a_sigma)
    times, spans = observed(times, start, end, exclude)
    padded, empty = _padded(times, 1024), np.repeat(spans[-1:, 1:], 2, axis=1)
    search = _Search(
        Scales.of(law, len(times), spans, a_sigma, known),
        padded,
        (np.arange(len(padded)) < len(times)).astype(float),
        _padded(np.vstack([spans, empty]), 16),
    )
    with jax.enable_x64(True):
        minima = search.refit(search.scales.starts(len(times), search.windows))
    best = Minima(*(part[minima.loss.argmin()] for part in minima))
    fitted = {name: float(value) for name, value in search.scales.values(best.point).items()}
    values = fitted if known is None else fitted | {"background_rate": known}
    found = make_law(law, {name: floats(value) for name, value in values.items()}, a_sigma)
    return RateFit(found, -float(best.loss), fitted, times, spans, best, search)
