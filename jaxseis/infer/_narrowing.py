"""A random search that closes in on the best point so far."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import ArrayLike, PRNGKeyArray

from jaxseis._errors import InputError
from jaxseis.infer._resample import host_generator

# How far the second round and the last reach from the best point, as shares of each range.
_FIRST_REACH, _LAST_REACH = 0.5, 0.01


def narrowing_search(
    losses: Callable[[np.ndarray], ArrayLike],
    low: Any,
    high: Any,
    key: PRNGKeyArray,
    *,
    rounds: int = 10,
    size: int = 1000,
    periodic: Any = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Every point tried, (rounds, size, parameters), and its loss, (rounds, size).

    `losses(points)` takes one round, a row per point. The first round is uniform between `low`
    and `high`. Each later one is triangular about the best point so far, and narrower than the
    last. Draws past a bound are mirrored in it, or wrapped where `periodic`. NaN is infinite.
    """
    low, high = np.broadcast_arrays(np.array(low, float, ndmin=1), np.asarray(high, float))
    if low.ndim != 1 or not np.all(np.isfinite(high - low) & (low <= high)):
        raise InputError("each parameter needs finite bounds, the lower first")
    if min(rounds, size) < 1:
        raise InputError("a search needs at least one round of one point")
    generator = host_generator(key)
    shares, values = np.zeros((rounds, size, len(low))), np.full((rounds, size), np.inf)
    shares[0] = generator.random(shares[0].shape)
    for number, reach in enumerate([0, *np.geomspace(_FIRST_REACH, _LAST_REACH, rounds - 1)]):
        if number:
            best = shares[np.unravel_index(values.argmin(), values.shape)]
            drawn = best + reach * generator.triangular(-1, 0, 1, shares[0].shape)
            shares[number] = np.where(periodic, drawn % 1, 1 - abs(1 - abs(drawn)))
        found = np.asarray(losses(low + (high - low) * shares[number]))
        values[number] = np.where(np.isnan(found), np.inf, found)
    return low + (high - low) * shares, values
