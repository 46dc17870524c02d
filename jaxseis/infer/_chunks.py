"""The one way in which work is cut up and handed to the device."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache
from itertools import chain, islice, pairwise
from operator import itemgetter
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PyTree

from jaxseis.infer._devices import Sharded, cores, local_devices, on_cpu
from jaxseis.infer._progress import advance

_MOST_THREADS = 64


@lru_cache(maxsize=256)
def _calls_a_library(kernel: Any, structure: Any, leaves: tuple) -> bool:
    arguments = [
        np.zeros(leaf.shape, leaf.dtype) if isinstance(leaf, jax.ShapeDtypeStruct) else leaf
        for leaf in leaves
    ]
    return "custom_call" in kernel.lower(*structure.unflatten(arguments)).as_text()


def _must_run_alone(kernel: Any, chunk: tuple) -> bool:
    """JAX's batched LAPACK calls wait on the pool that they run in. Side by side, they deadlock."""
    leaves, structure = jax.tree.flatten(chunk)
    shapes = (jax.ShapeDtypeStruct(x.shape, x.dtype) if eqx.is_array(x) else x for x in leaves)
    return on_cpu() and _calls_a_library(kernel, structure, tuple(shapes))


def side_by_side() -> int:
    """How many chunks this process works on at once."""
    devices = len(local_devices())
    # On a CPU, whole chunks side by side fill the cores better than XLA's split of each one.
    return devices if devices > 1 else min(cores(), _MOST_THREADS) if on_cpu() else 2


def _in_threads(kernel: Any, chunks: Iterator[tuple], threads: int) -> Iterator[Any]:
    x64, device = jax.config.read("jax_enable_x64"), jax.config.values["jax_default_device"]

    def run(chunk: tuple) -> Any:
        # A caller's `with` blocks do not reach other threads.
        with jax.enable_x64(x64), jax.default_device(device):
            return jax.device_get(kernel(*chunk))

    pending: deque[Future] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for chunk in chunks:
            pending.append(pool.submit(run, chunk))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _on_devices(kernel: Any, chunks: Iterator[tuple], devices: list[Any]) -> Iterator[Any]:
    sharded = Sharded(kernel, devices)
    groups = iter(lambda: list(islice(chunks, len(devices))), [])
    started = ((sharded.start(group), len(group)) for group in groups)
    # The next group is under way while this one is fetched.
    for (stacked, count), _ in pairwise(chain(started, [(None, 0)])):
        results = jax.device_get(stacked)
        yield from (jax.tree.map(itemgetter(place), results) for place in range(count))


def run_chunks(kernel: Any, chunks: Iterable[tuple], count: int) -> Iterator[Any]:
    """The jitted `kernel(*chunk)` for each of `count` chunks of one shape, in order, in NumPy."""
    chunks = iter(chunks)
    first = next(chunks)
    advance(0, count)
    chunks, devices = chain([first], chunks), local_devices()
    if count == 1 or _must_run_alone(kernel, first):
        results: Iterator[Any] = (jax.device_get(kernel(*chunk)) for chunk in chunks)
    elif len(devices) > 1:
        results = _on_devices(kernel, chunks, devices)
    else:
        results = _in_threads(kernel, chunks, side_by_side())
    for done, result in enumerate(results, 1):
        advance(done, count)
        yield result


def pad_rows(array: Any, size: int) -> np.ndarray:
    """Repeat the last row up to `size` rows, so that every chunk has one shape and one program."""
    array = np.asarray(array)
    missing = size - len(array)
    return np.concatenate([array, array[-1:].repeat(missing, axis=0)]) if missing else array


def round_up(size: int, bits: int) -> int:
    """To a number with so few leading bits."""
    step = 1 << max(0, (size - 1).bit_length() - bits)
    return -(-size // step) * step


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
