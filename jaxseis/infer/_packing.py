"""Data sets of unequal size, packed into arrays of one shape so that one program serves all."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import add
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree
from scipy.sparse import csr_array

from jaxseis.core._arrays import Values
from jaxseis.core._lanes import apart
from jaxseis.infer._chunks import round_up
from jaxseis.infer._sizes import at_once

ROW = 16  # data per row: whole SIMD vectors, and little padding


def chunk_rows(longest: int) -> int:
    """The rows of a chunk, where one lane has so many."""
    return max(at_once("rows of absolute residuals"), round_up(longest, 3))


def over_rows(function: Callable[[PyTree, PyTree], Array], points: PyTree, data: PyTree) -> Array:
    """`function(point, datum)` as (ROW, rows), for a point and some data in each row.

    XLA makes poor loops of a short last axis. Work on a point alone is still done once a row.
    """
    columns = jax.tree.map(lambda leaf: jnp.moveaxis(leaf, 1, 0)[:, :, None], data)
    return jax.vmap(lambda column: jax.vmap(function)(points, column))(columns)[..., 0]


def by_lane(terms: Callable[[], Array], owner: Values, lanes: int) -> Array:
    """The sum of `terms()`, which is (..., ROW, rows), over each lane's data."""
    # Fused with the change of axes, these sums would not be vectorised.
    by_row = apart(lambda: reduce(add, jnp.unstack(terms(), axis=-2)))
    sums = jax.ops.segment_sum(jnp.moveaxis(by_row, -1, 0), owner, lanes, True)
    return jnp.moveaxis(sums, 0, -1)


class Pack(NamedTuple):
    """One chunk. Each row holds data of one lane, and padding has no weight."""

    lanes: slice
    owner: np.ndarray  # (rows,): the lane of each row, counted from lanes.start
    datum: np.ndarray  # (rows, ROW)
    weight: np.ndarray  # (rows, ROW)


class Packing:
    """Lane i works on the data set in row `sets[i]` of a sparse matrix of weights."""

    def __init__(self, weights: csr_array, sets: np.ndarray, rows: int | None = None) -> None:
        self._weights, self._sets = weights, sets
        self._rows = -(-np.diff(weights.indptr)[sets] // ROW)
        self.rows = rows or chunk_rows(int(self._rows.max()))
        ends = np.concatenate([[0], np.cumsum(self._rows)])
        self.spans, first = [], 0
        while first < len(sets):
            last = int(np.searchsorted(ends, ends[first] + self.rows, side="right")) - 1
            self.spans.append(slice(first, last))
            first = last

    def __iter__(self) -> Iterator[Pack]:
        return map(self._pack, self.spans)

    def _pack(self, lanes: slice) -> Pack:
        rows, sets, matrix = self._rows[lanes], self._sets[lanes], self._weights
        owner = np.repeat(np.arange(len(rows), dtype=np.int32), rows)
        owner = np.pad(owner, (0, self.rows - len(owner)), mode="edge")
        within = np.arange(self.rows) - (np.cumsum(rows) - rows)[owner]
        entry = (matrix.indptr[sets][owner] + ROW * within)[:, None] + np.arange(ROW)
        last = matrix.indptr[sets + 1][owner][:, None] - 1
        held = np.minimum(entry, last)
        return Pack(lanes, owner, matrix.indices[held], matrix.data[held] * (entry <= last))


def normalised(weights: object) -> csr_array:
    """Rows that each sum to 1, with no stored zeros."""
    matrix = csr_array(weights, dtype=float, copy=True)
    matrix.eliminate_zeros()
    matrix.data /= np.repeat(matrix.sum(axis=1), np.diff(matrix.indptr))
    return matrix
