"""A random search that closes in on the best point so far."""

from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import PRNGKeyArray
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.core._tracing import host_only
from jaxseis.infer._resample import host_generator

# How far the second round and the last reach from the best point, as fractions of each range.
_FIRST_REACH, _LAST_REACH = 0.5, 0.01


def narrowing_searches(
    losses: Callable[[np.ndarray], ArrayLike],
    low: ArrayLike,
    high: ArrayLike,
    keys: Sequence[PRNGKeyArray],
    rounds: int,
    size: int,
    periodic: ArrayLike,
) -> tuple[np.ndarray, np.ndarray]:
    """A search for each key, all in step. The points, their losses and the results lead with it."""
    low, high = np.broadcast_arrays(np.array(low, float, ndmin=1), np.asarray(high, float))
    if low.ndim != 1 or not np.all(np.isfinite(high - low) & (low <= high)):
        raise InputError("each parameter needs finite bounds, the lower first")
    if min(rounds, size) < 1:
        raise InputError("a search needs at least one round of one point")
    generators, shape = list(map(host_generator, keys)), (size, len(low))
    fractions = np.zeros((len(keys), rounds, *shape))
    values = np.full(fractions.shape[:-1], np.inf)
    fractions[:, 0] = [generator.random(shape) for generator in generators]
    for number, reach in enumerate([0, *np.geomspace(_FIRST_REACH, _LAST_REACH, rounds - 1)]):
        for own, tried, generator in zip(fractions, values, generators, strict=True):
            if number:
                best = own[np.unravel_index(tried.argmin(), tried.shape)]
                drawn = best + reach * generator.triangular(-1, 0, 1, shape)
                own[number] = np.where(periodic, drawn % 1, 1 - abs(1 - abs(drawn)))
        found = np.asarray(losses(low + (high - low) * fractions[:, number]))
        values[:, number] = np.where(np.isnan(found), np.inf, found)
    return low + (high - low) * fractions, values


@host_only
def narrowing_search(
    losses: Callable[[np.ndarray], ArrayLike],
    low: ArrayLike,
    high: ArrayLike,
    key: PRNGKeyArray,
    *,
    rounds: int = 10,
    size: int = 1000,
    periodic: ArrayLike = False,
) -> tuple[np.ndarray, np.ndarray]:
    """A random search. Each round is triangular about the best point, and narrower than the last.

    Parameters
    ----------
    losses : callable
        Takes one round, (size, parameters), and returns (size,). NaN counts as infinite.
    low, high : array_like, shape (parameters,)
        The first round is uniform between them.
    key : JAX random key
    rounds, size : int
    periodic : array_like of bool, shape () or (parameters,)
        Where it is true, draws past a bound are wrapped. Elsewhere they are mirrored in it.

    Returns
    -------
    points : ndarray, shape (rounds, size, parameters)
    losses : ndarray, shape (rounds, size)
    """
    points, values = narrowing_searches(
        lambda points: losses(points[0]), low, high, [key], rounds, size, periodic
    )
    return points[0], values[0]
