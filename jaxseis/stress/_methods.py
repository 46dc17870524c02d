"""The choice of inversion method, and the linear methods run on many rows of weights."""

from typing import Any, Literal

import numpy as np

from jaxseis._errors import InputError, check_choice
from jaxseis.core._arrays import require
from jaxseis.infer._chunks import map_rows, pad_rows, round_up
from jaxseis.stress._events import Events
from jaxseis.stress._linear import FRICTIONS, LinearFit, fit_iterative, fit_linear

Method = Literal["exact", "linear", "iterative"]
_WEIGHTS_PER_CHUNK = 1 << 20


def check_method(method: str, friction: Any) -> np.ndarray:
    """The frictions that the iterative method will try."""
    check_choice("inversion method", method, ("exact", "linear", "iterative"))
    if friction is None:
        return FRICTIONS
    if method != "iterative":
        raise InputError(f"the {method} method has no friction", 'Use method "iterative".')
    require("friction", friction, lambda x: x >= 0, "0 or more")
    return np.ravel(friction)


def solve_linear(
    events: Events, weights: np.ndarray, method: str, frictions: np.ndarray, auxiliary: Any = 0.5
) -> LinearFit:
    """Rows of weights, in the dtype of the events."""
    dtype, count = events.normal.dtype, weights.shape[1]
    # Padded to round sizes, so that few programs serve all data sets.
    spare = [(0, 0), (0, round_up(max(count, 32), 2) - count)]
    auxiliary = np.pad(np.broadcast_to(auxiliary, weights.shape), spare)
    weights = np.pad(weights, spare)
    events = events.take(pad_rows(np.arange(count), weights.shape[1]))
    work = weights.shape[1] * (len(frictions) if method == "iterative" else 1)
    size = int(np.clip(_WEIGHTS_PER_CHUNK // work, 1, round_up(len(weights), 1)))
    if method == "linear":
        rows = weights.astype(dtype), auxiliary.astype(dtype)
        fit = map_rows(fit_linear, rows, events, size=size)
    else:
        shared = events, frictions.astype(dtype)
        fit = map_rows(fit_iterative, weights.astype(dtype), *shared, size=size)
    if not np.isfinite(fit.ratio).all():
        raise InputError("the mechanisms cancel one another, and leave no stress to find")
    return fit
