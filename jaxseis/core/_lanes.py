"""Arithmetic for hot kernels: one array per vector component, written so that XLA fuses it.

XLA will not fuse across a division or root whose result has several users. It then stores that
result and recomputes everything else around it, which costs a kernel a factor of three. Here each
such result has a single user, an `abs`, so a whole iteration becomes one vectorised loop.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike

Vector = tuple[Any, Any, Any]


@jax.custom_jvp
def inverse(positive: Array) -> Array:
    return lax.abs(1 / positive)


@jax.custom_jvp
def root(positive: Array) -> Array:
    return lax.abs(lax.sqrt(positive))


# JAX's own rules would give each division and root a second user.
inverse.defjvps(lambda change, result, _: change * -(result * result))
root.defjvps(lambda change, result, _: change * (0.5 * inverse(result)))


def inverse_root(positive: Array) -> Array:
    return lax.abs(lax.rsqrt(positive))


def at_least(value: Array, floor: Array | float) -> Array:
    """`maximum` without its handling of NaN, which takes several more instructions."""
    return jnp.where(value > floor, value, floor)


def clamp(value: Array, limit: float) -> Array:
    return at_least(jnp.where(value < limit, value, limit), -limit)


def with_sign(value: Array, sign: Array) -> Array:
    return jnp.where(sign < 0, -value, value)


def components(vector: Any) -> Vector:
    return vector[..., 0], vector[..., 1], vector[..., 2]


def dot(a: Vector, b: Vector) -> Array:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def scale(factor: Array | float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


def choose(condition: ArrayLike, a: Vector, b: Vector) -> Vector:
    x, y, z = (jnp.where(condition, first, second) for first, second in zip(a, b, strict=True))
    return x, y, z


def turn(gibbs: Vector, a: Vector) -> Vector:
    """Rotate by a Gibbs vector: the axis times the tangent of half the angle."""
    swing = cross(gibbs, a)
    return add(a, scale(2 * inverse(1 + dot(gibbs, gibbs)), add(swing, cross(gibbs, swing))))


def apart(function: Callable[[], Any], witness: Array | None = None) -> Any:
    """`function()`, compiled on its own. `witness` is a number that is not known until run time.

    On a CPU, XLA stores what two large loops have in common, or fuses both into one that it cannot
    vectorise. It sees through a barrier, but not through a branch.
    """
    if jax.default_backend() != "cpu":
        return function()
    function = jax.jit(function)  # So that it is traced once.
    shapes = jax.eval_shape(function)
    witness = lax.optimization_barrier(jnp.float32(0)) if witness is None else witness
    return lax.cond(
        witness != jnp.inf,
        function,
        lambda: jax.tree.map(
            lambda x: jnp.full_like(x, jnp.nan if x.dtype.kind in "fc" else 0), shapes
        ),
    )


def in_one_loop(function: Callable[..., Sequence[Array]], *lanes: Array) -> tuple[Array, ...]:
    """`function(*lanes)`, whose results are elementwise in the lanes and have one shape.

    On a CPU, XLA gives each result a loop of its own, and repeats in each the work that they
    share. Only a reduction may have several results. So the lanes are doubled and reduced again,
    and LLVM drops the copy. Give the caller a derivative rule that does not go through this.
    """
    if jax.default_backend() != "cpu":
        return tuple(function(*lanes))
    twice = tuple(function(*(lax.broadcast(lane, (2,)) for lane in lanes)))
    zeros = tuple(jnp.zeros((), result.dtype) for result in twice)
    return lax.reduce(twice, zeros, lambda _, last: last, (0,))
