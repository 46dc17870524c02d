"""The one way in which work is cut up and handed to the device."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import lru_cache, partial
from itertools import chain, islice, pairwise
from operator import itemgetter
from types import ModuleType
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PyTree

from jaxseis.core._arrays import Values, is_traced, namespace
from jaxseis.core._tracing import tracing
from jaxseis.infer._devices import Sharded, local_devices
from jaxseis.infer._progress import advance
from jaxseis.infer._sizes import libraries_share_threads, side_by_side


@lru_cache(maxsize=256)
def _calls_a_library(kernel: Any, structure: Any, leaves: tuple) -> bool:
    arguments = [
        np.zeros(leaf.shape, leaf.dtype) if isinstance(leaf, jax.ShapeDtypeStruct) else leaf
        for leaf in leaves
    ]
    return "custom_call" in kernel.lower(*structure.unflatten(arguments)).as_text()


def _must_run_alone(kernel: Any, chunk: tuple) -> bool:
    leaves, structure = jax.tree.flatten(chunk)
    shapes = (jax.ShapeDtypeStruct(x.shape, x.dtype) if eqx.is_array(x) else x for x in leaves)
    return libraries_share_threads() and _calls_a_library(kernel, structure, tuple(shapes))


def _in_threads(kernel: Any, chunks: Iterator[tuple], fetch: Callable) -> Iterator[Any]:
    threads = side_by_side()
    x64, device = jax.config.read("jax_enable_x64"), jax.config.values["jax_default_device"]

    def run(chunk: tuple) -> Any:
        # A caller's `with` blocks do not reach other threads.
        with jax.enable_x64(x64), jax.default_device(device):
            return fetch(kernel(*chunk))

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


def run_chunks(
    kernel: Any, chunks: Iterable[tuple], count: int, *, keep: bool = False
) -> Iterator[Any]:
    """The jitted `kernel(*chunk)` for each of `count` chunks of one shape, in order.

    The results are in NumPy, unless they are to `keep` on the one device that has the chunks.
    """
    fetch: Callable = jax.block_until_ready if keep else jax.device_get
    chunks = iter(chunks)
    first = next(chunks)
    advance(0, count)
    chunks, devices = chain([first], chunks), local_devices()
    if count == 1 or _must_run_alone(kernel, first):
        results: Iterator[Any] = (fetch(kernel(*chunk)) for chunk in chunks)
    elif len(devices) > 1 and not keep:
        results = _on_devices(kernel, chunks, devices)
    else:
        results = _in_threads(kernel, chunks, fetch)
    for done, result in enumerate(results, 1):
        advance(done, count)
        yield result


def pad_rows(array: Any, size: int) -> Any:
    """Repeat the last row up to `size` rows, so that every chunk has one shape and one program."""
    xp = jnp if is_traced(array) else np
    array = xp.asarray(array)
    missing = size - len(array)
    return xp.concatenate([array, array[-1:].repeat(missing, axis=0)]) if missing else array


def round_up(size: int, bits: int) -> int:
    """To a number with so few leading bits."""
    step = 1 << max(0, (size - 1).bit_length() - bits)
    return -(-size // step) * step


def concatenate(parts: Iterable[PyTree]) -> PyTree:
    return jax.tree.map(
        lambda *leaves: (jnp if is_traced(leaves) else np).concatenate(leaves), *parts
    )


def leading_size(batch: PyTree) -> int:
    return len(jax.tree.leaves(batch)[0])


def _on_host(kernel: Any, batch: PyTree, shared: tuple, size: int) -> PyTree:
    batch, total = jax.device_get(batch), leading_size(batch)
    offsets = range(0, total, size)
    chunks = (
        (jax.tree.map(lambda leaf, at=at: pad_rows(leaf[at : at + size], size), batch), *shared)
        for at in offsets
    )
    whole = concatenate(run_chunks(kernel, chunks, len(offsets)))
    return jax.tree.map(lambda leaf: leaf[:total], whole)


@partial(jax.jit, static_argnames="size")
def _taken(batch: PyTree, last: Array | None, size: int) -> tuple[Array, PyTree]:
    """The numbers of the rows that follow the `last` chunk's, and those rows."""
    rows = jnp.arange(size, dtype=np.int32) if last is None else last + size
    return rows, jax.tree.map(lambda leaf: leaf.at[rows].get(mode="clip"), batch)


@partial(jax.jit, static_argnames="total", donate_argnames="whole")
def _placed(whole: PyTree | None, part: PyTree, rows: Array, total: int) -> PyTree:
    if whole is None:
        whole = jax.tree.map(lambda leaf: jnp.zeros((total, *leaf.shape[1:]), leaf.dtype), part)
    return jax.tree.map(lambda old, new: old.at[rows].set(new, mode="drop"), whole, part)


def _on_device(kernel: Any, batch: PyTree, shared: tuple, size: int) -> PyTree:
    total, whole = leading_size(batch), None
    places: deque[Array] = deque()

    def chunks() -> Iterator[tuple]:
        rows = None
        for _ in range(0, total, size):
            rows, part = _taken(batch, rows, size)
            places.append(rows)
            yield part, *shared

    for part in run_chunks(kernel, chunks(), -(-total // size), keep=True):
        whole = _placed(whole, part, places.popleft(), total)
    return whole


def _in_a_trace(kernel: Any, batch: PyTree, shared: tuple, size: int) -> PyTree:
    total = leading_size(batch)
    if total <= size:
        return kernel(batch, *shared)
    rows = np.minimum(np.arange(-(-total // size) * size, dtype=np.int32), total - 1)
    chunks = jax.tree.map(lambda leaf: leaf[rows.reshape(-1, size)], batch)
    found = lax.map(lambda chunk: kernel(chunk, *shared), chunks)
    return jax.tree.map(lambda leaf: leaf.reshape(len(rows), *leaf.shape[2:])[:total], found)


def map_rows(kernel: Any, batch: PyTree, *shared: Any, size: int) -> PyTree:
    """`kernel(rows, *shared)` over the leading axis of `batch`, `size` rows at a time.

    The result is where the batch was: on the one device, or else in NumPy. It can be traced.
    """
    if tracing():
        return _in_a_trace(kernel, batch, shared, size)
    if len(local_devices()) > 1 or not all(
        isinstance(x, jax.Array) for x in jax.tree.leaves(batch)
    ):
        return _on_host(kernel, batch, shared, size)
    if leading_size(batch) == size:
        (whole,) = run_chunks(kernel, [(batch, *shared)], 1, keep=True)
        return whole
    return _on_device(kernel, batch, shared, size)


def each_row(function: Callable[[PyTree], PyTree], rows: PyTree) -> PyTree:
    """As `vmap`. A single row is not mapped, which keeps its loops and branches cheap."""
    if leading_size(rows) > 1:
        return jax.vmap(function)(rows)
    return jax.tree.map(lambda x: x[None], function(jax.tree.map(lambda x: x[0], rows)))


def _joined(tree: PyTree, xp: ModuleType) -> Values:
    leaves = jax.tree.leaves(tree)
    dtype = np.result_type(np.float32, *(x.dtype for x in leaves if x.dtype.kind == "f"))
    return xp.concatenate([leaf.ravel().astype(dtype) for leaf in leaves])


def _parted(flat: Values, like: Sequence[jax.ShapeDtypeStruct]) -> list[Values]:
    parts = namespace(flat).split(flat, np.cumsum([x.size for x in like])[:-1])
    return [part.reshape(x.shape).astype(x.dtype) for part, x in zip(parts, like, strict=True)]


_joined_on_device = jax.jit(partial(_joined, xp=jnp))
_parted_on_device = jax.jit(_parted, static_argnums=1)


def sent(tree: PyTree) -> PyTree:
    """NumPy arrays on the device, by one transfer. Integers must be under 2²⁴."""
    structure: Any
    leaves, structure = jax.tree.flatten(tree)
    like = (jax.ShapeDtypeStruct(x.shape, jax.dtypes.canonicalize_dtype(x.dtype)) for x in leaves)
    return structure.unflatten(_parted_on_device(_joined(tree, np), tuple(like)))


def fetched(tree: PyTree) -> PyTree:
    """The reverse of `sent`."""
    structure: Any
    leaves, structure = jax.tree.flatten(tree)
    return structure.unflatten(_parted(np.asarray(_joined_on_device(tree)), leaves))
