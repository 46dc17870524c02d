"""Correlated noise after Vecchia (1988): each row is conditional on a few earlier ones.

The cost then grows only as the number of rows, and the likelihood is still a sum over them.
"""

from typing import Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxseis.core._arrays import floats
from jaxseis.infer._chunks import pad_rows, round_up

# Near lags tell the shape of the correlation, and far ones its reach (Stein et al. 2004).
_LAGS, _MARKOV_LAGS, _NEIGHBOURS = (80, 40, 22, 14, 9, 6, 4, 3, 2, 1), (3, 2, 1), 16
# The logarithm of a gap over which nothing correlates.
_FAR = 1e3


def _earlier_in_time(order: np.ndarray, series: np.ndarray, lags: tuple[int, ...]) -> np.ndarray:
    places = np.arange(len(order)) - np.array(lags)[:, None]
    rows = order[np.maximum(places, 0)]
    return np.where((places >= 0) & (series[rows] == series[order]), rows, -1)[:, np.argsort(order)]


def live_before(live: Array, lags: tuple[int, ...]) -> Array:
    """For each lag and row, the row that lies so many live rows before it, or else −1."""
    size = len(live)
    rank = jnp.cumsum(live, dtype=np.int32) - live.astype(np.int32)
    ranked = jnp.zeros(size, np.int32).at[jnp.where(live, rank, size)]
    places = rank - np.array(lags, np.int32)[:, None]
    return jnp.where(
        places >= 0, ranked.set(jnp.arange(size, dtype=np.int32), mode="drop")[places], -1
    )


class _Timeline(eqx.Module):
    """`order` sorts the rows by series and time. The `time` of each is from its series' first."""

    order: Array
    series: Array
    time: Array
    lags: tuple[int, ...] = eqx.field(static=True)

    def rows(self, live: Array) -> Array:
        order, series = jnp.asarray(self.order), jnp.asarray(self.series)
        places = live_before(live[order], self.lags)
        earlier = jnp.where(
            (places >= 0) & (series[order[places]] == series[order]), order[places], -1
        )
        return (
            jnp.zeros((len(earlier) + 1, len(order)), np.int32)
            .at[:, order]
            .set(jnp.vstack([earlier, order]))
        )

    def log_gaps(self, rows: Array) -> Array:
        time = jnp.asarray(self.time)[rows]
        gaps = jnp.maximum(jnp.log(abs(time - time[:, None])), -_FAR)
        apart = ((rows < 0) | (rows < 0)[:, None]) & ~np.eye(len(rows), dtype=bool)[..., None]
        return lax.stop_gradient(jnp.where(apart, _FAR, gaps))


def _earlier_in_space(places: np.ndarray, series: np.ndarray, count: int) -> np.ndarray:
    """In a random order, which gives the first rows far neighbours (Guinness 2018)."""
    from scipy.spatial import KDTree

    found = np.full((count, len(places)), -1)
    for label in np.unique(series):
        order = np.random.default_rng(0).permutation(np.flatnonzero(series == label))
        for first in 1 << np.arange((len(order) - 1).bit_length()):
            pool, own = order[: 2 * first], np.arange(first, min(2 * first, len(order)))
            near = KDTree(places[pool]).query(places[order[own]], np.arange(4 * count + 8) + 1)[1]
            near = np.take_along_axis(near, np.argsort(near >= own[:, None], 1, stable=True), 1)
            near = near[:, :count].T[::-1]
            found[:, order[own]] = np.where(near < own, pool[np.minimum(near, len(pool) - 1)], -1)
    return found


class Neighbours(eqx.Module):
    """`rows` is (neighbours + 1, rows): the nearest last, then the row itself, and −1 for none.

    Evenly spaced rows have their neighbours in the same `pattern`. Each pattern's `log_gaps` are
    (neighbours + 1, neighbours + 1).
    """

    rows: Array
    pattern: Array
    log_gaps: Array
    timeline: _Timeline | None

    def __init__(
        self, places: np.ndarray, series: np.ndarray, kind: Literal["nearest", "markov", "any"]
    ) -> None:
        self.timeline = None
        if places.ndim == 2:
            earlier = _earlier_in_space(places, series, 1 if kind == "nearest" else _NEIGHBOURS)
        else:
            lags = {"nearest": (1,), "markov": _MARKOV_LAGS, "any": _LAGS}[kind]
            order, firsts = np.lexsort((places, series)), np.full(series.max(initial=0) + 1, np.inf)
            np.minimum.at(firsts, series, places)
            rising, labels = (jnp.asarray(x, np.int32) for x in (order, series))
            self.timeline = _Timeline(rising, labels, floats(places - firsts[series]), lags)
            earlier = _earlier_in_time(order, series, lags)
        rows, places = np.vstack([earlier, np.arange(len(places))]), places.reshape(len(places), -1)
        offsets = np.where((rows >= 0)[..., None], places[rows] - places, np.inf).swapaxes(0, 1)
        _, firsts, pattern = np.unique(offsets.astype(np.float32), True, True, axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            own = offsets[firsts]
            gaps = np.log(np.linalg.norm(own[:, None] - own[:, :, None], axis=-1))
        gaps = np.where(
            np.eye(len(rows), dtype=bool), -_FAR, np.nan_to_num(gaps, True, _FAR, _FAR, -_FAR)
        )
        self.rows, self.pattern = (
            jnp.asarray(rows, np.int32),
            jnp.asarray(pattern.ravel(), np.int32),
        )
        self.log_gaps = floats(pad_rows(gaps, round_up(len(gaps), 1)).T)

    def among(self, live: Array) -> tuple[Array, Array]:
        """The `rows`, and the `log_gaps` of each row. In time they reach across what is missing."""
        if self.timeline is None:
            return jnp.asarray(self.rows), jnp.asarray(self.log_gaps)[:, :, self.pattern]
        return (rows := self.timeline.rows(live)), self.timeline.log_gaps(rows)

    def thinned(self, live: Array) -> Array:
        """Whether live rows in space have lost most of their neighbours."""
        if self.timeline is not None or len(live) <= _NEIGHBOURS + 1:
            return jnp.array(False)
        had = live & (self.rows[:-1] >= 0).reshape(-1, len(live), *[1] * (live.ndim - 1))
        return 2 * (had & live[self.rows[:-1]]).sum() < had.sum()


def correlations(log_gaps: Array, reach: Array, smoothness: Array) -> Array:
    """A little more on the diagonal keeps smooth noise from being singular."""
    power = smoothness * (jnp.asarray(log_gaps, reach.dtype) - jnp.log(reach))
    floor = max(1e-6, 300 * float(jnp.finfo(reach.dtype).eps))
    diagonal = floor * np.eye(len(power), dtype=reach.dtype)[..., None]
    return jnp.exp(-jnp.exp(jnp.clip(power, -40, 5))) + diagonal


def _inverse(matrices: Array) -> Array:
    """Of positive definite (n, n, ...), by the sweep operator. LAPACK is slow on so many."""

    def sweep(swept: Array, at: Array) -> tuple[Array, None]:
        own = (jnp.arange(len(swept)) == at).reshape(-1, *[1] * (swept.ndim - 2))
        column = jnp.where(own, -1, swept[at])
        return jnp.where(own | own[:, None], 0, swept) - column[:, None] * column / swept[
            at, at
        ], None

    return -lax.scan(sweep, matrices, jnp.arange(len(matrices)))[0]


def conditional(covariance: Array) -> tuple[Array, Array]:
    """From (n, n, ...): the weights that predict the last from the rest, and the variance left."""
    among, toward = covariance[:-1, :-1], covariance[:-1, -1]
    inverse = _inverse(lax.stop_gradient(among))

    def times(weights: Array) -> Array:
        return (among * weights).sum(axis=1)

    weights = lax.custom_linear_solve(
        times, toward, lambda _, x: (inverse * x).sum(axis=1), symmetric=True
    )
    # In this form the rounding of the weights counts only to second order.
    return weights, covariance[-1, -1] + (weights * (times(weights) - 2 * toward)).sum(axis=0)
