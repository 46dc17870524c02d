"""Damped Newton steps within bounds, for smooth losses of a few parameters."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxseis.core._arrays import as_array, is_traced, namespace
from jaxseis.core._kernels import filter_jit, quick_to_compile
from jaxseis.infer._chunks import each_row, map_rows
from jaxseis.infer._descent import Progress, descend
from jaxseis.infer._sizes import at_once

Curvature = Literal["exact", "differences"]
# From a point and a step for differences in each parameter: the loss, its gradient and its Hessian.
Expansion = Callable[[Array, Array], tuple[Array, Array, Array]]
_STEPS = 500
# Twice the fall in the loss that one more step promises: to stop, and to count as converged.
_SETTLED, _CONVERGED = 1e-9, 1e-4
# Differences are over this fraction of the distance in which the loss rises by a half, or of 1.
_DIFFERENCE = 0.02
_FLAT, _SHORT = 1e-6, 0.05


class Minima(NamedTuple):
    """One row per start. `multiplier` is Lagrange's at a bound, and 0 away from one."""

    point: Any
    loss: Any
    multiplier: Any
    gradient: Any
    hessian: Any
    converged: Any


def expansion(loss: Callable[[Array], Array], curvature: str, bounds: Any) -> Expansion:
    """By differences of its gradient, a large model compiles once, and only to first order."""

    def exact(point: Array, _: Array) -> tuple[Array, Array, Array]:
        def with_value(point: Array) -> tuple[Array, tuple[Array, Array]]:
            value, gradient = jax.value_and_grad(loss)(point)
            return gradient, (value, gradient)

        hessian, (value, gradient) = jax.jacfwd(with_value, has_aux=True)(point)
        return value, gradient, hessian

    def by_differences(point: Array, steps: Array) -> tuple[Array, Array, Array]:
        ahead, behind = (jnp.clip(point + way * jnp.diag(steps), *bounds) for way in (1, -1))
        values, gradients = lax.map(jax.value_and_grad(loss), jnp.vstack([point, ahead, behind]))
        apart = jnp.diag(ahead - behind)[:, None]
        hessian = jnp.subtract(*jnp.split(gradients[1:], 2)) / jnp.where(apart > 0, apart, 1)
        return values[0], gradients[0], (hessian + hessian.T) / 2

    return exact if curvature == "exact" else by_differences


def _downhill(hessian: Array, gradient: Array, damping: Array) -> Array:
    """Solves for Newton's step, with each pivot made positive, so that it also leaves a saddle.

    Gill & Murray (1974) bound the pivots from below. Unlike LAPACK, this runs beside other chunks.
    """
    size = len(gradient)
    later = jnp.arange(size)[:, None] < jnp.arange(size)
    largest = abs(hessian).max() + damping

    def eliminate(system: Array, at: Any) -> tuple[Array, None]:
        row, own = system[at], jnp.arange(size) == at
        beside = jnp.where(later[at], row[:-1] ** 2, 0).max()
        pivot = jnp.maximum(abs(row[at]) + damping, beside / largest)
        row = row / pivot
        return jnp.where(own[:, None], row, system - system[:, at, None] * row), None

    system = jnp.column_stack([hessian, gradient])
    return lax.scan(eliminate, system, np.arange(size), unroll=size <= 4)[0][:, -1]


def _multiplier(point: Array, gradient: Array, bounds: Any) -> Array:
    blocked = jnp.where(gradient > 0, point <= bounds[0], point >= bounds[1])
    return jnp.where(blocked, -gradient, 0)


def minimum(
    expand: Expansion, start: Array, held: Array, bounds: Any, steps: Any, slack: float = 0
) -> Minima:
    """A unit should be a large step in every parameter, and a large change in the loss.

    An end has also converged if one more step promises a fall of under half the `slack`.
    """
    rounding = 8 * jnp.finfo(start.dtype).eps

    def newton_step(point: Array, gradient: Array, hessian: Array, damping: Any) -> Array:
        free = (~held & (_multiplier(point, gradient, bounds) == 0)).astype(gradient.dtype)
        return _downhill(free[:, None] * hessian * free, free * gradient, damping)

    def propose(turn: Array, old: Progress) -> Progress:
        damping, gradient, hessian, _ = old.state
        point = jnp.clip(old.point - newton_step(old.point, gradient, hessian, damping), *bounds)
        stiffness = jnp.maximum(abs(jnp.diag(hessian)), 1)
        value, *trial = expand(point, _DIFFERENCE * lax.rsqrt(stiffness))
        value = jnp.where(jnp.isfinite(value + sum(x.sum() for x in trial)), value, jnp.inf)
        better = value < old.loss
        damping = jnp.where(better, damping / 5, jnp.maximum(damping, _FLAT) * 4)
        new, kept = (point, value, *trial), (old.point, old.loss, gradient, hessian)
        point, loss, gradient, hessian = (
            jnp.where(better, a, b) for a, b in zip(new, kept, strict=True)
        )
        gain = (gradient * newton_step(point, gradient, hessian, _FLAT)).sum()
        settled = (gain < _SETTLED + rounding * abs(loss)) | (damping > 1e12)
        return Progress(point, value, settled, (damping, gradient, hessian, gain))

    # With no gradient, the first turn only evaluates the start.
    unknown = jnp.full_like(start[0], jnp.inf)
    state = jnp.full_like(unknown, 5), jnp.zeros_like(start), jnp.diag(start * 0 + 1e2), unknown
    end = descend(propose, Progress(start, unknown, jnp.array(False), state), steps + 1)
    _, gradient, hessian, gain = end.state
    converged = jnp.isfinite(end.loss) & (gain < _CONVERGED + 10 * rounding * abs(end.loss))
    converged |= jnp.isfinite(end.loss) & (gain < slack)
    multiplier = jnp.where(held, 0, _multiplier(end.point, gradient, bounds))
    return Minima(end.point, end.loss, multiplier, gradient, hessian, converged)


def polished(end: Minima, held: Array, bounds: Any) -> Minima:
    """After one more short step. In float32, a long sum hides a fall that its gradient shows."""
    free = (~held & (end.multiplier == 0)).astype(end.point.dtype)
    step = _downhill(free[:, None] * end.hessian * free, free * end.gradient, _FLAT)  # type: ignore[arg-type]
    step = jnp.where(end.converged & (abs(step).max() < _SHORT), step, 0)
    return end._replace(point=jnp.clip(end.point - step, *bounds))


@quick_to_compile
@filter_jit
def _exact_minima(rows: tuple[Array, Array], loss: Callable, bounds: Any, args: Any) -> Minima:
    expand = expansion(lambda point: loss(point, *args), "exact", bounds)
    return each_row(lambda row: minimum(expand, row[0], row[1], bounds, _STEPS), rows)


def newton(loss: Callable, starts: Any, held: Any, bounds: np.ndarray, *args: Any) -> Minima:
    """Minimise `loss(point, *args)` from each start. What `held` marks stays as it starts."""
    bounds = bounds.astype(starts.dtype)
    rows = starts.clip(*bounds), np.broadcast_to(held, starts.shape)
    size = at_once("starts of a large model", total=len(starts))
    return map_rows(_exact_minima, rows, loss, bounds, args, size=size)


def covariance(hessian: Any, free: Any) -> Any:
    """The inverse among the free parameters. NaN for the rest, and for all if it is no minimum."""
    hessian = as_array(hessian, None if is_traced(hessian) else float)
    xp, limits = namespace(hessian), np.finfo(hessian.dtype)
    both, identity = (
        free[..., None] & free[..., None, :],
        np.eye(free.shape[-1], dtype=limits.dtype),
    )
    hessian = xp.where(both, xp.nan_to_num(hessian), identity)
    scale = 1 / xp.sqrt(abs(xp.diagonal(hessian, 0, -2, -1)) + limits.tiny)
    scale = scale[..., None] * scale[..., None, :]
    least = xp.linalg.eigvalsh(hessian * scale)[..., :1, None]
    firm = least > max(1e-10, float(limits.eps))
    inverse = xp.linalg.inv(xp.where(firm, hessian * scale, identity)) * scale
    return xp.where(both & firm, inverse, np.nan)
