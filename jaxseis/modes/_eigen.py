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
# With no more modes than this, an eigenproblem for each is quicker than so many turns.
_FEW, _TURNS = 8, 5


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


def _mixes(
    own: np.ndarray, first: np.ndarray, second: np.ndarray, count: int, highest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Rough ω², and for each the vector of own + shift · first − shift² · second at its shift."""
    shift = _shift(_settled(own, np.diag(first), highest), highest)
    guess, axes = np.linalg.eigh(np.diag(own) + first * (shift + shift[:, None]) / 2)
    apart = np.diff(np.log(guess) / 2, prepend=-np.inf, append=np.inf) > _CLOSE
    shift, unit = _shift(guess[:count], highest), np.eye(len(own), count)
    # Along those axes each matrix is all but diagonal, and Jacobi's iteration mends the rest.
    mixes, settled = axes[:, :count], np.zeros(count, bool)
    if count > _FEW:
        gaps = np.where(abs(gaps := guess[:, None] - guess[:count]) > 0, gaps, np.inf)
        for _ in range(_TURNS):
            moved = own[:, None] * mixes + shift * (first @ mixes - shift * (second @ mixes))
            left = axes.T @ (moved - (mixes * moved).sum(axis=0) * mixes)
            mixes = mixes - axes @ (step := left / gaps)
            mixes /= np.linalg.norm(mixes, axis=0)
        alone = apart[:count] & apart[1 : count + 1]
        settled = alone & (abs(step).max(axis=0) < 1e-8) & ((axes.T @ mixes * unit).sum(0) > 0.9)
    rest, group = np.flatnonzero(~settled), np.cumsum(apart[:count]) - 1
    wanted, place = np.unique(group[rest], return_inverse=True)
    each = shift[apart[:count]][wanted, None, None]
    exact = np.linalg.eigh(np.diag(own) + each * first - each**2 * second)[1]
    mixes[:, rest] = exact[place, :, rest].T
    return guess[:count], mixes


def _dispersed(
    squares: np.ndarray, vectors: np.ndarray, rate: np.ndarray, count: int, highest: float
) -> np.ndarray:
    """The lowest vectors, each for the moduli at its own frequency, from those at the highest."""
    cut = min(count + _SPARE, len(squares))
    near, far = vectors[:, :cut], vectors[:, cut:]
    coupling = vectors.T @ (rate @ near)
    first, second = coupling[:cut], coupling[cut:].T @ (coupling[cut:] / squares[cut:, None])
    guess, mixes = _mixes(squares[:cut], first, second, count, highest)
    scale, forced = _shift(guess, highest) / (squares[cut:, None] - guess), coupling[cut:] @ mixes
    forced -= far.T @ (rate @ (far @ (scale * forced)))
    found = near @ mixes - far @ (scale * forced)
    return found / np.linalg.norm(found, axis=0)


def _eigenpairs(stiffness: np.ndarray, highest: float) -> tuple[np.ndarray, np.ndarray]:
    if stiffness.diagonal().max() < _STIFFEST:
        return np.linalg.eigh(stiffness)
    # A thin layer's own modes are so high that their rounding would swamp the low ones.
    shift, unit = max(highest**2, 1e4), np.eye(len(stiffness))
    inverse = linalg.cho_solve(linalg.cho_factor(stiffness + shift * unit), unit)
    values, vectors = np.linalg.eigh(inverse)
    return 1 / np.maximum(values[::-1], 1e-15 / shift) - shift, vectors[:, ::-1]


class Block(NamedTuple):
    """A `System` down to one reach, in contiguous copies.

    `motion` has the three powers of the stiffness, its rate, the loss and its rate. `potential`
    has those of the potential's rows: its coupling to the motion, and then its own part.
    """

    motion: np.ndarray
    potential: np.ndarray
    nodal: np.ndarray
    flow: int

    @classmethod
    def of(cls, system: System, reach: Reach) -> "Block":
        own, field = slice(reach.motion), slice(system.size, system.size + reach.potential)
        both = np.r_[own, field]
        motion = np.array([powers[:, own, own] for powers in system[:4]])
        potential = np.ascontiguousarray(system.stiffness[:, field][..., both])
        return cls(motion, potential, system.nodal[:, both], reach.flow)


def _at(powers: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """A sum over the first axis, in one pass."""
    return (factors @ powers.reshape(3, powers[0].size)).reshape(powers.shape[1:])


def _form(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", vectors, matrix @ vectors)


def modes_of_degree(block: Block, degree: int, rigid: int, highest: float, disperse: bool) -> Found:
    """Those up to the frequency `highest`, but for free flow and the `rigid` lowest."""
    k, size = (degree * (degree + 1)) ** 0.5, block.motion.shape[-1]
    value, by_degree = (
        np.array([1, k, k * k]),
        np.array([0, 1, 2 * k]) * (degree + 0.5) / (k or np.inf),
    )
    stiffness, rate = (_at(powers, value) for powers in block.motion[:2])
    coupling, within = np.split(_at(block.potential, value), [size], axis=1)
    attraction = coupling
    if len(within):
        within[0, 0] += degree + 1
        attraction = -np.linalg.inv(within) @ coupling
        stiffness += coupling.T @ attraction
    squares, vectors = _eigenpairs(stiffness, highest)
    squares, vectors = squares[block.flow + rigid :], vectors[:, block.flow + rigid :]
    if squares[0] <= 0:
        raise InputError(f"the model would collapse under its own gravity, at degree {degree}")
    count = int(np.searchsorted(squares, highest**2, "right"))
    disperse = disperse and count > 0
    found = _dispersed(squares, vectors, rate, count, highest) if disperse else vectors[:, :count]
    square, gain, potential = _form(stiffness, found), _form(rate, found), attraction @ found
    square = _settled(square, gain, highest) if disperse else square

    lost, derivative = (
        _form(_at(block.motion[n], x), found) for n, x in ((2, value), (0, by_degree))
    )
    pulled = _at(block.potential, by_degree) @ np.vstack([2 * found, potential])
    derivative += (potential * pulled).sum(axis=0) + (potential[:1] ** 2).sum(axis=0)
    if disperse:
        lost += _shift(square, highest) * _form(_at(block.motion[3], value), found)
        derivative += _shift(square, highest) * _form(_at(block.motion[1], by_degree), found)
        derivative /= 1 - gain / square / np.pi
    fields = np.vstack([found, potential]).T @ block.nodal.T
    return Found(np.sqrt(square), lost, derivative, fields.reshape(count, 3, len(block.nodal) // 3))
