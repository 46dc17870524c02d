"""A point source from its teleseismic P waves, or from its long-period waves."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxseis import bodywave, modes
from jaxseis.infer._parameter import Given, Named, Parameter
from jaxseis.infer._problem import Problem
from jaxseis.jobs._bodywave.config import StructureTable
from jaxseis.jobs._job import Tables
from jaxseis.jobs._models.base import Model, Output, Setting, own_values
from jaxseis.jobs._models.config import CentroidTable
from jaxseis.jobs._modes.earth import ModesTable
from jaxseis.modes._linear import require_band
from jaxseis.modes._problem import long_wave_parameters


class _Traces(Model):
    """`name` is that of the config's table of waveforms, and of the table of the fit."""

    name: str
    label: str
    built: Problem

    def _read(self, setting: Setting, noise: str) -> dict[str, Parameter]:
        self.event, self.table = setting.table("event"), setting.table(self.name)
        with setting.file.blame("event"):
            self.origin = self.event.origin()
        with setting.file.blame(self.name):
            self.records = records = self.table.records(self.origin)
        self.trace, sample = np.nonzero(records.used)
        columns = {"name": np.array(records.names)[self.trace], "trace": self.trace + 1}
        self.samples = pd.DataFrame(columns | {"time_s": records.time[sample]})
        self.observed = self.samples[records.weight[self.trace] > 0]
        places = pd.DataFrame({"name": records.names})
        self.outputs = {f"{self.name}_peak": Output(f"Peak of the {self.label}", "", places)}
        self.errors, parameters = setting.errors(noise, "", "s")
        return parameters

    def describe(self) -> list[str]:
        return self.table.describe(
            self.records, f"with {len(self.samples):,} samples of {self.label}"
        )

    def predict(self, values: Named, prepared: Problem) -> dict[str, Array]:
        sizes = abs(prepared.predict(own_values(prepared, values)))
        return {
            f"{self.name}_peak": jax.ops.segment_max(sizes, self.trace, len(self.records), True)
        }

    def fitted(self, predicted: np.ndarray) -> Tables:
        return {
            self.name: self.samples.assign(
                observed=np.asarray(self.built.observed), fitted=predicted
            )
        }


class PWaves(_Traces):
    name, label = "p_waves", "P waves"

    def __init__(self, setting: Setting) -> None:
        noise = self._read(setting, "p_noise")
        with setting.file.blame("structure"):
            structure = setting.table("structure", StructureTable()).structure()
        with setting.file.blame("event"):
            source = bodywave.Subevents(1, 0, 0, 0, 1, 1), self.event.mechanism(), self.origin[3]
        with setting.file.blame(self.name):
            self.built = bodywave.RecordProblem(
                self.records, *source, structure=structure, errors=self.errors
            )
        self.parameters = self.built.parameters | noise
        for name in ("moment", "tau1", "tau2"):
            self.parameters[name] = replace(self.parameters[name], default=None)

    def problem(self, given: Given) -> Problem:
        return self.built


class LongWaves(_Traces):
    name, label = "long_waves", "long waves"

    def __init__(self, setting: Setting) -> None:
        noise, file = self._read(setting, "long_period_noise"), setting.file
        self.modes, self.maps = setting.table("modes", ModesTable()), setting.table("maps", [])
        self.earth, centroid = (
            setting.table("earth").earth(),
            setting.table("centroid", CentroidTable()),
        )
        with file.blame("modes"):
            self.modes.check(self.earth)
            self.modes.require_for(self.records)
            require_band(self.records, self.modes.max_frequency)
        for table in self.maps:
            table.read(None)
        with file.blame("event"):
            plane = None if centroid.tensor else self.event.mechanism()
        self.depths = 1e3 * np.unique(centroid.depths_km) if centroid.depths_km else None
        self.source: Any = plane
        if plane is not None and centroid.along_km:
            self.source = modes.Subevents.along_strike(
                self.origin[1:], plane, 1e3 * np.array(centroid.along_km)
            )
        depths = () if self.depths is None else self.depths.tolist()
        self.parameters = long_wave_parameters(plane, len(centroid.along_km or ()), depths) | noise

    def problem(self, given: Given) -> Problem:
        catalogue = self.modes.catalogue(self.earth)
        options: dict[str, Any] = {
            "depths": self.depths,
            "maps": [table.read(catalogue) for table in self.maps],
        }
        self.built = modes.RecordProblem(
            self.records, catalogue, self.source, errors=self.errors, **options
        )
        return self.built
