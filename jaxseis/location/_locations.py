"""Hypocentres with their errors and their status, as tables."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from jaxseis.core._orientation import axis_angles
from jaxseis.location._readings import PICK_STATUS, Block, Readings
from jaxseis.location._solve import DEEPEST, Solution, Times, variance

# The first that applies is given.
EVENT_STATUS = (
    "too few picks",
    "outside the model",
    "not converged",
    "at surface",
    "unconstrained",
    "at layer boundary",
    "two depths",
    "located",
)
_NEAR = 20.0  # m
_LOOSE, _LOOSEST = 1e5, 1e7
_OF_PICKS = "residual_s", "final_weight", "distance_km", "azimuth_deg", "takeoff_deg"


@dataclass(frozen=True, eq=False)
class Locations:
    """A row of `events` for every event and of `picks` for every pick, each with a `status`.

    `covariance` is each hypocentre's, in m² east, north and up. `duplicates` lists the stations
    that share a code but not a place.
    """

    events: pd.DataFrame
    picks: pd.DataFrame = field(repr=False)
    covariance: np.ndarray = field(repr=False)
    duplicates: pd.DataFrame = field(repr=False)


def places(events: pd.DataFrame) -> np.ndarray:
    return events[["longitude", "latitude", "depth_km"]].to_numpy(float).T * np.c_[[1, 1, 1e3]]


def _gaps(block: Block, azimuth: np.ndarray, used: np.ndarray) -> np.ndarray:
    ordered = np.sort(1000.0 * block.event[used] + azimuth[used])
    event, gaps = (ordered // 1000).astype(int), np.zeros(block.size)
    lasts = np.flatnonzero(np.diff(event, append=-1))
    following = np.roll(ordered, -1)
    following[lasts] = ordered[np.r_[0, lasts + 1][:-1]] + 360
    np.maximum.at(gaps, event, following - ordered)
    return gaps


def _ellipsoid(spread: np.ndarray, axes: np.ndarray) -> dict[str, np.ndarray]:
    columns: dict[str, np.ndarray] = {}
    for at, name in enumerate(("major", "middle", "minor")):
        azimuth, plunge = axis_angles(axes[..., at])
        columns |= {f"{name}_km": np.sqrt(spread[:, at]) / 1e3}
        columns |= {f"{name}_azimuth": azimuth, f"{name}_plunge": plunge}
    return columns


class Ledger:
    """Takes the blocks of a catalogue one by one."""

    def __init__(self, readings: Readings, interfaces: Any, volume: Any) -> None:
        self.volume = volume
        self.readings, self.interfaces = readings, np.r_[np.asarray(interfaces, float), np.inf]
        self.of_picks = np.full((len(_OF_PICKS), len(readings.picks)), np.nan, np.float32)
        self.status = readings.status.copy()
        self.parts: list[tuple] = []
        self.corrections: list[tuple] = []

    @np.errstate(invalid="ignore", divide="ignore")
    def add(
        self,
        block: Block,
        found: Solution,
        times: Times,
        away: np.ndarray,
        correction: Any = None,
        corrected: Any = None,
    ) -> None:
        located, free = np.isfinite(found.place[0]), np.isnan(self.readings.fixed[block.events])
        square, used = found.weight**2, (found.weight > 0.05 * block.weight) & located[block.event]
        norm, picks = block.total(square), block.total(used * block.fraction).round()
        east, north, down = times.gradient
        terms = np.array([block.time - times.time, east, north, -down * free[block.event]])
        means = np.array([block.total(square * x) for x in terms]) / norm
        residual, *derivatives = terms - means[:, block.event]
        squares, gram = block.total(square * residual**2), np.zeros((block.size, 3, 3))
        for i, j in zip(*np.tril_indices(3), strict=True):
            gram[:, i, j] = block.total(square * derivatives[i] * derivatives[j])
        unit = variance(squares, picks, 3 + free, self.readings.weighting.pick_error)
        gram = np.nan_to_num(gram / unit[:, None, None])
        gram[~free, 2, 2] = 1e3  # A depth that is fixed has no error.
        stiffness, axes = np.linalg.eigh(gram)
        spread = 1 / np.maximum(stiffness, _LOOSEST**-2)
        covariance = axes * spread[:, None] @ axes.mT
        level = covariance[:, 0, 0] + covariance[:, 1, 1]
        skew = np.hypot(covariance[:, 0, 0] - covariance[:, 1, 1], 2 * covariance[:, 0, 1])
        through_place = np.einsum("ie,eij,je->e", means[1:], covariance, means[1:])
        distance, azimuth = np.hypot(*away), np.degrees(np.arctan2(*away)) % 360
        nearest, depth = np.full(block.size, np.inf), found.place[2]
        np.minimum.at(nearest, block.event[used], distance[used])
        # A second start on the same broad minimum is no rival.
        rival = np.where((found.rival - depth) ** 2 > 9 * covariance[:, 2, 2], found.rival, np.nan)
        columns = dict(zip(("longitude", "latitude"), found.place, strict=False)) | {
            "depth_km": depth / 1e3,
            "rms_s": np.sqrt(squares / norm),
            "gap_deg": _gaps(block, azimuth, used),
            "nearest_km": nearest / 1e3,
            "horizontal_error_km": np.sqrt((level + skew) / 2) / 1e3,
            "depth_error_km": np.sqrt(covariance[:, 2, 2]) / 1e3 * free,
            "time_error_s": np.sqrt(unit / norm + through_place),
            **_ellipsoid(spread, axes),
            "rival_depth_km": rival / 1e3,
        }
        outside = False if self.volume is None else ~self.volume.covers(found.place)
        flags = [
            ~located & found.converged,
            located & ((depth > DEEPEST - _NEAR) | outside),
            ~located | ~found.converged,
            free & (depth < found.least + _NEAR),
            spread[:, 0] > _LOOSE**2,
            free & (abs(depth[:, None] - self.interfaces).min(axis=1) < _NEAR),
            np.isfinite(rival),
            located,
        ]
        counted = {
            "status": np.argmax(flags, axis=0),
            "phases": np.where(
                located, picks, block.total((block.weight > 0) * block.fraction).round()
            ).astype(int),
            "depth_fixed": ~free,
        }
        if correction is not None:
            counted["corrected"] = corrected
            self.corrections.append((block.rows, correction))
        columns = {
            n: np.where(located, x, np.nan) for n, x in ({"time": means[0]} | columns).items()
        }
        self.parts.append((columns | counted, np.where(located[:, None, None], covariance, np.nan)))
        takeoff = np.degrees(np.arctan2(np.hypot(east, north), -down))
        self.of_picks[:, block.rows] = residual, found.weight, distance / 1e3, azimuth, takeoff
        self.status[block.rows] = np.argmax(
            [used, block.weight == 0, located[block.event], used | True], axis=0
        )

    def locations(self) -> Locations:
        readings, (parts, covariance) = self.readings, zip(*self.parts, strict=True)
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        seconds = columns.pop("time")
        late = np.round(seconds * 1e6).astype("timedelta64[us]") if readings.dated else seconds
        lead = {"name": readings.names, "time": readings.epoch + late}
        lead |= {name: columns.pop(name) for name in ("longitude", "latitude", "depth_km")}
        if "magnitude" in readings.picks:
            lead["magnitude"] = np.full(len(seconds), np.nan)
            own = readings.event >= 0
            lead["magnitude"][readings.event[own]] = readings.picks["magnitude"].to_numpy(float)[
                own
            ]
        lead["status"] = np.array(EVENT_STATUS, object)[columns.pop("status")]
        more = dict(zip(_OF_PICKS, self.of_picks, strict=True))
        for rows, values in self.corrections:
            more.setdefault("correction_s", self.of_picks[0] * np.nan)[rows] = values
        more["status"] = pd.Categorical.from_codes(self.status, PICK_STATUS)
        given = {name: x.array for name, x in readings.picks.items()}
        picks = pd.DataFrame(given | more, readings.picks.index, copy=False)
        return Locations(
            pd.DataFrame(lead | columns), picks, np.concatenate(covariance), readings.duplicates
        )
