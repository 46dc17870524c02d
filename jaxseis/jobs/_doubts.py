"""Reasons to doubt a fit. A job's headlines that start as these do are printed first."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from jaxseis.infer import _doubts
from jaxseis.infer._doubts import sentences

WARNING = "Warning: "


def warned(sentences: Iterable[str], about: str = "") -> list[str]:
    return [WARNING + f"{about}: " * bool(about) + sentence for sentence in sentences]


def unconverged(fit: str, converged: object) -> list[str]:
    return warned([f"{fit} did not converge."] * (not converged))


def at_bounds(fit: str, names: Iterable[str]) -> list[str]:
    listed = ", ".join(names)
    return warned([f"{fit} lies at an end of the range of {listed}."] * bool(listed))


def explains_little(fit: str, variance_reduction: float) -> list[str]:
    return warned(sentences([_doubts.explains_little(fit, variance_reduction)]))


def variance_reduction(observed: ArrayLike, made: ArrayLike) -> float:
    left = np.nansum(np.square(np.subtract(observed, made)))
    return float(1 - left / max(np.nansum(np.square(observed)), 1e-300))
