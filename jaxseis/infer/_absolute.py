"""Fits of least absolute residual, for many starts and many data sets at once.

A sum of absolute values has its minimum in a kink, which gradient steps approach slowly. Here each
step minimises the linearised residuals by reweighted least squares, with Levenberg's damping.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, PyTree
from scipy.sparse import csr_array

from jaxseis._errors import InputError
from jaxseis.infer._chunks import concatenate, leading_size, pad_rows, run_chunks
from jaxseis.infer._descent import Bounds, Fit, Progress, check_starts, descend, flat_bounds
from jaxseis.infer._packing import Pack, Packing, normalised

_REWEIGHTINGS = 5
_FIRST_DAMPING = 0.01
# Residuals under this share of the mean count as zero. It falls with each step, to a floor.
_FIRST_SMOOTHING, _SMOOTHING_DECAY, _LEAST_SMOOTHING = 0.2, 0.4, 1e-4
_QUIET_STEPS = 4


def _solve(system: Array) -> Array:
    """Gauss–Jordan elimination of positive definite systems, shape (n, n + 1, lanes)."""
    for i in range(len(system)):
        pivot = system[i] / system[i, i]
        system = (system - system[:, i, None] * pivot).at[i].set(pivot)
    return system[:, -1]


@eqx.filter_jit
def _fit_chunk(
    residuals: Callable,
    starts: PyTree,
    rows: tuple[PyTree, Array, Array],
    args: tuple,
    bounds: Bounds,
    steps: Array,
    tolerance: Array,
) -> Fit:
    data, weight, owner = rows
    one = jax.tree.map(lambda leaf: leaf[0], starts)
    unflatten = ravel_pytree(one)[1]
    first = jax.vmap(lambda start: ravel_pytree(start)[0], out_axes=1)(starts)
    lower, upper = (bound[:, None] for bound in flat_bounds(one, bounds))
    size, lanes = first.shape
    weight = weight.astype(first.dtype)
    identity = jnp.eye(size, size + 1, dtype=first.dtype)

    def total(terms: Array) -> Array:
        """Sum (..., rows, ROW) over each lane's data."""
        by_row = jnp.moveaxis(terms.sum(axis=-1), -1, 0)
        return jnp.moveaxis(jax.ops.segment_sum(by_row, owner, lanes, True), 0, -1)

    def spread(per_lane: Array) -> Array:
        return per_lane[..., owner, None]

    def linearise(point: Array) -> tuple[Array, Array]:
        def of_row(flat: Array, row: PyTree) -> Array:
            return residuals(unflatten(flat), row, *args).astype(flat.dtype)

        at = point.T[owner]
        residual, derive = jax.linearize(lambda rows: jax.vmap(of_row)(rows, data), at)
        directions = jnp.broadcast_to(identity[:, None, :-1], (size, *at.shape))
        return residual, jax.vmap(derive)(directions)

    def l1_step(so_far: Progress, smoothing: Array) -> Array:
        residual, jacobian, damping, _ = so_far.state
        loss = so_far.loss + jnp.finfo(first.dtype).eps ** 2
        slope = total(weight * jnp.sign(residual) * jacobian)
        pinned = ((so_far.point <= lower) & (slope > 0)) | ((so_far.point >= upper) & (slope < 0))
        jacobian = jnp.where(spread(pinned), 0, jacobian)
        stiffness = total(weight * jacobian**2).mean(axis=0) * damping / loss + 1e-20
        augmented = jnp.concatenate([jacobian, -residual[None]])

        def reweight(_: Array, step: Array) -> Array:
            predicted = residual + sum(jnp.unstack(jacobian * spread(step)))
            share = weight / jnp.maximum(abs(predicted), spread(smoothing * loss))
            normal = total((share * jacobian)[:, None] * augmented)
            return _solve(normal + identity[..., None] * stiffness)

        return lax.fori_loop(0, _REWEIGHTINGS, reweight, jnp.zeros_like(first))

    def propose(count: Array, so_far: Progress) -> Progress:
        *linear, damping, quiet = so_far.state
        smoothing = _FIRST_SMOOTHING * _SMOOTHING_DECAY ** (count - 1).astype(first.dtype)
        step = l1_step(so_far, jnp.maximum(smoothing, _LEAST_SMOOTHING))
        # The first turn only evaluates the starts, so the residuals are compiled once.
        point = jnp.where(count == 0, first, jnp.clip(so_far.point + step, lower, upper))
        fresh = linearise(point)
        loss = total(weight * abs(fresh[0]))
        better = loss < so_far.loss
        linear = [jnp.where(spread(better), a, b) for a, b in zip(fresh, linear, strict=True)]
        damping = jnp.where(better, damping / 2, damping * 8)
        quiet = jnp.where(loss < so_far.loss * (1 - tolerance.astype(loss.dtype)), 0, quiet + 1)
        settled = (quiet >= _QUIET_STEPS) & (smoothing < 30 * _LEAST_SMOOTHING)
        return Progress(point, loss, settled, (*linear, damping, quiet))

    per_lane = jnp.zeros(lanes, first.dtype)
    blank = (jnp.zeros_like(weight), jnp.zeros((size, *weight.shape), first.dtype))
    state = (*blank, per_lane + _FIRST_DAMPING, jnp.zeros(lanes, jnp.int32))
    end = descend(propose, Progress(first, per_lane + jnp.inf, per_lane > 0, state), steps + 1)
    converged = end.settled & jnp.isfinite(end.loss)
    return Fit(jax.vmap(unflatten)(end.point.T), end.loss, converged)  # type: ignore[arg-type]


def least_absolute(
    residuals: Callable[..., Array],
    starts: PyTree,
    data: PyTree,
    *args: Any,
    weights: Any = None,
    bounds: Bounds | None = None,
    steps: int = 50,
    tolerance: float = 1e-5,
) -> Fit:
    """Minimise the weighted mean of `abs(residuals(parameters, data, *args))` from many starts.

    The first axis of `data` counts the observations. `residuals` is given a few of them at a time
    and returns one value for each. `starts` and `bounds` are as for `minimize`. It suits up to a
    dozen parameters of like scale.

    `weights` has one entry per observation. A matrix of them, dense or sparse, poses one problem
    per row; `starts` and the result then lead with (starts, problems). Observations without weight
    cost nothing, and problems of all sizes share one compiled program.
    """
    starts, bounds = check_starts(starts, bounds)
    data = jax.device_get(data)
    weights = np.ones(leading_size(data)) if weights is None else weights
    matrix = csr_array(weights if np.ndim(weights) == 2 else np.asarray(weights)[None])
    if matrix.shape[1] != leading_size(data):
        raise InputError(f"{matrix.shape[1]} weights were given for {leading_size(data)} data")
    if not (np.isfinite(matrix.data).all() and matrix.min() >= 0 and matrix.sum(axis=1).min() > 0):
        raise InputError("weights must be finite, not negative, and not all zero")
    shape = (leading_size(starts), matrix.shape[0])[: np.ndim(weights)]
    if any(leaf.shape[: len(shape)] != shape for leaf in jax.tree.leaves(starts)):
        raise InputError(f"the starts must lead with the shape {shape}: (starts, problems)")
    lanes = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[len(shape) :]), starts)
    packing = Packing(normalised(matrix), np.tile(np.arange(matrix.shape[0]), shape[0]))
    limits = np.asarray(steps, np.int32), np.asarray(tolerance, np.float32)

    def chunk(pack: Pack) -> tuple:
        points = jax.tree.map(lambda leaf: pad_rows(leaf[pack.lanes], packing.rows), lanes)
        rows = jax.tree.map(lambda leaf: np.asarray(leaf)[pack.datum], data)
        return residuals, points, (rows, pack.weight, pack.owner), args, bounds, *limits

    fits = run_chunks(_fit_chunk, map(chunk, packing), len(packing.spans))
    whole = concatenate(
        jax.tree.map(lambda leaf, span=span: leaf[: span.stop - span.start], fit)
        for span, fit in zip(packing.spans, fits, strict=True)
    )
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), whole)
