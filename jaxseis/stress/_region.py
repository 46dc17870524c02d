"""Which models fit nearly as well as the best, and how far below it any model could lie."""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxseis._errors import InputError
from jaxseis.core._kernels import filter_jit, jit, on_one_core, quick_to_compile, with_wide_vectors
from jaxseis.infer._bisect import Proof, branch_and_bound, split
from jaxseis.infer._chunks import fetched, pad_rows, sent
from jaxseis.infer._packing import by_lane, over_rows
from jaxseis.stress import _lattice, _table
from jaxseis.stress._events import FEWEST_EVENTS, Events
from jaxseis.stress._objective import misfit_matrix, residuals
from jaxseis.stress._resident import Resident, Rows, Share
from jaxseis.stress._rotation import EXACT, Effort

MOST_MINIMA = 6
_ENOUGH_MODELS, _MOST_MODELS = 500, 1 << 14
_ROOM = _MOST_MODELS + 16 * MOST_MINIMA
_MOST_HALVINGS = 6
_FINEST = _table.SPACING / 2**_MOST_HALVINGS


def confidence_limit(misfit: float, events: int) -> float:
    """The greatest mean misfit inside the 95% region of Gephart & Forsyth (1984)."""
    if events < FEWEST_EVENTS:
        raise InputError(f"too few events: a confidence region needs {FEWEST_EVENTS}, not {events}")
    return misfit * (events + 1.96 * _scatter(events)) / (events - 4)


def _scatter(events: int) -> float:
    """The standard deviation of a sum of so many absolute normal errors, each of mean 1."""
    return ((np.pi / 2 - 1) * events) ** 0.5


def deviates(misfits: np.ndarray, least: float, events: int) -> np.ndarray:
    """How many standard deviations out each mean misfit lies. The 95% region ends at 1.96."""
    return np.maximum(misfits / max(least, 1e-9) * (events - 4) - events, 0) / _scatter(events)


@on_one_core
@with_wide_vectors
@filter_jit
def _mean_misfits(share: Share, given: tuple[Array, Array], rows: Rows, effort: Effort) -> Array:
    """Of the first `count` points. Those that are other threads' are zero."""
    points, count = given

    def chunk(first: Array, found: Array) -> Array:
        own = points.at[first + rows.owner].get(mode="clip")
        each = over_rows(partial(residuals, effort=effort), own, rows.events)
        sums = by_lane(lambda: each * rows.weight.T.astype(each.dtype), rows.owner, len(own))
        return found.at[rows.places(first)].set(sums, mode="drop")

    return share.chunks(count, rows, chunk, jnp.zeros_like(points[:, 0]))


class _Cells(NamedTuple):
    """Only the first `count` are real. `todo` is that count until their misfits are known."""

    centres: Any
    todo: Any
    count: Any
    width: Any
    misfits: Any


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
    halves, count = (parents[:, None] + corners * cells.width), 16 * new.sum(dtype=np.int32)
    return _Cells(halves.reshape(-1, 4), count, count, cells.width / 2, cells.misfits)


@quick_to_compile
@jit
def _next(cells: _Cells, found: Array, minima: Array, most: Array, limit: Array) -> _Cells:
    """The cells with the misfits just `found`, or their halves if too few are inside."""
    real = jnp.arange(len(found), dtype=np.int32) < cells.count
    misfits = jnp.where(cells.todo > 0, jnp.where(real, found, np.inf), cells.misfits)
    cells = cells._replace(misfits=misfits, todo=0 * cells.todo)
    finer = ((misfits <= limit).sum() < _ENOUGH_MODELS) & (cells.width > _FINEST)
    return lax.cond(finer, lambda: _halved(cells, minima, most), lambda: cells)


def compile_region_ahead(events: Resident) -> None:
    events.compile_ahead(_mean_misfits, (_ROOM, 4), ())


def sample_region(
    events: Resident,
    few: Resident,
    table: np.ndarray,
    minima: np.ndarray,
    limits: tuple[float, float],
) -> tuple[np.ndarray, np.ndarray]:
    """Grid points with a mean misfit up to the limit, and those misfits.

    The grid is thinned where the region is wide, and made finer where it is narrow. `minima` are
    known to be inside, which finds a region that is smaller than a cell. The `few` events that
    stand for all, with the second of the `limits`, find how fine the grid must be.
    """
    budget = int(np.clip(2_000_000 // events.count, 4096, _MOST_MODELS))
    # No cell beyond this can be inside. Thin the likely ones evenly if there are too many.
    points, screened = _table.best_cells(table, limits[1] + _table.ERROR)
    likely = np.searchsorted(screened, limits[1] + _table.ERROR / 4)
    points = points[:: likely // budget + 1][:budget]

    width = np.float32(_table.SPACING)
    count, unknown = np.int32(len(points)), np.zeros(_ROOM, np.float32)
    cells = _Cells(pad_rows(points, _ROOM), count, count, width, unknown)
    halving = pad_rows(minima, MOST_MINIMA), np.int32(budget // 16)
    cells, halving, ends = sent((cells, halving, list(map(np.float32, limits))))
    for own, limit in {few: ends[1], events: ends[0]}.items():
        cells = cells._replace(todo=cells.count)
        # The device knows when it has enough, and the turns after that cost next to nothing.
        for _ in range(_MOST_HALVINGS + 1):
            cells = _next(cells, own.shared_out(_mean_misfits, cells[:2]), *halving, limit)
    cells = fetched(cells)
    inside = cells.misfits <= limits[0]
    return cells.centres[inside], cells.misfits[inside]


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
