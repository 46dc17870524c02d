"""One set of events under one source: a row of Tables 1 and 2 of Gross & Bürgmann (1998)."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxseis import aftershocks, coulomb, okada
from jaxseis._errors import InputError
from jaxseis.core._slip_geometry import mean_plane
from jaxseis.core._slip_model import SlipModel
from jaxseis.core._units import in_units
from jaxseis.jobs._background.config import BackgroundConfig
from jaxseis.jobs._job import Announce, Record, Tables
from jaxseis.jobs._loading import field_of
from jaxseis.jobs._sequence import Sequence

_COLUMNS = {"magnitude": "magnitude_mpa", "shear": "shear_mpa", "density": "density_kg_m3"}
_DAY = 86_400.0


def _columns(parameters: dict[str, Any]) -> dict[str, Any]:
    return in_units(parameters, *(_COLUMNS.get(name, name) for name in parameters))


class Case:
    """`centre` is the hypocentre, in the frame of the model."""

    def __init__(
        self, config: BackgroundConfig, sequence: Sequence, model: SlipModel, centre: Any
    ) -> None:
        self.config, self.model, events = config, model, sequence.events
        stress, on_edge = field_of(okada.stress, model, *events.places)
        events = events.keep("off the edges of the source", ~on_edge)
        self.sequence, self.places = sequence.narrowed(events), events.places
        self.days, settings = self.sequence.days, config.inversion
        self.sequence.background_rate()
        distance = np.linalg.norm(self.places.T - centre, axis=1)
        shells = (
            settings.shells if settings.radii_km is None else np.multiply(settings.radii_km, 1e3)
        )
        self.hypocentres = coulomb.Hypocentres(
            stress[~on_edge], self.places[2], distance, self.days > 0, shells
        )
        self.plane = (
            config.mainshock.plane.mechanism() if config.mainshock.plane else mean_plane(model)
        )
        self.last_day = config.stressing.days or np.inf
        count, bins = np.sum((self.days > 0) & (self.days <= self.last_day)), config.stressing.bins
        if count < bins:
            raise InputError(f"{count} aftershocks cannot fill {bins} bins", "Use fewer bins.")

    def _steps(self, background: coulomb.BackgroundStress, friction: float) -> np.ndarray:
        tensors = background.at(self.hypocentres.depth)
        return np.asarray(coulomb.optimal(self.hypocentres.stress, friction, background=tensors))

    def _stressing(self, steps: np.ndarray, key: Any, clusters: Any, resamples: int) -> Any:
        used, settings = self.days <= self.last_day, self.config.stressing
        return aftershocks.stressing_rate(
            steps[used],
            self.days[used] > 0,
            self.sequence.covered(end=0),
            self.sequence.covered(0, self.last_day),
            key,
            bins=settings.bins,
            intercept=settings.intercept,
            resamples=resamples,
            clusters=clusters[used],
        )

    def _rates(self, steps: np.ndarray, key: Any, clusters: Any) -> tuple[Record, Tables]:
        try:
            found = self._stressing(steps, key, clusters, self.config.stressing.bootstrap)
        except InputError as error:  # The inversion stands without it.
            return {"no_rate": error.cause}, {}
        row = {"merged_bins": found.merged, "fewest_before": found.before.min()}
        row |= {"standard_error_pa_per_day": found.standard_error}
        for name, line in (("least_squares", found.least_squares), ("l1", found.least_absolute)):
            rates = zip(("", "_low", "_high"), (line.rate, *line.interval()), strict=True)
            row |= {f"{name}{end}_pa_per_day": rate for end, rate in rates}
            row |= {f"{name}_slope_per_mpa": 1e6 * line.slope, f"{name}_intercept": line.intercept}
        bins = {name: getattr(found, name) for name in ("ratio", "before", "after")}
        return row, {"bins": pd.DataFrame({"step_mpa": found.step / 1e6} | bins)}

    def _samples(
        self, ensemble: coulomb.BackgroundEnsemble, key: Any, clusters: Any
    ) -> pd.DataFrame:
        def rate(number: int, friction: float) -> float:
            steps = self._steps(ensemble.background[number], friction)
            try:
                return self._stressing(steps, key, clusters, 1).least_squares.rate
            except InputError:
                return np.inf

        shear = {"shear": np.asarray(ensemble.background.shear_on(self.plane))}
        rates = [rate(*each) for each in enumerate(ensemble.parameters["friction"])]
        return pd.DataFrame(_columns(ensemble.parameters | shear) | {"rate_pa_per_day": rates})

    def _shells(self, t: np.ndarray) -> pd.DataFrame:
        shell, after = self.hypocentres.shell, self.hypocentres.after
        radii = np.r_[0, self.hypocentres.radii, self.hypocentres.distance.max()] / 1e3
        columns = {"shell": np.arange(len(t)) + 1, "inner_km": radii[:-1], "outer_km": radii[1:]}
        counts = {"before": np.bincount(shell[~after]), "after": np.bincount(shell[after])}
        return pd.DataFrame(columns | counts | {"t": t})

    def run(self, name: str, resamples: int, key: Any, announce: Announce) -> Tables:
        search_key, resample_key, rate_key = jax.random.split(key, 3)
        settings, hypocentres = self.config.inversion, self.hypocentres
        announce(f"Searching: {name}")
        east, north, depth = self.places
        clusters = coulomb.clusters(
            east,
            north,
            depth,
            _DAY * self.days,
            hypocentres.distance,
            radius=1e3 * settings.cluster_radius_km,
            interval=_DAY * settings.cluster_days,
        )
        found = coulomb.BackgroundProblem(hypocentres).solve(
            key=search_key,
            ranges=settings.ranges(),
            resamples=resamples,
            resample_key=resample_key,
            clusters=clusters,
            **settings.model_dump(include={"rounds", "models", "refine"}),
        )
        (fit, ensemble), steps = found.details, found.predicted
        rates, tables = self._rates(steps, rate_key, clusters)
        row: Record = {
            "name": name,
            "before": np.sum(self.days < 0),
            "after": np.sum(self.days > 0),
        }
        best = {"score": fit.score, "shear": float(fit.background.shear_on(self.plane))}
        row |= _columns(fit.parameters | best) | {
            "reference_depth_km": hypocentres.mean_depth / 1e3
        }
        pressures = coulomb.fluid_pressures(fit.parameters["density"], hypocentres.mean_depth)
        row |= {f"{kind}_pressure_mpa": float(x) / 1e6 for kind, x in pressures._asdict().items()}
        row |= {"at_bound": " ".join(_columns(dict.fromkeys(fit.at_bound, 0))), "loose": ""}
        row["status"] = found.status
        if ensemble is not None:
            tables["samples"] = self._samples(ensemble, rate_key, clusters)
            row["loose"] = " ".join(_columns(dict.fromkeys(ensemble.loose, 0)))
        events = {"shell": hypocentres.shell + 1, "cluster": clusters, "step_mpa": steps / 1e6}
        return tables | {
            "models": pd.DataFrame([row | {"no_rate": ""} | rates]),
            "shells": self._shells(fit.t),
            "events": self.sequence.events.rows.assign(**events),
            "trials": pd.DataFrame({n: x.ravel() for n, x in _columns(fit.trials).items()}),
        }
