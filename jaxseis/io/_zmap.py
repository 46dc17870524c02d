"""ZMAP's catalogue: columns of numbers with no header."""

from dataclasses import replace

import numpy as np

from jaxseis.io._events import Found, Options, checked
from jaxseis.io._fields import Field, fields_of, split_rows, times_from_parts
from jaxseis.io._text import Source

_NAMES = ("longitude", "latitude", "year", "month", "day", "magnitude", "depth_km", "hour")
_NAMES_ON = ("minute", "second", "horizontal_error_km", "depth_error_km", "magnitude_error")
# The ten columns and three errors of the extended form. Other widths hold other things.
_EXTENDED = len(_NAMES) + len(_NAMES_ON)


def _lines(source: Source) -> list[tuple[int, str]]:
    parted = [(number, line.replace(";", " ")) for number, line in source.lines]
    return [(n, line.replace(",", " ") if "." in line else line) for n, line in parted]


def detect(source: Source) -> bool:
    try:
        values = [float(cell) for cell in _lines(source)[0][1].replace(",", ".").split()]
    except ValueError:
        return False
    limits = [
        (-360, 360),
        (-90, 90),
        (1000, 3000),
        (1, 12),
        (1, 31),
        (-100, 100),
        (-1e3, 1e3),
        (0, 24),
        (0, 60),
    ]
    within = (not (x < low or x > high) for x, (low, high) in zip(values, limits, strict=False))
    return len(values) >= 7 and values[2] > 0 and all(within)


def _whole_years(year: Field, month: Field, day: Field) -> Field:
    """A decimal year may have been rounded up, past New Year's Eve."""
    years = year.numbers(100, 9999, "Write all four digits of the year.")
    gone = (month.numbers(1, 12) - 1) / 12 + (day.numbers(1, 31) - 0.5) / 365
    decimal = np.any(years % 1 > 0)
    whole = np.round(years - gone) if decimal else years
    year.refuse(abs(years - whole - gone) * decimal > 0.06, "which is not in that month")
    return replace(year, cells=[str(value) for value in whole])


def read(source: Source, options: Options) -> Found:
    lines = _lines(source)
    width = max(7, *(len(line.split()) for _, line in lines))
    standard = (_NAMES + _NAMES_ON)[: width if width == _EXTENDED else min(width, 10)]
    others = [f"column {place}" for place in range(len(standard) + 1, width + 1)]
    rows = split_rows(source, lines, width, "this ZMAP file")
    fields = fields_of(source, [*standard, *others], rows, [number for number, _ in lines])
    date = [fields[name] for name in ("year", "month", "day")]
    clock = [fields[name] for name in ("hour", "minute", "second") if name in fields]
    time = times_from_parts(_whole_years(*date), *date[1:], *clock)
    rest = {name: fields[name].numbers() for name in ("magnitude_error", *others) if name in fields}
    return {"time": time, **checked(fields), **rest}
