"""The search for the model of least mean misfit, for one set of events or thousands of subsets.

The table screens a grid of all models. The best of them take a few gradient steps, the best of
those take more, and so on. The mean misfit has many narrow minima, so starts count for more than
steps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from scipy.sparse import csr_array

from jaxseis import infer
from jaxseis.infer._chunks import concatenate
from jaxseis.infer._sizes import at_once
from jaxseis.stress import _lattice, _table
from jaxseis.stress._events import Events
from jaxseis.stress._objective import means, residuals, search_effort
from jaxseis.stress._resident import MOST_STARTS, Resident

_EVENTS_PER_GROUP = 512
_POOLED_PER_SUBSET = 8


class Round(NamedTuple):
    own: int  # starts taken from the subset's last round
    borrowed: int  # starts taken from the best ends of all subsets in its group
    steps: int


class Plan(NamedTuple):
    spacing: float
    tile: tuple[int, int, int, int]
    group: int  # the most subsets that share one matrix of models × events
    rounds: tuple[Round, ...]


# Resamples are so alike that each one's ends are the best starts for the others.
RESAMPLES = Plan(
    7.5, (1, 1, 1, 12), 1024, (Round(16, 0, 3), Round(1, 4, 4), Round(0, 2, 6), Round(0, 1, 14))
)
WINDOWS = Plan(5.0, (2, 2, 2, 2), 128, (Round(80, 0, 3), Round(16, 4, 6), Round(4, 1, 16)))
# With nothing borrowed, no set's answer depends on the others.
CELLS = Plan(5.0, (2, 2, 2, 2), 128, (Round(192, 0, 4), Round(40, 0, 6), Round(8, 0, 40)))
SEPARATE = Plan(7.5, (1, 1, 1, 12), 16, (Round(48, 0, 3), Round(10, 0, 6), Round(2, 0, 14)))


def _refine(points: np.ndarray, events: Events, weights: csr_array, steps: int) -> infer.Fit:
    """Gradient steps from the points, as in `infer.least_absolute`; the best ends come first."""
    bounds = (_lattice.LOWER, _lattice.UPPER)
    starts = np.clip(points, *bounds).astype(np.float32)
    fit = infer.least_absolute(
        residuals,
        starts,
        events,
        search_effort(events),
        weights=weights,
        bounds=bounds,
        steps=steps,
    )
    return fit.ranked()


class _Group(NamedTuple):
    rows: slice
    events: Events
    weights: np.ndarray  # (events, subsets)


def groups_of(events: Events, weights: csr_array, most: int) -> Iterator[_Group]:
    """Runs of subsets that draw on much the same events."""

    def group(first: int, end: int, used: np.ndarray) -> _Group:
        return _Group(slice(first, end), events.take(used), weights[first:end][:, used].toarray().T)

    room = max(_EVENTS_PER_GROUP, 2 * np.diff(weights.indptr).max())
    first, used = 0, np.zeros(0, int)
    for row, members in enumerate(np.split(weights.indices, weights.indptr[1:-1])):
        joined = np.union1d(used, members)
        if len(joined) > room or row - first == most:
            yield group(first, row, used)
            first, joined = row, np.sort(members)
        used = joined
    yield group(first, weights.shape[0], used)


def _screen(group: _Group, plan: Plan) -> np.ndarray:
    """The best grid points (starts, subsets, 4). One matrix of misfits serves all subsets."""
    events, weights = _table.padded(group.events, group.weights)
    best = infer.grid_search(
        _table.means_at,
        _lattice.grid(plan.spacing),
        *jax.device_put((_table.keys(events), weights, _table.table())),
        keep=plan.rounds[0].own,
        tile=plan.tile,
        chunk_size=at_once("table lookups", max(weights.shape)),
    )
    return np.stack(best.parameters, axis=-1)[:, : group.weights.shape[1]]


def _borrow(points: np.ndarray, group: _Group, count: int) -> np.ndarray:
    pool = points[:_POOLED_PER_SUBSET, group.rows].reshape(-1, 4)
    misfits = means(pool, group.events, group.weights)
    return pool[np.argpartition(misfits, count - 1, axis=0)[:count]]


def search_subsets(events: Events, weights: csr_array, plan: Plan) -> infer.Fit:
    """The best point for each row of weights. Each row sums to 1."""
    groups = list(groups_of(events, weights, plan.group))
    points = np.concatenate([_screen(group, plan) for group in groups], axis=1)
    for own, borrowed, steps in plan.rounds:
        starts = [points[:own]]
        if borrowed:
            starts.append(np.concatenate([_borrow(points, g, borrowed) for g in groups], axis=1))
        fit = _refine(np.concatenate(starts), events, weights, steps)
        points = fit.parameters
    return jax.tree.map(lambda leaf: leaf[0], fit)


def distinct(points: np.ndarray, separation: float, most: int) -> np.ndarray:
    """The indices of the points that are `separation` degrees from every earlier one kept."""
    kept: list[int] = []
    left = np.arange(len(points))
    while len(left) and len(kept) < most:
        kept.append(left[0])
        left = left[_lattice.distance(points[left], points[left[0]]) >= separation]
    return np.array(kept)


def search_whole(events: Resident, few: Resident, table: np.ndarray) -> infer.Fit:
    """A thorough search from the screened grid. Its ends come best first, with the rival minima.

    Its first stages take the `few` events that stand for all.
    """
    # Many events smooth the misfit, and need fewer starts.
    starts = int(np.clip(150_000 // events.count, 256, MOST_STARTS))
    ranked = _table.best_cells(table, np.partition(table, 16 * starts)[16 * starts])[0]
    tiles = (ranked[: 16 * starts] // (2 * _table.SPACING)).astype(int) + 9
    best_of_tile = np.unique(np.ravel_multi_index(tuple(tiles.T), [18] * 4), return_index=True)[1]
    points = few.refine(ranked[np.sort(best_of_tile)[:starts]], 4).parameters
    for own, divisor, steps in ((few, 8, 6), (events, 32, 30)):
        spread = distinct(points, 10.0, 24)
        fit = own.refine(points[np.union1d(np.arange(starts // divisor), spread)], steps)
        points = fit.parameters
    # The deepest pit is often a degree or two from another, too near for the grid to part them.
    hops = np.random.default_rng(0).normal(0.0, 2.0, (starts // 16, 4))
    centres = points[np.resize(distinct(points, 1.0, 8), len(hops))]
    return concatenate([fit, events.refine(centres + hops, 24)]).ranked()
