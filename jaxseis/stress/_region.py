"""Which models fit nearly as well as the best, and how far below it any model could lie."""

import numpy as np

from jaxseis._errors import InputError
from jaxseis.infer._bisect import Proof, branch_and_bound, split
from jaxseis.stress import _lattice, _table
from jaxseis.stress._events import FEWEST_EVENTS, Events
from jaxseis.stress._objective import means, misfit_matrix
from jaxseis.stress._rotation import EXACT

_ENOUGH_MODELS = 500
_MOST_HALVINGS = 6


def confidence_limit(misfit: float, events: int) -> float:
    """The greatest mean misfit inside the 95% region of Gephart & Forsyth (1984)."""
    if events < FEWEST_EVENTS:
        raise InputError(f"too few events: a confidence region needs {FEWEST_EVENTS}, not {events}")
    return misfit * (events + 1.96 * ((np.pi / 2 - 1) * events) ** 0.5) / (events - 4)


def sample_region(
    events: Events, weights: np.ndarray, ranked: tuple, minima: np.ndarray, limit: float
) -> tuple[np.ndarray, np.ndarray]:
    """Grid points with a mean misfit up to `limit`, and those misfits.

    The grid is thinned where the region is wide, and made finer where it is narrow. `minima` are
    known to be inside, which finds a region that is smaller than a cell.
    """
    budget = int(np.clip(2_000_000 // len(weights), 4096, 16384))
    points, screened = ranked
    # No cell beyond this can be inside. Thin the likely ones evenly if there are too many.
    points = points[: max(1, np.searchsorted(screened, limit + _table.ERROR))]
    likely = np.searchsorted(screened, limit + _table.ERROR / 4)
    points = points[:: likely // budget + 1][:budget]

    widths = np.full(4, _table.SPACING)
    misfits = means(points, events, weights)
    for _ in range(_MOST_HALVINGS):
        if np.count_nonzero(misfits <= limit) >= _ENOUGH_MODELS:
            break
        promising = points[np.argsort(misfits)[: budget // 16]]
        around = (np.floor(minima / widths) + 0.5) * widths
        parents = np.unique(np.concatenate([promising, around.astype(np.float32)]), axis=0)
        points, widths = split(parents, widths, np.ones(4, bool))
        misfits = means(points, events, weights)
    return points[misfits <= limit], misfits[misfits <= limit]


def prove_minimum(events: Events, weights: np.ndarray, best: float, tolerance: float) -> Proof:
    """Visit every cell of models that might beat `best` by more than `tolerance` degrees."""
    weights = weights.astype(np.float32)

    def evaluate(centres: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        reach, loss, bound = _lattice.reach(widths), [], []
        inside = np.clip(centres, _lattice.LOWER, _lattice.UPPER)
        for block in misfit_matrix(inside, events, EXACT):
            loss.append(block @ weights)
            bound.append(np.maximum(block - reach, 0) @ weights)
        return np.concatenate(loss), np.concatenate(bound)

    def choose_axes(widths: np.ndarray) -> np.ndarray:
        turn_first = widths[0] > widths[3]
        return np.array([turn_first] * 3 + [not turn_first])

    cells = _lattice.all_cells(10.0)
    return branch_and_bound(evaluate, choose_axes, cells, np.full(4, 10.0), best, tolerance)
