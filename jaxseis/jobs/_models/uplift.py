"""The displacement of the ground, on a map or at stations."""

from typing import Any

import numpy as np
from jaxtyping import Array

from jaxseis import io, okada
from jaxseis._errors import InputError
from jaxseis.infer._parameter import Given, Named
from jaxseis.infer._problem import Problem
from jaxseis.jobs._config import input_path
from jaxseis.jobs._coulomb.config import MapTable
from jaxseis.jobs._job import Tables
from jaxseis.jobs._models.base import Model, Output, Setting, source_parameters
from jaxseis.jobs._nodes import map_nodes
from jaxseis.okada._problem import Surface
from jaxseis.okada._rupture import Source

_AXES = {"east": "Eastward motion", "north": "Northward motion", "up": "Uplift"}


class Uplift(Model):
    values_per_row = 3
    at: Any

    def __init__(self, setting: Setting) -> None:
        self.source, model = setting.source, setting.slip_model
        self.parameters = source_parameters(self.source)
        if setting.fitting or setting.config.stations:
            self.path = (table := setting.table("stations")).path
            self.observed = io.read_displacements(input_path(self.path), columns=table.columns)
            places = self.observed[["name", "longitude", "latitude"]]
            with setting.file.blame("stations"):
                self.at = model.projection.to_local(places["longitude"], places["latitude"])
                if setting.fitting:
                    self._read_data(setting)
        else:
            with setting.file.blame("map"):
                if (area := setting.table("map", MapTable())).depth_km:
                    raise InputError("the uplift is that of the surface", "Leave depth_km out.")
                self.path, (places, *self.at) = None, map_nodes(model, area.nodes(model))
        self.outputs = {name: Output(label, "m", places) for name, label in _AXES.items()}

    def _read_data(self, setting: Setting) -> None:
        self.observed = self.observed.reset_index(drop=True)
        self.moved, error = (
            self.observed.reindex(columns=[name + end for name in _AXES]).to_numpy(float)
            for end in ("_m", "_error_m")
        )
        if np.isnan(self.moved).all():
            raise InputError("the stations have no east_m, north_m or up_m to fit")
        self.measured, usual = (
            np.nan_to_num(error),
            0.0 if (error[~np.isnan(self.moved)] > 0).all() else None,
        )
        self.errors, noise = setting.errors("station_noise", "m", "m", usual)
        self.parameters |= noise

    def describe(self) -> list[str]:
        count = len(self.at[0])
        where = f"{count} stations from {self.path}" if self.path else f"{count:,} nodes of a map"
        return [f"The ground's displacement at {where}."]

    def problem(self, given: Given) -> Problem:
        places = self.observed["longitude"], self.observed["latitude"]
        return okada.DisplacementProblem(
            self.source, *places, self.moved, self.measured, errors=self.errors
        )

    def prepare(self, given: Given) -> tuple[Source, Surface]:
        return self.source, Surface(self.source, *self.at)

    def predict(self, values: Named, prepared: tuple[Source, Surface]) -> dict[str, Array]:
        source, surface = prepared
        return dict(zip(_AXES, surface.moved(source, values).T, strict=True))

    def fitted(self, predicted: np.ndarray) -> Tables:
        kept = self.observed.filter(regex="^(name|longitude|latitude|(east|north|up)(_error)?_m)$")
        made = {f"fitted_{name}_m": x for name, x in zip(_AXES, predicted.T, strict=True)}
        return {"stations": kept.assign(**made)}
