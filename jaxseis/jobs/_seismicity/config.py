"""The keys of a seismicity job."""

from typing import Annotated, Literal

from pydantic import Field

from jaxseis.jobs._catalog import CatalogTable, SelectionTable
from jaxseis.jobs._config import Angle, JobConfig, Moment, Point, Positive, Positives, Table


class AreaTable(Table):
    time: Moment
    windows_days: Positives = [1.0, 10.0, 100.0]
    selection: SelectionTable = SelectionTable()
    weighting: Literal["count", "energy"] = "count"
    smoothing_km: Positive = 15.0
    threshold: Positive = 1.5
    strike: Angle | None = None


class SectionTable(Table):
    line: Annotated[list[Point], Field(min_length=2)]
    width_km: Positive


class SeismicityConfig(JobConfig):
    catalog: CatalogTable
    selection: SelectionTable = SelectionTable()
    slices_km: Positives = [70.0, 160.0, 250.0]
    sections: list[SectionTable] = []
    area: AreaTable | None = None
