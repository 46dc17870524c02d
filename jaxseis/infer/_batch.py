"""One fit for each of many data sets of unequal size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, PyTree

from jaxseis._errors import InputError, check_choice
from jaxseis.core._arrays import require
from jaxseis.infer._chunks import concatenate, map_rows, pad_rows
from jaxseis.infer._descent import Bounds, check_starts
from jaxseis.infer._devices import on_cpu
from jaxseis.infer._newton import Curvature, Minima, covariance, expansion, minimum
from jaxseis.infer._processes import divided

_LANES_ON_CPU, _LANES_ON_GPU = 16, 4096
_FEWEST_DATA = 1 << 16


@dataclass(frozen=True, eq=False)
class BatchFit:
    """The best end for each set, which the first axis counts.

    If the loss is minus a log-likelihood, `errors` are standard errors and `covariance` is theirs,
    in the order of `jax.flatten_util.ravel_pytree`. They are NaN for what is held or `at_bound`.
    """

    parameters: PyTree
    loss: np.ndarray
    converged: np.ndarray
    at_bound: PyTree
    errors: PyTree
    covariance: np.ndarray


class _Lane(NamedTuple):
    """One start of one set, whose data are `count` rows from `first`."""

    start: PyTree
    first: Any
    count: Any
    constants: tuple


class _Problem(NamedTuple):
    loss: Callable
    overall: Callable | None
    data: PyTree
    args: tuple
    bounds: Any
    block: int

    def summed(self, lane: _Lane, longest: Array, wrap: Callable) -> PyTree:
        """`wrap(part)` summed over the parts of the loss, each a function of the flat point."""
        unflatten = ravel_pytree(lane.start)[1]

        def of_block(number: Array, point: Array) -> Array:
            place = number * self.block + jnp.arange(self.block, dtype=np.int32)
            index = lane.first + jnp.minimum(place, lane.count - 1)
            rows = jax.tree.map(lambda x: x.at[index].get(mode="promise_in_bounds"), self.data)
            each = self.loss(unflatten(point), rows, *lane.constants, *self.args)
            if jnp.shape(each) != (self.block,):
                raise InputError(
                    f"the loss has the shape {jnp.shape(each)} for {self.block} data",
                    "Return one value for each.",
                )
            return jnp.where(place < lane.count, each, 0).sum().astype(point.dtype)

        def of_set(point: Array) -> Array:
            more = (
                self.overall(unflatten(point), *lane.constants, *self.args) if self.overall else 0
            )
            return jnp.asarray(more, point.dtype)

        def add(number: Array, total: PyTree) -> PyTree:
            return jax.tree.map(jnp.add, total, wrap(lambda point: of_block(number, point)))

        return lax.fori_loop(jnp.int32(0), -(-longest // self.block), add, wrap(of_set))


@eqx.filter_jit
def _losses(lanes: _Lane, problem: _Problem) -> Array:
    def one(lane: _Lane) -> Array:
        return problem.summed(
            lane, lanes.count.max(), lambda part: part(ravel_pytree(lane.start)[0])
        )

    return jax.vmap(one)(lanes)


@eqx.filter_jit
def _minima(lanes: _Lane, problem: _Problem, curvature: str, steps: Array) -> Minima:
    bounds = problem.bounds

    def one(lane: _Lane) -> Minima:
        def expand(*at: Array) -> Any:
            return problem.summed(
                lane, lanes.count.max(), lambda part: expansion(part, curvature, bounds)(*at)
            )

        return minimum(expand, ravel_pytree(lane.start)[0], bounds[0] == bounds[1], bounds, steps)

    return jax.vmap(one)(lanes)


def _joined(sets: Sequence[PyTree]) -> tuple[PyTree, np.ndarray]:
    """All the data end to end, padded to one of a few lengths, and the size of each set."""
    if not isinstance(sets, list | tuple) or not sets:
        raise InputError("the data sets must be a list of at least one")
    counts: list[int] = []
    for number, each in enumerate(sets):
        sizes = {np.shape(leaf)[:1] for leaf in jax.tree.leaves(each)}
        if len(sizes) != 1 or sizes & {(), (0,)}:
            raise InputError(f"set {number} needs arrays of one length, and at least one datum")
        counts += sizes.pop()
    widest = max(np.size(leaf) // counts[0] for leaf in jax.tree.leaves(sets[0]))
    length = max(_FEWEST_DATA // max(widest, 1), 1)
    while length < sum(counts):
        length *= 4
    try:
        whole = concatenate(sets)
    except ValueError as error:
        raise InputError(f"the sets are not all of one form: {error}") from None
    return jax.tree.map(lambda leaf: pad_rows(leaf, length), whole), np.array(counts, np.int32)


def _over(kernel: Any, lanes: _Lane, *shared: Any, size: int) -> PyTree:
    """For lanes (starts, sets). Like sizes go together, as a chunk waits for its longest."""
    shape = lanes.count.shape
    order = np.argsort(lanes.count.ravel(), kind="stable")
    flat = jax.tree.map(lambda x: x.reshape(len(order), *x.shape[2:])[order], lanes)
    found, back = map_rows(kernel, flat, *shared, size=size), np.argsort(order)
    return jax.tree.map(lambda x: x[back].reshape(shape + x.shape[1:]), found)


def _best(rows: PyTree, loss: np.ndarray, keep: int) -> PyTree:
    index = np.argsort(loss, axis=0, kind="stable")[:keep], np.arange(loss.shape[1])
    return jax.tree.map(lambda leaf: leaf[index], rows)


def fit_batch(
    loss: Callable[..., Array],
    starts: PyTree,
    sets: Sequence[PyTree],
    *args: Any,
    overall: Callable[..., Array] | None = None,
    constants: PyTree | None = None,
    bounds: Bounds | None = None,
    keep: int | None = None,
    curvature: Curvature = "exact",
    steps: int = 200,
    block: int = 64,
    chunk_size: int | None = None,
) -> BatchFit:
    """For each data set, minimise the sum of `loss(parameters, data, *args)`, by Newton's method.

    The loss is given a `block` of one set's data at a time, and returns a value for each datum.
    `overall(parameters, *args)` is added once per set. `constants` has a row for each set, which
    both functions then take before `args`. Sets of all sizes share one compiled program.

    `starts` lead with (starts, sets), or (starts, 1) for all alike. Only the `keep` with the least
    loss are followed. `bounds` are as for `minimize`, and equal ones hold a parameter. A unit
    should be a large step in every parameter, and a large change in the loss. `curvature` by
    "differences" of the gradient compiles far sooner for a large model.
    """
    check_choice("curvature", curvature, ("exact", "differences"))
    counts = [steps + 1, block, *(x for x in (keep, chunk_size) if x is not None)]
    require("steps, keep or a size", counts, lambda x: (x >= 1) & (x % 1 == 0), "a positive count")
    (starts, bounds), (data, sizes) = check_starts(starts, bounds), _joined(sets)
    leaves, own = jax.tree.leaves(starts), () if constants is None else (jax.device_get(constants),)
    shape = len(leaves[0]), len(sizes)
    if any(leaf.shape[1:2] not in ((1,), shape[1:]) for leaf in leaves):
        raise InputError(f"the starts must lead with the shape {shape}: (starts, sets)")
    if any(np.shape(leaf)[:1] != shape[1:] for leaf in jax.tree.leaves(own)):
        raise InputError(f"the constants need a row for each of {len(sizes)} sets")
    per_set = jax.tree.map(
        lambda x: x[None], (np.cumsum(sizes, dtype=np.int32) - sizes, sizes, own)
    )
    lanes = jax.tree.map(lambda x: np.broadcast_to(x, shape + x.shape[2:]), _Lane(starts, *per_set))
    one = jax.tree.map(lambda leaf: leaf[0, 0], starts)
    limits = tuple(
        np.concatenate(
            [
                np.broadcast_to(b, p.shape).ravel()
                for b, p in zip(jax.tree.leaves(end), jax.tree.leaves(one), strict=True)
            ]
        )
        for end in bounds
    )
    problem = _Problem(loss, overall, jax.device_put(data), args, limits, block)
    size = chunk_size or (_LANES_ON_CPU if on_cpu() else _LANES_ON_GPU)

    def fit(part: range) -> Minima:
        chosen = jax.tree.map(lambda leaf: leaf[:, part.start : part.stop], lanes)
        if keep is not None and keep < shape[0]:
            chosen = _best(chosen, _over(_losses, chosen, problem, size=size * shape[0]), keep)
        ends = _over(_minima, chosen, problem, curvature, np.asarray(steps, np.int32), size=size)
        # Of two ends at one minimum, the one that says so is taken.
        return jax.tree.map(lambda x: x[0], _best(ends, ends.loss - 1e-6 * ends.converged, 1))

    best = divided(fit, shape[1], (lanes, data, args, limits))
    free = (best.point > limits[0]) & (best.point < limits[1])
    spread = covariance(best.curvature, free & np.isfinite(best.loss)[:, None])

    def shaped(flat: np.ndarray) -> PyTree:
        parts = iter(np.split(flat, np.cumsum([x.size for x in jax.tree.leaves(one)]), axis=1))
        return jax.tree.map(lambda leaf: next(parts).reshape(shape[1], *leaf.shape), one)

    pressed, errors = ~free & (limits[0] < limits[1]), np.sqrt(np.diagonal(spread, 0, 1, 2))
    return BatchFit(
        shaped(best.point), best.loss, best.converged, shaped(pressed), shaped(errors), spread
    )
