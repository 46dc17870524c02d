"""Damped Newton steps within bounds, for smooth losses of a few parameters."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxseis.infer._descent import Progress, descend

_STEPS = 500
_TOLERANCE = 1e-9


class Minima(NamedTuple):
    """One row per start. `pull` is the loss's slope out through a bound, or 0 away from one."""

    point: np.ndarray
    loss: np.ndarray
    pull: np.ndarray


def _pull(point: Array, slope: Array, bounds: Array) -> Array:
    blocked = jnp.where(slope > 0, point <= bounds[0], point >= bounds[1])
    return jnp.where(blocked, -slope, 0)


@eqx.filter_jit
def _minimum(loss: Callable, start: Array, held: Array, bounds: Any, args: Any) -> Any:
    def expand(point: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slope = jax.value_and_grad(loss)(point, *args)
        return slope, (value, slope)

    def propose(turn: Array, old: Progress) -> Progress:
        damping, slope, curvature = old.state
        free = (~held & (_pull(old.point, slope, bounds) == 0)).astype(slope.dtype)
        sizes, axes = jnp.linalg.eigh(free[:, None] * curvature * free)
        # By their absolute sizes, the step leads away from a saddle too.
        along = (axes * (free * slope)[:, None]).sum(axis=0)
        step = free * (axes * along / (abs(sizes) + damping)).sum(axis=1)
        point = jnp.clip(old.point - step, *bounds)
        bend, (value, gradient) = jax.jacfwd(expand, has_aux=True)(point)
        value = jnp.where(jnp.isfinite(value + bend.sum()), value, jnp.inf)
        better = value < old.loss
        damping = jnp.where(better, damping / 5, jnp.maximum(damping, 1e-6) * 4)
        gain = (along**2 / (abs(sizes) + 1e-6)).sum()
        settled = (turn > 0) & ((gain < _TOLERANCE) | (damping > 1e12) | jnp.isinf(old.loss))
        kept = jnp.where(better, gradient, slope), jnp.where(better, bend, curvature)
        return Progress(point, value, settled, (damping, *kept))

    # With no slope, the first turn only evaluates the start.
    state = jnp.full_like(start[0], 5), jnp.zeros_like(start), jnp.diag(jnp.ones_like(start))
    first = Progress(start, jnp.full_like(start[0], jnp.inf), jnp.array(False), state)
    end = descend(propose, first, _STEPS)
    return end.point, end.loss, jnp.where(held, 0, _pull(end.point, end.state[1], bounds))


def newton(loss: Callable, starts: np.ndarray, held: Any, bounds: np.ndarray, *args: Any) -> Minima:
    """Minimise `loss(point, *args)` from each start. What `held` marks stays as it starts.

    A unit should be a large step in every parameter, and a large change in the loss.
    """
    rows = zip(np.clip(starts, *bounds), np.broadcast_to(held, starts.shape), strict=True)
    ends = [_minimum(loss, start, fixed, bounds, args) for start, fixed in rows]
    return Minima(*map(np.array, zip(*ends, strict=True)))
