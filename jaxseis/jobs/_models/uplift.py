"""The displacement of the ground, on a map or at stations."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxseis import io, okada
from jaxseis._errors import InputError
from jaxseis.core._geography import true_north
from jaxseis.jobs._config import input_path
from jaxseis.jobs._coulomb.config import MapTable
from jaxseis.jobs._doubts import explains_little, variance_reduction
from jaxseis.jobs._job import Tables
from jaxseis.jobs._models.base import Model, Output, Parameter, Setting, Values, log_normal_density
from jaxseis.jobs._nodes import map_nodes

_AXES = {"east": "Eastward motion", "north": "Northward motion", "up": "Uplift"}


class Uplift(Model):
    values_per_row = 3
    at: Any

    def __init__(self, setting: Setting) -> None:
        self.source, self.parameters = setting.source, setting.source_parameters()
        model = self.source.model
        if setting.fitting or setting.config.stations:
            self.path = (table := setting.table("stations")).path
            self.observed = io.read_displacements(input_path(self.path), columns=table.columns)
            places = self.observed[["name", "longitude", "latitude"]]
            with setting.file.blame("stations"):
                self.at = model.projection.to_local(places["longitude"], places["latitude"])
                if setting.fitting:
                    self._read_data()
        else:
            with setting.file.blame("map"):
                if (area := setting.table("map", MapTable())).depth_km:
                    raise InputError("the uplift is that of the surface", "Leave depth_km out.")
                self.path, (places, *self.at) = None, map_nodes(model, area.nodes(model))
        self.north = np.zeros(len(places))
        if model.origin is not None:
            self.north = true_north(model.projection, places["longitude"], places["latitude"])
        self.outputs = {name: Output(label, "m", places) for name, label in _AXES.items()}

    def _read_data(self) -> None:
        moved, error = (
            self.observed.reindex(columns=[name + end for name in _AXES]).to_numpy(float)
            for end in ("_m", "_error_m")
        )
        known = ~np.isnan(moved)
        if not known.any():
            raise InputError("the stations have no east_m, north_m or up_m to fit")
        self.parameters["station_noise_m"] = Parameter(0.0 if (error[known] > 0).all() else None, 0)
        self.rows = {"index": np.arange(len(moved)), "moved": np.nan_to_num(moved), "known": known}
        self.rows["error"] = np.where(known, np.nan_to_num(error), 1)

    def describe(self) -> list[str]:
        count = len(self.north)
        where = f"{count} stations from {self.path}" if self.path else f"{count:,} nodes of a map"
        return [f"The ground's displacement at {where}."]

    def prepare(self, likely: Values) -> PyTree:
        places = self.source.prepare(okada.displacement, *self.at, np.zeros(len(self.north)))
        return places | {
            "sin": np.sin(np.radians(self.north)),
            "cos": np.cos(np.radians(self.north)),
        }

    def _moved(self, values: Values, at: PyTree) -> Array:
        """Along each place's own east and north."""
        x, y, up = jnp.unstack(self.source.field(okada.displacement, values, at), axis=-1)
        return jnp.stack([x * at["cos"] - y * at["sin"], x * at["sin"] + y * at["cos"], up], -1)

    def predict(self, values: Values, arrays: PyTree) -> dict[str, Array]:
        return dict(zip(_AXES, self._moved(values, arrays).T, strict=True))

    def log_likelihood(self, values: Values, rows: PyTree, arrays: PyTree) -> Array:
        made = self._moved(values, jax.tree.map(lambda x: x[rows["index"]], arrays))
        each = log_normal_density(
            rows["moved"] - made, jnp.hypot(rows["error"], values["station_noise_m"])
        )
        return jnp.where(rows["known"], each, 0).sum(axis=-1)

    def fitted(self, values: Values, arrays: PyTree) -> Tables:
        made = jax.jit(self.predict)(values, arrays)
        kept = self.observed.filter(regex="^(name|longitude|latitude|(east|north|up)(_error)?_m)$")
        return {"stations": kept.assign(**{f"fitted_{n}_m": np.asarray(made[n]) for n in _AXES})}

    def doubts(self, values: Values, arrays: PyTree, tables: Tables) -> list[str]:
        names = [f"{name}_m" for name in _AXES if f"{name}_m" in tables["stations"]]
        observed, made = (
            tables["stations"][[lead + x for x in names]].to_numpy() for lead in ("", "fitted_")
        )
        return explains_little("The fit of the stations", variance_reduction(observed, made))
