"""Branch and bound: a proof that no point of a box is much better than the best one known."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from jaxseis.infer._progress import advance

_CELLS_PER_TURN = 1 << 16


class Proof(NamedTuple):
    point: np.ndarray | None  # a better point, if one was met
    lower_bound: float


def split(
    centres: np.ndarray, widths: np.ndarray, axes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Halve cells of one size along the axes marked true. Gives the new centres and widths."""
    corners = np.array(list(product(*[(-0.25, 0.25) if cut else (0.0,) for cut in axes])))
    halves = centres[:, None] + (corners * widths).astype(centres.dtype)
    return halves.reshape(-1, len(widths)), np.where(axes, widths / 2, widths)


def branch_and_bound(
    evaluate: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]],
    choose_axes: Callable[[np.ndarray], np.ndarray],
    centres: np.ndarray,
    widths: np.ndarray,
    best: float,
    tolerance: float,
) -> Proof:
    """Discard or halve cells until none can hold a loss under the best less `tolerance`.

    `evaluate(centres, widths)` gives the loss at each centre and a bound from below over its cell.
    The search goes depth first, so memory stays small however many cells it visits.
    """
    stack, point, floor, cleared = [(centres, widths)], None, np.inf, 0.0
    volume = len(centres) * widths.prod()
    while stack:
        centres, widths = stack.pop()
        if len(centres) > _CELLS_PER_TURN:
            stack += [(part, widths) for part in np.array_split(centres, 2)]
            continue
        loss, bound = evaluate(centres, widths)
        if loss.min() < best:
            point, best = centres[loss.argmin()], float(loss.min())
        hopeless = bound >= best - tolerance
        floor = min(floor, float(bound[hopeless].min(initial=np.inf)))
        cleared += hopeless.sum() * widths.prod() / volume
        advance(int(cleared * 1e6), 10**6)
        if not hopeless.all():
            stack.append(split(centres[~hopeless], widths, choose_axes(widths)))
    return Proof(point, min(floor, best))
