"""The [event] and [waveforms] tables, which the jobs on seismograms share."""

from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from jaxseis import io
from jaxseis._errors import InputError
from jaxseis.core import Instrument, Mechanism, Trace
from jaxseis.core._trace import require_named
from jaxseis.jobs._config import (
    Angle,
    InputFile,
    InputFiles,
    Latitude,
    Longitude,
    Moment,
    NotNegative,
    Number,
    Positive,
    Table,
    input_path,
)

_ORIGIN, _PLANE = ("time", "longitude", "latitude", "depth_km"), ("strike", "dip", "rake")


class EventTable(Table):
    """A key that is given replaces the value in the file."""

    path: InputFile | None = None
    time: Moment | None = None
    longitude: Longitude | None = None
    latitude: Latitude | None = None
    depth_km: Annotated[NotNegative, Field(le=800)] | None = None
    strike: Angle | None = None
    dip: Annotated[NotNegative, Field(le=90)] | None = None
    rake: Angle | None = None

    def values(self, names: tuple[str, ...]) -> list[Any]:
        known = self.model_dump(exclude_none=True)
        if self.path is not None:
            catalog = io.read_catalog(input_path(self.path))
            if len(catalog) != 1:
                raise InputError(f"the event's file has {len(catalog)} events, not one")
            known = catalog.iloc[0].dropna().to_dict() | known
        if missing := [name for name in names if name not in known]:
            raise InputError(f"the event has no {' or '.join(missing)}", "Add it.")
        return [known[name] for name in names]

    def origin(self) -> tuple[np.datetime64, float, float, float]:
        """The time, longitude, latitude and depth in m."""
        time, longitude, latitude, depth = self.values(_ORIGIN)
        return pd.Timestamp(time).to_datetime64(), longitude, latitude, 1e3 * depth

    def mechanism(self) -> Mechanism:
        return Mechanism(*self.values(_PLANE))

    def inputs(self) -> list[str]:
        return [self.path] if self.path else []


class InstrumentTable(Table):
    kind: Literal["wwssn", "galvanometer", "displacement", "velocity", "acceleration"]
    magnification: Number | None = None
    periods_s: tuple[Positive, Positive] | None = None
    damping: tuple[Positive, Positive] | None = None
    at_period_s: Positive | None = None

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if self.kind == "galvanometer" and self.periods_s is None:
            raise InputError("a galvanometer needs periods_s", "Give the seismometer's first.")
        if self.kind != "galvanometer" and (self.periods_s or self.damping or self.at_period_s):
            raise InputError("periods_s, damping and at_period_s are for a galvanometer")
        self.instrument()
        return self

    def instrument(self) -> Instrument:
        size = 1.0 if self.magnification is None else self.magnification
        if self.periods_s is not None:
            (first, second), (own, other) = self.periods_s, self.damping or (1, 1)
            return Instrument.galvanometer(first, second, own, other, size, self.at_period_s)
        if self.kind == "wwssn":
            return Instrument.wwssn() if self.magnification is None else Instrument.wwssn(size)
        return Instrument.ground(self.kind) * Instrument(gain=size)


class StationInstrumentTable(InstrumentTable):
    stations: list[str] = ["*"]


class WaveformsTable(Table):
    paths: Annotated[InputFiles, Field(min_length=1)]
    responses: InputFiles = []
    stations: InputFile | None = None
    instruments: list[StationInstrumentTable] = []
    exclude: list[str] = []
    weights: dict[str, NotNegative] = {}
    clip: Positive | None = None
    skip_bad: bool = False

    def inputs(self) -> list[str]:
        return [*self.paths, *self.responses, *([self.stations] if self.stations else [])]

    def traces(self, paths: list[str] | None = None) -> list[Trace]:
        """Those of its own files, or of others from the same stations."""
        traces = io.read_waveforms(
            [input_path(name) for name in paths or self.paths],
            [input_path(name) for name in self.responses],
            stations=self.stations and io.read_stations(input_path(self.stations)),
            instruments={name: x.instrument() for x in self.instruments for name in x.stations},
        )
        if paths is None:
            for what in ("exclude", "weights"):
                require_named(what, getattr(self, what), [trace.name for trace in traces])
        return [trace for trace in traces if {trace.name, trace.station}.isdisjoint(self.exclude)]
