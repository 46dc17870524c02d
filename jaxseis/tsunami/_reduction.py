"""A response that needs the lift at fewer cells, for faults like some given ones.

Near the faults the lift is sharp, and every cell is kept. Further off it is smooth, and a few cells
stand for the rest by empirical interpolation (Barrault et al. 2004): Gaussian elimination of some
faults' lifts picks them, and least squares over more finds their weights. The records of
such faults are also alike, and a few hundred principal components make them all.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Each try keeps the cells within so many m of a fault, and so many beyond.
_TRIES = (25e3, 256), (40e3, 512), (60e3, 768), (100e3, 1024)
_FAULTS_PER_CELL, _TESTS, _RUN = 4, 1024, 256
FEWEST_FAULTS = _FAULTS_PER_CELL * _TRIES[0][1] + _TESTS
# The error in a weaker record than this fraction of a fault's strongest is measured against that.
_WEAK = 0.01
_RANK_STEP, _MOST_RANK = 64, 640


class Reduction(NamedTuple):
    """`matrix` takes the lifts at these `cells`, and the floor's at the gauges, to the samples.

    With `components`, it takes them to the weights of those records instead.
    """

    cells: np.ndarray
    matrix: np.ndarray
    components: np.ndarray | None
    error: float


def _pivots(lifts: np.ndarray) -> np.ndarray:
    from scipy.linalg import lu_factor

    order = np.arange(lifts.shape[1])
    with warnings.catch_warnings(action="ignore"):  # Faults that are alike leave a zero pivot.
        swaps = lu_factor(lifts.T, overwrite_a=True, check_finite=False)[1]
    for row, other in enumerate(swaps):
        order[[row, other]] = order[[other, row]]
    return order[: len(swaps)]


def _error(made: np.ndarray, true: np.ndarray, gauge: np.ndarray) -> float:
    starts = np.flatnonzero(np.diff(gauge, prepend=-1))
    missed, peak = (np.maximum.reduceat(abs(x), starts, axis=1) for x in (made - true, true))
    return float(np.max(missed / (np.maximum(peak, _WEAK * peak.max(axis=1)[:, None]) + 1e-300)))


def _weights(lifts: np.ndarray, heights: np.ndarray) -> np.ndarray:
    from scipy.linalg import solve

    rounding, lifts = np.finfo(lifts.dtype).eps, lifts.astype(float)
    normal = lifts.T @ lifts
    # Larger weights would only fit the rounding of the lifts.
    normal[np.diag_indices_from(normal)] += max(30 * rounding, 1e-6) ** 2 * normal.trace()
    return solve(normal, lifts.T, assume_a="pos") @ heights


def _components(heights: np.ndarray, gauge: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    """The matrices to and from the principal components, where all gauges count alike."""
    from scipy.linalg import eigh

    peaks = np.maximum.reduceat(abs(heights), np.flatnonzero(np.diff(gauge, prepend=-1)), axis=1)
    strongest = peaks.max(axis=1, keepdims=True) + 1e-30
    usual = np.median(peaks / strongest, axis=0).clip(_WEAK)[gauge]
    scaled = (heights / strongest / usual).astype(float)
    mixes = eigh(scaled @ scaled.T, subset_by_index=(len(scaled) - count, len(scaled) - 1))[1]
    axes = np.linalg.qr(scaled.T @ mixes[:, ::-1])[0].astype(heights.dtype)
    return axes / usual[:, None], axes.T * usual


def _compressed(
    whole: Reduction, made: np.ndarray, true: np.ndarray, gauge: np.ndarray, tolerance: float
) -> Reduction:
    """With the fewest components that meet the tolerance, if they halve the work."""
    if (most := min(whole.matrix.size // (2 * sum(whole.matrix.shape)), _MOST_RANK)) < _RANK_STEP:
        return whole
    into, back = _components(made[_TESTS : 2 * _TESTS], gauge, most)
    weights = made[:_TESTS] @ into
    for rank in range(_RANK_STEP, most + 1, _RANK_STEP):
        if (error := _error(weights[:, :rank] @ back[:rank], true, gauge)) <= tolerance:
            return Reduction(whole.cells, whole.matrix @ into[:, :rank], back[:rank], error)
    return whole


def reduce(
    lifts_of: Callable[[slice, np.ndarray], np.ndarray],
    faults: int,
    whole: np.ndarray,
    distance: np.ndarray,
    gauge: np.ndarray,
    tolerance: float,
) -> Reduction | None:
    """`lifts_of(faults, cells)` ends with the floor at the gauges, as the `whole` matrix does."""
    cells, floors = np.arange(len(distance)), np.arange(len(distance), len(whole))
    heights: list[np.ndarray] = []
    for within, count in _TRIES:
        near, far = cells[distance < within], cells[distance >= within]
        if (needed := _FAULTS_PER_CELL * count + _TESTS) > faults or 2 * count > len(far):
            break
        for first in range(_RUN * len(heights), needed, _RUN):
            heights.append(lifts_of(slice(first, first + _RUN), cells) @ whole)
        chosen = _pivots(lifts_of(slice(_TESTS, _TESTS + count), cells)[:, far])
        kept, exact = np.r_[far[chosen], near], whole[np.r_[near, floors]]
        lifts, true = lifts_of(slice(needed), kept), np.concatenate(heights)
        weights = _weights(lifts[_TESTS:, :count], true[_TESTS:] - lifts[_TESTS:, count:] @ exact)
        matrix = np.vstack([weights.astype(exact.dtype), exact])
        made = lifts[: 2 * _TESTS] @ matrix
        if (error := _error(made[:_TESTS], true[:_TESTS], gauge)) <= tolerance:
            found = Reduction(kept, matrix, None, error)
            return _compressed(found, made, true[:_TESTS], gauge, tolerance)
    return None
