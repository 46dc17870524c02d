"""The stages of Geiger's method for a block of events, and what they find."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxseis.core._arrays import in_precision, require_range
from jaxseis.core._kernels import jit, quick_to_compile
from jaxseis.infer._chunks import round_up
from jaxseis.location import _globe
from jaxseis.location._columns import Columns
from jaxseis.location._geiger import HELD, ROBUST, TAPERED, Chunk, Stages, locate_chunk
from jaxseis.location._layers import LayeredModel, own_legs, with_derivatives
from jaxseis.location._readings import Block, Readings
from jaxseis.location._weighting import tapers

DEEPEST = 8e5
TRIAL_DEPTH = 8e3
# The first depth found, times a stretch and plus a shift in m.
_RESTARTS = (1, 0), (0.1, 500), (0.6, 1000), (1.25, 3000), (2, 25e3)
_LAST, _LONG = (TAPERED, 1, 0, 7, 3e-5), (TAPERED, 1, 0, 150, 3e-5)
# The errors' prior counts as so many picks (Jordan & Sverdrup 1981).
_PRIOR_PICKS = 8


class Times(NamedTuple):
    """For each pick: a time, and its `gradient` in the event's east, north and depth."""

    time: np.ndarray
    gradient: np.ndarray


@dataclass
class Solution:
    """For a block. `place` is longitude, latitude and depth, and NaN with too few picks."""

    place: np.ndarray
    converged: np.ndarray
    rival: np.ndarray
    least: np.ndarray
    weight: np.ndarray


def _stages(starts: Any) -> np.ndarray:
    if starts is not None:
        require_range("starts", starts, -9000, DEEPEST)
    again = _RESTARTS if starts is None else [(1, 0), *((0, depth) for depth in np.ravel(starts))]
    return np.array(
        [
            (ROBUST, 1, 0, 12, 1e-2),
            *((HELD, *x, 2 if starts is None else 8, 3e-3) for x in again),
            _LAST,
        ]
    )


def _as_stages(rows: np.ndarray) -> tuple[Stages, np.ndarray]:
    kinds = np.int32, np.float32, np.float32, np.int32, np.float32
    padded = np.resize(rows, (round_up(max(len(rows), 16), 1), 5)).T
    return Stages(*map(np.asarray, padded, kinds)), np.array(len(rows), np.int32)


def every_stage() -> tuple[Stages, np.ndarray]:
    """For a single run, in which the events that need many steps cannot be taken apart."""
    return _as_stages(np.vstack([_stages(None), _LONG]))


def _run(block: Block, origin: Any, start: Any, depths: Any, gradient: Any, *shared: Any) -> tuple:
    """For the events that have picks here."""
    layout = Columns(block)
    station = [*_globe.offsets(origin[:, block.event], block.place), -block.elevation]
    of_picks = map(layout.of_picks, (station, block.shear, block.time, block.weight, gradient))
    whole = Chunk(layout.owner, layout.of_events(start), layout.of_events(depths), *of_picks)
    *ends, weight = layout.run(locate_chunk, whole, *shared)
    return *map(layout.to_events, ends), layout.to_picks(weight)


def variance(squares: Any, picks: Any, unknowns: Any, pick_error: float) -> Any:
    """Of a pick of weight 1: between that expected, and that which the residuals show."""
    freedom = _PRIOR_PICKS + np.maximum(picks - unknowns, 0)
    return (_PRIOR_PICKS * pick_error**2 + squares) / freedom


def _rivals(tried: np.ndarray, depth: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Another depth that fits within two standard errors, though it is far off."""
    depths, losses = tried.swapaxes(0, 1)
    apart = abs(depths - depth) > np.maximum(3e3, 0.3 * depth)
    losses = np.where(apart & (losses < losses.min(axis=0) + 4 * spread), losses, np.inf)
    return np.where(
        losses.min(axis=0) < np.inf,
        np.take_along_axis(depths, losses.argmin(axis=0)[None], 0)[0],
        np.nan,
    )


def solve(
    readings: Readings,
    block: Block,
    layers: LayeredModel,
    *,
    starts: Any = None,
    near: np.ndarray | None = None,
    correction: Times | None = None,
) -> Solution:
    """From several starts; or else only from the places `near`, about which any correction is."""
    fixed, weighted = readings.fixed[block.events], block.weight > 0
    enough = block.total(weighted * block.fraction) > 2.5 + np.isnan(fixed)
    enough &= True if near is None else np.isfinite(near[0])
    keep = weighted & enough[block.event]
    time, gradient = correction or Times(np.zeros(len(keep)), np.zeros((3, len(keep))))
    own, least = block._replace(time=block.time - time).only(keep), np.zeros(block.size)
    np.minimum.at(least, own.event, -own.elevation)
    least = least if readings.min_depth is None else least * 0 + readings.min_depth
    unknown = np.full(block.size, np.nan)
    found = Solution(np.tile(unknown, (3, 1)), ~enough, unknown, least, np.zeros(len(keep)))
    if not keep.any():
        return found
    rows = _stages(starts) if near is None else np.array([_LAST])
    earliest = np.full(block.size, np.inf)
    np.minimum.at(earliest, own.event, own.time)
    own = own._replace(time=own.time - earliest[own.event])
    if near is None:
        near, first = np.zeros((3, block.size)), own.time == 0
        near[:2, own.event[first]], near[2] = own.place[:, first], TRIAL_DEPTH
    depths = np.where(
        np.isnan(fixed), [np.maximum(near[2], least), least, 0 * least + DEEPEST], fixed
    )
    shared = in_precision(jax.device_get(layers), np.float32), tapers(readings.weighting)
    shared, gradient = jax.device_put(shared), gradient[:, keep]
    start = np.vstack([0 * near[:2], depths[0]])
    point, found.converged, tried, weight = _run(
        own, near[:2], start, depths, gradient, *shared, *_as_stages(rows)
    )
    # A chunk waits for its slowest event, so the few that need more steps take them together.
    if (slow := enough & ~found.converged).any():
        again = slow[own.event]
        own = own.only(again)
        ends = _run(
            own,
            near[:2],
            point,
            depths,
            gradient[:, again],
            *shared,
            *_as_stages(np.array([_LONG])),
        )
        point[:, slow], found.converged[slow], weight[again] = (
            ends[0][:, slow],
            ends[1][slow],
            ends[3],
        )
    found.weight[keep], found.converged = weight, found.converged | ~enough
    enough &= np.isfinite(point).all(axis=0)
    point = point[:, enough].astype(float)
    found.place[:, enough] = *_globe.moved(near[:2, enough], *point[:2]), point[2]
    if (tried := tried[: len(rows)][rows[:, 0] == HELD]).size:
        used, error = (
            block.total((found.weight > 0) * block.fraction),
            readings.weighting.pick_error,
        )
        found.rival = _rivals(
            tried, found.place[2], variance(tried[:, 1].min(axis=0), used, 4, error)
        )
    return found


@quick_to_compile
@jit
def _flat(rows: tuple, layers: LayeredModel) -> Any:
    shear, distance, depth, elevation = rows
    return with_derivatives(
        layers, shear, distance, (depth, -elevation), own_legs(layers, shear, -elevation)
    )


def flat_times(block: Block, layers: LayeredModel, place: np.ndarray, away: np.ndarray) -> Times:
    """`away` is each station's east and north of its event."""
    layout, distance = Columns(block), np.hypot(*away)
    shear, reach, elevation = map(layout.of_picks, (block.shear, distance, block.elevation))
    rows = shear, reach, layout.of_events(place[2]), elevation
    time, ray, down = map(
        layout.to_picks, layout.run(_flat, rows, in_precision(jax.device_get(layers), np.float32))
    )
    return Times(time.astype(float), np.vstack([-ray * away / np.maximum(distance, 1e-3), down]))
