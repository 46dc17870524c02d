"""Least squares for the sizes of point sources, for many sets of their delays at once.

Sources a wavelength apart or less make a badly conditioned problem, so all of it is in float64.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jaxseis._errors import InputError
from jaxseis.core._kernels import filter_jit, jit_with, quick_to_compile
from jaxseis.core._orientation import axis_vector
from jaxseis.core._sampling import delayed
from jaxseis.infer._linear import NormalEquations
from jaxseis.infer._resample import bootstrap
from jaxseis.infer._room import require_memory
from jaxseis.infer._sizes import at_once
from jaxseis.modes._catalogue import Modes
from jaxseis.modes._excitation import checked_depth
from jaxseis.modes._maps import PhaseMap, along_path, is_fundamental
from jaxseis.modes._records import Records
from jaxseis.modes._summation import Clock, on_device, require_within, step_spectra

# The most that a filter may pass, of its peak, where the catalogue has no modes.
_MOST_LEAK = 0.1


def require_band(records: Records, max_frequency: float) -> None:
    frequency = max_frequency * np.geomspace(1e-3, 1e3, 601)
    gain = abs(records.filter.response(frequency))
    highest = min(frequency[gain > _MOST_LEAK * gain.max()].max(), 0.45 / records.step)
    require_within([highest], max_frequency)


def horizontal(records: Records) -> np.ndarray:
    """Which traces have weight, and feel toroidal modes."""
    return (abs(records.sensor_dip) < 89) & (records.weight > 0)


def require_kinds(records: Records, spheroidal: bool, toroidal: bool) -> None:
    if not spheroidal or (horizontal(records).any() and not toroidal):
        cause = f"the records need {'toroidal' if spheroidal else 'spheroidal'} modes too"
        raise InputError(cause, 'Solve for the kind "all".')


def stations_of(records: Records) -> np.ndarray:
    """A number for the station of each trace that has weight."""
    places = np.c_[records.longitude % 360, records.latitude][records.weight > 0].round(2)
    return np.unique(places, axis=0, return_inverse=True)[1].ravel()


def require_room(records: Records, modes: Modes, trials: int, sources: int) -> None:
    size = Clock(records._sampling, modes.max_frequency).whole.size
    values = (trials + 2 * sources) * len(records) * size + 4 * at_once(
        "trial delays"
    ) * sources * size
    values += 2 * trials * len(records) * sources**2
    require_memory("the inversion", 8.0 * values, "Take a longer step, or fewer trials.")


_shaping = quick_to_compile(filter_jit(Clock.shaping))


def unit_spectra(
    records: Records,
    modes: Modes,
    maps: Sequence[PhaseMap],
    tensors: Any,
    origins: Any,
    half: float,
) -> np.ndarray:
    """Of the samples of each trace from each source, [trace, source, bin]."""
    clock = Clock(records._sampling, modes.max_frequency)
    checked_depth(origins[:, 2], modes)
    require_kinds(records, (~modes.toroidal & (modes.l > 0)).any(), modes.toroidal.any())
    stations, sensors = (
        np.c_[records.longitude, records.latitude],
        axis_vector(records.sensor_azimuth, records.sensor_dip),
    )

    def summed(some: Modes, rows: Any) -> np.ndarray:
        trace, source = (x.ravel() for x in np.meshgrid(rows, range(len(origins)), indexing="ij"))
        paths = tensors[source], origins[source], stations[trace], sensors[trace, None]
        spectra = step_spectra(on_device(some, np.float64), paths, clock, True)
        return np.reshape(spectra, (len(rows), len(origins), -1))

    # The overtones are the same for every path, and so are summed for all at once.
    moved = is_fundamental(modes) & bool(maps)
    spectra = 0 if moved.all() else summed(modes[~moved], range(len(records)))
    if moved.any():
        own = (along_path(modes[moved], maps, records.origin, station) for station in stations)
        spectra = spectra + np.concatenate([summed(some, [row]) for row, some in enumerate(own)])
    shaping = _shaping(clock, records.instrument * records.filter, np.array(half, float))
    return spectra * np.asarray(shaping)


def levelled(series: Any, used: Any) -> Any:
    """A record's baseline is never known, so data and synthetics each lose their mean."""
    return (series - (series * used).sum(-1, keepdims=True) / used.sum(-1, keepdims=True)) * used


@jit_with(static=["clock"])
def normal_equations(
    spectra: Array, delays: Array, data: Array, used: Array, clock: Clock
) -> tuple[Array, Array]:
    """For each trace and each row of delays."""

    def trace(rows: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        def trial(delay: Array) -> tuple[Array, Array]:
            shifts = delayed(clock.laplace(data.dtype), delay)
            greens = levelled(clock.signal(rows[0] * shifts), rows[2])
            normal, target = (
                jnp.matmul(greens, x, precision="highest") for x in (greens.T, rows[1])
            )
            return normal, target

        return jax.lax.map(trial, delays, batch_size=at_once("trial delays"))

    return jax.lax.map(trace, (spectra, data, used))


@jit_with(static=["clock"])
def _made(spectra: Array, delays: Array, sizes: Array, used: Array, clock: Clock) -> Array:
    def trial(rows: tuple[Array, Array]) -> Array:
        shifts = rows[1][:, None].astype(spectra.dtype) * delayed(
            clock.laplace(used.dtype), rows[0]
        )
        return levelled(clock.signal((spectra * shifts).sum(axis=1)), used)

    return jax.lax.map(trial, (delays, sizes))


def synthetic_records(
    records: Records, modes: Modes, spectra: np.ndarray, delays: np.ndarray, sizes: np.ndarray
) -> np.ndarray:
    """[trial, trace, sample], each at the level of its record."""
    clock, used = Clock(records._sampling, modes.max_frequency), records.used.astype(float)
    level = records.data - levelled(records.data, used)
    return np.asarray(_made(spectra, delays, sizes, used, clock)) + level


@dataclass(frozen=True)
class Trials:
    """The normal equations of each trace, with a trial for each Earth model and row of delays."""

    records: Records
    equations: NormalEquations

    @classmethod
    def pose(
        cls,
        records: Records,
        models: Sequence[tuple[Modes, np.ndarray]],
        delays: np.ndarray,
        non_negative: bool,
    ) -> Self:
        """Each model is a catalogue with its spectra."""
        used = records.used.astype(float)
        data, sampling = levelled(records.data, used), records._sampling
        parts = [
            normal_equations(spectra, delays, data, used, Clock(sampling, modes.max_frequency))
            for modes, spectra in models
        ]
        normal, target = (np.stack(each, axis=1) for each in zip(*parts, strict=True))
        return cls(records, NormalEquations(normal, target, (data**2).sum(axis=1), non_negative))

    def solve(self, counts: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The sizes and the normalised misfit, for each row of how often the traces count."""
        weights = self.records.weight**2 * (np.ones((1, 1)) if counts is None else counts)
        sizes, power = self.equations.solve(weights), weights @ self.equations.power
        return sizes, self.equations.residual(sizes, weights) / power[:, None, None]

    def resampled(self, key: PRNGKeyArray, resamples: int) -> tuple[np.ndarray, np.ndarray]:
        """As `solve`, for resamples of the stations. The components of one are drawn together."""
        live, station = self.records.weight > 0, stations_of(self.records)
        if station.max() < 2:
            raise InputError("a bootstrap needs three stations or more")

        def estimate(drawn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            counts = np.zeros((len(drawn), len(live)))
            counts[:, live] = drawn
            return self.solve(counts)

        return bootstrap(estimate, int(live.sum()), key, resamples, clusters=station)
