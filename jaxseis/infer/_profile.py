"""Maximum likelihood with some parameters held, and the intervals that follow from it."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from scipy.special import ndtri

from jaxseis.infer._chunks import pad_rows
from jaxseis.infer._minimize import minimize

# Every call has this many starts, so the fit and its profiles share one compiled program.
STARTS = 16
_ROUNDS = 40


def _held_loss(params: tuple[Array, Array], loss: Callable, *args: Any) -> Array:
    point, held = params
    return loss(jnp.where(held > 0, lax.stop_gradient(point), point), *args)


def fit_held(
    loss: Callable, starts: np.ndarray, held: Any, bounds: np.ndarray, *args: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Where each start ends and its loss. Parameters marked in `held` stay as they start."""
    count = len(starts)
    rows = [np.clip(starts, *bounds), np.broadcast_to(held, starts.shape).astype(float)]
    padded = tuple(pad_rows(part, max(STARTS, count)) for part in rows)
    limits = (bounds[0], None), (bounds[1], None)
    fit = minimize(_held_loss, padded, loss, *args, bounds=limits, chunk_size=STARTS)
    return fit.params[0][:count], fit.loss[:count]


def profile_intervals(
    loss: Callable,
    best: np.ndarray,
    least: float,
    held: np.ndarray,
    bounds: np.ndarray,
    level: float,
    *args: Any,
) -> np.ndarray:
    """Rows of (low, high), for a loss that is minus a log-likelihood.

    An end is infinite where the likelihood does not fall far enough within the bounds.
    """
    size, target = len(best), ndtri((1 + level) / 2)
    moves = np.kron(np.eye(size), [[-1], [1]])
    room, own = abs(bounds - best).T.ravel(), moves != 0
    # How far each search has gone, and the root of its deviance, inside the end and beyond it.
    inner, outer = np.zeros((2, 2 * size)), np.full((2, 2 * size), np.inf)
    step, nearest = np.minimum(0.02, room), np.tile(best, (2 * size, 1))
    ends = np.where(np.repeat(held, 2), 0.0, np.nan)
    for turn in range(_ROUNDS):
        moved = best + moves * step[:, None]
        starts = np.vstack([np.where(own, moved, nearest), moved])
        points, losses = fit_held(loss, starts, np.tile(own | held, (2, 1)), bounds, *args)
        better = np.arange(2 * size) + 2 * size * losses.reshape(2, -1).argmin(axis=0)
        root = np.sqrt(2 * np.clip(losses[better] - least, 0, 1e6))
        inside = root < target
        nearest[inside] = points[better][inside]
        inner, outer = np.where(inside, [step, root], inner), np.where(inside, outer, [step, root])
        found = (abs(root - target) < 1e-4) | (outer[0] - inner[0] < 1e-7)
        ends = np.where(np.isnan(ends) & found, step, ends)
        ends[np.isnan(ends) & inside & (step >= room)] = np.inf
        if not np.isnan(ends).any():
            break
        share = np.clip((target - inner[1]) / (outer[1] - inner[1]), 1e-3, 1) if turn % 3 else 0.5
        beyond = np.minimum(step * np.clip(1.1 * target / (root + 1e-9), 1.1, 4), room)
        step = np.where(np.isinf(outer[0]), beyond, inner[0] + share * (outer[0] - inner[0]))
    return best[:, None] + np.where(np.isnan(ends), outer[0], ends).reshape(-1, 2) * [-1, 1]
