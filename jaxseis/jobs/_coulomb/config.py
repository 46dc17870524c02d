"""The keys of a `coulomb` config."""

from pydantic import Field

from jaxseis.jobs._catalog import CatalogTable, SelectionTable
from jaxseis.jobs._config import Angle, JobConfig, NotNegative
from jaxseis.jobs._loading import BackgroundTable, FailureTable
from jaxseis.jobs._nodes import AreaTable, SectionTable
from jaxseis.jobs._source import FaultsTable, SourceTable


class MapTable(AreaTable):
    depth_km: NotNegative | None = None


class ReceiversTable(FaultsTable):
    rake: Angle | None = None


class CoulombConfig(JobConfig):
    source: SourceTable
    failure: FailureTable = FailureTable()
    background: BackgroundTable | None = None
    map: MapTable = MapTable()
    sections: list[SectionTable] = Field(default=[SectionTable()])
    receivers: ReceiversTable = ReceiversTable()
    catalog: CatalogTable | None = None
    selection: SelectionTable | None = None
