"""The table that gives each gauge's record, and its window and weight."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from jaxseis import io, tsunami
from jaxseis._errors import InputError, check_choice
from jaxseis.jobs._config import (
    ColumnNames,
    ConfigFile,
    InputFile,
    Moment,
    NotNegative,
    Number,
    Positive,
    Table,
    input_path,
)

# A record is de-tided from so many s before the earthquake to so many after.
_TIDE_SPAN = (-43_200.0, 129_600.0)


class _Settings(Table):
    path: InputFile | None = None
    column: str | None = None
    columns: ColumnNames | None = None
    time_unit: Literal["s", "min", "h"] | None = None
    height_unit: Literal["m", "cm", "mm", "ft"] | None = None
    day_first: bool | None = None
    detide: bool | None = None
    shift_s: Number | None = None
    window_min: tuple[Number, Number] | None = None
    interval_s: Positive | None = None
    weight: NotNegative | None = None
    pressure: bool | None = None


class RecordRow(_Settings):
    name: str
    station: str | None = None


class RecordsTable(_Settings):
    origin_time: Moment | None = None
    gauges: Annotated[list[RecordRow], Field(max_length=10_000)] = []

    def _one(self, name: str, own: dict[str, Any]) -> tsunami.Record:
        row = RecordRow.model_construct(
            **(self.model_dump(include=set(_Settings.model_fields)) | own)
        )
        if row.path is None:
            raise InputError(f"the gauge {name} has no record", "Give it a path.")
        options = row.model_dump(
            include={"column", "columns", "time_unit", "height_unit", "day_first"}
        )
        record = io.read_record(
            input_path(row.path), self.origin_time, station=row.station or name, **options
        )
        record = replace(record, name=name, time=record.time + (row.shift_s or 0))
        if row.detide is None and self.origin_time is not None:
            cause = f"the record of {name} may still have its tide"
            raise InputError(cause, "Set detide to true, or to false if it has none.")
        if row.detide:
            record = record.window(*_TIDE_SPAN).detided()
        if row.window_min is None and row.detide:
            raise InputError(f"the record of {name} is a raw one, so it needs window_min")
        record = record.window(
            *(np.multiply(row.window_min, 60) if row.window_min else (0, np.inf))
        )
        level = np.median(record.height)
        if row.detide is None and abs(level) > 3 * np.ptp(record.height):
            cause = f"the record of {name} lies about {level:.4g} m, not about zero"
            raise InputError(cause, "Set detide to true, or to false if that is right.")
        record = record.averaged(row.interval_s) if row.interval_s else record
        pressure = record.pressure if row.pressure is None else row.pressure
        return replace(record, pressure=pressure, weight=1.0 if row.weight is None else row.weight)

    def read(self, file: ConfigFile, names: list[str]) -> list[tsunami.Record]:
        numbers: dict[str, int] = {}
        for number, row in enumerate(self.gauges):
            with file.blame("records", "gauges", number):
                check_choice("gauge", row.name, names)
                if numbers.setdefault(row.name, number) != number:
                    raise InputError(f"the gauge {row.name} is listed twice")
        found: list[tsunami.Record] = []
        sources: dict[bytes, int] = {}
        for name in names:
            own = (
                self.gauges[numbers[name]].model_dump(exclude_none=True) if name in numbers else {}
            )
            with file.blame("records", *(("gauges", numbers[name]) if own else ())):
                found.append(self._one(name, own))
                twin = sources.setdefault(found[-1].height.tobytes(), len(found))
                if twin != len(found) and found[-1].height.any():
                    cause = f"the gauges {names[twin - 1]} and {name} have the same record"
                    raise InputError(cause, "Give each its own path, station or column.")
        return found
