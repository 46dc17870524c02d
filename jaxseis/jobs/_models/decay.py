"""One law for the rate of a whole sequence."""

from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, PyTree

from jaxseis._errors import InputError
from jaxseis.aftershocks._parameters import make_law
from jaxseis.aftershocks._windows import windows, within
from jaxseis.jobs._doubts import gains_little, steady_log_likelihood
from jaxseis.jobs._job import Tables
from jaxseis.jobs._models.base import Model, Output, Parameter, Setting, Values
from jaxseis.jobs._models.config import PeriodTable

_POSITIVE, _TIMES = Parameter(None, 0), 25
# Each law's fields under their names in a config.
COLUMNS = {
    "background_rate": "background_per_day",
    "c": "c_days",
    "t0": "t0_days",
    "duration": "duration_days",
    "stress_step": "stress_step_mpa",
    "a_sigma": "a_sigma_mpa",
}
LAWS = {
    "omori": {
        "k": _POSITIVE,
        "c": _POSITIVE,
        "p": Parameter(),
        "background_rate": Parameter(0.0, 0),
    },
    "stretched-exponential": dict.fromkeys(("total", "t0", "q"), _POSITIVE)
    | {"background_rate": Parameter(0.0, 0)},
    "dieterich": dict.fromkeys(("background_rate", "a_sigma", "duration"), _POSITIVE)
    | {"stress_step": Parameter()},
}


class Decay(Model):
    def __init__(self, setting: Setting, law: str) -> None:
        self.law, self.notes = law, []
        self.parameters = {COLUMNS.get(name, name): each for name, each in LAWS[law].items()}
        self.period = period = setting.table("period", PeriodTable())
        sequence = setting.sequence if setting.fitting else None
        with setting.file.blame("period"):
            if sequence is None and period.end_days is None:
                raise InputError("this model needs end_days under [period]")
            ends = period.start_days or 0, period.end_days
            start, end = sequence.period(period.start_days, period.end_days) if sequence else ends
            self.holes = [*(sequence.gaps if sequence else ()), *period.exclude_days]
            self.spans = windows(start, end, self.holes)
            if sequence is not None:
                used = within(sequence.days, self.spans)
                events = sequence.events.keep("in the period", used)
                self.observed, self.rows = events.rows.reset_index(drop=True), sequence.days[used]
                self.notes = [*events.describe(setting.table("catalog").path), *sequence.notes]
        self.times = np.geomspace(start or end / 1e4, end, _TIMES)
        self.outputs = {
            "count": Output(f"Events expected from day {start:g} to {end:g}", ""),
            "rate": Output("Rate", "per_day", pd.DataFrame({"time_days": self.times})),
        }

    def describe(self) -> list[str]:
        period = f"from day {self.spans[0, 0]:g} to {self.spans[-1, 1]:g}"
        return [*self.notes, f"The {self.law} law, {period}."]

    def _law(self, values: Values) -> Any:
        fields = {name: values[COLUMNS.get(name, name)] for name in LAWS[self.law]}
        a_sigma = fields.pop("a_sigma", None)
        return make_law(self.law, fields, a_sigma)

    def prepare(self, likely: Values) -> PyTree:
        return {"spans": self.spans, "times": self.times}

    def predict(self, values: Values, arrays: PyTree) -> dict[str, Array]:
        rate = self._law(values).rate(arrays["times"])
        return {"count": -self.overall(values, arrays), "rate": rate}

    def log_likelihood(self, values: Values, rows: PyTree, arrays: PyTree) -> Array:
        return self._law(values).log_rate(rows)

    def overall(self, values: Values, arrays: PyTree) -> Array:
        return -self._law(values).count(*arrays["spans"].T).sum()

    def doubts(self, values: Values, arrays: PyTree, tables: Tables) -> list[str]:
        each, rest = jax.jit(
            lambda: (self.log_likelihood(values, self.rows, arrays), self.overall(values, arrays))
        )()
        gain = float(each.sum() + rest) - steady_log_likelihood(len(each), self.spans)
        return gains_little(f"The {self.law} law", gain, len(each))
