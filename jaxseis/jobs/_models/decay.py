"""One law for the rate of a whole sequence."""

import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxseis import aftershocks
from jaxseis._errors import InputError
from jaxseis.aftershocks._parameters import LawName
from jaxseis.aftershocks._times_problem import law_at, law_parameters
from jaxseis.aftershocks._windows import windows, within
from jaxseis.infer._parameter import Given, Named
from jaxseis.jobs._models.base import Model, Output, Setting
from jaxseis.jobs._models.config import PeriodTable

_TIMES = 25


class Decay(Model):
    def __init__(self, setting: Setting, law: LawName) -> None:
        self.law, self.parameters, self.notes = law, law_parameters(law, "day"), []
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
                self.observed, self.days = events.rows.reset_index(drop=True), sequence.days[used]
                self.notes = [*events.describe(setting.table("catalog").path), *sequence.notes]
        self.times = np.geomspace(start or end / 1e4, end, _TIMES)
        self.outputs = {
            "count": Output(f"Events expected from day {start:g} to {end:g}", ""),
            "rate": Output("Rate", "per_day", pd.DataFrame({"time_days": self.times})),
        }

    def describe(self) -> list[str]:
        period = f"from day {self.spans[0, 0]:g} to {self.spans[-1, 1]:g}"
        return [*self.notes, f"The {self.law} law, {period}."]

    def problem(self, given: Given, background: bool = False) -> aftershocks.TimesProblem:
        period = self.spans[0, 0], self.spans[-1, 1]
        return aftershocks.TimesProblem(
            self.days, self.law, *period, background, exclude=self.holes
        )

    def prepare(self, given: Given) -> tuple[np.ndarray, np.ndarray]:
        return self.spans, self.times

    def predict(self, values: Named, prepared: tuple[Array, Array]) -> dict[str, Array]:
        law, (spans, times) = law_at(self.law, values), prepared
        return {"count": law.count(*spans.T).sum(), "rate": law.rate(times)}
