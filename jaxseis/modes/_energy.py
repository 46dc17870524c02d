"""The energies of Rayleigh's principle (Dahlen & Tromp 1998, sections 8.6 and 8.9).

Each is a list of terms, a weight times two factors, to be summed over the points of a medium. The
factors are linear in the fields. So from the fields of basis functions the terms give the solver's
matrices, and from those of a mode they give its energy.
"""

from typing import Any, NamedTuple

from jaxseis.modes._medium import Medium, Moduli

Terms = list[tuple[Any, Any, Any]]


class Fields(NamedTuple):
    """Radial and tangential motion, the potential over √(4πG), and their derivatives.

    A toroidal mode has its W as `v`.
    """

    u: Any
    v: Any
    p: Any
    du: Any
    dv: Any
    dp: Any


class Degree(NamedTuple):
    """√(l(l + 1)); and the same for a spheroidal mode, but 0 for a toroidal one."""

    k: Any
    spheroidal: Any


def spreading(x: Fields, degree: Degree, radius: Any) -> Any:
    """The horizontal part of the divergence."""
    return (2 * x.u - degree.spheroidal * x.v) / radius


def shearing(x: Fields, degree: Degree, radius: Any) -> Any:
    return x.dv + (degree.spheroidal * x.u - x.v) / radius


def kinetic(x: Fields, medium: Medium) -> Terms:
    """To be multiplied by ω²."""
    return [(medium.density, x.u, x.u), (medium.density, x.v, x.v)]


def elastic(x: Fields, degree: Degree, radius: Any, moduli: Moduli) -> Terms:
    spread, shear = spreading(x, degree, radius), shearing(x, degree, radius)
    return [
        (moduli.c, x.du, x.du),
        (2 * moduli.f, x.du, spread),
        (moduli.a - moduli.n, spread, spread),
        (moduli.l, shear, shear),
        (moduli.n / radius**2, (degree.k**2 - 2) * x.v, x.v),
    ]


def gravitational(x: Fields, degree: Degree, medium: Medium) -> Terms:
    """Within the Earth. The field outside adds (l + 1) r p² at the surface."""
    radius, density, coupling = medium.radius, medium.density, 2 * medium.pull**0.5
    across = degree.spheroidal * x.p / radius
    return [
        (medium.pull * density**2, x.u, x.u),
        (-2 * density * medium.gravity, x.u, spreading(x, degree, radius)),
        (coupling * density, x.u, x.dp),
        (coupling * density, x.v, across),
        (1.0, x.dp, x.dp),
        (1.0, across, across),
    ]


def total(terms: Terms, medium: Medium) -> Any:
    return (sum(weight * left * right for weight, left, right in terms) * medium.weight).sum(-1)
