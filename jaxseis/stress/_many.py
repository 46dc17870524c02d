"""One inversion for each of many sets of events."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from scipy.sparse import csr_array

from jaxseis._errors import InputError
from jaxseis.core import Mechanism
from jaxseis.core._arrays import require
from jaxseis.infer._packing import normalised
from jaxseis.infer._processes import divided
from jaxseis.stress._events import FEWEST_EVENTS, Frame, prepare
from jaxseis.stress._model import StressModel
from jaxseis.stress._search import CELLS, search_subsets


@dataclass(frozen=True, eq=False)
class Inversions:
    """For each set: the best model, its mean misfit in degrees, and whether the steps settled."""

    models: StressModel
    misfit: np.ndarray
    converged: np.ndarray


def _members(number: int, chosen: Any, shares: np.ndarray) -> np.ndarray:
    chosen, total = np.asarray(chosen), len(shares)
    if chosen.dtype == bool and chosen.shape == (total,):
        chosen = np.flatnonzero(chosen)
    elif chosen.ndim != 1 or (chosen.size and chosen.dtype.kind not in "iu"):
        raise InputError(f"set {number} is neither indices nor a mask of the {total} events")
    require(f"sets[{number}]", chosen, lambda x: (x >= 0) & (x < total), f"from 0 to {total - 1}")
    if (count := np.count_nonzero(shares[np.unique(chosen).astype(int)])) < FEWEST_EVENTS:
        cause = f"set {number} has {count} events, and a stress model needs {FEWEST_EVENTS}"
        raise InputError(cause, "Leave it out.")
    return chosen


def invert_many(
    mechanisms: Mechanism, sets: Sequence[Any], *, weights: Any = None, known: Any = False
) -> Inversions:
    """An exact inversion of each set, given as indices of the events or as a mask.

    Sets may overlap and be of any sizes. Those that share events are quickest side by side.
    """
    events, shares = prepare(mechanisms, weights, known)
    members = [_members(number, chosen, shares) for number, chosen in enumerate(sets)]
    if not members:
        raise InputError("there are no sets to invert")
    columns, ends = np.concatenate(members), np.cumsum([0, *map(len, members)])
    rows = csr_array((shares[columns], columns, ends), (len(members), len(shares)))
    rows.sum_duplicates()
    frame = Frame(events, mechanisms.strike.dtype)
    inside = frame.enter(events)

    def search(part: range) -> Any:
        return jax.device_get(
            search_subsets(inside, normalised(rows[part.start : part.stop]), CELLS)
        )

    fit = divided(search, len(members), (mechanisms, events.known, shares, members))
    return Inversions(frame.models(fit.params), fit.loss, fit.converged)
