"""The two harmonic functions whose derivatives make up every field.

φ is the integral of 1/R over the source, and χ that of z·ln(R + z) − R, so that χ,zz = φ. For a
rectangle each derivative is a signed sum of one closed form over the four corners.

φ is differentiated along strike, up dip and along the normal (ξ, η, q), and χ along strike,
horizontally to its left, and up (x, y, z). Laplace's equation gives the derivatives not listed.
"""

from collections.abc import Sequence
from itertools import product
from math import factorial, prod
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxseis.core._elementary import arctan2, arctan_remainder, log, log_remainder
from jaxseis.core._lanes import inverse, root

Counts = tuple[int, int, int]
# A function's name and the order of its derivatives.
Family = tuple[str, int]


def members(family: Family) -> list[Counts]:
    """How often each derivative of a family is taken along each axis."""
    name, order = family
    if name == "chi":
        return [(a, order - a - c, c) for c in (0, 1) for a in (1, 2)]
    return [(a, order - a - c, c) for c in (0, 1) for a in range(order - c + 1)]


class Offset(NamedTuple):
    """From a corner, or a point source, to the receiver."""

    x: Array
    y: Array
    z: Array
    eta: Array
    q: Array


def derivative(counts: Sequence[int], unit: Sequence[Array], derivatives: Sequence[Any]) -> Array:
    """Of a function of R, made free of units. `derivatives[m]` is R²ᵐ·(d / R dR)ᵐ of it."""
    total: Any = 0
    for pairs in product(*(range(n // 2 + 1) for n in counts)):
        term = derivatives[sum(counts) - sum(pairs)]
        ways = 1
        for n, k, direction in zip(counts, pairs, unit, strict=True):
            ways *= factorial(n) // (factorial(k) * factorial(n - 2 * k) * 2**k)
            term = prod([direction] * (n - 2 * k), start=term)
        total += ways * term
    return total


_INVERSE_DERIVATIVES = (1, -1, 3, -15, 105)


def _log_derivatives(p: Array) -> tuple:
    """Of ln(R + t) at fixed t, given p = R / (R + t)."""
    return None, p, -p * (p + 1), p * ((2 * p + 3) * p + 3)


def of_point(at: Offset, family: Family, tolerance: Array) -> list[Array]:
    """For a source of unit area. At the source itself they are zero."""
    square = at.x * at.x + at.y * at.y + at.z * at.z
    apart = square > tolerance**2
    r = jnp.where(apart, inverse(root(jnp.where(apart, square, 1.0))), 0.0)
    name, order = family
    if name == "phi":
        unit = at.x * r, at.eta * r, at.q * r
        return [
            r ** (order + 1) * derivative(n, unit, _INVERSE_DERIVATIVES) for n in members(family)
        ]
    p = inverse(1 + at.z * r)
    of_chi = None, -p, p * p, -p * p * (2 * p + 1), p * p * ((6 * p + 6) * p + 3)
    return [
        r ** (order - 1)
        * derivative((a, b), (at.x * r, at.y * r), _log_derivatives(p) if c else of_chi)
        for a, b, c in members(family)
    ]


class Corner:
    """The closed forms at corners of rectangles.

    Terms that lack ξ or η cancel between corners, so ln(R + ξ) may be swapped for −ln(R − ξ), and
    likewise in η. `sides` holds the two signs, which must be the same for all corners of a plane.
    Chosen by the receiver's side of the plane's middle, they leave nothing singular on the
    extension of an edge. On an edge itself the unbounded term is left out.
    """

    def __init__(self, at: Offset, sides: tuple[Any, Any], tolerance: Array) -> None:
        self.at, self.sides, self.tolerance = at, sides, tolerance
        square = at.x * at.x + at.eta * at.eta + at.q * at.q
        self.apart = square > tolerance**2
        self.distance = root(jnp.where(self.apart, square, 1.0))
        self.r = jnp.where(self.apart, inverse(self.distance), 0.0)
        self.unit = at.x * self.r, at.eta * self.r, at.q * self.r
        self.along = sides[0] * at.x, sides[1] * at.eta
        self.across = at.eta * at.eta + at.q * at.q, at.x * at.x + at.q * at.q

    def _off_line(self, axis: int) -> Array:
        return self.across[axis] > self.tolerance**2

    def _sum(self, axis: int) -> tuple[Array, Array]:
        """R + ξ or R + η as a fraction, which does not cancel where they are negative."""
        plus = self.distance + jnp.where(self.apart, abs(self.along[axis]), 0.0)
        ahead = self.along[axis] >= 0
        across = jnp.where(self._off_line(axis), self.across[axis], 1.0)
        return jnp.where(ahead, plus, across), jnp.where(ahead, 1.0, plus)

    def _whole(self, axis: int) -> Array:
        above, below = self._sum(axis)
        return above * inverse(below)

    def _share(self, axis: int) -> Array:
        """R / (R + ξ) or R / (R + η)."""
        above, below = self._sum(axis)
        on_edge = ~self._off_line(axis) & (self.along[axis] < 0)
        return jnp.where(on_edge, -0.5, self.distance * below * inverse(above))

    def _solid_angle(self) -> Array:
        """Of the quadrant beyond the corner. In the plane itself, the mean of the two sides."""
        behind = self.along[0] < self.along[1]
        first, second = (jnp.where(self._off_line(i), self._whole(i), 0.0) for i in (0, 1))
        level = jnp.where(behind, first + self.along[1], second + self.along[0])
        level = jnp.where(jnp.minimum(*self.along) < 0, level, self.distance + sum(self.along))
        q, in_plane = self.at.q, abs(self.at.q) <= self.tolerance
        on_edge = in_plane & (~self.apart | (abs(level) <= 2 * self.tolerance))
        mean = jnp.where(in_plane & (level < 0), -1.0, 1.0)
        return 2 * arctan2(jnp.where(on_edge, 0.0, mean * q), jnp.where(on_edge, 1.0, mean * level))

    def phi(self, order: int) -> list[Array]:
        xi, eta, q = self.unit
        if order == 1:
            logs = [self.sides[axis] * log(self._whole(axis)) for axis in (0, 1)]
            return [*logs, -self.sides[0] * self.sides[1] * self._solid_angle()]
        derivatives = [_log_derivatives(self._share(axis)) for axis in (0, 1)]

        def one(a: int, b: int, c: int) -> Array:
            if a == 0:
                return self.sides[0] * derivative((b - 1, c), (eta, q), derivatives[0])
            if b == 0:
                return self.sides[1] * derivative((a - 1, c), (xi, q), derivatives[1])
            return derivative((a - 1, b - 1, c), self.unit, _INVERSE_DERIVATIVES)

        return [self.r ** (order - 1) * one(*counts) for counts in members(("phi", order))]

    def chi(self, order: int, sin: Array, cos: Array) -> list[Array]:
        """For a receiver above the corner, with no swap in η.

        These take the place of Okada's I, J and K terms. His divide by cos(dip); here it has been
        cancelled by hand, so one formula holds at every dip.
        """
        half = inverse(1 + sin)
        tan = cos * half
        x, y, z = (value * self.r for value in self.at[:3])
        p = inverse(1 + z)
        if order == 3:
            log_sum = log(self.distance * (1 + z))
            excess = (y - tan * z) * p
            whole = self._whole(1) * inverse(self.distance)
            logarithm = excess * excess * log_remainder(cos * excess, whole * p)
            a = x * inverse(whole + sin + z)
            angle = cos * a * a * a * arctan_remainder(cos * a)
            return [
                -(cos * y + sin * sin * half * z) * p - sin * (half * log_sum + sin * logarithm),
                -a * (tan + y * p) - 2 * sin * angle,
                tan * log_sum - sin * (excess - cos * logarithm),
                -2 * (a - cos * angle),
            ]
        share = self._share(1)
        k = (tan + y) * p * share
        j = (y * k - sin * half * share) * p
        terms = y * j - (cos + y + sin * tan * z) * p * share, x * j, y * k - sin * share, x * k
        return [self.r * term for term in terms]
