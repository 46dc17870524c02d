"""The sum over any number of sources at any number of points, in blocks of bounded size."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import add, itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxseis.core import Elastic
from jaxseis.core._arrays import is_traced, namespace, tracing
from jaxseis.core._kernels import jit_with, with_wide_vectors
from jaxseis.infer._progress import advance
from jaxseis.infer._sizes import at_once
from jaxseis.okada._derivatives import add_block
from jaxseis.okada._kernel import Plan, Prepared, prepare
from jaxseis.okada._sources import Sources


def _sizes() -> tuple[int, int]:
    """The pairs of source and point in a block, and the sources in a tile."""
    return at_once("pairs of source and point"), at_once("prepared sources")


def _in_rows(array: Any, size: int, mode: str = "edge") -> Any:
    """Padded, and cut along the first axis into rows of this size."""
    widths = [(0, -len(array) % size)] + [(0, 0)] * (array.ndim - 1)
    return namespace(array).pad(array, widths, mode=mode).reshape(-1, size, *array.shape[1:])


def _tiles(sources: Sources, size: int) -> Sources:
    """The padding has no strength."""
    strength = {
        name: _in_rows(getattr(sources, name), size, "constant") for name in ("inflation", "slip")
    }
    return jax.tree.map(partial(_in_rows, size=size), sources)._replace(**strength)


def _add_tile(
    plan: Plan, rows: int, tile: Prepared, blocks: Any, points: Sequence[Array], near: Array
) -> Array:
    """(components + 1, points), from the first so many blocks of `rows` sources."""

    @jax.checkpoint
    def step(number: Array, totals: tuple) -> tuple:
        block = jax.tree.map(lambda x: lax.dynamic_slice_in_dim(x, number * rows, rows, -1), tile)
        return add_block(plan, totals, block, points, near)

    zeros = (jnp.zeros((rows, len(points[0])), near.dtype),) * (plan.components + 1)
    return jnp.stack(
        [
            (reduce(add, jnp.unstack(total)) if rows <= 4 else total.sum(axis=0))
            for total in lax.fori_loop(0, blocks, step, zeros)
        ]
    )


_add_tile_alone = with_wide_vectors(jit_with(static=["plan", "rows"])(_add_tile))


def _from_host(plan: Plan, sources: Sources, points: list, medium: Elastic, near: Any) -> Any:
    """Problems of all sizes share three shapes of block, and so three compiled programs."""
    count, size, (pairs, most) = len(sources.east), len(points[0]), _sizes()

    def work(rows: int) -> float:
        """With the padding. The middle shape is favoured, as one program then often serves."""
        return -(-count // rows) * -(-size * rows // pairs) * (0.6 if rows == 16 else 1)

    rows = min((16, 1, most), key=work)
    chunks = [_in_rows(lane, pairs // rows) for lane in points]
    tiles = _tiles(sources, most)
    total = np.zeros((len(chunks[0]), plan.components + 1, pairs // rows), near.dtype)
    for number, first in enumerate(range(0, count, most)):
        tile = jax.device_put(prepare(plan, jax.tree.map(itemgetter(number), tiles), medium))
        blocks = np.int32(-(-min(count - first, most) // rows))
        for place, chunk in enumerate(zip(*chunks, strict=True)):
            total[place] += np.asarray(_add_tile_alone(plan, rows, tile, blocks, chunk, near))
            advance(number * len(total) + place + 1, len(tiles.east) * len(total))
    return total


def _evenly(count: int, most: int) -> int:
    """The size of the fewest equal parts of at most this size."""
    return -(-count // -(-count // most))


@jit_with(static=["plan"])
def _traced(plan: Plan, sources: Sources, points: list, medium: Elastic, near: Array) -> Array:
    pairs, most = _sizes()
    columns = _evenly(len(points[0]), pairs)
    rows = _evenly(len(sources.east), min(pairs // columns, most))
    blocks = _evenly(-(-len(sources.east) // rows), most // rows)
    chunks = [_in_rows(lane, columns) for lane in points]

    def of_tile(sources: Sources) -> Array:
        tile = prepare(plan, sources, medium)
        of_chunk: Callable = partial(_add_tile, plan, rows, tile, blocks, near=near)
        if len(chunks[0]) == 1:
            return of_chunk([lane[0] for lane in chunks])[None]
        return lax.map(jax.checkpoint(of_chunk), chunks)

    # Each loop, and each part that a gradient works out again, takes time to compile.
    if len((tiles := _tiles(sources, rows * blocks)).east) == 1:
        return of_tile(jax.tree.map(itemgetter(0), tiles))
    zeros, again = (
        jnp.zeros((len(chunks[0]), plan.components + 1, columns), near.dtype),
        jax.checkpoint(of_tile),
    )
    return lax.scan(lambda total, tile: (total + again(tile), None), zeros, tiles)[0]


def summed(plan: Plan, sources: Sources, points: list, medium: Elastic, near: Any) -> Any:
    """(points, components + 1). The last column counts the sources in whose plane a point lies."""
    if not len(sources.east) or not len(points[0]):
        return np.zeros((len(points[0]), plan.components + 1), near.dtype)
    # Inside `jit`, even a constant gives a traced result.
    run = _traced if tracing() and is_traced(sources, points, medium, jnp.zeros(())) else _from_host
    total = run(plan, sources, points, medium, near)
    return total.swapaxes(1, 2).reshape(-1, plan.components + 1)[: len(points[0])]
