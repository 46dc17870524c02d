"""The tables of a tsunami-inversion config."""

from typing import Any, Literal

import pandas as pd

from jaxseis import tsunami
from jaxseis.core._units import to_si
from jaxseis.io._run_tables import subfaults_from
from jaxseis.jobs._config import Count, InputFile, JobConfig, NotNegative, Number, Positive, Table
from jaxseis.jobs._tsunami.gauges import GaugesTable
from jaxseis.jobs._tsunami.observed import RecordsTable
from jaxseis.jobs._tsunami.relief import ReliefTable
from jaxseis.jobs._tsunami.source import Parts, RuptureTable, SubfaultRow

_Range = tuple[Number, Number] | Literal[False] | None


class GreensTable(Table):
    path: InputFile | None = None
    interval_s: Positive | None = None
    step_s: Positive | None = None
    coriolis: bool = False
    dispersion: bool = False


class SlipTable(Table):
    non_negative: bool = True
    smoothing: NotNegative | Literal["auto"] = 0.0
    equalise: bool = False
    windows: Parts = 1
    window_s: Positive | None = None
    jackknife: bool = True
    keep: list[str] = []
    checkerboard: Count = 1


class FaultFitTable(Table):
    start: SubfaultRow
    starts: Parts = 4
    longitude: _Range = None
    latitude: _Range = None
    depth_km: _Range = None
    strike: _Range = None
    dip: _Range = None
    length_km: _Range = None
    width_km: _Range = None
    rake: _Range = None

    def fault(self) -> tsunami.Subfaults:
        return subfaults_from(pd.DataFrame([self.start.model_dump()]))

    def ranges(self) -> dict[str, Any]:
        given = self.model_dump(exclude={"start", "starts"}, exclude_none=True)
        ranges = to_si({key: ends or None for key, ends in given.items()})
        return {name: None if ends is None else tuple(ends) for name, ends in ranges.items()}


class InversionConfig(JobConfig):
    relief: ReliefTable
    source: RuptureTable
    gauges: GaugesTable
    records: RecordsTable
    greens: GreensTable = GreensTable()
    inversion: SlipTable = SlipTable()
    fault_fit: FaultFitTable | None = None
