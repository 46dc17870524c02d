"""Which models fit nearly as well as the best, and how far below it any model could lie."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxseis._errors import InputError
from jaxseis.core._kernels import filter_jit
from jaxseis.infer._bisect import Proof, branch_and_bound, split
from jaxseis.infer._chunks import fetched, pad_rows, sent
from jaxseis.stress import _lattice, _table
from jaxseis.stress._events import FEWEST_EVENTS, Events
from jaxseis.stress._objective import misfit_matrix, residuals
from jaxseis.stress._resident import Resident, Rows
from jaxseis.stress._rotation import EXACT, Effort

MOST_MINIMA = 6
_ENOUGH_MODELS, _MOST_MODELS = 500, 1 << 14
_MOST_HALVINGS = 6


def confidence_limit(misfit: float, events: int) -> float:
    """The greatest mean misfit inside the 95% region of Gephart & Forsyth (1984)."""
    if events < FEWEST_EVENTS:
        raise InputError(f"too few events: a confidence region needs {FEWEST_EVENTS}, not {events}")
    return misfit * (events + 1.96 * ((np.pi / 2 - 1) * events) ** 0.5) / (events - 4)


class _Cells(NamedTuple):
    """Only the first `count` are real. The rest have an infinite misfit."""

    centres: Any
    misfits: Any
    count: Any
    width: Any


def _mean_misfits(cells: _Cells, rows: Rows, effort: Effort) -> _Cells:
    def chunk(number: Array, found: Array) -> Array:
        first = number * rows.lanes
        points = cells.centres.at[first + rows.owner].get(mode="clip")
        each = jax.vmap(lambda point, row: residuals(point, row, effort))(points, rows.events)
        by_row = (each * rows.weight.astype(each.dtype)).sum(axis=1)
        sums = jax.ops.segment_sum(by_row, rows.owner, len(by_row), True)
        return found.at[rows.places(first)].set(sums, mode="drop")

    found = lax.fori_loop(np.int32(0), -(-cells.count // rows.lanes), chunk, cells.misfits)
    real = jnp.arange(len(found), dtype=np.int32) < cells.count
    return cells._replace(misfits=jnp.where(real, found, np.inf))


def _halved(cells: _Cells, minima: Array, most: Array) -> _Cells:
    """The halves of the best cells, `most` at most, and of those that hold the minima."""
    best = lax.top_k(-cells.misfits, _MOST_MODELS // 16)[1]
    wanted = jnp.arange(len(best), dtype=np.int32) < jnp.minimum(most, cells.count)
    around = (jnp.floor(minima / cells.width) + 0.5) * cells.width
    parents = jnp.vstack([jnp.where(wanted[:, None], cells.centres[best], around[0]), around])
    parents = jnp.stack(lax.sort(tuple(parents.T), num_keys=4), axis=1)
    new = (parents != jnp.roll(parents, 1, axis=0)).any(axis=1).at[0].set(True)
    parents = parents.at[new.cumsum() - 1].set(parents)
    corners = split(np.zeros((1, 4), np.float32), np.ones(4), np.ones(4, bool))[0]
    halves = (parents[:, None] + corners * cells.width).reshape(-1, 4)
    return _Cells(halves, cells.misfits, 16 * new.sum(dtype=np.int32), cells.width / 2)


@filter_jit
def _sampled(given: tuple[_Cells, Array, Array, Array], rows: Rows, effort: Effort) -> _Cells:
    cells, minima, most, limit = given

    def too_few(state: tuple[Array, _Cells]) -> Array:
        return (state[0] <= _MOST_HALVINGS) & ((state[1].misfits <= limit).sum() < _ENOUGH_MODELS)

    def finer(state: tuple[Array, _Cells]) -> tuple[Array, _Cells]:
        turn, cells = state
        cells = lax.cond(turn > 0, lambda: _halved(cells, minima, most), lambda: cells)
        return turn + 1, _mean_misfits(cells, rows, effort)

    return lax.while_loop(too_few, finer, (jnp.int32(0), cells))[1]


def sample_region(
    events: Resident, ranked: tuple, minima: np.ndarray, limit: float
) -> tuple[np.ndarray, np.ndarray]:
    """Grid points with a mean misfit up to `limit`, and those misfits.

    The grid is thinned where the region is wide, and made finer where it is narrow. `minima` are
    known to be inside, which finds a region that is smaller than a cell.
    """
    budget = int(np.clip(2_000_000 // events.count, 4096, _MOST_MODELS))
    points, screened = ranked
    # No cell beyond this can be inside. Thin the likely ones evenly if there are too many.
    points = points[: max(1, np.searchsorted(screened, limit + _table.ERROR))]
    likely = np.searchsorted(screened, limit + _table.ERROR / 4)
    points = points[:: likely // budget + 1][:budget]

    room = _MOST_MODELS + 16 * MOST_MINIMA
    unknown, width = np.full(room, np.inf, np.float32), np.float32(_table.SPACING)
    cells = _Cells(pad_rows(points, room), unknown, np.int32(len(points)), width)
    given = cells, pad_rows(minima, MOST_MINIMA), np.int32(budget // 16), np.float32(limit)
    cells = fetched(_sampled(sent(given), events.rows, events.effort))
    return cells.centres[cells.misfits <= limit], cells.misfits[cells.misfits <= limit]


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
