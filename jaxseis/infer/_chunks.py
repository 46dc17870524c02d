"""The one way in which work is cut up and handed to the device."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from itertools import chain
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PyTree

from jaxseis.infer._progress import advance

_MOST_THREADS = 16


@lru_cache(maxsize=256)
def _calls_a_library(kernel: Any, structure: Any, leaves: tuple) -> bool:
    arguments = [
        np.zeros(leaf.shape, leaf.dtype) if isinstance(leaf, jax.ShapeDtypeStruct) else leaf
        for leaf in leaves
    ]
    return "custom_call" in kernel.lower(*structure.unflatten(arguments)).as_text()


def _threads(kernel: Any, chunk: tuple) -> int:
    """On a CPU, whole chunks side by side fill the cores better than XLA's split of each one."""
    if jax.default_backend() != "cpu":
        return 2
    leaves, structure = jax.tree.flatten(chunk)
    shapes = (jax.ShapeDtypeStruct(x.shape, x.dtype) if eqx.is_array(x) else x for x in leaves)
    # JAX's batched LAPACK calls wait on the pool that they run in. Side by side, they deadlock.
    if _calls_a_library(kernel, structure, tuple(shapes)):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def run_chunks(kernel: Any, chunks: Iterable[tuple], count: int) -> Iterator[Any]:
    """The jitted `kernel(*chunk)` for each of `count` chunks, in order, as NumPy arrays."""
    x64, device = jax.config.read("jax_enable_x64"), jax.config.values["jax_default_device"]

    def run(chunk: tuple) -> Any:
        # A caller's `with` blocks do not reach other threads.
        with jax.enable_x64(x64), jax.default_device(device):
            return jax.device_get(kernel(*chunk))

    chunks = iter(chunks)
    first = next(chunks)
    advance(0, count)
    if count == 1:
        yield run(first)
        return
    pending: deque[Future] = deque()
    threads = _threads(kernel, first)
    with ThreadPoolExecutor(threads) as pool:
        for started, chunk in enumerate(chain([first], chunks), 1):
            pending.append(pool.submit(run, chunk))
            while len(pending) > (threads if started < count else 0):
                yield pending.popleft().result()
                advance(started - len(pending), count)


def pad_rows(array: Any, size: int) -> np.ndarray:
    """Repeat the last row up to `size` rows, so that every chunk has one shape and one program."""
    array = np.asarray(array)
    return np.pad(array, [(0, size - len(array))] + [(0, 0)] * (array.ndim - 1), mode="edge")


def concatenate(parts: Iterable[PyTree]) -> PyTree:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)


def leading_size(batch: PyTree) -> int:
    return len(jax.tree.leaves(batch)[0])


def map_rows(kernel: Any, batch: PyTree, *shared: Any, size: int) -> PyTree:
    """`kernel(rows, *shared)` over the leading axis of `batch`, `size` rows at a time."""
    batch, total = jax.device_get(batch), leading_size(batch)
    offsets = range(0, total, size)
    chunks = (
        (jax.tree.map(lambda leaf, at=at: pad_rows(leaf[at : at + size], size), batch), *shared)
        for at in offsets
    )
    whole = concatenate(run_chunks(kernel, chunks, len(offsets)))
    return jax.tree.map(lambda leaf: leaf[:total], whole)
