"""Intervals by profile likelihood."""

from collections.abc import Callable

import numpy as np
import scipy

from jaxseis.infer._newton import Minima

Refit = Callable[[np.ndarray, np.ndarray], Minima]
_ROUNDS = 60
# A multiplier this strong means that a bound of the search holds the others back, and not the data.
_BINDING = 0.25


def _reach(refit: Refit, best: Minima, move: np.ndarray, room: float, target: float) -> float:
    """How far one parameter goes until the root of the deviance is `target`."""
    own, step = move != 0, min(0.02, room)
    inner, outer, drift = (0.0, 0.0), (np.inf, np.inf), move
    nearest = best.point
    for turn in range(_ROUNDS):
        # The others follow as they did so far. In case that leads astray, they also stay.
        ahead = nearest + drift * (step - inner[0])
        found = refit(np.array([ahead, np.where(own, ahead, nearest)]), own)
        point, loss, multiplier, *_ = (part[found.loss.argmin()] for part in found)
        root = np.sqrt(2 * np.clip(loss - best.loss, 0, 1e6))
        if abs(root - target) < 1e-4 or outer[0] - inner[0] < 1e-7:
            break
        if root > target:
            outer = step, root
        elif step >= room:
            return np.inf
        else:
            drift = np.where(own, move, (point - nearest) / (step - inner[0]))
            inner, nearest = (step, root), point
        if np.isinf(outer[0]):
            step = min(step * np.clip(1.05 * target / (root + 1e-9), 1.05, 4), room)
        else:
            fraction = (target - inner[1]) / (outer[1] - inner[1]) if turn % 4 else 0.5
            step = inner[0] + max(fraction, 1e-3) * (outer[0] - inner[0])
    return np.inf if abs(multiplier).max() > _BINDING else step


def profile_interval(
    refit: Refit, best: Minima, index: int, bounds: np.ndarray, level: float
) -> tuple[float, float]:
    """For a loss that is minus a log-likelihood. `refit(starts, held)` minimises it.

    An end is infinite where the likelihood does not fall far enough within the bounds.
    """
    move, centre = np.eye(len(best.point))[index], best.point[index]
    low, high = (
        centre
        + sign
        * _reach(refit, best, sign * move, abs(end - centre), scipy.special.ndtri((1 + level) / 2))
        for sign, end in zip((-1, 1), bounds[:, index], strict=True)
    )
    return low, high
