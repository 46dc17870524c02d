"""GMT's psmeca: -Sa (one plane and a magnitude) and -Sm (a moment tensor in dyne·cm)."""

import re

from jaxseis.core._moment import NEWTON_METRES_PER_DYNE_CM
from jaxseis.io._events import ANGLES, COMPONENTS, Columns, Options, checked, from_tensor
from jaxseis.io._fields import Field, fields_of, split_rows
from jaxseis.io._text import Source

_PLACE = ("longitude", "latitude", "depth_km")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def _lines(source: Source) -> list[tuple[int, str]]:
    """GMT also takes commas between values, and > before a segment's header."""
    return [
        (number, line.replace(",", " ") if "," in line.split()[0] and "." in line else line)
        for number, line in source.lines
        if line[0] != ">"
    ]


def _leading_numbers(source: Source) -> list[float]:
    numbers = []
    for cell in next((line.split() for _, line in _lines(source)), []):
        if not _NUMBER.fullmatch(cell := cell.replace(",", ".")):
            break
        numbers.append(float(cell))
    return numbers


def detect_tensor(source: Source) -> bool:
    """A tenth value that could be an exponent, after six that could not be angles, or sum to 0."""
    first = _leading_numbers(source)
    if len(first) < 10 or first[9] % 1 or not 10 <= first[9] <= 35:
        return False
    traceless = abs(sum(first[3:6])) <= 0.05 * max(map(abs, first[3:9]))
    return traceless or max(map(abs, first[3:9])) < 10


def detect_plane(source: Source) -> bool:
    return len(_leading_numbers(source)) >= 7


def _read(source: Source, names: tuple[str, ...], layout: str) -> tuple[dict[str, Field], Columns]:
    lines = _lines(source)
    if not lines:
        raise source.error("the file holds no events")
    rows = split_rows(source, lines, len(names), layout)
    fields = fields_of(source, names, rows, [number for number, _ in lines])

    def title(rest: list[str]) -> str:
        placed = len(rest) >= 2 and all(_NUMBER.fullmatch(x) or x in ("X", "Y") for x in rest[:2])
        return " ".join(rest[2 * placed :])

    titles = [title(row[len(names) :]) for row in rows]
    return fields, checked(fields) | ({"name": titles} if any(titles) else {})


def read_plane(source: Source, options: Options) -> Columns:
    return _read(source, (*_PLACE, *ANGLES, "magnitude"), "psmeca -Sa")[1]


def read_tensor(source: Source, options: Options) -> Columns:
    fields, columns = _read(source, (*_PLACE, *COMPONENTS, "exponent"), "psmeca -Sm")
    unit = 10.0 ** fields["exponent"].numbers(5, 35) * NEWTON_METRES_PER_DYNE_CM
    return columns | from_tensor(fields, unit)
