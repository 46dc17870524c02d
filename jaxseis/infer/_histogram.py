"""Bins for streamed quantiles: fine about the median of some trial draws, and wider beyond.

Counts add up exactly, in any order. Within each doubling of the distance from the middle the bins
are even, as floating-point numbers are, so a value's bin is read off its bits.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxseis.core._arrays import namespace

_DOUBLINGS = 16
_ONE = 0x3F800000
# An output whose median is this many times its lowest tenth is binned by its logarithm.
_SKEW = 4


def bin_count(outputs: int) -> int:
    return 2 * _DOUBLINGS * (256 if outputs <= 256 else 32)


def _whole(dtype: Any) -> np.dtype:
    return np.dtype(f"int{8 * np.dtype(dtype).itemsize}")


def _level(values: Any) -> Any:
    """A signed logarithm that is linear within each doubling, and finite at zero."""
    xp = namespace(values)
    size = abs(values).view(_whole(values.dtype)).astype(values.dtype)
    return xp.where(values < 0, -size, size)


def _from_level(levels: np.ndarray, dtype: Any) -> np.ndarray:
    most = float(_level(np.array(np.finfo(dtype).max / 2, dtype)))
    return np.sign(levels) * np.minimum(abs(levels), most).astype(_whole(dtype)).view(dtype)


def _spread(trials: np.ndarray, middle: np.ndarray) -> np.ndarray:
    """The median distance from the middle, of those that are not on it; or else 0."""
    return np.ma.median(np.ma.masked_equal(abs(trials - middle), 0), axis=0).filled(0)


class Scale(NamedTuple):
    """One entry per output. Sums are of (value − median) / unit, which keeps their precision."""

    median: Any
    unit: Any
    logarithmic: Any
    middle: Any
    width: Any

    @classmethod
    def of(cls, trials: np.ndarray) -> "Scale":
        """From finite trial draws, as (draws, outputs)."""
        dtype = trials.dtype
        low, median = np.quantile(trials, [0.1, 0.5], axis=0, method="lower")
        spread = _spread(trials, median)
        spread = np.where(spread > 0, spread, np.where(median == 0, 1, abs(median) / 1024))
        unit = np.exp2(np.round(np.log2(np.maximum(spread, np.sqrt(np.finfo(dtype).tiny)))))
        logarithmic = (trials >= 0).all(axis=0) & (median >= _SKEW * low)
        levels, (one, two) = np.ma.masked_equal(_level(trials), 0), _level(np.array([1, 2], dtype))
        level = np.ma.median(levels, axis=0).filled(one)
        middle = np.where(logarithmic, level, median).astype(dtype)
        width = np.where(logarithmic, np.maximum(_spread(levels, level), two - one), unit)
        return cls(median, unit.astype(dtype), logarithmic, middle, width.astype(dtype))

    def bins(self, values: Array, count: int) -> Array:
        """Of values (draws, outputs)."""
        away = (jnp.where(self.logarithmic, _level(values), values) - self.middle) / self.width
        bits = lax.bitcast_convert_type(1 + abs(away).astype(np.float32), np.int32)
        shift = 23 - (count // (2 * _DOUBLINGS) - 1).bit_length()
        steps = jnp.minimum((bits - _ONE) >> shift, count // 2 - 1)
        return count // 2 + jnp.where(away < 0, -1 - steps, steps)

    def _value(self, place: np.ndarray, count: int) -> np.ndarray:
        """At places among the bins, where bin n runs from n to n + 1."""
        doublings, fraction = np.divmod(abs(place - count // 2) / (count // (2 * _DOUBLINGS)), 1)
        away = np.sign(place - count // 2) * (2**doublings * (1 + fraction) - 1)
        value = self.middle + away * self.width
        return np.where(self.logarithmic, _from_level(value, self.middle.dtype), value)

    def quantiles(
        self, counts: np.ndarray, levels: np.ndarray, lowest: np.ndarray, highest: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(levels, outputs) from counts (outputs, bins); and the most by which each can be off."""
        passed, size = counts.cumsum(axis=1), counts.shape[1]
        ranks = np.maximum(levels * passed[0, -1], 1e-9)[:, None]
        found = np.array([(passed < rank).sum(axis=1) for rank in ranks], int)
        found, outputs = found.reshape(len(levels), len(counts)), np.arange(len(counts))
        fraction = 1 - (passed[outputs, found] - ranks) / counts[outputs, found]
        low, high = (np.clip(self._value(found + end, size), lowest, highest) for end in (0, 1))
        low, high = np.where(found == 0, lowest, low), np.where(found == size - 1, highest, high)
        by_ratio = self.logarithmic & (low > 0)
        value = np.where(
            by_ratio, low ** (1 - fraction) * high**fraction, low + fraction * (high - low)
        )
        return value, np.maximum(value - low, high - value)
