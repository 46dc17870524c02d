"""An Earth model between its knots, in units that keep every number near 1.

Lengths are in the surface's radius, and densities and speeds in the two units below. All but
`sample` work on NumPy or JAX, so that the solver and the derivatives see one and the same Earth.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from jaxseis.core._arrays import namespace
from jaxseis.core._earth_model import EarthModel, columns
from jaxseis.modes._mesh import POINTS, Element, quadrature

DENSITY, SPEED = 5000.0, 5000.0
_NEWTON = 6.6743e-11
# Where knots are so uneven that a cubic would magnify their values this much, a line is drawn.
_WILDEST = 2.5


class Moduli(NamedTuple):
    """Love's five."""

    a: Any
    c: Any
    f: Any
    l: Any
    n: Any

    def mean(self) -> tuple[Any, Any]:
        """Voigt's bulk and shear moduli."""
        a, c, f, l, n = self
        return (4 * (a + f - n) + c) / 9, (a + c - 2 * f + 5 * n + 6 * l) / 15


class Sample(NamedTuple):
    """Each point of integration lies a `fraction` of the way from the knot `below` to the next.

    Its `weight` is a fraction of that interval too, so that the points move with the knots. The
    cubic there goes through those of four `neighbours` that are `used`.
    """

    below: Any
    fraction: Any
    weight: Any
    neighbours: Any
    used: Any


class Medium(NamedTuple):
    """At each point. The moduli gain `rate` for each unit of `dispersion`, and `pull` is 4πG."""

    radius: Any
    weight: Any
    density: Any
    gravity: Any
    moduli: Moduli
    rate: Moduli
    bulk_loss: Any
    shear_loss: Any
    pull: Any

    def dispersed(self, shift: Any) -> Moduli:
        """The moduli at the frequency of a `dispersion`."""
        return Moduli(*(x + shift * y for x, y in zip(self.moduli, self.rate, strict=True)))

    def lost(self, moduli: Moduli) -> Moduli:
        """The imaginary part of some moduli, which is isotropic (Dahlen & Tromp 1998, 9.7)."""
        bulk, shear = moduli.mean()
        bulk, shear = bulk * self.bulk_loss, shear * self.shear_loss
        wave = bulk + 4 / 3 * shear
        return Moduli(wave, wave, bulk - 2 / 3 * shear, shear, shear)


def dispersion(earth: EarthModel, frequency: Any) -> Any:
    """The fraction that a modulus gains, times its constant Q (Kanamori & Anderson 1977)."""
    if earth.reference_period is None:
        return 0 * frequency
    return 2 / np.pi * namespace(frequency).log(frequency * earth.reference_period)


def _lagrange(radius: Any, at: Any, used: Any) -> Any:
    """The weights of the knots [point, 4] at each point."""
    xp = namespace(radius, at, used)
    others = used[:, None, :] & used[:, :, None] & ~np.eye(4, dtype=bool)
    apart = xp.where(others, radius[:, :, None] - radius[:, None, :], 1)
    factors = xp.where(others, (at[:, None] - radius)[:, None, :] / apart, 1)
    return xp.where(used, factors.prod(axis=-1), 0)


def sample(earth: EarthModel, elements: tuple[Element, ...]) -> Sample:
    knots = np.asarray(earth.radius / earth.radius[-1])
    parts = zip(*(quadrature(element, knots) for element in elements), strict=True)
    points, weight = map(np.concatenate, parts)
    below = np.minimum(np.searchsorted(knots, points.mean(axis=1), "right"), len(knots) - 1) - 1
    # A piece of no length, left by rounding, may fall on a boundary.
    below = np.repeat(below - (knots[below] == knots[below + 1]), POINTS)
    layer = np.cumsum(np.diff(knots, prepend=-1) == 0)
    first, end = (np.searchsorted(layer, layer[below], side) for side in ("left", "right"))
    neighbours = np.maximum(np.minimum(below - 1, end - 4), first)[:, None] + np.arange(4)
    used, line = neighbours < end[:, None], np.isin(neighbours - below[:, None], (0, 1))
    neighbours, gap = np.minimum(neighbours, len(knots) - 1), np.diff(knots)[below]
    tame = abs(_lagrange(knots[neighbours], knots[below] + gap / 2, used)).sum(axis=1) < _WILDEST
    used = np.where((tame & earth.cubic)[:, None], used, line)
    fraction = (points.ravel() - knots[below]) / gap
    return Sample(below, fraction, weight.ravel() / gap, neighbours, used)


def _enclosed(integrand: Any, weight: Any) -> Any:
    """The integral from the centre to each point."""
    x, own = legendre.leggauss(POINTS)
    series = legendre.legint(np.linalg.inv(legendre.legvander(x, POINTS - 1)), lbnd=-1)
    partial = (legendre.legval(x, series) / own[:, None]).astype(integrand.dtype)
    terms = (integrand * weight).reshape(-1, POINTS)
    whole = terms.sum(axis=1)
    return ((whole.cumsum() - whole)[:, None] + (terms[:, :, None] * partial).sum(axis=1)).ravel()


def medium(earth: EarthModel, points: Sample, length: float, gravity: bool) -> Medium:
    """`length` is the unit of length, in m."""
    knots = columns(earth)
    xp, edges = namespace(*knots.values(), points.fraction), knots["radius"] / length
    gap = edges[points.below + 1] - edges[points.below]
    radius, weight = edges[points.below] + points.fraction * gap, points.weight * gap
    weights = _lagrange(edges[points.neighbours], radius, points.used)

    def drawn(name: str, unit: float) -> Any:
        return (weights * knots[name][points.neighbours]).sum(axis=1) / unit

    def lost(name: str) -> Any:
        # Q often steps with no boundary, which a cubic would overshoot.
        inverse = xp.where(knots[name] > 0, 1 / xp.where(knots[name] > 0, knots[name], 1), 0)
        return (
            inverse[points.below] * (1 - points.fraction)
            + inverse[points.below + 1] * points.fraction
        )

    density, eta = drawn("density", DENSITY), drawn("eta", 1.0)
    a, c, l, n = (density * drawn(name, SPEED) ** 2 for name in ("vph", "vp", "vs", "vsh"))
    moduli = Moduli(a, c, eta * (a - 2 * l), l, n)
    # As in PREM, both P speeds and both S speeds disperse as those of the mean isotropic solid.
    (bulk, shear), of_bulk, of_s = moduli.mean(), lost("q_kappa"), lost("q_mu")
    of_p = (bulk * of_bulk + 4 / 3 * shear * of_s) / (bulk + 4 / 3 * shear)
    rate = Moduli(a * of_p, c * of_p, eta * (a * of_p - 2 * l * of_s), l * of_s, n * of_s)
    pull = 4 * np.pi * _NEWTON * DENSITY * (length / SPEED) ** 2 * gravity
    field = pull * _enclosed(density * radius**2, weight) / radius**2
    return Medium(radius, weight * radius**2, density, field, moduli, rate, of_bulk, of_s, pull)
