"""Inversions in a window that moves one event at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import diags_array, vstack

from jaxseis._errors import InputError
from jaxseis.core import Mechanism
from jaxseis.core._tracing import host_only
from jaxseis.infer._packing import normalised
from jaxseis.stress._events import FEWEST_EVENTS, Frame, prepare
from jaxseis.stress._model import StressModel
from jaxseis.stress._search import WINDOWS, search_subsets


@dataclass(frozen=True)
class WindowCurve:
    """The best model and its mean misfit for events i to i + size − 1, for every i."""

    size: int
    misfit: np.ndarray
    models: StressModel

    @property
    def centre(self) -> np.ndarray:
        """The middle of each window, as an index into the events."""
        return np.arange(len(self.misfit)) + (self.size - 1) / 2

    def excess(self, boundary: int) -> float:
        """How much worse the window astride a boundary fits than the two that only touch it.

        `boundary` is the index of the first event past it. Near an end, the last window stands in.
        """
        starts = boundary - np.array([self.size, self.size // 2, (self.size + 1) // 2, 0])
        before, *astride, after = self.misfit[np.clip(starts, 0, len(self.misfit) - 1)]
        return float(np.mean(astride) - (before + after) / 2)


def check_sizes(sizes: Sequence[int], total: int) -> None:
    if np.ndim(sizes) != 1:
        raise InputError(f"the window sizes are {sizes!r}, but must be a list")
    for size in sizes:
        if size % 1 or not FEWEST_EVENTS <= size <= total:
            cause = f"a window of {size} events is not between {FEWEST_EVENTS} and all {total}"
            raise InputError(cause, "Change the windows, or widen the selection.")


@host_only
def moving_windows(
    mechanisms: Mechanism,
    sizes: Sequence[int] = (17, 25, 31),
    *,
    weights: ArrayLike | None = None,
    known: ArrayLike = False,
) -> tuple[WindowCurve, ...]:
    """An exact inversion of every run of consecutive events, for each size of window."""
    events, fractions = prepare(mechanisms, weights, known)
    total = len(fractions)
    if not fractions.all():
        raise InputError("windows count events, so none may have zero weight", "Leave those out.")
    check_sizes(sizes, total)
    if len(sizes) == 0:
        return ()
    bands = [
        diags_array(np.ones(size), offsets=range(size), shape=(total - size + 1, total))
        for size in sizes
    ]
    # Windows that lie side by side share their events, whatever their size.
    order = np.argsort(np.concatenate([np.arange(band.shape[0]) for band in bands]), kind="stable")
    frame = Frame(events, mechanisms.strike.dtype)
    rows = normalised(vstack(bands, format="csr")[order] * fractions)
    fit = search_subsets(frame.enter(events), rows, WINDOWS)
    parts = np.split(np.argsort(order), np.cumsum([band.shape[0] for band in bands])[:-1])
    return tuple(
        WindowCurve(int(size), np.asarray(fit.loss[part]), frame.models(fit.parameters[part]))
        for size, part in zip(sizes, parts, strict=True)
    )
