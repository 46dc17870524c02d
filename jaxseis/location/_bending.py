"""Bending paths to their least time, by Newton's method on a block-tridiagonal system.

A path is stiff as a string is. What the medium adds to that is learnt node by node, from the change
in its gradient over the last step, so no second derivative of the model is needed.
"""

from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxseis.core._arrays import in_precision
from jaxseis.core._kernels import filter_jit, on_one_core, with_short_sums
from jaxseis.infer._descent import Progress, descend
from jaxseis.location._earth import Earth
from jaxseis.location._paths import Pairs, Path
from jaxseis.location._starts import first_paths

# All starts take the first few steps, and only the best of each ray go on.
_FIRST_STEPS, _STEPS, _KEPT = 8, 40, 2
_SETTLED = 2e-5  # s
# A little stiffness along the path makes nodes share out any sliding, and keep their order.
_ALONG = 0.02


def _outer(a: Array, b: Array) -> Array:
    return a[:, None] * b


def _times(matrix: Array, other: Array) -> Array:
    return sum(matrix[:, k, None] * other[k] for k in range(3))  # type: ignore[return-value]


def _inverse(m: Array) -> Array:
    """Of symmetric matrices as (3, 3, ...)."""
    cofactors = jnp.array(
        [
            [
                m[i - 2, j - 2] * m[i - 1, j - 1] - m[i - 2, j - 1] * m[i - 1, j - 2]
                for j in range(3)
            ]
            for i in range(3)
        ]
    )
    return cofactors / (m[0] * cofactors[0]).sum(axis=0)


def _solve(diagonal: Array, springs: Array, force: Array) -> Array:
    """Thomas's algorithm. Each node is tied to the next by minus its spring."""

    def forward(before: tuple, row: Any) -> tuple:
        (spring, passed), (own, right) = before, row
        both = _times(spring.swapaxes(0, 1), passed)
        passed = _times(_inverse(own - both[:, :3]), right.at[:, 3].add(both[:, 3]))
        return (right[:, :3], passed), passed

    def backward(after: Array, passed: Array) -> tuple:
        own = passed[:, 3] + _times(passed[:, :3], after[:, None])[:, 0]
        return own, own

    rows = jnp.moveaxis(diagonal, 2, 0), jnp.moveaxis(jnp.hstack([springs, force[:, None]]), 2, 0)
    passed: Array = lax.scan(forward, (0 * rows[0][0], 0 * rows[1][0]), rows)[1]
    return jnp.moveaxis(lax.scan(backward, 0 * force[:, 0], passed, reverse=True)[1], 0, 1)


def _expanded(path: Path, nodes: Array, earth: Earth) -> tuple[Array, Array, Array, Array]:
    """The time, each leg's slowness over its length, and the pulls on the inner nodes."""
    lengths, of_lengths = jax.vjp(path.lengths, nodes)
    slowness, of_medium = jax.vjp(lambda x: path.slowness(x, earth), nodes)
    medium = of_medium(lengths)[0][:, 1:-1]
    whole = of_lengths(slowness)[0][:, 1:-1] + medium
    return (lengths * slowness).sum(axis=0), slowness / lengths, whole, medium


def _step(
    nodes: Array, tension: Array, gradient: Array, learnt: Array, limits: Any
) -> tuple[Array, Array]:
    """Newton's, and the time that it should save."""
    (low, high), depth, legs = limits, nodes[2, 1:-1], nodes[:, 1:] - nodes[:, :-1]
    way = legs * lax.rsqrt((legs**2).sum(axis=0) + 1e-2)
    # Sliding along the path would only exploit the error of the sum.
    along = (way[:, 1:] + way[:, :-1]) / 2
    gradient -= (
        jnp.where(low < high, (gradient * along).sum(axis=0) / ((along**2).sum(axis=0) + 1e-6), 0)
        * along
    )
    held = jnp.where(gradient[2] > 0, depth <= low, depth >= high) | (low == high)
    free = jnp.stack([depth * 0 + 1, depth * 0 + 1, (~held).astype(depth.dtype)])
    identity, unit = (
        jnp.eye(3, dtype=depth.dtype)[..., None, None],
        jnp.median(tension[::8], axis=0),
    )
    springs = tension / unit * (identity - (1 - _ALONG) * _outer(way, way))
    diagonal = springs[:, :, 1:] + springs[:, :, :-1] + _outer(learnt, learnt) / unit
    diagonal = diagonal * _outer(free, free) + identity * (1 - free + 1e-6 * diagonal)
    springs = springs[:, :, 1:] * _outer(free, jnp.roll(free, -1, axis=1))
    step = _solve(diagonal, springs, -free * gradient / unit)
    return step, -(step * gradient).sum(axis=(0, 1)) / 2


def _bend(path: Path, earth: Earth, steps: int) -> Progress:
    limits = path.limits(earth)

    def propose(turn: Array, old: Progress) -> Progress:
        (tension, gradient, medium), learnt, fraction = old.state
        step, gain = _step(old.point, tension, gradient, learnt, limits)
        inner = old.point[:, 1:-1] + fraction * step
        nodes = old.point.at[:, 1:-1].set(inner.at[2].set(jnp.clip(inner[2], *limits)))
        time, *state = _expanded(path, nodes, earth)
        move, change = (nodes - old.point)[:, 1:-1], state[2] - medium
        work = (move * change).sum(axis=0)
        floor = 0.05 * jnp.sqrt((move**2).sum(axis=0) * (change**2).sum(axis=0)) + 1e-20
        learnt = jnp.where(work > 0, change * lax.rsqrt(abs(work) + floor), learnt / 2)
        better, first = time < old.loss, turn == 0
        kept = [jnp.where(better, a, b) for a, b in zip(state, old.state[0], strict=True)]
        settled = ~first & ~(fraction * gain > _SETTLED)
        fraction = jnp.where(better, jnp.minimum(2 * fraction, 1), fraction * 0.4)
        return Progress(nodes, time, settled, (kept, learnt, fraction))

    # With no gradient, the first turn only evaluates the start.
    zeros, ones = 0 * path.nodes[:, 1:-1], jnp.ones_like(path.frame.radius)
    state = [jnp.ones_like(path.nodes[0, 1:]), zeros, zeros], zeros, ones
    return descend(propose, Progress(path.nodes, np.inf * ones, ones < 0, state), steps)


@on_one_core
@with_short_sums
@filter_jit
def quickest(pairs: Pairs, earth: Earth, starts: int, segments: int) -> Path:
    """The best of the starts of each ray, with the rays first. The search is in float32."""
    pairs, earth = in_precision(lax.stop_gradient((pairs, earth)), np.float32)
    path, rays = first_paths(pairs, earth, starts, segments), len(pairs.shear)
    for steps, kept in [(_FIRST_STEPS, _KEPT)] * (starts > _KEPT) + [(_STEPS, 1)]:
        end = _bend(path, earth, steps)
        best = jnp.argsort(end.loss.reshape(-1, rays), axis=0)[:kept] * rays + jnp.arange(rays)
        path = jax.tree.map(itemgetter((..., best.ravel())), path._replace(nodes=end.point))
    return jax.tree.map(lambda x: jnp.moveaxis(x, -1, 0), path)
