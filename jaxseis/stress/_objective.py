"""Misfits at lattice points, in chunks of one shape so that they are compiled only once."""

from collections.abc import Iterator
from functools import partial

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxseis.core._kernels import filter_jit, with_wide_vectors
from jaxseis.core._lanes import apart, components
from jaxseis.infer._chunks import pad_rows, run_chunks
from jaxseis.infer._packing import ROW, chunk_rows, over_rows
from jaxseis.stress import _lattice
from jaxseis.stress._events import Events
from jaxseis.stress._misfit import relative
from jaxseis.stress._rotation import EXACT, QUICK, Effort, least_rotation


def search_effort(events: Events) -> Effort:
    """The quick kernel misses some large misfits, which only a known plane cannot avoid."""
    return (EXACT if events.known.any() else QUICK)._replace(first_order=True)


def residuals(point: Array, events: Events, effort: Effort) -> Array:
    """Each event's misfit, in degrees, to the model at a lattice point."""
    # Else XLA would take each tangent again for every event.
    (first, third), ratio = apart(
        lambda: (_lattice.stress_axes(*point[:3]), _lattice.ratio(point[3]))
    )
    planes = components(events.normal), components(events.slip)
    view = relative(first, third, ratio, *planes)
    return jnp.degrees(least_rotation(view, events.known, effort))


@with_wide_vectors
@filter_jit
def _of_rows(points: Array, rows: Events, effort: Effort) -> Array:
    return over_rows(partial(residuals, effort=effort), points, rows)


def misfit_matrix(points: np.ndarray, events: Events, effort: Effort) -> Iterator[np.ndarray]:
    """The matrix of models × events, a few models at a time."""
    count = len(events.known)
    index = pad_rows(np.arange(count), -(-count // ROW) * ROW).reshape(-1, ROW)
    rows, points = events.take(index), points.astype(np.float32)
    total = len(points) * len(index)
    size = 4 * chunk_rows(1)
    offsets = range(0, total, size)

    def chunk(offset: int) -> tuple:
        model, row = np.divmod(np.minimum(offset + np.arange(size), total - 1), len(index))
        return points[model], rows.take(row), effort

    spare = np.zeros((0, ROW), np.float32)
    results = run_chunks(_of_rows, map(chunk, offsets), len(offsets))
    for offset, result in zip(offsets, results, strict=True):
        ready = np.concatenate([spare, result.T[: total - offset]])
        whole, spare = np.split(ready, [len(ready) // len(index) * len(index)])
        yield whole.reshape(-1, index.size)[:, :count]


def means(points: np.ndarray, events: Events, weights: np.ndarray) -> np.ndarray:
    """Each model's mean misfit under weights (events, ...) that sum to 1."""
    weights = weights.astype(np.float32)
    blocks = misfit_matrix(points, events, search_effort(events))
    return np.concatenate([block @ weights for block in blocks])
