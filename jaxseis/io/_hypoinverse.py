"""The summary lines of HYPOINVERSE (Klein 2002), in its own layout or in HYPO71's."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from jaxseis.io._events import Found, Options, checked, magnitudes
from jaxseis.io._fields import Field, times_from_parts
from jaxseis.io._ndk import TIME
from jaxseis.io._text import Source

# The first and last column of each field, and how many decimals it has if no point is written.
Layout = dict[str, tuple[int, int, int]]
_DATE: Layout = {"year": (1, 4, 0), "month": (5, 6, 0), "day": (7, 8, 0)}
_Y2000 = _DATE | {
    "hour": (9, 10, 0),
    "minute": (11, 12, 0),
    "second": (13, 16, 2),
    "latitude": (17, 18, 0),
    "north or south": (19, 19, 0),
    "minutes of latitude": (20, 23, 2),
    "longitude": (24, 26, 0),
    "east or west": (27, 27, 0),
    "minutes of longitude": (28, 31, 2),
    "depth_km": (32, 36, 2),
    "amplitude magnitude": (37, 39, 2),
    "phases": (40, 42, 0),
    "gap_deg": (43, 45, 0),
    "rms_s": (49, 52, 2),
    "duration magnitude": (71, 73, 2),
    "remark": (81, 82, 0),
    "horizontal_error_km": (86, 89, 2),
    "depth_error_km": (90, 93, 2),
    "name": (137, 146, 0),
    "magnitude_type": (147, 147, 0),
    "magnitude": (148, 150, 2),
}
_HYPO71 = _DATE | {
    "hour": (10, 11, 0),
    "minute": (12, 13, 0),
    "second": (14, 19, 2),
    "latitude": (20, 22, 0),
    "north or south": (23, 23, 0),
    "minutes of latitude": (24, 28, 2),
    "longitude": (29, 32, 0),
    "east or west": (33, 33, 0),
    "minutes of longitude": (34, 38, 2),
    "depth_km": (39, 45, 2),
    "magnitude_type": (47, 47, 0),
    "magnitude": (48, 52, 2),
    "phases": (53, 55, 0),
    "gap_deg": (56, 59, 0),
    "rms_s": (65, 69, 2),
    "horizontal_error_km": (70, 74, 1),
    "depth_error_km": (75, 79, 1),
    "remark": (80, 80, 0),
    "name": (84, 93, 0),
}
# FPFIT (Reasenberg & Oppenheimer 1985) adds these to a HYPO71 summary.
_FPFIT: Layout = {
    "dip direction": (84, 86, 0),
    "dip": (88, 89, 0),
    "rake": (90, 93, 0),
    "misfit": (96, 99, 2),
    "polarities": (101, 103, 0),
    "station_distribution": (111, 114, 2),
    "strike_range_deg": (122, 123, 0),
    "dip_range_deg": (125, 126, 0),
    "rake_range_deg": (128, 129, 0),
    "unconverged": (130, 130, 0),
    "name": (132, 141, 0),
}
_PLANE = re.compile(r" [ \d]{2}\d [ \d]\d[ \d-]{3}\d(?: +\d*\.\d|$)")
_TEXT = ("name", "magnitude_type", "remark")
_STARTS = (
    (re.compile(r"[12]\d{3}[ \d]{14}[ NS][ \d]{7}[ EW][ \d]{4}"), _Y2000),
    (re.compile(r"[12]\d{3}[ \d]{4} [ \d]{7}\.\d\d[ \d]{3}[ NS][ \d]{2}\."), _HYPO71),
)
# What an archive holds between summaries: a pick, a shadow line, or the event's closing number.
_NOT_AN_EVENT = re.compile(r"\w.{16}[12]\d{3}[ \d]{8}.*|\$.*|\d{1,10}")


def _layout(line: str) -> Layout | None:
    return next((layout for start, layout in _STARTS if start.match(line)), None)


def detect(source: Source) -> bool:
    return _layout(source.lines[0][1]) is not None


def detect_fpfit(source: Source) -> bool:
    line = source.lines[0][1]
    return _layout(line) is _HYPO71 and bool(_PLANE.match(line, 82))


def _fields(source: Source, more: Layout | None = None) -> dict[str, Field]:
    layout = _layout(source.lines[0][1]) or _Y2000
    events = [(n, x) for n, x in source.lines if _layout(x) or not _NOT_AN_EVENT.fullmatch(x)]
    for number, line in events:
        if _layout(line) is not layout:
            raise source.error(
                "the line is not a HYPOINVERSE summary of a located event", line=number
            )
        cut = [n for n, (a, b, _) in layout.items() if a <= len(line) < b and n not in _TEXT]
        if cut or len(line) < layout["depth_km"][1]:
            raise source.error("the line stops short", source.cut_off(number), number)
    return fixed_fields(source, layout | (more or {}), events)


def fixed_fields(source: Source, layout: Layout, lines: list[tuple[int, str]]) -> dict[str, Field]:
    numbers, fields = [number for number, _ in lines], {}
    for name, (first, last, decimals) in layout.items():
        cells = [line[first - 1 : last].strip() for _, line in lines]
        if decimals:
            cells = [f"{c}e-{decimals}" if re.fullmatch(r"-?\d+", c) else c for c in cells]
        fields[name] = Field(source, name, cells, numbers)
    return fields


def or_zero(field: Field) -> Field:
    return replace(field, cells=[cell or "0" for cell in field.cells])


def degrees(fields: dict[str, Field]) -> dict[str, np.ndarray]:
    """The longitude and the latitude, which are west and north unless marked."""

    def size(name: str, most: float) -> np.ndarray:
        parts = {f"minutes of {name}": 60, f"seconds of {name}": 3600}
        rest = (or_zero(fields[n]).numbers(0, 60) / per for n, per in parts.items() if n in fields)
        # Within a degree of the equator or of Greenwich, the degrees may be left blank.
        absent = fields[name].blank() & fields[f"minutes of {name}"].blank()
        return np.where(absent, np.nan, or_zero(fields[name]).numbers(0, most) + sum(rest))

    south, east = (np.char.upper(fields[name].cells) for name in ("north or south", "east or west"))
    return {
        "longitude": size("longitude", 360) * np.where(east == "E", 1, -1),
        "latitude": size("latitude", 90) * np.where(south == "S", -1, 1),
    }


def _events(fields: dict[str, Field]) -> Found:
    """A magnitude of zero with no label means that there is none."""
    columns = checked(fields) | degrees(fields)
    size = columns["magnitude"]
    size[(size == 0) & fields["magnitude_type"].blank()] = np.nan
    for name in ("duration magnitude", "amplitude magnitude"):
        if name in fields:
            other = magnitudes(fields[name])
            size = np.where(np.isnan(size) & (other != 0), other, size)
    time = times_from_parts(*(or_zero(fields[name]) for name in TIME))
    text = {name: fields[name].cells for name in _TEXT if any(fields[name].cells)}
    return {**columns, "time": time, "magnitude": size, **text}


def read(source: Source, options: Options) -> Found:
    return _events(_fields(source))


def read_fpfit(source: Source, options: Options) -> Found:
    """An event with several solutions keeps a row for each, and shares one weight among them."""
    for number, line in source.lines:
        if not _PLANE.match(line, 82):
            raise source.error("the line has no plane of FPFIT", source.cut_off(number), number)
    fields = _fields(source, _FPFIT)
    found = _events(fields) | {"strike": (fields["dip direction"].numbers(0, 360) - 90) % 360}
    found |= {name: fields[name].numbers() for name in list(_FPFIT)[3:-2]}
    solutions = Counter(origins := [line[:45] for _, line in source.lines])
    weight = np.array([1 / solutions[origin] for origin in origins])
    return found | {"converged": fields["unconverged"].blank(), "weight": weight}
