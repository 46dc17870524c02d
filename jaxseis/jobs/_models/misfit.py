"""The misfit of focal mechanisms to a stress model."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from jaxseis import stress
from jaxseis.core import Mechanism
from jaxseis.core._orientation import axis_vector
from jaxseis.jobs._catalog import SelectionTable
from jaxseis.jobs._doubts import warned
from jaxseis.jobs._events import with_mechanisms
from jaxseis.jobs._job import Tables
from jaxseis.jobs._models.base import Model, Output, Parameter, Setting, Values

# Degrees. Errors in the mechanisms explain no more.
_HETEROGENEOUS = 9.0
_COLUMNS = ["strike", "dip", "rake", "weight", "known"]


def _stress(values: Values) -> stress.StressModel:
    """With no roll, σ3 is level. It turns about σ1, downward on the right."""
    azimuth, plunge = values["sigma1_azimuth"], values["sigma1_plunge"]
    level, steep = axis_vector(azimuth + 90, 0 * plunge), axis_vector(azimuth, plunge + 90)
    first, roll = axis_vector(azimuth, plunge), jnp.radians(values["sigma3_roll"])
    third = jnp.cos(roll) * level + jnp.sin(roll) * steep
    return stress.StressModel(jnp.stack([first, jnp.cross(third, first), third]), values["ratio"])


def _misfits(values: Values, rows: PyTree) -> Array:
    planes = Mechanism(rows["strike"], rows["dip"], rows["rake"])
    return stress.misfit(_stress(values), planes, known=rows["known"])


class Misfit(Model):
    starts = 64  # It has many pits.

    def __init__(self, setting: Setting) -> None:
        self.catalog, selection = (
            setting.table("catalog"),
            setting.table("selection", SelectionTable()),
        )
        # Moving windows go by time.
        timed = bool(getattr(getattr(setting.config, "sets", None), "window", None))
        self.events = with_mechanisms(setting.file, self.catalog, selection, needs_time=timed)
        self.observed = self.events.rows.reset_index(drop=True)
        self.rows = {
            name: self.observed[name].to_numpy(bool if name == "known" else float)
            for name in _COLUMNS
        }
        self.parameters = dict.fromkeys(
            ("sigma1_azimuth", "sigma1_plunge", "sigma3_roll"), Parameter()
        )
        self.parameters["ratio"] = Parameter(None, 0, 1)
        if setting.fitting:
            self.parameters["misfit_scale_deg"] = Parameter(None, 0)
        self.outputs = {
            "mean_misfit": Output("Mean misfit", "deg"),
            "misfit": Output("Misfit of each event", "deg", self.observed[["row"]]),
        }

    def describe(self) -> list[str]:
        return self.events.describe(self.catalog.path)

    def prepare(self, likely: Values) -> PyTree:
        return self.rows

    def predict(self, values: Values, arrays: PyTree) -> dict[str, Array]:
        each, weights = _misfits(values, arrays), arrays["weight"]
        return {"mean_misfit": (each * weights).sum() / weights.sum(), "misfit": each}

    def log_likelihood(self, values: Values, rows: PyTree, arrays: PyTree) -> Array:
        """Misfits are exponential, as Gephart & Forsyth (1984) take them."""
        scale = values["misfit_scale_deg"]
        return -rows["weight"] * (_misfits(values, rows) / scale + jnp.log(scale))

    def doubts(self, values: Values, arrays: PyTree, tables: Tables) -> list[str]:
        mean = float(jax.jit(self.predict)(values, arrays)["mean_misfit"])
        doubt = f"The mean misfit is {mean:.1f}°, so one stress does not explain these mechanisms."
        return warned([doubt] * (mean > _HETEROGENEOUS))
