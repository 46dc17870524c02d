"""What a sweep keeps of its draws: sums, extremes and counts, all of which merge."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PyTree

from jaxseis.core._kernels import filter_jit, with_wide_vectors
from jaxseis.infer._design import Design
from jaxseis.infer._histogram import Scale
from jaxseis.infer._processes import Arrays

NO_FAILURE = 2**32 - 1
_MERGES: dict[str, Any] = {"lowest": np.minimum, "highest": np.maximum, "first_failure": np.minimum}
_BY_NODE = ("finite", "sums", "above")


class Outputs:
    """A model's outputs, and the one row in which a sweep holds them."""

    def __init__(self, shapes: PyTree) -> None:
        self.structure: Any
        self.leaves, self.structure = jax.tree.flatten(shapes)
        self.sizes = [math.prod(leaf.shape) for leaf in self.leaves]
        self.size = sum(self.sizes)
        narrow = all(leaf.dtype in (np.float32, np.bool_) for leaf in self.leaves)
        self.dtype = np.dtype(np.float32 if narrow else jnp.result_type(float))

    def tree(self, rows: np.ndarray) -> PyTree:
        """From (..., row)."""
        parts = zip(np.split(rows, np.cumsum(self.sizes)[:-1], axis=-1), self.leaves, strict=True)
        return self.structure.unflatten(
            part.reshape(rows.shape[:-1] + leaf.shape)[()] for part, leaf in parts
        )


@dataclass(frozen=True)
class Plan:
    """A task is so many `turns` of `chunk` draws, and touches at most `window` grid nodes."""

    model: Callable
    dtype: np.dtype
    factors: int
    bins: int
    stores: bool
    chunk: int = 1
    turns: int = 1
    window: int = 1

    def empty(self, outputs: int, thresholds: int, nodes: int, xp: Any = np) -> dict[str, Any]:
        count, real = (np.int64, float) if xp is np else (np.int32, jnp.result_type(float))
        return {
            "finite": xp.zeros(nodes, count),
            "sums": xp.zeros((nodes, 2, outputs), real),
            "above": xp.zeros((nodes, thresholds, outputs), count),
            "lowest": xp.full(outputs, np.inf, self.dtype),
            "highest": xp.full(outputs, -np.inf, self.dtype),
            "histogram": xp.zeros(outputs * self.bins, count),
            "first_failure": xp.full((), np.uint32(NO_FAILURE)),
            "pairs": xp.zeros((), count),
            "effects": xp.zeros((2, 2, self.factors, outputs), real),
        }


@filter_jit
def evaluate(numbers: Array, plan: Plan, design: Design, args: tuple) -> Array:
    """(variants, draws, outputs). After the draw itself come Saltelli's others, if any."""

    def row(parameters: dict[str, Array]) -> Array:
        leaves = jax.tree.leaves(plan.model(design.space.fixed | parameters, *args))
        return jnp.concatenate([jnp.ravel(leaf).astype(plan.dtype) for leaf in leaves])

    own = jax.vmap(lambda number: design.random(number) | design.on_grids(number))(numbers)
    if not plan.factors:
        return jax.vmap(row)(own)[None]
    other = jax.vmap(lambda number: design.random(number, 1))(numbers)

    def variant(swapped: Array) -> Array:
        names = enumerate(sorted(own))
        return jax.vmap(row)({n: jnp.where(swapped[at], other[n], own[n]) for at, n in names})

    none = np.zeros(plan.factors, bool)
    return lax.map(variant, np.vstack([none, ~none, np.eye(plan.factors, dtype=bool)]))


def _effects(scaled: Array, whole: Array) -> Array:
    """Sums, and sums of squares, for the first-order and total effects (Saltelli et al. 2010)."""
    change = scaled[2:] - scaled[0]
    terms = jnp.where(whole[:, None], jnp.stack([scaled[1] * change, change**2 / 2]), 0)
    return jnp.stack([terms.sum(axis=2), (terms**2).sum(axis=2)])


@with_wide_vectors
@filter_jit
def run_task(
    span: Array, plan: Plan, design: Design, args: tuple, scale: Scale, thresholds: Array
) -> tuple[dict[str, Array], Array]:
    """The tally of (first, stride, count) draws, and the outputs of its last chunk."""
    first, stride, count = span
    size = len(scale.unit)

    def turn(at: Array, carried: tuple) -> tuple:
        tally, place = dict(carried[0]), at * plan.chunk + jnp.arange(plan.chunk, dtype=np.uint32)
        numbers = first + stride * jnp.minimum(place, count - 1)
        # Else XLA may compute the model again for each statistic.
        variants = lax.optimization_barrier(evaluate(numbers, plan, design, args))
        values, finite = variants[0], jnp.isfinite(variants).all(axis=2) & (place < count)
        good, real = finite[0][:, None], tally["sums"].dtype
        scaled = (variants.astype(real) - scale.median.astype(real)) / scale.unit.astype(real)
        node = (numbers // design.draws - first // design.draws).astype(np.int32)

        def by_node(terms: Array, dtype: Any) -> Array:
            terms = jnp.where(good, terms, jnp.zeros_like(terms)).astype(dtype)
            if plan.window == 1:
                return terms.sum(axis=0, keepdims=True, dtype=dtype)
            return jax.ops.segment_sum(terms, node, plan.window, indices_are_sorted=True)

        tally["finite"] += by_node(good, np.int32)[:, 0]
        tally["sums"] += jnp.stack([by_node(scaled[0] ** n, real) for n in (1, 2)], axis=1)
        if len(thresholds):
            tally["above"] += jnp.stack([by_node(values > x, np.int32) for x in thresholds], axis=1)
        tally["lowest"] = jnp.minimum(tally["lowest"], jnp.where(good, values, np.inf).min(0))
        tally["highest"] = jnp.maximum(tally["highest"], jnp.where(good, values, -np.inf).max(0))
        failed = jnp.where(finite[0] | (place >= count), np.uint32(NO_FAILURE), numbers)
        tally["first_failure"] = jnp.minimum(tally["first_failure"], failed.min())
        if plan.bins:
            slots = scale.bins(values, plan.bins) + plan.bins * jnp.arange(size, dtype=np.int32)
            slots = jnp.where(good, slots, size * plan.bins).T
            tally["histogram"] = tally["histogram"].at[slots].add(1, mode="drop")
        if plan.factors:
            tally["pairs"] += finite.all(axis=0).sum(dtype=np.int32)
            tally["effects"] += _effects(scaled, finite.all(axis=0))
        return tally, values

    start = plan.empty(size, len(thresholds), plan.window, jnp)
    if plan.turns == 1:
        return turn(jnp.uint32(0), (start,))
    turns = (count + plan.chunk - 1) // plan.chunk
    last = jnp.zeros((plan.chunk, size), plan.dtype)
    return lax.fori_loop(jnp.uint32(0), turns, turn, (start, last))


def merge(total: Arrays, part: Arrays, node: int = 0) -> None:
    """In place. The part's first node is `node`."""
    for name, into in total.items():
        more = part[name]
        if name in _BY_NODE:
            into = into[node : node + len(more)]
            more = more[: len(into)]
        _MERGES.get(name, np.add)(into, more, out=into)
