"""The misfit of focal mechanisms to a stress model."""

import jax
from jaxtyping import Array

from jaxseis import stress
from jaxseis.core._mechanism import Mechanism
from jaxseis.infer._parameter import Given, Named
from jaxseis.jobs._catalog import SelectionTable
from jaxseis.jobs._events import with_mechanisms
from jaxseis.jobs._models.base import Model, Output, Setting, own_values


class Misfit(Model):
    def __init__(self, setting: Setting) -> None:
        self.catalog = setting.table("catalog")
        selection = setting.table("selection", SelectionTable())
        # Moving windows go by time.
        timed = bool(getattr(getattr(setting.config, "sets", None), "window", None))
        self.events = with_mechanisms(setting.file, self.catalog, selection, needs_time=timed)
        self.observed = rows = self.events.rows.reset_index(drop=True)
        self.planes = jax.device_get(Mechanism.from_catalog(rows))
        self.data = {
            "weights": rows["weight"].to_numpy(float),
            "known": rows["known"].to_numpy(bool),
        }
        self.parameters = self.problem({}).parameters
        self.outputs = {
            "mean_misfit": Output("Mean misfit", "deg"),
            "misfit": Output("Misfit of each event", "deg", rows[["row"]]),
        }

    def describe(self) -> list[str]:
        return self.events.describe(self.catalog.path)

    def problem(self, given: Given) -> stress.MechanismProblem:
        return stress.MechanismProblem(self.planes, **self.data)

    def predict(self, values: Named, prepared: stress.MechanismProblem) -> dict[str, Array]:
        each, weights = prepared.predict(own_values(prepared, values)), prepared.weights
        return {"mean_misfit": (each * weights).sum() / weights.sum(), "misfit": each}
