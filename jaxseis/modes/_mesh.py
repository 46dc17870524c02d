"""Elements of high order along the radius, and the points at which they are integrated."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from jaxseis.core._earth_model import EarthModel, columns

POINTS = 5
# An element spans at most so many radians of its slowest wave, and this fraction of the radius.
_MOST_PHASE, _THICKEST = 18.0, 0.25
# It is cut in two where a cubic misses a modulus by more than this fraction.
_ROUGHEST = 0.004


@cache
def nodes(order: int) -> np.ndarray:
    """Gauss–Lobatto's, from −1 to 1."""
    return np.r_[-1, np.sort(legendre.Legendre.basis(order).deriv().roots().real), 1]


@cache
def to_legendre(order: int) -> np.ndarray:
    """The matrix that takes values at the nodes to the coefficients of their polynomial."""
    return np.linalg.inv(legendre.legvander(nodes(order), order))


@dataclass(frozen=True)
class Element:
    """`first` is the place of its lowest node among those of all elements, none being shared."""

    bottom: float
    top: float
    order: int
    fluid: bool
    first: int

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.order + 1)

    def basis(self, radius: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each node's polynomial and its derivative, [node, radius]."""
        scale, series = 2 / (self.top - self.bottom), to_legendre(self.order)
        x = (radius - self.bottom) * scale - 1
        return legendre.legval(x, series), legendre.legval(x, legendre.legder(series)) * scale


def slowest(knots: dict[str, np.ndarray]) -> np.ndarray:
    return np.where(knots["vs"] > 0, np.minimum(knots["vs"], knots["vsh"]), knots["vp"])


def _smooth_pieces(radius: np.ndarray, moduli: np.ndarray) -> Iterator[tuple[float, float]]:
    misses = np.zeros(len(radius))
    if len(radius) > 2:
        x = 2 * (radius - radius[0]) / np.ptp(radius) - 1
        # The knots alone could be few enough to fit exactly.
        between = np.union1d(x, np.linspace(-1, 1, 33))
        drawn = np.transpose([np.interp(between, x, each) for each in moduli])
        misses = abs(legendre.legval(x, legendre.legfit(between, drawn, 3)) / moduli - 1).max(0)
    if misses.max() <= _ROUGHEST:
        yield radius[0], radius[-1]
        return
    cut = 1 + int(misses[1:-1].argmax())
    yield from _smooth_pieces(radius[: cut + 1], moduli[:, : cut + 1])
    yield from _smooth_pieces(radius[cut:], moduli[:, cut:])


def mesh(earth: EarthModel, frequency: float, resolution: float) -> tuple[Element, ...]:
    """From the centre out, in units of the surface's radius."""
    knots, elements, first = columns(earth), [], 0
    radius = knots["radius"] / knots["radius"][-1]
    wavenumber = 2 * np.pi * frequency * earth.radius[-1] / slowest(knots)
    moduli = knots["density"] * np.array([earth.vp, slowest(knots)]) ** 2
    for layer in np.split(np.arange(len(radius)), np.flatnonzero(np.diff(radius) == 0) + 1):
        own, fluid = radius[layer], bool(earth.vs[layer[0]] == 0)
        for bottom, top in _smooth_pieces(own, moduli[:, layer]):
            x = np.linspace(bottom, top, 65)
            density = np.interp((x[1:] + x[:-1]) / 2, own, wavenumber[layer])
            phase = np.r_[
                0, np.cumsum(np.maximum(density, _MOST_PHASE / _THICKEST / 4) * np.diff(x))
            ]
            parts = math.ceil(max(phase[-1] / _MOST_PHASE, (top - bottom) / _THICKEST))
            fraction = phase[-1] / parts
            order = math.ceil(resolution * (fraction / 2 + 1.9 * fraction ** (1 / 3) + 1))
            # Slow waves along a solid's edge fade quickly in the fluid beside it.
            order += 3 * (fluid and fraction > 3)
            for ends in pairwise(np.interp(np.linspace(0, phase[-1], parts + 1), phase, x)):
                elements.append(Element(float(ends[0]), float(ends[1]), order, fluid, first))
                first += order + 1
    return tuple(elements)


def quadrature(element: Element, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's points and weights, [piece, point], on pieces that no knot or node cuts."""
    own = element.bottom + (nodes(element.order)[1:-1] + 1) / 2 * (element.top - element.bottom)
    inside = knots[(knots > element.bottom) & (knots < element.top)]
    edges = np.unique(np.r_[element.bottom, own, inside, element.top])
    (x, weight), half = legendre.leggauss(POINTS), np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (x + 1), half * weight


def sea_floor(elements: tuple[Element, ...]) -> Element:
    """The highest solid one."""
    return next(element for element in reversed(elements) if not element.fluid)
