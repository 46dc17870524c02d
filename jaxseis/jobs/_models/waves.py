"""A source's tsunami at some gauges. The waves are computed once, for all draws."""

from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, PyTree

from jaxseis import tsunami
from jaxseis._errors import InputError
from jaxseis.jobs._doubts import explains_little, variance_reduction
from jaxseis.jobs._job import Tables
from jaxseis.jobs._models.base import Model, Output, Parameter, Setting, Values, log_normal_density
from jaxseis.jobs._models.config import SeaTable
from jaxseis.jobs._tsunami.gauges import describe_gauges
from jaxseis.jobs._tsunami.relief import describe_basin
from jaxseis.tsunami._greens import Clock
from jaxseis.tsunami._system import check_records, design
from jaxseis.tsunami._uplift import ground_of, listed

_INTERVAL = 60.0
# So many draws mark out the region. Later ones that go further lose only some of their rim.
_AROUND = 1024


class Waves(Model):
    lanes = 2
    notes: list[str] = []

    def __init__(self, setting: Setting) -> None:
        self.source, self.parameters = setting.source, setting.source_parameters()
        file, model, self.sea = setting.file, self.source.model, setting.table("waves", SeaTable())
        self.relief, gauges = setting.table("relief"), setting.table("gauges")
        self.basin, self.coupling = (
            self.relief.basin(file),
            self.sea.coupling_in(float(model.medium.poisson)),
        )
        with file.blame("source"):
            ground_of(self.basin, listed(self._subfaults(model.faults), self.basin), self.coupling)
        with file.blame("gauges"):
            self.gauges = gauges.placed(gauges.read(), self.basin)
        table = setting.table("records") if setting.fitting else None
        with file.blame("waves"):
            if (self.sea.duration_h is None) == (table is None) or (table and self.sea.interval_s):
                cause = "duration_h and interval_s are for a sweep, which needs the first"
                raise InputError(cause, "A fit takes its times from [records].")
            self.records = table.read(file, list(self.gauges["name"])) if table else self._blanks()
            self.duration = max(record.time[-1] for record in self.records)
            Clock.of(self.basin, self.duration, self.sea.step_s, None)
        sizes = [len(record.time) for record in self.records]
        self.gauge = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        places = self.gauges[["name", "longitude", "latitude"]]
        self.outputs = {"height": Output("Greatest height", "m", places)}
        if setting.fitting:
            with file.blame("records"):
                self._read_data(places)

    def _blanks(self) -> list[tsunami.Record]:
        interval = self.sea.interval_s or _INTERVAL
        if not 1 <= (count := 3600 * self.sea.duration_h / interval) <= 1e6:
            raise InputError(f"a gauge would have {count:.3g} samples", "Change interval_s.")
        time = interval * np.arange(int(count + 1e-9) + 1)
        return [tsunami.Record(time, 0 * time)] * len(self.gauges)

    def _read_data(self, places: pd.DataFrame) -> None:
        check_records(self.records, len(places))
        self.parameters["noise_m"] = Parameter(None, 0)
        series = {
            "time_s": np.concatenate([record.time for record in self.records]),
            "observed_m": np.concatenate([record.height for record in self.records]),
            "weight": np.array([record.weight for record in self.records])[self.gauge],
        }
        self.samples = places.iloc[self.gauge].reset_index(drop=True).assign(**series)
        used = np.flatnonzero(series["weight"])
        self.observed, self.block = self.samples.iloc[used].reset_index(drop=True), len(used)
        self.rows = {"index": used} | {
            name: series[name][used] for name in ("observed_m", "weight")
        }

    def _subfaults(self, faults: Any) -> tsunami.Subfaults:
        model = self.source.model
        rise = model.rise if self.sea.rise_s is None else self.sea.rise_s
        placed = tsunami.Subfaults.from_faults(faults, model.projection)
        return placed.replace(delay=model.delay, rise=rise)

    def describe(self) -> list[str]:
        samples = f"{len(self.gauge):,} samples of the waves, over {self.duration / 3600:.3g} h."
        return [
            *describe_basin(self.basin, self.relief.path),
            *describe_gauges(self.gauges),
            samples,
            *self.notes,
        ]

    def prepare(self, likely: Values) -> PyTree:
        at = self.gauges["longitude"].to_numpy(float), self.gauges["latitude"].to_numpy(float)
        options = self.sea.model_dump(include={"coriolis", "dispersion"})
        options |= {"step": self.sea.step_s, "coupling": self.coupling}
        if not self.source.moves:
            return np.hstack([self._basis(*part, at, options) for part in self.source.parts()])
        around, given = (
            jax.jit(self.source.subfault)(likely),
            self._subfaults(self.source.model.faults),
        )
        possible = np.isfinite(jax.tree.leaves(around)).all(axis=0)
        if not possible.any():
            raise InputError("the parameters give no fault that can be", "Check their ranges.")
        if given.delay is not None and given.rise is not None:
            options |= {"delay": float(given.delay[0]), "rise": float(given.rise[0])}
        times, pressure = zip(*((x.time, x.pressure) for x in self.records), strict=True)
        around = around[possible]
        sea = tsunami.response(
            self.basin, around[:_AROUND], *at, times, pressure=pressure, **options
        )
        if self.sea.tolerance:
            sea = sea.reduced(around, self.sea.tolerance)
            cells = f"The lift at {len(sea._ground.cells):,} cells gave the tested records"
            found = f"{cells} to within {sea.error:.2%} of their peaks."
            self.notes = [
                found if sea.error else "No fewer cells meet the tolerance: all are used."
            ]
        return sea

    def _basis(
        self, faults: Any, groups: np.ndarray, at: tuple[Any, Any], options: dict
    ) -> np.ndarray:
        greens = tsunami.greens(self.basin, self._subfaults(faults), *at, self.duration, **options)
        units = [design(greens, n, record, 1, 0.0) for n, record in enumerate(self.records)]
        return np.concatenate(units) @ (groups * np.asarray(faults.slip)).T

    def _heights(self, values: Values, arrays: PyTree) -> Array:
        if self.source.moves:
            return arrays.heights(self.source.subfault(values))
        return self.source.combine(values, arrays)

    def predict(self, values: Values, arrays: PyTree) -> dict[str, Array]:
        heights = self._heights(values, arrays).reshape(len(self.gauges), -1)
        return {"height": heights.max(axis=1)}

    def log_likelihood(self, values: Values, rows: PyTree, arrays: PyTree) -> Array:
        residual = rows["observed_m"] - self._heights(values, arrays)[rows["index"]]
        return log_normal_density(residual, values["noise_m"] / rows["weight"])

    def fitted(self, values: Values, arrays: PyTree) -> Tables:
        made = np.asarray(eqx.filter_jit(self._heights)(values, arrays))
        samples = self.samples[["name", "time_s", "observed_m"]]
        return {"records": samples.assign(gauge=self.gauge + 1, fitted_m=made)}

    def doubts(self, values: Values, arrays: PyTree, tables: Tables) -> list[str]:
        observed, made = tables["records"][["observed_m", "fitted_m"]].to_numpy().T
        return explains_little("The fit of the records", variance_reduction(observed, made))
