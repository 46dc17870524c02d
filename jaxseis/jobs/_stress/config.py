"""The keys of a `stress` config."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from jaxseis._errors import InputError
from jaxseis.jobs._catalog import CatalogTable, RegionTable, SelectionTable
from jaxseis.jobs._config import (
    Angle,
    Count,
    JobConfig,
    Moment,
    NonEmpty,
    NotNegative,
    Number,
    Point,
    Positive,
    Resamples,
    Table,
)
from jaxseis.stress import StressModel
from jaxseis.stress._events import FEWEST_EVENTS
from jaxseis.stress._methods import Method

_Events = Annotated[Count, Field(ge=FEWEST_EVENTS)]


class InversionTable(Table):
    method: Method = "exact"
    known_planes: bool = False
    friction: NotNegative | None = None
    prove_within_deg: Positive | None = None
    bootstrap: Resamples = 1000
    monte_carlo: Resamples = 0
    mechanism_error_deg: Annotated[Number, Field(ge=0, le=120)] | None = None

    @model_validator(mode="after")
    def _suits_the_method(self) -> Self:
        for key, method in (("friction", "iterative"), ("prove_within_deg", "exact")):
            if getattr(self, key) is not None and self.method != method:
                raise InputError(f"{key} is only for the {method} method", "Remove it.")
        return self


class Axis(Table):
    azimuth: Angle
    plunge: Annotated[Number, Field(ge=-90, le=90)]


class Reference(Table):
    sigma1: Axis
    sigma3: Axis
    ratio: Annotated[Number, Field(ge=0, le=1)]

    def model(self) -> StressModel:
        first, third = ((axis.azimuth, axis.plunge) for axis in (self.sigma1, self.sigma3))
        return StressModel.from_axes(first, third, self.ratio)


class SequenceTable(RegionTable):
    name: str
    start: Moment
    end: Moment
    reference: Reference | None = None
    significance: Annotated[Number, Field(gt=0, lt=1)] = 0.05

    def region(self) -> dict[str, Any]:
        return self.model_dump(include=set(RegionTable.model_fields))


class SegmentationTable(Table):
    order: Literal["distance", "time"] = "distance"
    line: list[Point] | None = None
    references: NonEmpty[Reference] | None = None
    boundaries: list[Point] | None = None
    boundary_times: list[Moment] | None = None
    significance: Annotated[Number, Field(ge=0.001, lt=1)] = 0.05
    min_events: _Events = 15
    windows: list[_Events] = [17, 25, 31]
    split_at: Literal["all", "first-order"] = "all"

    @model_validator(mode="after")
    def _suits_the_order(self) -> Self:
        if self.order == "distance" and self.line is None:
            raise InputError("ordering by distance needs a line", 'Add one, or set order = "time".')
        for key in ("line", "boundaries") if self.order == "time" else ("boundary_times",):
            if getattr(self, key) is not None:
                raise InputError(f'{key} has no use with order = "{self.order}"', "Remove it.")
        if len(set(self.windows)) < len(self.windows):
            raise InputError("windows lists a size twice")
        return self


class StressConfig(JobConfig):
    catalog: CatalogTable
    selection: SelectionTable = SelectionTable()
    sequences: list[SequenceTable] = []
    inversion: InversionTable = InversionTable()
    segmentation: SegmentationTable | None = None
