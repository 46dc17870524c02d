"""The one solver for what the data depend on linearly: slip, moment and nuisance terms."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxseis.core._arrays import Values, namespace
from jaxseis.core._kernels import filter_jit, quick_to_compile
from jaxseis.infer._chunks import map_rows
from jaxseis.infer._nonnegative import solve_normal
from jaxseis.infer._sizes import at_once

_SMOOTHINGS = np.geomspace(1e-3, 10, 13).tolist()
# Small systems count as this large, since each chunk waits for its slowest.
_LEAST_ENTRIES = 1 << 18


def smoothing_matrix(normal: Values, roughness: Values) -> Values:
    """The roughness, made as stiff as the data are over the unknowns that it binds."""
    xp = namespace(normal, roughness)
    stiffness = xp.where(roughness.diagonal() > 0, normal.diagonal(), 0).sum()
    return roughness * stiffness / xp.where(roughness.any(), roughness.trace(), 1)


def solved(normal: Array, target: Array, non_negative: tuple[bool, ...]) -> Array:
    """The least x·normal·x / 2 − target·x. Unknowns of either sign are eliminated first."""
    bound, free = np.flatnonzero(non_negative), np.flatnonzero(np.logical_not(non_negative))
    if not len(bound) or not len(free):
        return solve_normal(normal, target, bool(len(bound)))
    columns = jnp.vstack([normal[bound][:, free], target[free]])
    given = jax.vmap(solve_normal, (None, 0, None))(normal[free][:, free], columns, False)
    taken = jnp.matmul(columns[:-1], given.T, precision="highest")
    x = solve_normal(normal[bound][:, bound] - taken[:, :-1], target[bound] - taken[:, -1], True)
    rest = given[-1] - (x[:, None] * given[:-1]).sum(axis=0)
    return jnp.concatenate([x, rest])[np.argsort(np.r_[bound, free])]


def resolution(normal: Values, penalty: Values) -> Values:
    """Column j is what the inversion makes of unknown j alone, if no bound holds it."""
    xp = namespace(normal, penalty)
    size = xp.sqrt((normal + penalty).diagonal())
    size = xp.where(size > 0, size, 1)
    inverse = xp.linalg.pinv((normal + penalty) / size / size[:, None], hermitian=True)
    with jax.default_matmul_precision("highest"):
        return inverse / size / size[:, None] @ normal


@quick_to_compile
@filter_jit
def _solve_cases(cases: tuple[Array, Array], equations: "NormalEquations") -> Array:
    def one(counts: Array, smoothing: Array) -> Array:
        normal, target = (
            jnp.tensordot(counts, x, 1, precision="highest")
            for x in (equations.normal, equations.target)
        )
        solve = partial(solved, non_negative=(equations.non_negative,) * target.shape[-1])
        return jnp.vectorize(solve, signature="(n,n),(n)->(n)")(
            normal + smoothing**2 * equations.penalty, target
        )

    return jax.vmap(one)(*cases)


class NormalEquations(eqx.Module):
    """Those of each group of data, such as a station, so that any weighting is a quick sum.

    `normal` is (groups, *trials, n, n), `target` (groups, *trials, n) and `power`, the data's sum
    of squares, (groups,). Each trial is solved on its own. All is in float64, as the condition
    number is squared.
    """

    normal: np.ndarray
    target: np.ndarray
    power: np.ndarray
    non_negative: bool = eqx.field(static=True)
    penalty: np.ndarray = eqx.field(default_factory=lambda: np.zeros(()))

    @classmethod
    def of(
        cls,
        matrices: Sequence[np.ndarray],
        data: Sequence[np.ndarray],
        weights: np.ndarray,
        non_negative: bool,
    ) -> Self:
        """From each group's design matrix, its data, and the weight of its residuals."""
        groups = [
            (weight * matrix, weight * x)
            for matrix, x, weight in zip(matrices, data, weights, strict=True)
        ]
        normal, target, power = zip(*((a.T @ a, x @ a, x @ x) for a, x in groups), strict=True)
        return cls(np.array(normal), np.array(target), np.array(power), non_negative)

    def smoothed(self, roughness: np.ndarray) -> Self:
        return replace(
            self, penalty=np.asarray(smoothing_matrix(self.normal.sum(axis=0), roughness))
        )

    def solve(
        self, counts: np.ndarray | None = None, smoothing: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """(cases, *trials, n), for each row of how often the groups count."""
        counts = np.ones((1, len(self.power))) if counts is None else counts.astype(float)
        cases = counts, np.broadcast_to(smoothing, len(counts)).astype(float)
        size = at_once("entries of normal equations", max(self.normal[0].size, _LEAST_ENTRIES))
        with jax.enable_x64(True):
            return map_rows(_solve_cases, cases, jax.device_put(self), size=size)

    def residual(self, solutions: np.ndarray, counts: np.ndarray | None = None) -> np.ndarray:
        """(cases, *trials): the sum of squares that each case leaves in the groups it counts."""
        counts = np.ones((len(solutions), len(self.power))) if counts is None else counts
        left = []
        for x, own in zip(solutions, counts.astype(float), strict=True):
            rows = np.flatnonzero(own)
            made = (self.normal[rows] @ x[..., None])[..., 0]
            each = (x * (made - 2 * self.target[rows])).sum(axis=-1).T + self.power[rows]
            left.append((each @ own[rows]).T)
        return np.maximum(left, 0)

    def cross_validated(self) -> tuple[np.ndarray, np.ndarray]:
        """Weights of smoothing, and the fraction of the data that each fails to predict.

        Whole groups are left out, as the errors of one record's samples go together.
        """
        tried, groups = (
            np.array(_SMOOTHINGS),
            np.flatnonzero(self.normal.any(axis=(1, 2)) | (self.power > 0)),
        )
        left_out = np.repeat(np.eye(len(self.power), dtype=bool)[groups], len(tried), axis=0)
        missed = self.residual(self.solve(~left_out, np.tile(tried, len(groups))), left_out)
        return tried, missed.reshape(len(groups), -1).sum(axis=0) / self.power.sum()

    def released(self, used: np.ndarray, smoothing: float, solution: np.ndarray) -> np.ndarray:
        """One solution, with each unknown held at zero as it would be if it alone were free."""
        normal = self.normal[used].sum(axis=0) + smoothing**2 * self.penalty
        downhill, held = self.target[used].sum(axis=0) - normal @ solution, solution == 0
        across = normal[~held][:, held]
        giving = np.linalg.lstsq(normal[~held][:, ~held], across)[0]
        stiffness = normal.diagonal()[held] - (across * giving).sum(axis=0)
        freed = solution.copy()
        freed[held] = downhill[held] / np.maximum(stiffness, 1e-14 * normal.diagonal().max())
        return freed
