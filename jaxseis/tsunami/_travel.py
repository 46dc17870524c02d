"""Travel times of long waves, by sweeping the eikonal equation."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxseis.core._geography import on_sphere
from jaxseis.core._labels import rowwise
from jaxseis.core._lanes import at_least, clamp, inverse_root, root
from jaxseis.infer._chunks import run_chunks
from jaxseis.tsunami._basin import Basin
from jaxseis.tsunami._gauges import Gauges, place
from jaxseis.tsunami._operator import pick

_NEVER = 1e12
_SETTLED = 1.0  # s
_MOST_ROUNDS = 1000


class _Sweep(NamedTuple):
    """Atlases for a sweep from row to row: of the distances between and within rows, and of the
    faces that are open from the row before and toward the next column."""

    slowness: Any
    between: Any
    within: Any
    behind: Any
    beside: Any


def _from_row(before: tuple[Array, Array, Array], row: tuple[Array, _Sweep]) -> tuple[tuple, Array]:
    """The least time by a straight path from the row before, at up to one column's slant."""
    (times, slow, passable), (best, whole) = before, row
    own, here = np.s_[1:-1], _Sweep(*(lane[1:-1] for lane in whole))
    straight = (here.slowness + slow[own]) / 2
    offer = straight * here.between
    for other, is_open in ((np.s_[2:], passable[own]), (np.s_[:-2], passable[:-2])):
        gain = jnp.where(is_open, at_least(times[own] - times[other], 0), 0)
        square = at_least((here.within * straight) ** 2 - gain**2, 1e-6)
        share = clamp(here.between / here.within * gain * inverse_root(square), 1)
        path = root(here.between**2 + (share * here.within) ** 2)
        slanted = (straight + share * (slow[other] - slow[own]) / 2) * path - share * gain
        offer = jnp.where(slanted < offer, slanted, offer)
    offer = jnp.where(here.behind & (times[own] < _NEVER), times[own] + offer, _NEVER)
    best = jnp.minimum(best, jnp.pad(offer, 1, constant_values=_NEVER))
    return (best, whole.slowness, whole.beside), best


def _both_ways(times: Array, sweep: _Sweep) -> Array:
    for reverse, behind in ((False, jnp.roll(sweep.behind, 1, 0)), (True, sweep.behind)):
        start = times[0], sweep.slowness[0], sweep.beside[0]
        rows = times, sweep._replace(behind=behind)
        times = lax.scan(_from_row, start, rows, reverse=reverse)[1]
    return times


@jax.jit
def _solve(cells: Array, seeds: Array, rows: _Sweep, columns: _Sweep, links: tuple) -> Array:
    def one_round(state: tuple) -> tuple:
        times, _, count = state
        new = _both_ways(_both_ways(times, rows).T, columns).T
        starts, ends, crossing = links
        new = new.ravel().at[ends].min(pick(new, starts) + crossing).reshape(new.shape)
        return new, (times - new).max(), count + 1

    shape, dtype = rows.slowness.shape, seeds.dtype
    times = jnp.full(np.prod(shape), _NEVER, dtype).at[cells].min(seeds).reshape(shape)
    start = times, jnp.asarray(np.inf, dtype), jnp.int32(0)
    times = lax.while_loop(lambda s: (s[1] > _SETTLED) & (s[2] < _MOST_ROUNDS), one_round, start)[0]
    return jnp.where(times < _NEVER, times, jnp.inf)


def travel_atlases(basin: Basin, longitude: Any, latitude: Any) -> tuple[Any, Gauges]:
    """An iterator over each place's atlas of times, and where the places were put."""
    layout, depth = basin._layout, np.asarray(basin._atlas(), np.float32)
    (gauges, taps), operator = place(basin, longitude, latitude), jax.device_get(basin._operator())
    slowness = 1 / np.sqrt(basin.gravity * np.where(depth > 0, depth, 1))
    longitudes, latitudes = layout.coordinates()
    wide, tall = (basin.radius * np.radians(x.reshape(depth.shape)) for x in layout.spacings())
    wide, tall = np.float32([wide * np.cos(np.radians(latitudes)).reshape(depth.shape), tall])  # type: ignore[arg-type,misc]
    east, north = operator.east > 0, operator.north > 0
    rows = _Sweep(slowness, tall, wide, north, east)
    columns = _Sweep(*(x.T for x in (slowness, wide, tall, east, north)))

    def distance(cells: np.ndarray, others: np.ndarray) -> np.ndarray:
        chord = on_sphere(longitudes[cells], latitudes[cells]) - others
        return (basin.radius * np.linalg.norm(chord, axis=-1)).astype(np.float32)

    link, slot = np.nonzero(operator.weights[:, 1:])
    pairs = np.array([operator.cells[link, 0], operator.cells[link, slot + 1]])
    crossing = distance(pairs[0], on_sphere(longitudes[pairs[1]], latitudes[pairs[1]]))
    crossing *= slowness.ravel()[pairs].mean(axis=0)
    shared = jax.device_put(
        (rows, columns, (pairs.ravel(), pairs[::-1].ravel(), np.tile(crossing, 2)))
    )
    seeds = distance(taps.cells, on_sphere(gauges.longitude, gauges.latitude)[:, None])
    seeds = np.where(taps.weights > 0, seeds * slowness.ravel()[taps.cells], np.float32(_NEVER))
    chunks = ((*start, *shared) for start in zip(taps.cells, seeds, strict=True))
    return (np.where(depth > 0, x, np.nan) for x in run_chunks(_solve, chunks, len(seeds))), gauges


@rowwise
def travel_times(
    basin: Basin, longitude: Any, latitude: Any
) -> tuple[Float[np.ndarray, "..."], ...]:
    """The time in s between each place and every node, as [place, latitude, longitude] per grid.

    Places move into the ocean as gauges do. Land is NaN, and water that no wave reaches infinite.
    """
    atlases = np.array(list(travel_atlases(basin, longitude, latitude)[0]))
    fields = basin._layout.unpack(atlases)
    return tuple(field if np.ndim(longitude) else field[0] for field in fields)
