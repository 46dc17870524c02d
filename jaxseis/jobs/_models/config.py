"""The tables that describe a model."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from jaxseis._errors import InputError
from jaxseis.jobs._aftershocks.config import ForecastTable
from jaxseis.jobs._catalog import SelectionTable
from jaxseis.jobs._config import ColumnNames, InputFile, JobConfig, NotNegative, Positive, Table
from jaxseis.jobs._coulomb.config import MapTable
from jaxseis.jobs._loading import BackgroundTable, FailureTable
from jaxseis.jobs._nodes import PositiveSpan
from jaxseis.jobs._sequence import MainshockTable, SequenceCatalogTable
from jaxseis.jobs._source import SourceTable
from jaxseis.jobs._tsunami.gauges import GaugesTable
from jaxseis.jobs._tsunami.observed import RecordsTable
from jaxseis.jobs._tsunami.relief import ReliefTable
from jaxseis.jobs._tsunami.source import CouplingTable


class StationsTable(Table):
    path: InputFile
    columns: ColumnNames | None = None


class PeriodTable(Table):
    start_days: NotNegative | None = None
    end_days: Positive | None = None
    exclude_days: list[PositiveSpan] = []


class SeaTable(CouplingTable):
    duration_h: Positive | None = None
    interval_s: Positive | None = None
    step_s: Positive | None = None
    coriolis: bool = False
    dispersion: bool = False
    rise_s: NotNegative | None = None
    tolerance: Annotated[Positive, Field(lt=1)] | None = None


class ModelsConfig(JobConfig):
    model: Annotated[list[str], Field(min_length=1)]
    catalog: SequenceCatalogTable | None = None
    selection: SelectionTable | None = None
    mainshock: MainshockTable | None = None
    period: PeriodTable | None = None
    source: SourceTable | None = None
    failure: FailureTable | None = None
    background: BackgroundTable | None = None
    map: MapTable | None = None
    forecast: ForecastTable | None = None
    stations: StationsTable | None = None
    relief: ReliefTable | None = None
    gauges: GaugesTable | None = None
    records: RecordsTable | None = None
    waves: SeaTable | None = None

    @field_validator("model", mode="before")
    @classmethod
    def _one_or_many(cls, names: Any) -> Any:
        if isinstance(names, list) and any(names.count(name) > 1 for name in names):
            raise InputError("a model is listed twice")
        return [names] if isinstance(names, str) else names

    def given(self) -> list[str]:
        """The models' tables that the config has."""
        names = ModelsConfig.model_fields
        return [name for name in names if isinstance(getattr(self, name), Table)]

    def inputs(self) -> list[str]:
        names: list[Any] = [self.selection and self.selection.slab]
        names += [table and table.path for table in (self.catalog, self.source, self.stations)]
        for table in (self.relief, self.gauges, self.records):
            names += table.inputs() if table else []
        return [name for name in names if name]
