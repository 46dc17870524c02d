"""Reasons to doubt a fit. A job's headlines that start as these do are printed first."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

WARNING = "Warning: "
_LEAST_VARIANCE_REDUCTION = 0.25
# In log-likelihood for each event. A rate that is 30% above or below its mean gains twice this.
_LEAST_GAIN = 0.025


def warned(sentences: Iterable[str]) -> list[str]:
    return [WARNING + sentence for sentence in sentences]


def unconverged(fit: str, converged: object) -> list[str]:
    return warned([f"{fit} did not converge."] * (not converged))


def at_bounds(fit: str, names: Iterable[str]) -> list[str]:
    listed = ", ".join(names)
    return warned([f"{fit} lies at an end of the range of {listed}."] * bool(listed))


def explains_little(fit: str, variance_reduction: float) -> list[str]:
    if variance_reduction >= _LEAST_VARIANCE_REDUCTION:
        return []
    fraction = f"{variance_reduction:.0%}" if variance_reduction > 0.005 else "none"
    return warned([f"{fit} explains next to nothing: {fraction} of the variance of the data."])


def variance_reduction(observed: ArrayLike, made: ArrayLike) -> float:
    left = np.nansum(np.square(np.subtract(observed, made)))
    return float(1 - left / max(np.nansum(np.square(observed)), 1e-300))


def gains_little(fit: str, gain: float, events: int, rival: str = "a steady rate") -> list[str]:
    """`gain` is the log-likelihood less that of the `rival`."""
    if gain >= max(_LEAST_GAIN * events, 3):
        return []
    by = f"its log-likelihood differs from that of {rival} by {gain:.3g}, for {events:,} events"
    return warned([f"{fit} explains next to nothing: {by}."])


def steady_log_likelihood(events: int, spans: np.ndarray) -> float:
    return float(events * (np.log(events / np.diff(spans).sum()) - 1))
