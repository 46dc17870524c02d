"""The rise of the surface over one rectangle (Okada 1985), which is all that most tsunamis need.

The logarithms and arctangents of the four corners are merged, so it takes a third of the time of
the whole displacement. It is singular only on an edge, and holds at every dip.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxseis.core import Elastic, Fault
from jaxseis.core._elementary import arctan2, log, log_remainder
from jaxseis.core._lanes import apart, at_least, inverse, root
from jaxseis.core._transposed import Arrays
from jaxseis.okada._derivatives import fused
from jaxseis.okada._kernel import off_the_trace
from jaxseis.okada._sources import rounding


def _sum_of_angles(first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
    """Each is a rise and a positive run."""
    rise = first[0] * second[1] + first[1] * second[0]
    return arctan2(rise, first[1] * second[1] - first[0] * second[0])


def _closed_form(*lanes: Array) -> Array:
    """x is along the strike and y to its left, from the middle of the top edge."""
    x, y, top, sin, cos, length, width, strike_slip, dip_slip, softness = lanes
    # It keeps a fault that lies in the surface itself from dividing zero by zero.
    eps = float(jnp.finfo(x.dtype).eps)
    q, upper = cos * top - sin * y, cos * y + sin * top
    xi, eta = (x - length / 2, x + length / 2), (upper, upper + width)
    left, z = (y, y + width * cos), (top, top + width * sin)
    corners = [(i, j) for i in (0, 1) for j in (0, 1)]
    distance = {(i, j): root(xi[i] * xi[i] + eta[j] * eta[j] + q * q) for i, j in corners}
    r = {corner: inverse(each) for corner, each in distance.items()}
    side = jnp.where(q < 0, -jnp.ones_like(q), 1)

    def edge(a: tuple[int, int], b: tuple[int, int]) -> tuple[Array, Array, Array]:
        """With R₁ and R₂ to its ends: 1 + the cosine between them, 1/R₁ + 1/R₂, and 1/R₁R₂."""
        both = r[a] + r[b]
        ahead, up = (axis[a[n]] * r[a] + axis[b[n]] * r[b] for n, axis in enumerate((xi, eta)))
        return (ahead * ahead + up * up + q * both * q * both) / 2 + eps**2, both, r[a] * r[b]

    sides, levels = [edge((i, 0), (i, 1)) for i in (0, 1)], [edge((0, j), (1, j)) for j in (0, 1)]
    # The integrals of 1/R³ along the edges.
    on_sides = [width * both * product * inverse(base) for base, both, product in sides]
    on_levels = [length * both * product * inverse(base) for base, both, product in levels]

    def half_angle(own: tuple[Array, Array, Array], area: Array) -> tuple[Array, Array]:
        return area * own[2], own[0] + side * q * own[1]

    solid_angle = (
        2
        * side
        * sum(
            _sum_of_angles(
                half_angle(sides[n], sign * width * xi[n]),
                half_angle(levels[n], sign * length * eta[n]),
            )
            for n, sign in enumerate((-1, 1))
        )
    )
    # Okada's I₅ times cos(dip), and his I₄, each without its factor 1 − 2ν.
    fifth = 2 * _sum_of_angles(
        *(
            (
                sign * cos * width * xi[i] * sides[i][2],
                sides[i][0] + z[0] * r[i, 0] + z[1] * r[i, 1],
            )
            for i, sign in enumerate((-1, 1))
        )
    )
    tan = cos * inverse(1 + sin)
    p = {(i, j): inverse(distance[i, j] + z[j]) for i, j in corners}
    e = {(i, j): (left[j] - tan * z[j]) * p[i, j] for i, j in corners}
    plus, minus = (a + b + cos * a * b for a, b in ((e[0, 0], e[1, 1]), (e[0, 1], e[1, 0])))
    scale = inverse(at_least(1 + cos * minus, eps))
    excess, ratio = (plus - minus) * scale, at_least(1 + cos * plus, eps) * scale
    logarithm = log(p[0, 1] * (distance[0, 0] + z[0]) * p[1, 0] * (distance[1, 1] + z[1]))
    fourth = tan * logarithm - sin * excess * (
        1 - cos * excess * log_remainder(cos * excess, ratio)
    )

    by_strike = sin * (r[1, 1] - r[1, 0] - r[0, 1] + r[0, 0]) - cos * q * (
        on_sides[1] - on_sides[0]
    )
    by_dip = sin * (solid_angle + softness * fifth) - q * (
        z[1] * on_levels[1] - z[0] * on_levels[0]
    )
    return (strike_slip * (q * by_strike - sin * softness * fourth) + dip_slip * by_dip) / (
        2 * jnp.pi
    )


def _with_partials(_: None, __: tuple, lanes: Arrays) -> Arrays:
    value, backward = jax.vjp(_closed_form, *lanes)
    return [value, *backward(jnp.ones_like(value))]


@jax.custom_jvp
def _rise(*lanes: Array) -> Array:
    return apart(lambda: _closed_form(*lanes))


@_rise.defjvp
def _rise_jvp(lanes: Arrays, changes: Arrays) -> tuple[Array, Array]:
    value, *partials = fused(_with_partials, None, (), lanes)
    return value, sum(x * change for x, change in zip(partials, changes, strict=True))  # type: ignore[return-value]


def surface_rise(fault: Fault, east: Array, north: Array, medium: Elastic) -> Array:
    """In m, for one rectangle that does not open. On its trace it is that of the hanging wall."""
    angles = [jnp.radians(x) for x in (fault.strike, fault.dip, fault.rake)]
    (sin, cos), dip, rake = apart(lambda: [(jnp.sin(x), jnp.cos(x)) for x in angles])
    east, north = east - fault.east, north - fault.north
    x, y = east * sin + north * cos, north * sin - east * cos
    y = off_the_trace(y, fault.depth, rounding(fault.length + fault.width + fault.depth))[0]
    slip = fault.slip * rake[1], fault.slip * rake[0]
    lanes = x, y, fault.depth, *dip, fault.length, fault.width, *slip, 1 - 2 * medium.poisson
    return _rise(*(lane.astype(x.dtype) for lane in lanes))
