"""Mohr's greatest circle in closed form, and as one vectorised loop.

The usual trigonometric solution loses half its digits where two principal stresses are close, as
they often are in the crust. Here only the one that stands apart comes from the cubic. The gap
between the other two is the norm of what is left of the tensor, and is exact to rounding.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.polynomial import Chebyshev, Polynomial

from jaxseis.core._lanes import at_least, in_one_loop, inverse, inverse_root, root, with_sign

# A symmetric tensor as xx, yy, zz, xy, xz and yz.
Six = Sequence[Any]
# The greatest root of x³ − 3x = 2c, for c from 0 to 1, to within 1e-8.
_FIT = Chebyshev.interpolate(lambda c: 2 * np.cos(np.arccos(c) / 3), 8, domain=(0, 1))
_COEFFICIENTS = _FIT.convert(kind=Polynomial).coef[::-1].tolist()


def six(tensor: Any) -> Six:
    return [tensor[..., i, j] for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))]


def _contract(a: Six, b: Six) -> Array:
    xx, yy, zz, xy, xz, yz = (first * second for first, second in zip(a, b, strict=True))
    return xx + yy + zz + 2 * (xy + xz + yz)


def _square(deviator: Six) -> Six:
    xx, yy, zz, xy, xz, yz = deviator
    diagonal = xx * xx + xy * xy + xz * xz, xy * xy + yy * yy + yz * yz, xz * xz + yz * yz + zz * zz
    return *diagonal, xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - yz * xx


def _shifted(tensor: Six, amount: Array) -> Six:
    return *(value + amount for value in tensor[:3]), *tensor[3:]


def _greatest_root(c: Array) -> Array:
    x: Any = _COEFFICIENTS[0]
    for coefficient in _COEFFICIENTS[1:]:
        x = x * c + coefficient
    return x if c.dtype == np.float32 else (x * x * x + c) * (2 / 3) * inverse(x * x - 1)


def _circle_and_derivatives(stress: Six, friction: Array) -> tuple[Array, ...]:
    """The centre and radius of the circle, then the failure stress's gradient in the stress."""
    mean = (stress[0] + stress[1] + stress[2]) * (1 / 3)
    tiny, eps = float(jnp.finfo(mean.dtype).tiny) * 1e6, jnp.finfo(mean.dtype).eps
    # From differences, so that the rounding of a great pressure leaves it no trace.
    x, y = (stress[0] - stress[2]) * (1 / 3), (stress[1] - stress[2]) * (1 / 3)
    deviator = 2 * x - y, 2 * y - x, -x - y, *stress[3:]
    size_squared = _contract(deviator, deviator) * (1 / 6)
    scale = inverse_root(at_least(size_squared, tiny))
    unit = [scale * value for value in deviator]
    square = _square(unit)
    cosine = _contract(square, unit) * (1 / 6)
    apart = with_sign(_greatest_root(with_sign(cosine, cosine)), cosine)
    share = inverse(3 * apart * apart - 3)
    # The projection on the axis that stands apart.
    alone: Six = [share * (b + apart * a) for a, b in zip(unit, square, strict=True)]
    alone = _shifted(alone, 1 / 3 - 2 * share)
    # Zero on that axis, and plus or minus half the gap on the other two.
    rest = _shifted([a - 1.5 * apart * b for a, b in zip(unit, alone, strict=True)], 0.5 * apart)
    rest = rest[0], rest[1], -rest[0] - rest[1], *rest[3:]
    half_gap = root(0.5 * _contract(rest, rest) + tiny)
    size, farthest = scale * size_squared, -0.5 * apart - with_sign(half_gap, cosine)
    centre = mean + 0.5 * size * (apart + farthest)
    radius = 0.5 * size * with_sign(apart - farthest, cosine)

    secant = with_sign(root(1 + friction * friction), cosine)
    own, other = (friction + secant) / 2, (friction - secant) / 4
    split = with_sign(other * inverse(half_gap), cosine) * (half_gap > 16 * eps).astype(mean.dtype)
    derivatives = _shifted(
        [(own - other) * a - split * b for a, b in zip(alone, rest, strict=True)], other
    )
    isotropic = _shifted([0.0] * 6, friction / 3)
    pairs = zip(derivatives, isotropic, strict=True)
    return centre, radius, *(jnp.where(size_squared > tiny, a, b) for a, b in pairs)


def _of_lanes(friction: Array, *stress: Array) -> tuple[Array, ...]:
    return _circle_and_derivatives(stress, friction)


@jax.custom_jvp
def _fused(*lanes: Array) -> tuple[Array, ...]:
    return in_one_loop(_of_lanes, *lanes)


_fused.defjvp(lambda lanes, changes: jax.jvp(_of_lanes, lanes, changes))


@jax.custom_jvp
def failure_stress(stress: Six, friction: Array) -> Array:
    """Equation (1) of Gross & Bürgmann (1998), with tension positive.

    Where principal stresses are equal it has a kink, with the mean derivative of all sides.
    """
    centre, radius, *_ = _circle_and_derivatives(stress, friction)
    return jnp.sqrt(1 + friction * friction) * radius + friction * centre


@failure_stress.defjvp
def _failure_stress_jvp(at: tuple[Six, Array], change: tuple[Six, Array]) -> tuple[Array, Array]:
    stress, friction = at
    centre, radius, *derivatives = _fused(*jnp.broadcast_arrays(friction, *stress))
    secant = jnp.sqrt(1 + friction * friction)
    by_friction = (friction / secant * radius + centre) * change[1]
    return secant * radius + friction * centre, _contract(derivatives, change[0]) + by_friction


def _difference(before: Six, change: Six, friction: Array) -> Array:
    after = [a + b for a, b in zip(before, change, strict=True)]
    return failure_stress(after, friction) - failure_stress(before, friction)


@jax.custom_jvp
def failure_change(before: Six, change: Six, friction: Array) -> Array:
    """How much a change raises the failure stress, even if it is below the rounding of `before`.

    A small change is its product with the mean of the derivatives at its two ends. A large one, for
    which that is less exact, is the plain difference.
    """
    after = [a + b for a, b in zip(before, change, strict=True)]
    first, last = (_fused(*jnp.broadcast_arrays(friction, *x)) for x in (before, after))
    plain = jnp.sqrt(1 + friction * friction) * (last[1] - first[1]) + friction * (
        last[0] - first[0]
    )
    by_derivatives = (_contract(first[2:], change) + _contract(last[2:], change)) / 2
    rounding = 32 * jnp.finfo(plain.dtype).eps * first[1]
    return jnp.where(abs(by_derivatives - plain) < rounding, by_derivatives, plain)


failure_change.defjvp(
    lambda at, changes: (failure_change(*at), jax.jvp(_difference, at, changes)[1])
)
