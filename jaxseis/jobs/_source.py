"""The tables that give faults: a slip file, or rectangles written out in the config."""

from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from jaxseis import io
from jaxseis._errors import InputError
from jaxseis.core import Elastic, Fault, Mechanism, Projection
from jaxseis.core._geography import true_north
from jaxseis.core._slip_model import Origin, SlipModel
from jaxseis.jobs._config import (
    AboveGround,
    Angle,
    InputFile,
    Latitude,
    Longitude,
    NonEmpty,
    NotNegative,
    Number,
    Point,
    Positive,
    Table,
    input_path,
)
from jaxseis.jobs._wording import counted


class PlaneTable(Table):
    strike: Angle
    dip: Annotated[Number, Field(ge=0, le=90)]
    rake: Angle

    def mechanism(self) -> Mechanism:
        return Mechanism(self.strike, self.dip, self.rake)


class FaultRow(PlaneTable):
    name: str = ""
    longitude: Longitude | None = None
    latitude: Latitude | None = None
    east_km: Number | None = None
    north_km: Number | None = None
    depth_km: NotNegative
    length_km: Positive
    width_km: Positive
    slip_m: Number = 0.0
    opening_m: Number = 0.0

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        given = self.has("longitude", "latitude", "east_km", "north_km")
        if given not in ([True, True, False, False], [False, False, True, True]):
            raise InputError("a fault needs longitude and latitude, or east_km and north_km")
        return self

    def values(self, origin: Origin | None) -> list[Any]:
        """The arguments of a `Fault`."""
        if self.longitude is None or self.latitude is None or origin is None:
            east, north, turn = 1e3 * (self.east_km or 0), 1e3 * (self.north_km or 0), 0.0
        else:
            east, north = map(float, Projection(*origin).to_local(self.longitude, self.latitude))
            turn = true_north(Projection(*origin), self.longitude, self.latitude)
        depth, length, width = (1e3 * x for x in (self.depth_km, self.length_km, self.width_km))
        plane = [self.strike + turn, self.dip, length, width]
        return [east, north, depth, *plane, self.slip_m, self.rake, self.opening_m]


class FaultsTable(Table):
    path: InputFile | None = None
    format: str | None = None
    above_ground: AboveGround = "refuse"
    faults: NonEmpty[FaultRow] | None = None

    def read_about(self, origin: Point | None) -> SlipModel:
        if (self.path is None) == (self.faults is None):
            raise InputError("give the faults in one way: the path of a slip model, or faults")
        if self.path is not None:
            return io.read_slip_model(
                input_path(self.path), self.format, origin=origin, above_ground=self.above_ground
            )
        rows = self.faults or []
        places = [(row.longitude, row.latitude) for row in rows if row.longitude is not None]
        first: Any = origin or next(iter(places), None)
        centre = None if first is None else Origin(*first)
        faults = Fault(*np.transpose([row.values(centre) for row in rows]))
        return SlipModel(
            faults=faults,
            origin=centre,
            moment=float(faults.moment().sum()),
            segment=np.arange(len(rows)),
            names=tuple(row.name for row in rows),
        )


class SourceTable(FaultsTable):
    origin: Point | None = None
    shear_modulus_gpa: Annotated[Positive, Field(le=1000)] | None = None
    poisson: Annotated[Number, Field(gt=-1, lt=0.5)] | None = None

    def read(self) -> SlipModel:
        model = self.read_about(self.origin)
        if model.points is None and not (model.faults.slip.any() or model.faults.opening.any()):
            raise InputError("nothing slips or opens in the source", "Give a fault slip_m.")
        rigidity = 1e9 * (self.shear_modulus_gpa or 0) or model.medium.shear_modulus
        poisson = model.medium.poisson if self.poisson is None else self.poisson
        return replace(model, medium=Elastic(rigidity, poisson))

    def read_beside(self, main: SlipModel) -> SlipModel:
        """In the frame of the main source, and by default in its medium."""
        if self.origin is not None:
            raise InputError("only [source] takes an origin, which all the faults share")
        medium = {
            "shear_modulus_gpa": main.medium.shear_modulus / 1e9,
            "poisson": main.medium.poisson,
        }
        missing = {name: float(x) for name, x in medium.items() if getattr(self, name) is None}
        return self.model_copy(update=missing | {"origin": main.origin}).read()


def describe_source(model: SlipModel) -> list[str]:
    moment = sum(float(source.moment(model.medium).sum()) for source in model.sources)
    size = f"a moment of {moment:.3g} N·m at {model.medium.shear_modulus / 1e9:.3g} GPa"
    patches = counted(sum(map(len, model.sources)), "patch", "es")
    return [f"The source has {patches}, and {size}.", *model.notes]
