"""The linear equations between slip and records, and their solution for any set of gauges."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxseis._errors import InputError
from jaxseis.core._gauge_record import Record
from jaxseis.infer._chunks import map_rows
from jaxseis.infer._nonnegative import solve_normal
from jaxseis.tsunami import _series
from jaxseis.tsunami._greens import Greens

_timed = jax.jit(_series.timed, static_argnums=1)
_VALUES_PER_CHUNK = 1 << 22


def check_records(records: Sequence[Record], gauges: int, end: float = np.inf) -> None:
    if len(records) != gauges or not all(isinstance(record, Record) for record in records):
        raise InputError(f"there must be one Record for each of the {gauges} gauges")
    for record in records:
        if record.time[-1] > end * (1 + 1e-6):
            cause = (
                f"{record._label} runs to {record.time[-1]:g} s, but the waves only to {end:g} s"
            )
            raise InputError(cause, "Cut it to a window, or lengthen the duration.")
    if not any(record.weight and record.height.any() for record in records):
        raise InputError("every record is flat, or has no weight")


def weights_of(records: Sequence[Record], equalise: bool) -> np.ndarray:
    """With `equalise`, each record is first scaled to a sum of squares of 1."""
    norms = [np.linalg.norm(record.height) if equalise else 1.0 for record in records]
    for record, norm in zip(records, norms, strict=True):
        if record.weight and not norm:
            raise InputError(f"{record._label} is flat, so it cannot be equalised with the others")
    return np.array(
        [record.weight / (norm or 1) for record, norm in zip(records, norms, strict=True)]
    )


def design(
    greens: Greens, gauge: int, record: Record, windows: int, window_length: float
) -> np.ndarray:
    """[sample, window × subfault]: the record of unit slip in each time window of each subfault."""
    subfaults, units = greens.subfaults, jnp.asarray(greens.height[gauge])
    if record.pressure:
        units = units - greens.floor[gauge][:, None]
    sample = _series.sampler(units.shape[-1], greens.interval, record.time)
    if subfaults.delay is None and not window_length:
        return sample @ np.asarray(units, float).T
    zeros = np.zeros(len(subfaults), units.dtype)
    delay = zeros if subfaults.delay is None else subfaults.delay
    rise = zeros + window_length if window_length else subfaults.rise
    parts = (
        _timed(units, greens.interval, delay + n * window_length, rise) for n in range(windows)
    )
    return np.hstack([sample @ np.asarray(part, float).T for part in parts])


@eqx.filter_jit
def _solve_many(
    cases: tuple, normals: Array, targets: Array, rough: Array, positive: bool
) -> Array:
    def one(used: Array, smoothing: Array) -> Array:
        total = partial(jnp.tensordot, used, axes=1, precision="highest")
        return solve_normal(total(normals) + smoothing**2 * rough, total(targets), positive)

    return jax.vmap(one)(*cases)


@dataclass(frozen=True, eq=False)
class System:
    """One matrix, data vector and weight per gauge."""

    matrices: list[np.ndarray]
    data: list[np.ndarray]
    weights: np.ndarray
    roughness: np.ndarray
    non_negative: bool

    @cached_property
    def normals(self) -> np.ndarray:
        pairs = zip(self.matrices, self.weights, strict=True)
        return np.array([weight**2 * matrix.T @ matrix for matrix, weight in pairs])

    @property
    def power(self) -> float:
        return float(self.weights**2 @ [data @ data for data in self.data])

    @property
    def _rough(self) -> np.ndarray:
        stiffness = self.normals.trace(axis1=1, axis2=2).sum()
        return self.roughness * stiffness / (self.roughness.trace() or 1)

    def _targets(self, data: list[np.ndarray]) -> np.ndarray:
        parts = zip(self.matrices, data, self.weights, strict=True)
        return np.array([weight**2 * heights @ matrix for matrix, heights, weight in parts])

    def solve(
        self, used: np.ndarray, smoothing: np.ndarray | float, data: list[np.ndarray] | None = None
    ) -> np.ndarray:
        """A solution for each row of flags [case, gauge], with its own weight of smoothing.

        At a weight of 1, the smoothing is as stiff as the data, taken over all the subfaults.
        """
        targets, rough = self._targets(data or self.data), self._rough
        cases = used.astype(float), np.broadcast_to(smoothing, len(used))
        size = int(np.clip(_VALUES_PER_CHUNK // rough.size, 1, min(len(self.data), 16)))
        with jax.enable_x64(True):
            shared = map(jnp.asarray, (self.normals, targets, rough))
            return map_rows(_solve_many, cases, *shared, self.non_negative, size=size)

    def released(self, used: np.ndarray, smoothing: float, slips: np.ndarray) -> np.ndarray:
        """One solution, with each slip held at zero as it would be if it alone were free."""
        normal = self.normals[used].sum(axis=0) + smoothing**2 * self._rough
        pull, held = self._targets(self.data)[used].sum(axis=0) - normal @ slips, slips == 0
        across = normal[~held][:, held]
        giving = np.linalg.lstsq(normal[~held][:, ~held], across)[0]
        stiffness = normal.diagonal()[held] - (across * giving).sum(axis=0)
        freed = slips.copy()
        freed[held] = pull[held] / np.maximum(stiffness, 1e-14 * normal.diagonal().max())
        return freed

    def misfit(self, gauge: int, slips: np.ndarray) -> np.ndarray:
        """The weighted sum of squared residuals, for each row of slips."""
        residuals = slips @ self.matrices[gauge].T - self.data[gauge]
        return self.weights[gauge] ** 2 * (residuals**2).sum(axis=-1)
