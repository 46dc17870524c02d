"""Damped Newton steps within bounds, for smooth losses of a few parameters."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxseis.infer._descent import Progress, descend

Curvature = Literal["exact", "differences"]
# From a point and a step for differences in each parameter: the loss, its slope and its curvature.
Expansion = Callable[[Array, Array], tuple[Array, Array, Array]]
_STEPS = 500
# Twice the fall in the loss that one more step promises: to stop, and to count as converged.
_SETTLED, _CONVERGED = 1e-9, 1e-4
# Differences are over this share of the distance in which the loss rises by a half, or of 1.
_SHARE = 0.02
_FLAT = 1e-6


class Minima(NamedTuple):
    """One row per start. `pull` is the loss's slope out through a bound, or 0 away from one."""

    point: Any
    loss: Any
    pull: Any
    slope: Any
    curvature: Any
    converged: Any


def expansion(loss: Callable[[Array], Array], curvature: str, bounds: Any) -> Expansion:
    """By differences of its gradient, a large model compiles once, and only to first order."""

    def exact(point: Array, _: Array) -> tuple[Array, Array, Array]:
        def slope(point: Array) -> tuple[Array, tuple[Array, Array]]:
            value, gradient = jax.value_and_grad(loss)(point)
            return gradient, (value, gradient)

        bend, (value, gradient) = jax.jacfwd(slope, has_aux=True)(point)
        return value, gradient, bend

    def by_differences(point: Array, steps: Array) -> tuple[Array, Array, Array]:
        ahead, behind = (jnp.clip(point + way * jnp.diag(steps), *bounds) for way in (1, -1))
        values, slopes = lax.map(jax.value_and_grad(loss), jnp.vstack([point, ahead, behind]))
        apart = jnp.diag(ahead - behind)[:, None]
        bend = jnp.subtract(*jnp.split(slopes[1:], 2)) / jnp.where(apart > 0, apart, 1)
        return values[0], slopes[0], (bend + bend.T) / 2

    return exact if curvature == "exact" else by_differences


def _downhill(curvature: Array, slope: Array, damping: Array) -> Array:
    """Solves for Newton's step, with each pivot made positive, so that it also leaves a saddle.

    Gill & Murray (1974) bound the pivots from below. Unlike LAPACK, this runs beside other chunks.
    """
    size = len(slope)
    later = jnp.arange(size)[:, None] < jnp.arange(size)
    largest = abs(curvature).max() + damping

    def eliminate(system: Array, at: Any) -> tuple[Array, None]:
        row, own = system[at], jnp.arange(size) == at
        beside = jnp.where(later[at], row[:-1] ** 2, 0).max()
        pivot = jnp.maximum(abs(row[at]) + damping, beside / largest)
        row = row / pivot
        return jnp.where(own[:, None], row, system - system[:, at, None] * row), None

    system = jnp.column_stack([curvature, slope])
    return lax.scan(eliminate, system, np.arange(size), unroll=size <= 4)[0][:, -1]


def _pull(point: Array, slope: Array, bounds: Any) -> Array:
    blocked = jnp.where(slope > 0, point <= bounds[0], point >= bounds[1])
    return jnp.where(blocked, -slope, 0)


def minimum(expand: Expansion, start: Array, held: Array, bounds: Any, steps: Any) -> Minima:
    """A unit should be a large step in every parameter, and a large change in the loss."""
    rounding = 8 * jnp.finfo(start.dtype).eps

    def newton_step(point: Array, slope: Array, curvature: Array, damping: Any) -> Array:
        free = (~held & (_pull(point, slope, bounds) == 0)).astype(slope.dtype)
        return _downhill(free[:, None] * curvature * free, free * slope, damping)

    def propose(turn: Array, old: Progress) -> Progress:
        damping, slope, curvature, _ = old.state
        point = jnp.clip(old.point - newton_step(old.point, slope, curvature, damping), *bounds)
        stiffness = jnp.maximum(abs(jnp.diag(curvature)), 1)
        value, gradient, bend = expand(point, _SHARE * lax.rsqrt(stiffness))
        value = jnp.where(jnp.isfinite(value + gradient.sum() + bend.sum()), value, jnp.inf)
        better = value < old.loss
        damping = jnp.where(better, damping / 5, jnp.maximum(damping, _FLAT) * 4)
        new, kept = (point, value, gradient, bend), (old.point, old.loss, slope, curvature)
        point, loss, slope, curvature = (
            jnp.where(better, a, b) for a, b in zip(new, kept, strict=True)
        )
        gain = (slope * newton_step(point, slope, curvature, _FLAT)).sum()
        settled = (gain < _SETTLED + rounding * abs(loss)) | (damping > 1e12)
        return Progress(point, value, settled, (damping, slope, curvature, gain))

    # With no slope, the first turn only evaluates the start.
    unknown = jnp.full_like(start[0], jnp.inf)
    state = jnp.full_like(unknown, 5), jnp.zeros_like(start), jnp.diag(start * 0 + 1e2), unknown
    end = descend(propose, Progress(start, unknown, jnp.array(False), state), steps + 1)
    _, slope, curvature, gain = end.state
    converged = jnp.isfinite(end.loss) & (gain < _CONVERGED + 10 * rounding * abs(end.loss))
    pull = jnp.where(held, 0, _pull(end.point, slope, bounds))
    return Minima(end.point, end.loss, pull, slope, curvature, converged)


@eqx.filter_jit
def _exact_minimum(loss: Callable, start: Array, held: Array, bounds: Any, args: Any) -> Minima:
    expand = expansion(lambda point: loss(point, *args), "exact", bounds)
    return minimum(expand, start, held, bounds, _STEPS)


def newton(loss: Callable, starts: np.ndarray, held: Any, bounds: np.ndarray, *args: Any) -> Minima:
    """Minimise `loss(point, *args)` from each start. What `held` marks stays as it starts."""
    rows = zip(np.clip(starts, *bounds), np.broadcast_to(held, starts.shape), strict=True)
    ends = [_exact_minimum(loss, start, fixed, bounds, args) for start, fixed in rows]
    return Minima(*map(np.array, zip(*ends, strict=True)))


def covariance(curvature: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The inverse among the free parameters. NaN for the rest, and for all if it is no minimum."""
    both, identity = free[..., None] & free[..., None, :], np.eye(free.shape[-1])
    curvature = np.where(both, np.nan_to_num(np.asarray(curvature, float)), identity)
    scale = 1 / np.sqrt(abs(np.diagonal(curvature, 0, -2, -1)) + 1e-300)
    scale = scale[..., None] * scale[..., None, :]
    firm = (np.linalg.eigvalsh(curvature * scale)[..., 0] > 1e-10)[..., None, None]
    return np.where(
        both & firm, np.linalg.inv(np.where(firm, curvature * scale, identity)) * scale, np.nan
    )
