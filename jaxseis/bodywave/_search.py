"""Subevents by iterative deconvolution, after Kikuchi & Fukao (1985), and its scan."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.bodywave._deconvolve import (
    diffraction_gains,
    has_scale,
    normalised_misfit,
    point_greens,
)
from jaxseis.bodywave._greens import MOMENT_UNIT, as_path, checked_depth
from jaxseis.bodywave._pursuit import Picks, Problem, Trials, pursue
from jaxseis.bodywave._records import Records
from jaxseis.bodywave._structure import Structure
from jaxseis.bodywave._subevents import Subevents, require_one_plane, synthetics
from jaxseis.core._arrays import (
    doubles,
    in_precision,
    require,
    require_counts,
    require_finite,
    require_positive,
)
from jaxseis.core._mechanism import Mechanism
from jaxseis.core._tracing import host_only
from jaxseis.infer._chunks import concatenate, pad_rows, run_chunks
from jaxseis.infer._room import require_memory
from jaxseis.infer._sizes import at_once


@dataclass(frozen=True)
class Search:
    """The records and the settings of an inversion, checked."""

    records: Records
    mechanism: Mechanism
    structure: Structure
    along: np.ndarray
    down: np.ndarray
    onsets: int
    count: int
    slowest: float

    def problem(self, dtype: Any) -> Problem:
        path = as_path(self.records.rays, self.structure, self.records.instrument)
        numbers = self.mechanism, self.along, self.down, np.array(self.slowest)
        mechanism, *grid = in_precision(jax.device_get(numbers), dtype)
        return Problem(mechanism, path, *grid, self.records.used.sum(axis=1, dtype=np.int32))  # type: ignore[call-arg]

    def gain(self, depth: float) -> np.ndarray:
        if not self.records.rays.diffracted.any():
            return np.ones(len(self.records))
        greens = point_greens(self.records, self.mechanism, depth, self.structure)
        return diffraction_gains(self.records, greens)

    def run(self, depths: Any, tau1: Any, tau2: Any, weight: Any) -> tuple[Subevents, np.ndarray]:
        """The subevents [depth, trial, subevent], and the misfit after each."""
        records, total = self.records, len(tau1)
        values = self.along.size * self.down.size * records._sampling.size
        most = min(at_once("correlations of subevents", values), at_once("trials of subevents"))
        chunks = -(-total // most)
        size, unit = -(-total // chunks), abs(records.data).max()
        shared = self.problem(np.float32), records._sampling, self.onsets, self.count
        starts = range(0, total, size)

        def work() -> Any:
            for depth in depths:
                gain = self.gain(depth)
                data = (records.data / gain[:, None] / unit).astype(np.float32)
                own = weight * records._boost(gain)
                columns = [x.astype(np.float32) for x in (tau1, tau2, own / own.max())]
                for at in starts:
                    rows = (pad_rows(x[at : at + size], size) for x in columns)
                    yield Trials(np.array(depth, np.float32), data, *rows), *shared

        found = concatenate(run_chunks(pursue, work(), len(depths) * len(starts)))
        picks = Picks(*(x.reshape(len(depths), -1, self.count)[:, :total] for x in found))
        row, column = np.divmod(picks.point, self.along.size)
        moment = picks.moment.astype(float) * unit * MOMENT_UNIT
        places = picks.onset * float(records.step), self.along[column], self.down[row]
        return jax.device_get(
            Subevents(moment, *places, tau1[:, None], tau2[:, None])
        ), picks.misfit.astype(float)


@dataclass(frozen=True)
class SubeventScan:
    """Every inversion of a scan: `misfit[depth, pair]`, and `subevents[depth, pair, subevent]`.

    `instability[depth]` is how far the pairs' cumulative moments stray from their mean, as a share
    of the final moment. A wrong depth tends to make it large.
    """

    depth: np.ndarray
    tau1: np.ndarray
    tau2: np.ndarray
    misfit: np.ndarray
    subevents: Subevents
    instability: np.ndarray


@dataclass(frozen=True)
class SubeventFit:
    """The best `subevents` in the order found, with their hypocentre's `depth` and their records.

    `misfit` is the share of the records' weighted sum of squares that is left, and `history` that
    after each subevent of the search. Diffracted traces were divided by a `gain`; if all are
    diffracted, `moment` is NaN and the subevents' own have no scale.
    """

    subevents: Subevents
    depth: float
    moment: float
    misfit: float
    history: np.ndarray
    synthetic: np.ndarray
    gain: np.ndarray
    scan: SubeventScan
    _search: Search = field(repr=False)
    _steps: int = field(default=0, repr=False)


def fit_of(
    search: Search, subevents: Subevents, depth: float, history: np.ndarray, scan: SubeventScan
) -> SubeventFit:
    records, gain = search.records, search.gain(depth)
    subevents = subevents[subevents.moment > 0]
    if not len(subevents):
        raise InputError("no subevent fits the records", "Check the mechanism and the polarities.")
    made = synthetics(
        subevents,
        search.mechanism,
        depth,
        records.rays,
        float(records.step),
        records.data.shape[1],
        structure=search.structure,
        start=float(records.start),
        instrument=records.instrument,
    )
    synthetic = gain[:, None] * np.asarray(made, float)
    moment = float(subevents.moment.sum()) if has_scale(records) else np.nan
    misfit = normalised_misfit(records, synthetic, gain)
    return SubeventFit(subevents, depth, moment, misfit, history, synthetic, gain, scan, search)


def _instability(subevents: Subevents, time: np.ndarray) -> np.ndarray:
    released = np.array([np.cumsum(each.rate(time), axis=-1, dtype=float) for each in subevents])
    return released.std(axis=1).mean(axis=-1) / np.maximum(released[..., -1].mean(axis=1), 1e-30)


def _listed(name: str, values: Any) -> np.ndarray:
    values = np.ravel(doubles(values))
    require_finite(name, values)
    if not values.size:
        raise InputError(f"{name} is empty")
    return values


def prepare_search(
    records: Records,
    mechanism: Mechanism,
    depths: np.ndarray,
    along: Any,
    down: Any,
    count: int,
    duration: float | None,
    max_velocity: float | None,
    structure: Structure | None,
) -> Search:
    require_one_plane(mechanism)
    require_counts(count=count)
    require_positive("max_velocity", 1 if max_velocity is None else max_velocity)
    last, structure = records.end.max(), structure or Structure()
    duration = last if duration is None else duration
    require(
        "duration",
        duration,
        lambda x: (x > 0) & (x <= last + 1e-9),
        f"from 0 to the records' end, {last:g} s",
    )
    checked_depth(depths, structure)
    along, down = _listed("along", along), _listed("down", down)
    if depths.min() + down.max() * np.sin(np.radians(float(mechanism.dip))) < structure.water_depth:
        raise InputError(
            f"for a hypocentre at {depths.min():g} m, the whole grid is above the rock"
        )
    size = 100.0 * along.size * down.size * len(records) * records._sampling.size
    require_memory("the grid's wavelets", size, "Take fewer grid points, or a longer step.")
    onsets, slowest = int(duration / records.step + 1e-6) + 1, 1 / (max_velocity or np.inf)
    return Search(records, mechanism, structure, along, down, onsets, int(count), slowest)


@host_only
def find_subevents(
    records: Records,
    mechanism: Mechanism,
    depths: ArrayLike,
    along: ArrayLike,
    down: ArrayLike,
    tau1: ArrayLike,
    tau2: ArrayLike,
    *,
    count: int = 30,
    duration: float | None = None,
    max_velocity: float | None = None,
    structure: Structure | None = None,
) -> SubeventFit:
    """Fit `count` subevents in turn, each at the grid point and onset that lower the misfit most.

    The grid is every pair of `along` and `down`, in m from the hypocentre on the mechanism's given
    plane, less any points above the rock. Onsets run up to `duration` s. None may reach a station
    before P, or need a rupture faster than `max_velocity`. Several `depths`, or pairs of
    `tau1` and `tau2`, which broadcast together, are scanned; the least misfit wins.
    """
    depths = _listed("depth", depths)
    search = prepare_search(
        records, mechanism, depths, along, down, count, duration, max_velocity, structure
    )
    shapes = Subevents(0.0, 0.0, 0.0, 0.0, np.asarray(tau1, float), np.asarray(tau2, float)).shape
    tau1, tau2 = (_listed("tau1 or tau2", np.broadcast_to(x, shapes)) for x in (tau1, tau2))
    found, misfits = search.run(depths, tau1, tau2, np.tile(records.weight, (len(tau1), 1)))
    time = np.arange(0, records.step * search.onsets + (tau1 + tau2).max(), records.step)
    scan = SubeventScan(depths, tau1, tau2, misfits[..., -1], found, _instability(found, time))
    best = np.unravel_index(scan.misfit.argmin(), scan.misfit.shape)
    return fit_of(search, found[best], float(depths[best[0]]), misfits[best], scan)
