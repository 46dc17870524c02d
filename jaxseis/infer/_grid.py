"""Exhaustive search of a grid."""

import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxseis._errors import InputError
from jaxseis.infer._chunks import concatenate, pad_rows, run_chunks


class Ranking(eqx.Module):
    """The best points of a grid. The first axis is the rank; any others are the loss's own."""

    parameters: PyTree
    loss: np.ndarray

    @property
    def best(self) -> PyTree:
        return jax.tree.map(lambda leaf: leaf[0], self.parameters)


@eqx.filter_jit
def _best_of_tiles(loss: Callable, tiles: PyTree, args: tuple) -> tuple[Array, Array]:
    axes, structure = jax.tree.flatten(tiles)

    def evaluate(*point: Array) -> Array:
        return loss(jax.tree.unflatten(structure, point), *args)

    # One vmap per axis, so that what depends on few parameters is computed few times.
    mapped: Callable = evaluate
    for which in reversed(range(len(axes))):
        mapped = jax.vmap(mapped, [0 if i == which else None for i in range(len(axes))])
    values = jax.vmap(mapped)(*axes)
    values = values.reshape(len(values), -1, *values.shape[1 + len(axes) :])
    values = jnp.where(jnp.isnan(values), jnp.inf, values)
    least = values.min(axis=1, keepdims=True)
    # Several times faster than argmin on a CPU.
    places = jax.lax.broadcasted_iota(np.float32, values.shape, 1)
    return least[:, 0], jnp.where(values == least, places, np.inf).min(axis=1).astype(np.int32)


def grid_search(
    loss: Callable[..., Array],
    grid: PyTree,
    *args: Any,
    keep: int = 1,
    tile: PyTree | int = 1,
    chunk_size: int = 4096,
) -> Ranking:
    """The `keep` points of least `loss(parameters, *args)` among all combinations of the axes.

    `grid` is the pytree of parameters with a 1-D array in place of each. The grid itself is never
    stored; about `chunk_size` points are in memory at once. If the loss returns an array, each of
    its entries is ranked on its own. NaN ranks last.

    `tile` (one number, or one per parameter) cuts each axis into runs of so many points, and only
    the best point of each tile is ranked. That spreads the kept points, as starts of a fit need.
    """
    structure: Any
    axes, structure = jax.tree.flatten(jax.device_get(grid))
    if not axes or any(np.ndim(axis) != 1 or len(axis) == 0 for axis in axes):
        raise InputError("every parameter of a grid needs a 1-D array of at least one value")
    widths = [tile] * len(axes) if isinstance(tile, int) else structure.flatten_up_to(tile)
    if min(keep, chunk_size, *widths) < 1:
        raise InputError("keep, tile and chunk_size must be at least 1")
    runs = [
        pad_rows(axis, -(-len(axis) // width) * width).reshape(-1, width)
        for axis, width in zip(axes, widths, strict=True)
    ]
    counts = [len(run) for run in runs]
    total = math.prod(counts)
    step = min(total, max(1, chunk_size // math.prod(widths)))
    offsets = range(0, total, step)

    def chunk(offset: int) -> tuple:
        places = np.unravel_index(np.minimum(offset + np.arange(step), total - 1), counts)
        tiles = [run[place] for run, place in zip(runs, places, strict=True)]
        return loss, jax.tree.unflatten(structure, tiles), args

    leaders: list[list[np.ndarray]] = []
    cutoff = None
    results = run_chunks(_best_of_tiles, map(chunk, offsets), len(offsets))
    for offset, (values, inner) in zip(offsets, results, strict=True):
        rows = np.arange(min(step, total - offset))
        if cutoff is not None:
            rows = rows[(values[rows] < cutoff).reshape(len(rows), -1).any(axis=1)]
        number = (offset + rows).reshape(-1, *[1] * (values.ndim - 1))
        leaders.append(list(np.broadcast_arrays(values[rows], number, inner[rows])))
        if sum(len(found[0]) for found in leaders) > 4 * keep:
            leaders = [_lowest(leaders, keep)]
            cutoff = leaders[0][0][-1]
    values, number, inner = _lowest(leaders, keep)
    places = zip(np.unravel_index(number, counts), np.unravel_index(inner, widths), strict=True)
    points = [run[place] for run, place in zip(runs, places, strict=True)]
    return Ranking(jax.tree.unflatten(structure, points), values)


def _lowest(parts: list[list[np.ndarray]], keep: int) -> list[np.ndarray]:
    columns = concatenate(parts)
    # A stable sort gives ties to the earlier point, whatever the chunk size.
    order = np.argsort(columns[0], axis=0, kind="stable")[:keep]
    return [np.take_along_axis(column, order, axis=0) for column in columns]
