"""One set of events, kept on the device while it is inverted.

Each stage of the search then sends only its points, and fetches only their ends.
"""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PyTree

from jaxseis.core._kernels import (
    Kernel,
    filter_jit,
    jit,
    on_one_core,
    quick_to_compile,
    with_wide_vectors,
)
from jaxseis.core._tensors import outer
from jaxseis.infer._absolute import fit_chunk
from jaxseis.infer._chunks import fetched, pad_rows, run_chunks, sent
from jaxseis.infer._descent import Fit
from jaxseis.infer._devices import local_devices
from jaxseis.infer._packing import ROW, Packing, chunk_rows, normalised
from jaxseis.infer._sizes import side_by_side
from jaxseis.stress import _lattice, _table
from jaxseis.stress._events import Events
from jaxseis.stress._objective import residuals, search_effort
from jaxseis.stress._rotation import Effort

Done = TypeVar("Done")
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


class Share(NamedTuple):
    """Of so many `threads`, each takes every chunk that has its `number`."""

    number: Array
    threads: Array

    def chunks(
        self, count: Array, rows: Rows, work: Callable[[Array, Done], Done], done: Done
    ) -> Done:
        """`work(first, done)` for each of its chunks of `count` points."""
        own = (-(-count // rows.lanes) - self.number + self.threads - 1) // self.threads
        return lax.fori_loop(
            np.int32(0),
            own,
            lambda n, done: work((self.number + n * self.threads) * rows.lanes, done),
            done,
        )


@on_one_core
@with_wide_vectors
@filter_jit
def _ends(share: Share, given: tuple[Array, Array, Array], rows: Rows, effort: Effort) -> Fit:
    """From `count` starts, by so many steps. The ends that are other threads' are zero."""
    starts, count, steps = given
    settings = (effort,), (_lattice.LOWER, _lattice.UPPER), steps, jnp.float32(_TOLERANCE)

    def chunk(first: Array, ends: Fit) -> Fit:
        at = rows.places(first)
        part = fit_chunk(residuals, starts.at[at].get(mode="clip"), rows[:3], *settings)
        return jax.tree.map(lambda old, new: old.at[at].set(new, mode="drop"), ends, part)

    blank = jnp.zeros_like(starts)
    return share.chunks(count, rows, chunk, Fit(blank, blank[:, 0], blank[:, 0] > 0))


@quick_to_compile
@jit
def _together(*parts: PyTree) -> PyTree:
    return jax.tree.map(lambda *leaves: reduce(add, leaves), *parts)


class Resident:
    """`weights` are positive, and sum to 1. A chunk has so many `rows`, or else the usual."""

    def __init__(self, events: Events, weights: np.ndarray, rows: int | None = None) -> None:
        self.count, self.effort = len(weights), search_effort(events)
        each, threads = -(-self.count // ROW), side_by_side() if len(local_devices()) == 1 else 1
        rows = rows or chunk_rows(each)
        sets = np.zeros(rows // each, int)
        (pack,) = Packing(normalised(weights[None]), sets, rows)
        own = Rows(events.take(pack.datum), pack.weight, pack.owner, np.int32(len(sets)))  # type: ignore[arg-type]
        events, weights = _table.padded(events, weights)
        shares = [Share(np.int32(n), np.int32(threads)) for n in range(threads)]  # type: ignore[arg-type]
        self.rows, self.screened, self._shares = sent((own, (_table.keys(events), weights), shares))
        self.compile_ahead(_ends, (MOST_STARTS, 4), (), ())

    def shared_out(self, kernel: Kernel, given: PyTree) -> PyTree:
        """The sum of `kernel(share, given, rows, effort)` over the threads' shares."""
        chunks = [(share, given, self.rows, self.effort) for share in self._shares]
        return _together(*run_chunks(kernel, chunks, len(chunks), keep=True))

    def compile_ahead(self, kernel: Kernel, *shapes: tuple[int, ...]) -> None:
        """For `shared_out`, given points of the first shape and then some counts."""
        kinds = np.float32, *[np.int32] * (len(shapes) - 1)
        given = tuple(map(jax.ShapeDtypeStruct, shapes, kinds))
        kernel.compile_ahead(self._shares[0], given, self.rows, self.effort)

    def refine(self, points: np.ndarray, steps: int) -> Fit:
        """Gradient steps from the points, as in `infer.least_absolute`. The best come first."""
        starts = np.clip(points, _lattice.LOWER, _lattice.UPPER).astype(np.float32)
        given = sent((pad_rows(starts, MOST_STARTS), np.int32(len(points)), np.int32(steps)))
        ends = fetched(self.shared_out(_ends, given))
        return jax.tree.map(lambda leaf: leaf[: len(points)], ends).ranked()


def stand_ins(events: Events, weights: np.ndarray, count: int) -> tuple[Events, np.ndarray]:
    """One event for each of `count` groups of like ones, with its group's weight.

    The groups come from halving the events again and again where they spread the most.
    """
    couples = outer(events.normal, events.slip)
    places = np.column_stack([(couples + couples.mT)[:, *np.triu_indices(3)], 4 * events.known])
    groups = [np.arange(len(weights))]
    while len(groups) < count:
        ordered = (
            x[np.argsort(places[x, places[x].var(axis=0).argmax()], kind="stable")] for x in groups
        )
        groups = [half for group in ordered for half in np.array_split(group, 2)]
    sums, random = np.array([weights[x].sum() for x in groups]), np.random.default_rng(0)
    # By weight, so that a mean over them has no bias.
    picks = zip(groups, sums * random.random(len(groups)), strict=True)
    chosen = [x[min(np.searchsorted(weights[x].cumsum(), at), len(x) - 1)] for x, at in picks]
    return events.take(np.array(chosen)), sums
