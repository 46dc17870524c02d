"""Each field as a weighted sum of the potentials' derivatives. The weights depend on the source.

The half-space's field is the sum of three: the source's in a whole space, the mirror image of
that, and Boussinesq's for the normal load that those two leave on the surface. It is Okada's
(1992) solution, regrouped. docs/okada.md has the formulas.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache, reduce
from itertools import product
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxseis.okada._potentials import Counts, Family, members


class Term(NamedTuple):
    """Derivatives at the receiver or at its mirror point, times powers of q and of its depth."""

    mirrored: bool
    family: Family
    q_power: int
    depth_power: int


# Each array runs over the family's members, then the axis of any derivative, then the component.
Weights = dict[Term, Array]


def _dense(order: int, entry: Any) -> np.ndarray:
    rows = [entry(tuple(map(axes.count, range(3)))) for axes in product(range(3), repeat=order)]
    return np.transpose(rows).reshape(-1, *[3] * order)


@cache
def _phi_table(order: int) -> np.ndarray:
    """The whole tensor of φ's derivatives, for a unit value of each member in turn."""
    known = members(("phi", order))

    def entry(counts: Counts) -> np.ndarray:
        a, b, c = counts
        if c < 2:
            return np.eye(len(known))[known.index(counts)]
        return -entry((a + 2, b, c - 2)) - entry((a, b + 2, c - 2))

    return _dense(order, entry)


@cache
def _chi_table(order: int) -> np.ndarray:
    """The same for χ: its own members, then φ's in the same frame."""
    known = members(("chi", order)) + [(a, b, c + 2) for a, b, c in members(("phi", order - 2))]

    def entry(counts: Counts) -> np.ndarray:
        a, b, c = counts
        if counts in known:
            return np.eye(len(known))[known.index(counts)]
        if c >= 2:
            return -entry((a + 2, b, c - 2)) - entry((a, b + 2, c - 2))
        if a > 2:
            return -entry((a - 2, b + 2, c)) - entry((a - 2, b, c + 2))
        return -entry((a + 2, b - 2, c)) - entry((a, b - 2, c + 2))

    return _dense(order, entry)


def _dot(a: Any, b: Any) -> Array:
    return jnp.tensordot(a, b, 1, precision="highest")


def _along(table: Any, vectors: Iterable[Array]) -> Any:
    return reduce(_dot, vectors, table)


def _turned(tensor: Array, axes: Array) -> Array:
    """From the frame whose axes these rows are. The first dimension counts the members."""
    for _ in range(tensor.ndim - 1):
        tensor = _dot(jnp.moveaxis(tensor, 1, -1), axes)
    return tensor


def collect(parts: Iterable[tuple[Term, Array]]) -> Weights:
    total: dict[Term, Any] = defaultdict(int)
    for term, weight in parts:
        total[term] += weight
    return dict(total)


def _displacement(more: int, level: Array, b: Array, inflation: Array, alpha: Array) -> Weights:
    """With `more`, each potential is differentiated once more."""
    n, z = np.array([0, 0, 1], b.dtype), level[2]
    n_z, b_z, swell = z[2], _dot(b, z), inflation - (1 - alpha) * b[2]
    soft, lift = (1 - alpha) / alpha, (2 - alpha) / alpha

    def phi(order: int, *vectors: Any) -> Array:
        return _along(_phi_table(order + more).astype(b.dtype), vectors)

    def chi(*vectors: Any) -> Array:
        return _along(_chi_table(3 + more).astype(b.dtype), (_dot(level, v) for v in vectors))

    def term(mirrored: bool, order: int, q_power: int = 0, depth_power: int = 0) -> Term:
        return Term(mirrored, ("phi", order + more), q_power, depth_power)

    def on(scalar: Array, direction: Any) -> Array:
        return scalar[..., None] * direction

    whole = on(phi(1, n), b) + (1 - alpha) * on(phi(1, b), n) + swell * phi(1)
    sinking = b_z * phi(1, n) + (1 - alpha) * n_z * phi(1, b) + swell * phi(1, z)
    load = soft * (swell * phi(1) - alpha * on(phi(1, b), n)) - lift * on(sinking, z)
    spread = b_z * chi(z, n) + n_z * chi(z, b) - chi(n, b)
    spread = soft * _turned(spread + 2 * on(chi(z, n, b), np.array([0, 0, 1], b.dtype)), level)
    by_q = (2 - alpha) * on(phi(2, b, z), z) - (1 - alpha) * phi(2, b)
    by_depth = b_z * phi(2, n) + (1 - alpha) * n_z * phi(2, b) + swell * phi(2, z)
    by_depth -= alpha * on(phi(2, b, z), n) + 2 * (1 - alpha) * on(phi(2, b, n), z)

    # The rest of χ's table stands for φ's members in the level frame.
    counts = members(("phi", 1 + more))
    places = np.array([np.repeat(range(3), count) for count in counts]).T
    to_level = _turned(phi(1), level.T)[:, *places]
    return {
        term(False, 1): whole,
        term(False, 2, 1): -alpha * phi(2, b),
        term(True, 1): whole + 2 * (load + _dot(to_level, spread[4:])),
        Term(True, ("chi", 3 + more), 0, 0): 2 * spread[:4],
        term(True, 2, 1): 2 * by_q - alpha * phi(2, b),
        term(True, 2, 0, 1): 2 * by_depth,
        term(True, 3, 1, 1): -2 * alpha * phi(3, b, z),
        term(True, 3, 0, 2): 2 * alpha * phi(3, b, n),
    }


def _gradient(*source: Array) -> Weights:
    """By the product rule."""
    level = source[0]
    parts = list(_displacement(1, *source).items())
    for term, weight in _displacement(0, *source).items():
        for name, direction in (
            ("q_power", np.array([0, 0, 1], level.dtype)),
            ("depth_power", level[2]),
        ):
            if power := getattr(term, name):
                lower = term._replace(**{name: power - 1})
                parts.append((lower, power * direction[:, None] * weight[:, None]))
    return collect(parts)


def weights(
    dip: tuple[Array, Array], slip: Array, inflation: Array, poisson: Array, gradient: bool
) -> Weights:
    """For one source, in its own frame: along strike, up dip and along the normal.

    `dip` is a sine and a cosine. The mirrored terms are yet to be mirrored.
    """
    sin, cos = dip
    level = jnp.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]], slip.dtype)
    source = level, slip / (-4 * np.pi), inflation / (-4 * np.pi), 0.5 / (1 - poisson)
    return _gradient(*source) if gradient else _displacement(0, *source)
