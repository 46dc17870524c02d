"""The [event] and [waveforms] tables, which the jobs on seismograms share."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from jaxseis import io
from jaxseis._errors import InputError
from jaxseis.core import Instrument, Mechanism, Trace
from jaxseis.core._trace import by_name, require_named, station_of
from jaxseis.io._catalog import read_events
from jaxseis.io._run_tables import as_grid
from jaxseis.io._stations import stations_in
from jaxseis.jobs._config import (
    Angle,
    ColumnNames,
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
from jaxseis.jobs._wording import counted

_ORIGIN, _PLANE = ("time", "longitude", "latitude", "depth_km"), ("strike", "dip", "rake")


class EventTable(Table):
    """A key that is given replaces the value in the file."""

    path: InputFile | None = None
    columns: ColumnNames | None = None
    time: Moment | None = None
    longitude: Longitude | None = None
    latitude: Latitude | None = None
    depth_km: Annotated[NotNegative, Field(le=800)] | None = None
    strike: Angle | None = None
    dip: Annotated[NotNegative, Field(le=90)] | None = None
    rake: Angle | None = None

    def known(self) -> dict[str, Any]:
        known = self.model_dump(exclude_none=True)
        if self.path is not None:
            spared: list[InputError] | None = [] if self.time else None
            catalog = read_events(input_path(self.path), columns=self.columns, time_errors=spared)
            if len(catalog) != 1:
                raise InputError(f"the event's file has {len(catalog)} events, not one")
            known = catalog.iloc[0].dropna().to_dict() | known
        return known

    def values(self, names: tuple[str, ...]) -> list[Any]:
        known = self.known()
        if missing := [name for name in names if name not in known]:
            raise InputError(f"the event has no {' or '.join(missing)}", "Add it.")
        return [known[name] for name in names]

    def origin(self) -> tuple[np.datetime64, float, float, float]:
        """The time, longitude, latitude and depth in m."""
        time, longitude, latitude, depth = self.values(_ORIGIN)
        return pd.Timestamp(time).to_datetime64(), longitude, latitude, 1e3 * depth

    def mechanism(self) -> Mechanism:
        return Mechanism(*self.values(_PLANE))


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

    def unit(self) -> str:
        unit = {"velocity": "m/s", "acceleration": "m/s²"}.get(self.kind, "m")
        if self.kind in ("wwssn", "galvanometer"):
            return "m on the paper"
        return unit if self.magnification is None else f"{1 / self.magnification:g} {unit}"

    def instrument(self) -> Instrument:
        size = 1.0 if self.magnification is None else self.magnification
        if self.periods_s is not None:
            (first, second), (own, other) = self.periods_s, self.damping or (1, 1)
            return Instrument.galvanometer(first, second, own, other, size, self.at_period_s)
        if self.kind == "wwssn":
            return Instrument.wwssn() if self.magnification is None else Instrument.wwssn(size)
        return Instrument.ground(self.kind) * Instrument(gain=size)


def require_corner(corner: float | None, step: float) -> None:
    if 2 * step * (corner or 0) > 1:
        cause = f"a filter's corner is above the step's highest frequency, {0.5 / step:g} Hz"
        raise InputError(cause, "Corners are in Hz, not s.")


class StationInstrumentTable(InstrumentTable):
    stations: list[str] = ["*"]


def station_places(name: str, columns: ColumnNames | None) -> pd.DataFrame:
    return stations_in(input_path(name), columns=columns, dated=False)


class WaveformsTable(Table):
    paths: Annotated[InputFiles, Field(min_length=1)]
    responses: InputFiles = []
    stations: InputFile | None = None
    station_columns: ColumnNames | None = None
    instruments: list[StationInstrumentTable] = []
    exclude: list[str] = []
    weights: dict[str, NotNegative] = {}
    clip: Positive | None = None
    skip_bad: bool = False
    simulate: InstrumentTable | None = None
    high_pass_hz: Positive | None = None
    equalise: bool = False

    def common_instrument(self, step: float, usual_corner: float) -> Instrument:
        """That which all traces are brought to. Displacement is never without a high-pass."""
        require_corner(self.high_pass_hz, step)
        plain = self.simulate is None or self.simulate.kind == "displacement"
        corner = self.high_pass_hz or (usual_corner if plain else None)
        own = self.simulate.instrument() if self.simulate else Instrument()
        return own * Instrument.butterworth(corner, None)

    def weighted(self, records: Any) -> Any:
        records = records.replace(weight=by_name(self.weights, records.names, 1.0))
        return records.equalised() if self.equalise else records

    def traces(self, paths: list[str] | None = None) -> list[Trace]:
        """Those of its own files, or of others from the same stations."""
        given = {name: x.instrument() for x in self.instruments for name in x.stations}
        traces = io.read_waveforms(
            [input_path(name) for name in paths or self.paths],
            [input_path(name) for name in self.responses],
            stations=self.stations and station_places(self.stations, self.station_columns),
            instruments=given.pop("*", None),
        )
        names = [trace.name for trace in traces]
        if paths is None:
            tables = {key: value for key, value in self if isinstance(value, dict)}
            for what, keys in (tables | {"exclude": self.exclude, "an instrument": given}).items():
                require_named(what, keys, names)
        return [
            replace(trace, instrument=own or trace.instrument)
            for trace, own in zip(traces, by_name(given, names, None), strict=True)
            if {trace.name, trace.station}.isdisjoint(self.exclude)
        ]

    def describe(self, records: Any, extent: str, *notes: str) -> list[str]:
        """How many traces there are and their `extent`, any `notes`, and what was left out."""
        files = self.paths[0] if len(self.paths) == 1 else f"{len(self.paths)} files"
        left_out = (f"Left out, {name}: {cause}." for name, cause in records.left_out.items())
        return [f"{counted(len(records), 'trace')} from {files}, {extent}.", *notes, *left_out]

    def kept(self, values: dict[str, float]) -> dict[str, float]:
        """A table by station or trace, without those that are excluded."""
        gone = set(self.exclude)
        return {key: x for key, x in values.items() if gone.isdisjoint({key, station_of(key)})}


def waveform_table(records: Any, **waves: np.ndarray) -> pd.DataFrame:
    """A grid of station and time, with NaN outside each trace's window."""
    axes = {"station": 1 + np.arange(len(records)), "time_s": records.time}
    return as_grid(axes, {name: np.where(records.used, x, np.nan) for name, x in waves.items()})
