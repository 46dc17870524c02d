"""One set of events, kept on the device while it is inverted.

Each stage of the search then sends only its points, and fetches only their ends.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxseis.core._kernels import jit
from jaxseis.infer._absolute import fit_chunk
from jaxseis.infer._chunks import fetched, pad_rows, run_chunks, sent
from jaxseis.infer._descent import Fit
from jaxseis.infer._packing import ROW, Packing, chunk_rows, normalised
from jaxseis.stress import _lattice, _table
from jaxseis.stress._events import Events
from jaxseis.stress._objective import residuals, search_effort

MOST_STARTS = 2048
_TOLERANCE = 1e-5


class Rows(NamedTuple):
    """A chunk, whose rows repeat the events for each of so many `lanes`."""

    events: Events
    weight: Array
    owner: Array
    lanes: Array

    def places(self, first: Array) -> Array:
        """Of each lane's point, in a list. Those of the padding lie past any list's end."""
        lane = jnp.arange(len(self.owner), dtype=np.int32)
        return jnp.where(lane < self.lanes, first + lane, 1 << 30)


@jit
def _starts(points: Array, rows: Rows, first: Array) -> tuple[Array, Array]:
    return points.at[rows.places(first)].get(mode="clip"), first + rows.lanes


@jit
def _with_ends(ends: Fit, part: Fit, rows: Rows, first: Array) -> Fit:
    at = rows.places(first)
    return jax.tree.map(lambda old, new: old.at[at].set(new, mode="drop"), ends, part)


class Resident:
    """`weights` are positive, and sum to 1."""

    def __init__(self, events: Events, weights: np.ndarray) -> None:
        self.count, self.effort = len(weights), search_effort(events)
        each = -(-self.count // ROW)
        self._lanes = chunk_rows(each) // each
        (pack,) = Packing(normalised(weights[None]), np.zeros(self._lanes, int))
        rows = events.take(pack.datum), pack.weight, pack.owner, np.int32(self._lanes)
        events, weights = _table.padded(events, weights)
        blank = np.zeros((MOST_STARTS, 4), np.float32)
        rows, self.screened, self._bounds, self._tolerance, self._blank, self._zero = sent(
            (
                rows,
                (_table.keys(events), weights),
                (_lattice.LOWER, _lattice.UPPER),
                np.float32(_TOLERANCE),
                Fit(blank, blank[:, 0], blank[:, 0] > 0),
                np.int32(0),
            )
        )
        self.rows = Rows(*rows)

    def refine(self, points: np.ndarray, steps: int) -> Fit:
        """Gradient steps from the points, as in `infer.least_absolute`. The best come first."""
        starts = np.clip(points, _lattice.LOWER, _lattice.UPPER).astype(np.float32)
        starts, most = sent((pad_rows(starts, MOST_STARTS), np.int32(steps)))
        settings = self.rows[:3], (self.effort,), self._bounds, most, self._tolerance
        count, firsts, ends = -(-len(points) // self._lanes), [self._zero], self._blank

        def chunks() -> Iterator[tuple]:
            for _ in range(count):
                own, following = _starts(starts, self.rows, firsts[-1])
                firsts.append(following)
                yield residuals, own, *settings

        for number, part in enumerate(run_chunks(fit_chunk, chunks(), count, keep=True)):
            ends = _with_ends(ends, part, self.rows, firsts[number])
        return jax.tree.map(lambda leaf: leaf[: len(points)], fetched(ends)).ranked()
