"""Locating a catalogue, in flat layers or in three dimensions."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.core._tracing import host_only
from jaxseis.infer._progress import part_of
from jaxseis.location import _globe
from jaxseis.location._earth import Earth
from jaxseis.location._layers import LayeredModel
from jaxseis.location._locations import Ledger, Locations
from jaxseis.location._readings import Block, Readings
from jaxseis.location._solve import Solution, Times, flat_times, solve
from jaxseis.location._tracing import compile_bending_ahead, traced_times
from jaxseis.location._weighting import Weighting

# In m: the move under which an event has settled, and the longest that it may make in one round.
_SETTLED, _LONGEST = 50.0, 4e4


def layers_of(model: Any) -> LayeredModel:
    if not isinstance(model, LayeredModel | Earth):
        raise InputError("the model must be a LayeredModel, a SphericalModel or a GriddedModel")
    return model.layers if isinstance(model, Earth) else model


def read(picks: pd.DataFrame, stations: pd.DataFrame, model: Any, **options: Any) -> Readings:
    return Readings(picks, stations, float(np.asarray(layers_of(model).vp_vs)[0]), **options)


def new_ledger(readings: Readings, model: Any) -> Ledger:
    return Ledger(
        readings,
        np.asarray((model._sharp if isinstance(model, Earth) else model).tops)[1:],
        getattr(model, "_volume", None),
    )


def flat_at(block: Block, layers: LayeredModel, place: np.ndarray) -> tuple[Times, np.ndarray]:
    """The times, and each station's east and north of its event."""
    away = np.array(_globe.offsets(place[:2, block.event], block.place))
    return flat_times(block, layers, place, away), away


def apart(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """East, north and down."""
    return np.array([*_globe.offsets(first[:2], second[:2]), second[2] - first[2]])


def displaced(place: np.ndarray, move: np.ndarray) -> np.ndarray:
    return np.array([*_globe.moved(place[:2], *move[:2]), place[2] + move[2]])


def _done(rounds: int) -> int:
    """In thousandths, as ever fewer events are left."""
    return int(1000 * (1 - 0.6**rounds))


def in_three_dimensions(
    readings: Readings, block: Block, model: Earth, found: Solution, rounds: int = 15
) -> Times:
    """Moves the solution, and returns the times there.

    The flat layers' times, with a correction that is linear about the last place, agree with the
    model's in value and in gradient. So where that place no longer moves, it is the model's own.
    """
    going, fraction = np.isfinite(found.place[0]), np.ones(block.size)
    last, times = np.zeros_like(found.place), None
    for turn in range(rounds):
        place, own = np.where(going, found.place, np.nan), going[block.event]
        with part_of(_done(turn), _done(turn + 1), 1000):
            traced = traced_times(block, model, place)
        times = traced if times is None else Times(*map(np.where, (own, own), traced, times))
        correction = Times(*map(np.subtract, traced, flat_at(block, model.layers, place)[0]))
        with part_of(_done(turn + 1), _done(turn + 1), 1000):
            again = solve(readings, block, model.layers, near=place, correction=correction)
        move = np.nan_to_num(apart(place, again.place))
        # A move back is the mark of a kink or an overshoot.
        fraction = np.where((move * last).sum(axis=0) < 0, fraction / 2, fraction)
        length = fraction * np.linalg.norm(move, axis=0)
        found.weight[own], found.converged[going] = (
            again.weight[own],
            ((length < _SETTLED) & again.converged)[going],
        )
        going &= length >= _SETTLED
        if not going.any() or turn == rounds - 1:
            break
        last = move * fraction * np.minimum(1, _LONGEST / np.maximum(length, 1))
        found.place[:, going] = displaced(place[:, going], last[:, going])
    assert times is not None
    return times


@host_only
def locate(
    picks: pd.DataFrame,
    stations: pd.DataFrame,
    model: LayeredModel | Earth,
    *,
    weighting: Weighting | None = None,
    delays: pd.DataFrame | None = None,
    elevation: bool = True,
    fixed_depth: ArrayLike | Mapping[Hashable, float] | None = None,
    min_depth: float | None = None,
    starts: ArrayLike | None = None,
) -> Locations:
    """Locate every event, by Geiger's method from several starts.

    The tables are as `io.read_picks`, `read_stations` and `read_delays` give them. Without
    `elevation`, stations are at a depth of 0, as HYPOINVERSE has them. Depths are in m:
    `fixed_depth` is one for all, one for each event with NaN for free, or a dict by name. No event
    goes above the `min_depth`, by default its highest station's or 0. `starts` are depths to try,
    in place of four about the first that is found.
    """
    options = {"weighting": weighting, "delays": delays, "elevation": elevation}
    readings = read(picks, stations, model, **options, fixed_depth=fixed_depth, min_depth=min_depth)
    return located(readings, model, starts)


def located(readings: Readings, model: LayeredModel | Earth, starts: ArrayLike | None) -> Locations:
    ledger, layers = new_ledger(readings, model), layers_of(model)
    if isinstance(model, Earth):
        compile_bending_ahead(model)
    for block in readings.blocks():
        first, last = block.events.start, block.events.stop
        middle = first if isinstance(model, Earth) else last
        with part_of(first, middle, len(readings.names)):
            found = solve(readings, block, layers, starts=starts)
        with part_of(middle, last, len(readings.names)):
            traced = (
                in_three_dimensions(readings, block, model, found)
                if isinstance(model, Earth)
                else None
            )
            times, away = flat_at(block, layers, found.place)
        ledger.add(block, found, traced or times, away)
    return ledger.locations()
