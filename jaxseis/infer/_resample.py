"""The bootstrap."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray, PyTree

from jaxseis._errors import InputError
from jaxseis.infer._chunks import concatenate, round_up
from jaxseis.infer._sizes import at_once


def check_key(key: Any) -> None:
    if not hasattr(key, "dtype") or not (
        key.shape or jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    ):
        raise InputError(f"this needs a random key, not {key!r}", "Pass jax.random.key(0).")


def host_generator(key: PRNGKeyArray) -> np.random.Generator:
    """For shuffles and binomial draws, at which NumPy is far quicker on a CPU."""
    check_key(key)
    return np.random.default_rng(np.asarray(jax.random.bits(key, (4,), np.uint32)))


@partial(jax.jit, static_argnames="room")
def _draw(key: PRNGKeyArray, numbers: Array, size: Array, room: int) -> Array:
    counted = (jnp.arange(room, dtype=np.int32) < size).astype(np.int32)

    def one(number: Array) -> Array:
        picks = jax.random.randint(jax.random.fold_in(key, number), (room,), 0, size, jnp.int32)
        return jnp.zeros(room, jnp.int32).at[picks].add(counted)

    return jax.vmap(one)(numbers)


def bootstrap(
    estimate: Callable[[np.ndarray], PyTree],
    size: int,
    key: PRNGKeyArray,
    resamples: int = 1000,
    *,
    clusters: Any = None,
) -> PyTree:
    """An estimate for each resample, with replacement, of `size` observations.

    `estimate(counts)` gets a matrix (resamples, size) of how often each observation was drawn, to
    use as weights, and returns a pytree with one row per resample. Large runs call it several
    times. With `clusters`, one label per observation, whole clusters are drawn. Resample k depends
    on the key and k alone.
    """
    check_key(key)
    if min(size, resamples) < 1:
        raise InputError("a bootstrap needs at least one observation and one resample")
    member = np.arange(size) if clusters is None else np.unique(clusters, return_inverse=True)[1]
    if member.shape != (size,):
        raise InputError(f"{member.size} cluster labels were given for {size} observations")
    step = at_once("counts of resamples", size)
    numbers = np.split(np.arange(resamples, dtype=np.uint32), range(step, resamples, step))
    kinds = int(member.max()) + 1
    sizes = np.int32(kinds), round_up(max(kinds, 64), 2)
    draws = (np.asarray(_draw(key, part, *sizes))[:, member] for part in numbers)
    return concatenate(map(estimate, draws))
