"""The logarithm and the arctangent as plain arithmetic, and what is left after their first terms.

XLA calls the C library for these one number at a time, which would keep a whole kernel from being
vectorised. The remainders cannot be had from the functions without cancellation.
"""

from math import pi, sqrt, tan
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxseis.core._lanes import inverse

SMALL = 0.2


def odd_terms(dtype: np.dtype) -> list[float]:
    """Those of Σ tᵏ / (2k + 3), to full precision for |t| up to `SMALL` squared."""
    return [1 / (2 * k + 3) for k in range(11 if dtype == np.float64 else 5)]


def _series(t: Array) -> Any:
    """That sum by Estrin's scheme, whose products need not wait for one another."""
    parts: list = odd_terms(t.dtype)
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=False)
        parts, t = [a + b * t for a, b in pairs] + parts[len(parts) // 2 * 2 :], t * t
    return parts[0]


@jax.custom_jvp
def log(x: Array) -> Array:
    """For x > 0."""
    digits, whole = jnp.finfo(x.dtype).nmant, np.dtype(f"int{8 * x.dtype.itemsize}")
    bits = lax.bitcast_convert_type(x, whole)
    power = (bits - np.array(sqrt(0.5), x.dtype).view(whole)) >> digits
    mantissa = lax.bitcast_convert_type(bits - (power << digits), x.dtype)
    s = (mantissa - 1) * inverse(mantissa + 1)
    # The last term passes a NaN on.
    octaves = power.astype(np.int32).astype(x.dtype) + (x - x)
    return octaves * float(np.log(2)) + 2 * (s + s * s * s * _series(s * s))


log.defjvps(lambda change, _, x: change * inverse(x))


@jax.custom_jvp
def arctan2(y: Array, x: Array) -> Array:
    """Not at the origin."""
    steep = abs(y) > abs(x)
    rise, run = jnp.where(steep, abs(x), abs(y)), jnp.where(steep, abs(y), abs(x))
    low, high = rise < tan(pi / 16) * run, rise > tan(3 * pi / 16) * run
    slope = jnp.where(low, 0.0, jnp.where(high, 1.0, tan(pi / 8)))
    v = (rise - slope * run) * inverse(run + slope * rise)
    angle = jnp.where(low, 0.0, jnp.where(high, pi / 4, pi / 8)) + (v - v * v * v * _series(-v * v))
    angle = jnp.where(steep, pi / 2 - angle, angle)
    angle = jnp.where(x < 0, pi - angle, angle)
    return jnp.where(y < 0, -angle, angle)


arctan2.defjvps(
    lambda change, _, y, x: change * (x * inverse(x * x + y * y)),
    lambda change, _, y, x: change * (-y * inverse(x * x + y * y)),
)


def log_remainder(u: Array, one_plus_u: Array) -> Array:
    """(u − ln(1 + u)) / u²."""
    half = inverse(1 + one_plus_u)
    small = abs(u * half) < SMALL
    s, large = jnp.where(small, u * half, 0.0), jnp.where(small, 1.0, u)
    near = half - 2 * s * half * half * _series(s * s)
    return jnp.where(small, near, (large - log(one_plus_u)) * inverse(large * large))


def arctan_remainder(v: Array) -> Array:
    """(v − arctan v) / v³."""
    small = abs(v) < SMALL
    near, large = jnp.where(small, v, 0.0), jnp.where(small, 1.0, v)
    size = abs(large)
    far = (size - arctan2(size, jnp.ones_like(v))) * inverse(size * size * size)
    return jnp.where(small, _series(-near * near), far)
