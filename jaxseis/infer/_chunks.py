"""The one way in which work is cut up and handed to the device."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from itertools import chain, islice, pairwise
from operator import itemgetter
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PyTree

from jaxseis.core._arrays import Values, is_traced, namespace, tracing
from jaxseis.core._kernels import (
    Kernel,
    filter_jit,
    jit,
    jit_with,
    quick_to_compile,
    settings,
    under,
)
from jaxseis.infer._devices import Sharded, local_devices
from jaxseis.infer._progress import advance
from jaxseis.infer._sizes import at_once, libraries_share_threads, side_by_side

_FEW_POINTS = 128
# Unlike a chunk, a whole call may take much memory.
_MOST_CALLS = 4


def _in_threads(
    kernel: Callable, chunks: Iterator[tuple], fetch: Callable, threads: int
) -> Iterator[Any]:
    callers = settings()

    def run(chunk: tuple) -> Any:
        with under(callers):
            return fetch(kernel(*chunk))

    pending: deque[Future] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for chunk in chunks:
            pending.append(pool.submit(run, chunk))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def each_at_once(function: Callable[..., PyTree], *lists: Iterable) -> Iterator[PyTree]:
    """As `map`, in threads, so that the calls compile and run side by side.

    Their kernels must not call LAPACK.
    """
    if tracing():
        return map(function, *lists)
    threads = min(side_by_side(), _MOST_CALLS)
    return _in_threads(function, zip(*lists, strict=True), lambda result: result, threads)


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
    if count == 1 or (libraries_share_threads() and kernel.calls_a_library(*first)):
        results: Iterator[Any] = (fetch(kernel(*chunk)) for chunk in chunks)
    elif len(devices) > 1 and not keep:
        results = _on_devices(kernel, chunks, devices)
    else:
        results = _in_threads(kernel, chunks, fetch, side_by_side())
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


@quick_to_compile
@jit_with(static=["size"])
def _taken(batch: PyTree, last: Array | None, size: int) -> tuple[Array, PyTree]:
    """The numbers of the rows that follow the `last` chunk's, and those rows."""
    rows = jnp.arange(size, dtype=np.int32) if last is None else last + size
    return rows, jax.tree.map(lambda leaf: leaf.at[rows].get(mode="clip"), batch)


@quick_to_compile
@jit_with(static=["total"], donate=["whole"])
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


def compile_rows_ahead(kernel: Kernel, row: PyTree, *shared: PyTree, size: int) -> None:
    """Start to compile what `map_rows` will need for NumPy's rows that are like this one."""
    if len(local_devices()) == 1:
        kernel.compile_ahead(jax.tree.map(lambda x: np.stack([x] * size), row), *shared)


def pointwise(kernel: Kernel, *arguments: tuple[Array | None, int]) -> PyTree:
    """A kernel of arrays that broadcast, each given with the rank of its value at one point.

    Outside a trace, any number of points shares two programs.
    """
    arrays = [array for array, _ in arguments]
    parts = [(x, x.shape[: x.ndim - rank]) for x, rank in arguments if x is not None]
    shape = np.broadcast_shapes(*(batch for _, batch in parts))
    if tracing() or not (count := math.prod(shape)):
        return kernel(*arrays)
    with jax.numpy_dtype_promotion("standard"):
        dtype = jnp.result_type(*(x for x, _ in parts))

    def flat(array: Array | None, rank: int) -> np.ndarray | None:
        if array is None:
            return None
        one = array.shape[array.ndim - rank :]
        return np.broadcast_to(np.asarray(array, dtype), shape + one).reshape(count, *one)

    size = _FEW_POINTS if count <= _FEW_POINTS else at_once("points of stress")
    found = _on_host(_of_lanes, [flat(*each) for each in arguments], (kernel,), size)
    return jax.tree.map(lambda x: jax.device_put(x.reshape(shape + x.shape[1:])), found)


@filter_jit
def _of_lanes(lanes: list[Array | None], kernel: Kernel) -> PyTree:
    return kernel(*lanes)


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


_joined_on_device = quick_to_compile(jit(partial(_joined, xp=jnp)))
_parted_on_device = quick_to_compile(jit_with(static=["like"])(_parted))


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
