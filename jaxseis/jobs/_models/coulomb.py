"""A source's Coulomb stress, and the aftershocks that Dieterich's law makes of it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jaxseis import aftershocks, okada
from jaxseis._errors import InputError
from jaxseis.aftershocks._stable import log_sum
from jaxseis.aftershocks._windows import windows, within
from jaxseis.core import Mechanism
from jaxseis.core._mechanism import angles
from jaxseis.coulomb._receivers import failure_step
from jaxseis.jobs._aftershocks.forecast import Forecast
from jaxseis.jobs._coulomb.config import MapTable
from jaxseis.jobs._doubts import gains_little, warned
from jaxseis.jobs._job import Tables
from jaxseis.jobs._loading import FailureTable, Loading
from jaxseis.jobs._models.base import Model, Output, Parameter, Setting, Values
from jaxseis.jobs._models.config import PeriodTable
from jaxseis.jobs._nodes import map_nodes

# Of the aftershocks. More than this in a shadow bends a fit of the law.
_MOST_IN_SHADOW = 0.1


class _Loaded(Model):
    """`places` are the east, north and depth at which the step of stress is wanted."""

    places: Any

    def __init__(self, setting: Setting) -> None:
        self.source, self.fitting = setting.source, setting.fitting
        tables = setting.table("failure", FailureTable()), setting.table("background", None)
        self.loading = loading = Loading(self.source.model, *tables)
        self.parameters = setting.source_parameters()
        self.parameters["friction"] = Parameter(loading.friction, -2, 2)
        self.parameters["skempton"] = Parameter(loading.skempton, 0, 1)
        for name, angle in angles(loading.receiver, "receiver_").items():
            if not loading.has_background:
                self.parameters[name] = Parameter(float(angle))
        if setting.fitting:
            self._read_events(setting)

    def _read_events(self, setting: Setting) -> None:
        """A fit takes each event's place as given, so it needs no map of the background."""
        period, sequence = setting.table("period", PeriodTable()), setting.sequence
        with setting.file.blame("period"):
            start, end = sequence.period(period.start_days, period.end_days)
            holes = [*sequence.gaps, *period.exclude_days, (0, start)]
            self.spans = windows(min(sequence.start, 0), end, holes)
        with setting.file.blame("catalog"):
            events = sequence.events.placed(self.source.model)
            self.events = events.keep(
                "in the period", within(events.rows["days"].to_numpy(), self.spans)
            )
            days = self.events.rows["days"].to_numpy(float)
            if not days.min() < 0 < days.max():
                raise InputError("this fit needs events both before and after the mainshock")
        self.observed, self.places = self.events.rows.reset_index(drop=True), self.events.places
        self.rows = {"index": np.arange(len(days)), "days": days}
        self.notes = [*self.events.describe(setting.table("catalog").path), *sequence.describe()]

    def describe(self) -> list[str]:
        planes = self.loading.describe(self.loading.has_background)
        where = f"{len(self.places[0]):,} {'events' if self.fitting else 'places'}"
        return [*(self.notes if self.fitting else []), f"Coulomb stress at {where}, on {planes}."]

    def prepare(self, likely: Values) -> PyTree:
        at = self.source.prepare(okada.stress, *self.places)
        if self.loading.has_background:
            at["before"] = np.asarray(self.loading.before(jnp.asarray(self.places[2])))
        return {"at": at}

    def _step_mpa(self, values: Values, at: PyTree) -> Array:
        stress = self.source.field(okada.stress, values, at)
        plane = [values[name] for name in self.parameters if name.startswith("receiver_")]
        against = Mechanism(*plane) if plane else at["before"]
        return failure_step(stress, against, values["friction"], values["skempton"]) / 1e6

    def _at_events(self, values: Values, rows: PyTree, arrays: PyTree) -> Array:
        return self._step_mpa(values, jax.tree.map(lambda x: x[rows["index"]], arrays["at"]))


class Coulomb(_Loaded):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        if setting.fitting:
            self.parameters |= {"log_odds": Parameter(), "stress_scale_mpa": Parameter(None, 0)}
            return
        area, model = setting.table("map", MapTable()), self.source.model
        with setting.file.blame("map"):
            places, east, north = map_nodes(model, area.nodes(model))
        depth = area.depth(model)
        self.places = east, north, np.full(len(east), depth)
        self.outputs = {"coulomb": Output(f"Coulomb stress at {depth / 1e3:.3g} km", "mpa", places)}

    def predict(self, values: Values, arrays: PyTree) -> dict[str, Array]:
        return {"coulomb": self._step_mpa(values, arrays["at"])}

    def log_likelihood(self, values: Values, rows: PyTree, arrays: PyTree) -> Array:
        """Of coming after the mainshock, and not before. The odds grow as a large step does."""
        load = self._at_events(values, rows, arrays) / values["stress_scale_mpa"]
        return jax.nn.log_sigmoid(jnp.sign(rows["days"]) * (values["log_odds"] + jnp.arcsinh(load)))

    def doubts(self, values: Values, arrays: PyTree, tables: Tables) -> list[str]:
        each, after = (
            np.asarray(jax.jit(self.log_likelihood)(values, self.rows, arrays)),
            self.rows["days"] > 0,
        )
        even = np.log(np.where(after, after.mean(), 1 - after.mean()))
        return gains_little(
            "The stress", float(np.sum(each - even)), len(each), "a model with no stress"
        )


class Triggered(_Loaded):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        if setting.fitting:
            self.parameters |= dict.fromkeys(("a_sigma_mpa", "duration_days"), Parameter(None, 0))
            self.parameters["steady_share"] = Parameter(0.0, 0, 1)
            return
        table = setting.table("forecast")
        sequence = (
            None
            if table.background_per_km2_per_day or not setting.config.catalog
            else setting.sequence
        )
        with setting.file.blame("forecast"):
            if sequence is not None:
                sequence = sequence.narrowed(sequence.events.placed(self.source.model))
            self.forecast = forecast = Forecast(table, self.loading, sequence)
        self.notes = (
            [] if sequence is None else sequence.events.describe(setting.table("catalog").path)
        )
        places, east, north = map_nodes(self.source.model, forecast.axes)
        self.places = [
            x.ravel() for x in np.broadcast_arrays(east, north, forecast.depths[:, None])
        ]
        self.parameters |= {
            name: Parameter(getattr(table, name), 0) for name in ("a_sigma_mpa", "duration_days")
        }
        self.parameters["background_factor"] = Parameter(1.0, 0)
        when = f"from day {table.days[0]:g} to {table.days[1]:g}"
        self.outputs = {
            "total": Output(f"Events expected {when}", ""),
            "expected": Output("Events expected per cell", "", places),
        }

    def describe(self) -> list[str]:
        return super().describe() if self.fitting else [*self.notes, self.forecast.describe()]

    def prepare(self, likely: Values) -> PyTree:
        more = {"spans": self.spans} if self.fitting else {"rate": self.forecast.rate.ravel()}
        return super().prepare(likely) | more

    def predict(self, values: Values, arrays: PyTree) -> dict[str, Array]:
        rate = arrays["rate"] * values["background_factor"]
        steps = self._step_mpa(values, arrays["at"]).reshape(-1, len(rate))
        law = aftershocks.Dieterich(rate, steps, values["a_sigma_mpa"], values["duration_days"])
        expected = law.count(*self.forecast.settings.days).mean(axis=0)
        return {"total": expected.sum(), "expected": expected}

    def log_likelihood(self, values: Values, rows: PyTree, arrays: PyTree) -> Array:
        """Of each event's time, given its place. Some of the background may ignore the stress."""
        steps, steady = self._at_events(values, rows, arrays), values["steady_share"]
        law = aftershocks.Dieterich(
            1 - steady, steps, values["a_sigma_mpa"], values["duration_days"]
        )
        start, end = arrays["spans"].T[..., None]
        count = (law.count(start, end) + steady * (end - start)).sum(axis=0)
        return log_sum(law.log_rate(rows["days"]), steady, jnp.zeros_like(steady)) - jnp.log(count)

    def doubts(self, values: Values, arrays: PyTree, tables: Tables) -> list[str]:
        both = jax.jit(lambda *x: (self.log_likelihood(*x), self._at_events(*x)))
        each, steps = jax.device_get(both(values, self.rows, arrays))
        gain = each.sum() + len(each) * np.log(np.diff(self.spans).sum())
        lines = gains_little("Dieterich's law", float(gain), len(each))
        shadowed = np.mean(steps[self.rows["days"] > 0] < 0)
        if shadowed > _MOST_IN_SHADOW and not values["steady_share"] > 0:
            lines += warned(
                [
                    f"{shadowed:.0%} of the aftershocks lie in a stress shadow, where the law "
                    "allows next to none. That drives a_sigma_mpa up, to "
                    f"{float(values['a_sigma_mpa']):.3g} here; 0.01 to 0.1 is usual. Give "
                    "steady_share a prior, or check the source and the receivers."
                ]
            )
        return lines
