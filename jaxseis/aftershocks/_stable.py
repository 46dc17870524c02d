"""Exponentials that neither overflow nor cancel, and have the right derivative at zero."""

import jax.numpy as jnp
from jaxtyping import Array


def mean_decay(x: Array) -> Array:
    """(1 − exp(−x)) / x."""
    small = abs(x) < 1e-2
    safe, x = jnp.where(small, 1, x), jnp.where(small, x, 0)
    series = 1 - x / 2 * (1 - x / 3 * (1 - x / 4 * (1 - x / 5 * (1 - x / 6 * (1 - x / 7)))))
    return jnp.where(small, series, -jnp.expm1(-safe) / safe)


def _log_add_exp(a: Array, b: Array) -> Array:
    """JAX's own has the derivative exp(a − result), which is wrong once both are large."""
    high, low = jnp.where(a > b, a, b), jnp.where(a > b, b, a)
    gap = jnp.where(low == -jnp.inf, -jnp.inf, low - high)
    return high + jnp.log1p(jnp.exp(jnp.where(gap > 0, 0, gap)))


def log_sum(first: Array, weight: Array, second: Array) -> Array:
    """log(exp(first) + weight · exp(second)), for a weight of zero or more."""
    some, most = weight > 0, jnp.finfo(weight.dtype).maxexp / 4
    apart = _log_add_exp(first, second + jnp.log(jnp.where(some, weight, 1)))
    return jnp.where(some, apart, first + weight * jnp.exp(jnp.minimum(second - first, most)))


def positive_part(x: Array) -> Array:
    """With the derivative of the positive side at zero, where `maximum` has a half."""
    return jnp.where(x >= 0, x, 0)
