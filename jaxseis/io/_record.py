"""Records of sea level: NDBC's DART files, NOAA CO-OPS tables, and plain tables."""

import re
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from jaxseis._errors import check_choice
from jaxseis.core._trace import as_time
from jaxseis.io._columns import LENGTHS, TIMES, Columns, read_columns, splits
from jaxseis.io._fields import Field, times_from_parts
from jaxseis.io._settings import table
from jaxseis.io._table import is_workbook, plain_name
from jaxseis.io._text import Source
from jaxseis.tsunami import Record

_DART = re.compile(r"(?im)^\W*YY(YY)?\s+MM\s+DD\s+hh\s+mm\s+ss\s+T\s+HEIGHT")
_DART_COLUMNS = ["year", "month", "day", "hour", "minute", "second", "type", "height"]
_SPELLINGS = {
    "time": "time t date_time datetime timestamp seconds minutes hours",
    "date": "date",
    "station": "name station gauge station_id",
    "height": "1min verified water_level height eta sea_level elevation level surface 6min",
    "preliminary": "preliminary",
}
_NO_VALUE = [sign * x for sign in (1, -1) for x in (9999, 9999.9, 9999.99, 9999.999, 99999)]
_NO_VALUE += [-99.9, -99.99, -99.999, -999, -999.9, -999.99]


def _since(times: np.ndarray, origin_time: Any, source: Source) -> np.ndarray:
    if origin_time is None:
        raise source.error("its times are dates", "Give origin_time, that of the earthquake.")
    return (times - as_time(origin_time, "origin_time")) / np.timedelta64(1, "s")


def _dart(source: Source) -> Columns:
    rows = [(number, line) for number, line in source.lines if not line[0].isalpha()]
    if not rows:
        raise source.error("there are no rows under the header")
    fields = table(source, rows, _DART_COLUMNS)
    fields["type"].whole_numbers(1, 3)
    return Columns(source, fields, {"height": "m"}, list(fields.values()))


def _headless(source: Source) -> Columns:
    first = source.lines[0][1] if source.lines else ""
    split = ";" if ";" in first else r"\s+" if len(first.split()) > 1 and ", " not in first else ","
    rows = [
        (number, re.split(split, line.replace('"', "").removesuffix(split)))
        for number, line in source.lines
    ]
    rows = [(number, [cell.strip() for cell in cells]) for number, cells in rows if any(cells)]
    if rows and rows[0][1][0][:1].isalpha():
        remedy = "Head them time and height. Any unit follows the name, and dates are in UTC."
        raise source.error("the header does not name a time and a height", remedy, rows[0][0])
    for number, cells in rows or [(1, [])]:
        if len(cells) != 2:
            cause = f"the row has {len(cells)} values, not a time and a height"
            raise source.error(
                cause, "Name the columns time_s and height_m, or set column.", number
            )
    lines, cells = zip(*rows, strict=True)  # type: ignore[assignment]
    fields = [
        Field(source, name, [row[at] for row in cells], lines)
        for at, name in enumerate(("time", "height"))
    ]
    return Columns(source, {field.name: field for field in fields}, {}, fields)


def _one_station(columns: Columns, station: str | None) -> Columns:
    names = list(dict.fromkeys(columns["station"].cells)) if "station" in columns else []
    if len(names) > 1 and station is None:
        raise columns.source.error("it holds several stations", f"Choose from: {', '.join(names)}.")
    if not names or station is None:
        return columns
    check_choice(f"station of {columns.source.path}", station, names)
    rows = [at for at, name in enumerate(columns["station"].cells) if name == station]
    named = {
        name: replace(
            field, cells=[field.cells[at] for at in rows], lines=[field.lines[at] for at in rows]
        )
        for name, field in columns.named.items()
    }
    return replace(columns, named=named)


def _dates(columns: Columns, day_first: bool | None) -> np.ndarray:
    if "year" in columns:
        return times_from_parts(*(columns[name] for name in _DART_COLUMNS[:6]))
    if day_first is None and {"1min", "6min"} & {plain_name(field.name) for field in columns.all}:
        day_first = False
    return columns.dates(day_first)


def _heights(columns: Columns, unit: str | None, notes: list[str]) -> np.ndarray:
    def of(name: str) -> np.ndarray:
        values = columns[name].numbers()
        return np.where(np.isin(values, _NO_VALUE), np.nan, values) * columns.size(
            name, LENGTHS, unit, "m"
        )

    if "preliminary" not in columns:
        if not (unit or columns.units.get("height")):
            notes.append("Heights are taken as metres.")
        return of("height")
    verified = of("height") if "height" in columns else np.nan
    return np.where(np.isnan(verified), of("preliminary"), verified)


def read_record(
    path: str | PathLike[str],
    origin_time: Any = None,
    *,
    station: str | None = None,
    column: str | None = None,
    time_unit: str | None = None,
    height_unit: str | None = None,
    day_first: bool | None = None,
) -> Record:
    """Read a record of sea level, with its tide. Dates become seconds since `origin_time`, in UTC.

    `station` chooses the rows of a table that names several, and `column` the one of heights. Units
    that the header lacks are s and m, unless given. Samples with no value are left out, and counted
    in the record's `notes`.
    """
    source, notes = Source.open(path), []
    dart = not is_workbook(source) and bool(_DART.search(source.text[:5000]))
    spellings = _SPELLINGS
    if column is not None:
        spellings = {name: _SPELLINGS[name] for name in ("time", "date", "station")}
        spellings["height"] = plain_name(column)
    columns = _dart(source) if dart else read_columns(source, spellings)
    if columns is None and column is not None:
        raise source.error(f"no header line has both a time and the column {column!r}")
    if columns is not None and column is not None:
        columns.units.update(
            ("height", unit) for _, unit in splits(plain_name(column)) if unit in LENGTHS
        )
    columns = _one_station(columns or _headless(source), station)
    if dart or "date" in columns or not _starts_with_a_number(columns["time"]):
        time = _since(_dates(columns, day_first), origin_time, source)
    else:
        named = {"seconds": "s", "minutes": "min", "hours": "h"}.get(
            plain_name(columns["time"].name)
        )
        if not (time_unit or named or columns.units.get("time")):
            notes.append("Times are taken as seconds since the earthquake.")
        time = columns["time"].numbers() * columns.size("time", TIMES, time_unit or named, "s")
    height = _heights(columns, height_unit, notes)
    next(iter(columns.named.values())).refuse(
        np.isnan(time) & np.isfinite(height), "in a row with no time"
    )
    known = np.isfinite(height)
    if not known.any():
        raise source.error("no sample has a height", "Set column to another." * (not dart) or None)
    if not known.all():
        notes.append(f"{np.sum(~known)} of its {len(known)} samples have no height.")
    return Record(
        time[known],
        height[known],
        station or column or source.path.stem,
        pressure=dart,
        notes=tuple(notes),
    )


def _starts_with_a_number(field: Field) -> bool:
    """So that one bad number among many is reported as that, and not as a bad date."""
    return replace(field, cells=field.cells[:1]).is_numeric()
