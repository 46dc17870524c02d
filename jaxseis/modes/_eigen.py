"""All the modes of one degree, from one dense eigenproblem."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from jaxseis._errors import InputError
from jaxseis.modes._matrices import Reach, System

# So many modes above the band are mixed exactly with those in it, and the rest to third order.
_SPARE = 4
# Modes closer than this in ln ω share one eigenproblem, so that none can be found twice.
_CLOSE = 1e-3
_STIFFEST = 1e10


class Found(NamedTuple):
    """For each mode: ω, the imaginary part of ω², dω²/dl, and the nodal fields."""

    frequency: np.ndarray
    loss: np.ndarray
    derivative: np.ndarray
    fields: np.ndarray


def _shift(square: np.ndarray, highest: float) -> np.ndarray:
    """The change of the dispersion, from the highest frequency down to those of these ω²."""
    return np.log(square / highest**2) / np.pi


def _settled(square: np.ndarray, rate: np.ndarray, highest: float) -> np.ndarray:
    """Each ω², with the moduli taken at that same frequency."""
    own = square
    for _ in range(5):
        own = square + _shift(own, highest) * rate
    return own


def _dispersed(
    squares: np.ndarray, vectors: np.ndarray, rate: np.ndarray, count: int, highest: float
) -> np.ndarray:
    """The lowest vectors, each for the moduli at its own frequency, from those at the highest."""
    cut = min(count + _SPARE, len(squares))
    near, far, own = vectors[:, :cut], vectors[:, cut:], squares[:cut]
    coupling = vectors.T @ (rate @ near)
    first, second = coupling[:cut], coupling[cut:].T @ (coupling[cut:] / squares[cut:, None])
    shift = _shift(_settled(own, np.diag(first), highest), highest)
    guess = np.linalg.eigvalsh(np.diag(own) + first * (shift + shift[:, None]) / 2)[:count]
    starts = np.diff(np.log(guess) / 2, prepend=-np.inf) > _CLOSE
    shift = _shift(guess, highest)
    each = shift[starts, None, None]
    mixes = np.linalg.eigh(np.diag(own) + each * first - each**2 * second)[1]
    found = mixed = near @ mixes[np.cumsum(starts) - 1, :, np.arange(count)].T
    for _ in range(2):
        found = mixed - far @ (shift * (far.T @ (rate @ found)) / (squares[cut:, None] - guess))
    return found / np.linalg.norm(found, axis=0)


def _eigenpairs(stiffness: np.ndarray, highest: float) -> tuple[np.ndarray, np.ndarray]:
    if stiffness.diagonal().max() < _STIFFEST:
        return np.linalg.eigh(stiffness)
    # A thin layer's own modes are so high that their rounding would swamp the low ones.
    shift, unit = max(highest**2, 1e4), np.eye(len(stiffness))
    inverse = linalg.cho_solve(linalg.cho_factor(stiffness + shift * unit), unit)
    values, vectors = np.linalg.eigh(inverse)
    return 1 / np.maximum(values[::-1], 1e-15 / shift) - shift, vectors[:, ::-1]


def _form(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", vectors, matrix @ vectors)


def _at(powers: np.ndarray, k: float) -> np.ndarray:
    return powers[0] + k * (powers[1] + k * powers[2])


def modes_of_degree(
    system: System, degree: int, reach: Reach, rigid: int, highest: float, disperse: bool
) -> Found:
    """Those up to the frequency `highest`, but for free flow and the `rigid` lowest."""
    k, size = (degree * (degree + 1)) ** 0.5, reach.motion
    motion, field = slice(size), slice(system.size, system.size + reach.potential)
    stiffness, rate = (_at(x[:, motion, motion], k) for x in (system.stiffness, system.rate))
    attraction = np.zeros((0, size))
    if reach.potential:
        within, coupling = (_at(system.stiffness[:, field, x], k) for x in (field, motion))
        within[0, 0] += degree + 1
        attraction = -linalg.cho_solve(linalg.cho_factor(within), coupling)
        stiffness += coupling.T @ attraction
    squares, vectors = _eigenpairs(stiffness, highest)
    squares, vectors = squares[reach.flow + rigid :], vectors[:, reach.flow + rigid :]
    if squares[0] <= 0:
        raise InputError(f"the model would collapse under its own gravity, at degree {degree}")
    count = int(np.searchsorted(squares, highest**2, "right"))
    disperse = disperse and count > 0
    found = _dispersed(squares, vectors, rate, count, highest) if disperse else vectors[:, :count]
    square, gain, potential = _form(stiffness, found), _form(rate, found), attraction @ found
    square = _settled(square, gain, highest) if disperse else square

    loss, loss_rate = (_at(x[:, motion, motion], k) for x in (system.loss, system.loss_rate))
    lost = _form(loss, found) + disperse * _shift(square, highest) * _form(loss_rate, found)

    def derivative_of(powers: np.ndarray) -> np.ndarray:
        return (powers[1] + 2 * k * powers[2]) * (degree + 0.5) / (k or np.inf)

    derivative = _form(derivative_of(system.stiffness[:, motion, motion]), found)
    derivative += _form(derivative_of(system.stiffness[:, field, field]), potential)
    derivative += 2 * (potential * (derivative_of(system.stiffness[:, field, motion]) @ found)).sum(
        axis=0
    )
    derivative += (potential[:1] ** 2).sum(axis=0)
    if disperse:
        derivative += _shift(square, highest) * _form(
            derivative_of(system.rate[:, motion, motion]), found
        )
        derivative /= 1 - gain / square / np.pi
    fields = system.nodal[:, motion] @ found + system.nodal[:, field] @ potential
    return Found(np.sqrt(square), lost, derivative, fields.T.reshape(count, 3, len(fields) // 3))
