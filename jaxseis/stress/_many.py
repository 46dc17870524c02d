"""One inversion for each of many sets of events."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from jaxseis._errors import InputError
from jaxseis.core import Mechanism
from jaxseis.core._tracing import host_only
from jaxseis.infer._chunks import concatenate
from jaxseis.infer._fit import members_of
from jaxseis.infer._packing import normalised
from jaxseis.infer._processes import divided
from jaxseis.stress._events import FEWEST_EVENTS, Events, Frame, prepare
from jaxseis.stress._invert import compile_misfits_ahead, faults_and_shear, paired_misfits
from jaxseis.stress._linear import LinearFit
from jaxseis.stress._methods import Method, check_method, solve_linear
from jaxseis.stress._model import StressModel
from jaxseis.stress._search import CELLS, groups_of, search_subsets


@dataclass(frozen=True, eq=False)
class Inversions:
    """For each set: what an `Inversion` has under the same names."""

    models: StressModel
    misfit: np.ndarray
    shear: np.ndarray
    converged: np.ndarray
    friction: np.ndarray | None


def _members(number: int, chosen: Any, fractions: np.ndarray) -> np.ndarray:
    chosen = members_of(number, chosen, len(fractions))
    if (count := np.count_nonzero(fractions[np.unique(chosen).astype(int)])) < FEWEST_EVENTS:
        cause = f"set {number} has {count} events, and a stress model needs {FEWEST_EVENTS}"
        raise InputError(cause, "Leave it out.")
    return chosen


def _means(
    models: StressModel, friction: Any, mechanisms: Mechanism, events: Events, rows: csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """Of the misfit and of the shear, in each row of weights."""
    owner, listed = (
        np.repeat(np.arange(len(models)), np.diff(rows.indptr)),
        events.take(rows.indices),
    )
    pairs = jax.device_get(models)[owner], jax.device_get(mechanisms)[rows.indices]
    given, other = paired_misfits(*pairs).T
    swap = (other < given) & ~listed.known
    shear = faults_and_shear(pairs[0], listed, swap, None if friction is None else friction[owner])[
        1
    ]
    misfit = np.bincount(owner, rows.data * np.where(swap, other, given))
    return misfit, np.bincount(owner, rows.data * shear)


@host_only
def invert_many(
    mechanisms: Mechanism,
    sets: Sequence[ArrayLike],
    *,
    method: Method = "exact",
    weights: ArrayLike | None = None,
    known: ArrayLike = False,
    friction: ArrayLike | None = None,
) -> Inversions:
    """As `invert`, for each set, which is given as indices of the events or as a mask.

    Sets may overlap and be of any sizes. Those that share events are quickest side by side.
    """
    frictions, dtype = check_method(method, friction), mechanisms.strike.dtype
    events, fractions = prepare(mechanisms, weights, known)
    members = [_members(number, chosen, fractions) for number, chosen in enumerate(sets)]
    if not members:
        raise InputError("there are no sets to invert")
    compile_misfits_ahead(dtype)
    columns, ends = np.concatenate(members), np.cumsum([0, *map(len, members)])
    rows = csr_array((fractions[columns], columns, ends), (len(members), len(fractions)))
    rows.sum_duplicates()
    rows, frame = normalised(rows), Frame(events, dtype)

    def solve(part: range) -> LinearFit:
        own = rows[part.start : part.stop]
        if method == "exact":
            fit = search_subsets(frame.enter(events), own, CELLS)
            models = jax.device_get(frame.models(fit.parameters))
            return LinearFit(models.axes, models.ratio, None, fit.converged)
        return concatenate(
            solve_linear(group.events.astype(dtype), group.weights.T, method, frictions)
            for group in groups_of(events, own, CELLS.group)
        )

    fit = divided(solve, len(members), (mechanisms, events.known, fractions, members))
    models = StressModel(fit.axes, fit.ratio)
    misfit, shear = _means(models, fit.friction, mechanisms, events, rows)
    return Inversions(models, misfit, shear, fit.settled, fit.friction)
