"""The keys of a `background-stress` config."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from jaxseis.core._units import to_si
from jaxseis.coulomb._space import checked_ranges
from jaxseis.jobs._catalog import SelectionTable
from jaxseis.jobs._config import (
    Count,
    JobConfig,
    Latitude,
    Longitude,
    NotNegative,
    Number,
    Positive,
    Table,
)
from jaxseis.jobs._sequence import MainshockTable, SequenceCatalogTable
from jaxseis.jobs._source import PlaneTable, SourceTable

_Range = Annotated[
    tuple[Number, Number], BeforeValidator(lambda x: (x, x) if isinstance(x, int | float) else x)
]
_Several = Annotated[Count, Field(ge=1, le=100_000)]
_Resamples = Annotated[Count, Field(le=10_000)]


class LocatedMainshockTable(MainshockTable):
    hypocentre: tuple[Longitude, Latitude, NotNegative] | None = None
    plane: PlaneTable | None = None


class SearchTable(Table):
    shells: _Several = 8
    radii_km: list[Positive] | None = None
    rounds: _Several = 10
    models: _Several = 1000
    refine: bool = True
    bootstrap: _Resamples = 100
    cluster_radius_km: Positive = 10.0
    cluster_days: Positive = 10.0
    magnitude_mpa: _Range = (1.0, 1000.0)
    phi: _Range = (0.0, 1.0)
    friction: _Range = (-0.5, 1.0)
    density_kg_m3: _Range = (-2700.0, 2700.0)

    def ranges(self) -> dict[str, Any]:
        names = {"magnitude_mpa", "phi", "friction", "density_kg_m3"}
        return checked_ranges(to_si(self.model_dump(include=names)))

    @model_validator(mode="after")
    def _has_sound_ranges(self) -> Self:
        self.ranges()
        return self


class StressingTable(Table):
    days: Positive | None = None
    bins: Annotated[Count, Field(ge=3)] = 20
    intercept: bool = True
    bootstrap: _Several = 1000


class SubsetTable(SelectionTable):
    name: str
    source: SourceTable | None = None
    bootstrap: _Resamples = 0


class BackgroundConfig(JobConfig):
    source: SourceTable
    catalog: SequenceCatalogTable
    selection: SelectionTable = SelectionTable()
    mainshock: LocatedMainshockTable = LocatedMainshockTable()
    inversion: SearchTable = SearchTable()
    stressing: StressingTable = StressingTable()
    subsets: list[SubsetTable] = []
