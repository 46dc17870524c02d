"""Derivatives of an optimum in its data and settings, by the implicit function theorem.

The steps that found it are never differentiated. At a minimum the gradient in the free parameters
is zero, and the optimum moves so that it stays zero.
"""

from collections.abc import Callable
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, PyTree

from jaxseis.core._arrays import Values, tracing

Result = TypeVar("Result")
Loss = Callable[[Array], Array]


def frozen(tree: PyTree) -> PyTree:
    return jax.tree.map(lambda x: lax.stop_gradient(x) if eqx.is_inexact_array(x) else x, tree)


def undifferentiated(search: Callable[[], Result]) -> Result:
    """What the search returns. No derivative enters it, not even through a closure."""
    return frozen(eqx.filter_closure_convert(search))() if tracing() else search()


@eqx.filter_custom_jvp
def _optimum(loss: Loss, bounds: Array, point: Array, value: Array, held: Array) -> tuple:
    return point, value


@_optimum.def_jvp
@jax.default_matmul_precision("highest")
def _optimum_derivative(primals: tuple, tangents: tuple) -> tuple:
    loss, bounds, *_, held = primals
    point, value = _optimum(*primals)
    bound_change = jnp.zeros_like(bounds) if tangents[1] is None else tangents[1]
    pinned = jnp.where(held > 0, bound_change[1], jnp.where(held < 0, bound_change[0], 0))
    value_change, gradient_change = eqx.filter_jvp(
        lambda loss, point: jax.value_and_grad(loss)(point), (loss, point), (tangents[0], pinned)
    )[1]
    free = held == 0
    hessian = jnp.where(
        free & free[:, None], jax.hessian(loss)(point), jnp.eye(len(point), dtype=point.dtype)
    )
    scale = lax.stop_gradient(abs(jnp.diag(hessian)))
    scale = lax.rsqrt(jnp.where(scale > 0, scale, 1))
    # A parameter that the loss does not feel stays where it is.
    inverse = scale * jnp.linalg.pinv(scale * hessian * scale[:, None], hermitian=True)
    moved = scale * (inverse * jnp.where(free, gradient_change, 0)).sum(axis=1)
    return (point, value), (jnp.where(free, -moved, pinned), value_change.astype(value.dtype))


def optimum(
    loss: Loss, point: Array, value: Values, low: Values, high: Values, slack: Array | float = 0.0
) -> tuple[Array, Array]:
    """The flat `point` and its `value` as they are, but with the derivatives of a minimum.

    A parameter within `slack` of a bound follows that bound.
    """
    bounds = jnp.stack([jnp.broadcast_to(x, point.shape).astype(point.dtype) for x in (low, high)])
    held = jnp.where(point <= bounds[0] + slack, -1, jnp.where(point >= bounds[1] - slack, 1, 0))
    converted = eqx.filter_closure_convert(lambda x: loss(x).astype(point.dtype), point)
    return _optimum(converted, bounds, point, value, held)
