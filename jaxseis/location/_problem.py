"""The arrival times of one event, for the shared solvers."""

import warnings
from collections.abc import Hashable, Mapping
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from numpy.typing import ArrayLike

from jaxseis._errors import InputError, InputWarning
from jaxseis.core._arrays import Values, floats, in_precision
from jaxseis.core._geography import EARTH_RADIUS, wrap_longitude
from jaxseis.core._layers import LayeredModel
from jaxseis.core._tracing import host_only
from jaxseis.infer._distributions import Uniform
from jaxseis.infer._doubts import Doubt
from jaxseis.infer._noise import Errors
from jaxseis.infer._own_search import Originals, searched
from jaxseis.infer._parameter import Named, Parameter
from jaxseis.infer._problem import Problem, observations
from jaxseis.infer._solution import Solution
from jaxseis.location._arrivals import first_arrival
from jaxseis.location._earth import Earth
from jaxseis.location._globe import offsets
from jaxseis.location._layers import flat_time
from jaxseis.location._locate import located, read
from jaxseis.location._readings import PICK_STATUS, Readings
from jaxseis.location._solve import DEEPEST
from jaxseis.location._weighting import Weighting
from jaxseis.location._zone import middle_of

# In m. The default ranges reach this far beyond the stations, or as far as the network is wide.
_MARGIN = 100e3
_LARGEST_RMS = 3.0  # errors of a pick

# What each status of `locate` is among those of a solution.
_DOUBTS = {
    "too few picks": ("unconstrained", "There are too few picks to locate the event."),
    "outside the model": ("at bound", "The event lies outside the model."),
    "not converged": ("not converged", "The location did not converge."),
    "at surface": ("at bound", "The event lies at the least depth that is allowed."),
    "unconstrained": ("unconstrained", "The picks do not fix the hypocentre."),
    "at layer boundary": ("rough intervals", "The event lies on a boundary between layers."),
    "two depths": ("several maxima", "A quite different depth fits nearly as well."),
}


class _Inputs(NamedTuple):
    """`readings` is None if the errors were given, which Geiger's method cannot follow."""

    epoch: np.ndarray
    readings: Readings | None
    model: LayeredModel | Earth


class PickProblem(Problem):
    """The P and S picks of one event, against first arrivals in layers, a slab or a grid.

    Its parameters are `longitude` and `latitude` in degrees, `hypocentre_depth` in m, and
    `origin_time` in s from the event's earliest pick, which is its `epoch`. By default they range
    well beyond the network. Its rows are the picks, with NaN for one that cannot be used.

    Parameters
    ----------
    picks, stations : DataFrame
        As for `locate`. Picks of several events need `infer.fit` with a set for each.
    model : LayeredModel, SphericalModel or GriddedModel
    errors : Errors, optional
        By default they are normal, with the `pick_error` of the weighting as their scale. A
        correlation is over the distance between stations, within one phase.
    weighting, delays, elevation
        As for `locate`. The weighting's tapers are not applied: use Student's t in their place.
    """

    observed: Array
    errors: Errors
    model: LayeredModel | Earth
    # Longitude, latitude and elevation; whether it is an S pick; and the event's number.
    _picks: tuple[Array, Array, Array]
    # West and east, south and north, top and bottom.
    _box: Array
    _originals: Originals[_Inputs] = eqx.field(static=True, repr=False)
    _phases: str = eqx.field(static=True, repr=False)
    name: ClassVar[str] = "picks"
    per_row: ClassVar[tuple[str, ...]] = ("_picks",)
    starts: ClassVar[int] = 16

    def __init__(
        self,
        picks: pd.DataFrame,
        stations: pd.DataFrame,
        model: LayeredModel | Earth,
        *,
        errors: Errors | None = None,
        weighting: Weighting | None = None,
        delays: pd.DataFrame | None = None,
        elevation: bool = True,
    ) -> None:
        readings = read(
            picks, stations, model, weighting=weighting, delays=delays, elevation=elevation
        )
        codes, counts = np.unique(readings.status[readings.status > 0], return_counts=True)
        causes = ", ".join(
            f"{n:,} ({PICK_STATUS[code]})" for code, n in zip(codes, counts, strict=True)
        )
        if not len(readings.order):
            raise InputError(f"no pick can be used: {causes}")
        if causes:
            warnings.warn(f"Some picks are not used: {causes}.", InputWarning, stacklevel=2)
        (block,) = readings.blocks(len(picks) + 1)
        earliest = np.full(block.size, np.inf)
        np.minimum.at(earliest, block.event, block.time)
        # A pick that is not used stands in the place of one that is.
        own = np.zeros(len(picks), int)
        own[block.rows], used = np.arange(len(block.rows)), readings.status == 0
        time = np.where(used, (block.time - earliest[block.event])[own], np.nan)
        middle = middle_of(*block.place)
        sites = np.c_[
            wrap_longitude(block.place[0], middle[0] - 180), block.place[1], block.elevation
        ]
        self.observed, self.model = (
            observations(time, time.shape),
            in_precision(model, jnp.result_type(float)),
        )
        self._picks = (
            floats(sites[own]),
            jax.device_put(block.shear[own]),
            jax.device_put(block.event[own].astype(np.int32)),
        )
        local = np.transpose(offsets(middle, sites.T[:2]))
        plain, errors = errors is None, errors or Errors(readings.weighting.pick_error)
        # A fit of many events with independent errors has no use for each pick's neighbours.
        places = local[own] if errors._correlated or block.size == 1 else None
        series = 2 * block.event + block.shear if errors._correlated else block.event
        self.errors = errors._of(
            "s", weights=block.weight[own] * used, at=places, series=series[own]
        )
        reach = max(_MARGIN, np.ptp(local, axis=0).max())
        degrees = np.degrees(reach / EARTH_RADIUS) / np.array([np.cos(np.radians(middle[1])), 1])
        low, high = sites[:, :2].min(axis=0) - degrees, sites[:, :2].max(axis=0) + degrees
        top = -max(block.elevation.max(), 0)
        self._box = floats(
            [(low[0], high[0]), np.clip([low[1], high[1]], -90, 90), (top, min(2 * reach, DEEPEST))]
        )
        late = np.nan_to_num(earliest, posinf=0)
        late = np.round(1e6 * late).astype("timedelta64[us]") if readings.dated else late
        inputs = _Inputs(readings.epoch + late, readings if plain else None, model)
        made = self.observed, self.errors, self.model, self._picks, self._box
        self._originals = Originals(inputs, made)
        self._phases = (
            "".join(np.where(block.shear[own], "S", "P")) if isinstance(model, Earth) else ""
        )

    @property
    def epoch(self) -> np.ndarray:
        """For each event, the time from which its `origin_time` and its observations count."""
        return self._originals.inputs.epoch

    @property
    def _separable(self) -> bool:
        """Rays in three dimensions need their phases before they are traced."""
        return not self._phases and super()._separable

    @property
    def model_parameters(self) -> dict[str, Parameter]:
        across, up, down = (Uniform(low, high) for low, high in self._box)
        return {
            "longitude": Parameter("degree", default=across),
            "latitude": Parameter("degree", -90, 90, default=up),
            "hypocentre_depth": Parameter("m", -9000, DEEPEST, default=down),
            "origin_time": Parameter("s", default=Uniform(-600, 10), start=-5.0, linear=True),
        }

    @property
    def _work(self) -> int:
        return self.rows * (1024 if self._phases else 8)

    def predict(self, parameters: Named) -> Array:
        """The time in s of each pick, from the epoch and less its station's delay."""
        values, (sites, shear, _) = self.complete(parameters), self._picks
        place, depth = (values["longitude"], values["latitude"]), values["hypocentre_depth"]
        if isinstance(self.model, Earth):
            time = first_arrival(
                self.model, *place, depth, *sites.T, phase=np.array(list(self._phases))
            )
        else:
            east, north = offsets(place, (sites[:, 0], sites[:, 1]))
            # The extra centimetre keeps the derivative finite beneath a station.
            time = flat_time(
                self.model, shear, jnp.sqrt(east**2 + north**2 + 1e-4), depth, sites[:, 2]
            )
        return values["origin_time"] + time.astype(self._dtype)

    def _doubts(self, values: Named, predicted: Array, used: Values | None) -> list[Doubt]:
        live, event = self.errors._live(self.observed, used), self._picks[2]
        several = (live & (event != event[live.argmax()])).any()
        text = "The picks are of several events. Choose one, or fit a set for each."
        return [
            Doubt("poor fit", text, several),
            *self.errors._doubts(self.name, values, self.observed, predicted, used),
        ]

    @host_only
    def solve(
        self,
        *,
        fixed_depth: ArrayLike | Mapping[Hashable, float] | None = None,
        min_depth: float | None = None,
        starts: ArrayLike | None = None,
    ) -> Solution:
        """Every event by itself, by Geiger's method as in `locate`.

        That method applies the tapers of the weighting, and takes no other `errors`.

        Parameters
        ----------
        fixed_depth, min_depth, starts
            Depths in m, as for `locate`.

        Returns
        -------
        Solution
            Its arrays have the shape (events,), and its `details` are the `Locations`. If the
            column `event` has categories, each is an event, even if it has no picks.
        """
        epoch, readings, model = self._originals.of(self)
        if readings is None:
            raise InputError("Geiger's method cannot use these errors", "Use infer.fit.")
        found = located(readings.held(fixed_depth, min_depth), model, starts)
        events, late = found.events, found.events["time"].to_numpy() - epoch
        values = {name: events[name].to_numpy() for name in ("longitude", "latitude")}
        values["hypocentre_depth"] = 1e3 * events["depth_km"].to_numpy()
        values["origin_time"] = late / np.timedelta64(1, "s") if readings.dated else late
        east, north = np.degrees(np.sqrt(found.covariance[:, [0, 1], [0, 1]].T) / EARTH_RADIUS)
        sizes = [east / np.cos(np.radians(values["latitude"])), north]
        sizes += [1e3 * events["depth_error_km"].to_numpy(), events["time_error_s"].to_numpy()]
        status = events["status"].to_numpy()
        doubts = [Doubt(*doubt, status == name) for name, doubt in _DOUBTS.items()]
        size = events["rms_s"].to_numpy() / readings.weighting.pick_error
        text = (
            "The residuals are {size:.2g} times the error of a pick. The weighting trims the "
            "largest, so the intervals are too narrow. Raise pick_error, or improve the model."
        )
        doubts.append(Doubt("residuals too large", text, size > _LARGEST_RMS, {"size": size}))
        errors, unknown = dict(zip(values, sizes, strict=True)), np.full(len(events), np.nan)
        return searched(self, "location", values, unknown, found, doubts, errors=errors)
