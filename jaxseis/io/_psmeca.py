"""GMT's psmeca: -Sa (one plane and a magnitude) and -Sm (a moment tensor in dyne·cm)."""

import re
from itertools import takewhile

import numpy as np

from jaxseis.core._moment import NEWTON_METRES_PER_DYNE_CM
from jaxseis.io._events import ANGLES, COMPONENTS, Columns, Options, checked, from_tensor
from jaxseis.io._fields import Field, fields_of, split_rows
from jaxseis.io._text import Source

_PLACE = ("longitude", "latitude", "depth_km")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_HEADER = re.compile(
    r"[#%\s]*lon\w*\s+lat\w*\s+dep\w*\s+"
    r"(?:(mrr\s+mtt(\s+m[rtpf]{2}){4}\s+i?exp\w*)|str\w*\s+dip\s+slip\s+mag\w*)"
    r"(\s+(x|y|p?lon\w*|p?lat\w*|new\w+|name|title|label|event\w*))*\s*",
    re.IGNORECASE,
)
_ROWS_TO_TELL = 200


def _lines(source: Source) -> list[tuple[int, str]]:
    """GMT also takes commas between values, and > before a segment's header."""
    return [
        (number, line.replace(",", " ") if "," in line.split()[0] and "." in line else line)
        for number, line in source.lines
        if line[0] != ">" and not _HEADER.fullmatch(line)
    ]


def has_own_header(source: Source) -> bool:
    """Global CMT and GMT's examples name the columns, though not all, or not as a table would."""
    return any(_HEADER.fullmatch(line) for line in source.text.split("\n", 20)[:20])


def _leading_numbers(source: Source) -> list[list[float]]:
    rows = (line.replace(",", ".").split() for _, line in _lines(source)[:_ROWS_TO_TELL])
    return [[float(cell) for cell in takewhile(_NUMBER.fullmatch, row)] for row in rows]


def detect_tensor(source: Source) -> bool:
    """The tenth value is an exponent, unless it is the number of an event given by its plane."""
    rows = _leading_numbers(source)
    if not rows or len(rows[0]) < 10:
        return False
    values = np.array([row[:10] for row in rows if len(row) >= 10])
    parts, exponent = values[:, 3:9], values[:, 9]
    if np.mean((exponent % 1 == 0) & (exponent >= 10) & (exponent <= 35)) < 0.9:
        return False
    could_be_planes = (parts[:, 1] >= 0) & (parts[:, 1] <= 90) & (np.abs(parts[:, 3]) < 10)
    if not could_be_planes.all() or np.abs(parts[:, :3]).max() < 10:
        return True
    if (np.abs(parts[:, :3].sum(axis=1)) <= 0.05 * np.abs(parts).max(axis=1)).all():
        remedy = 'Set format to "psmeca-sa" or "psmeca-sm".'
        raise source.error("the rows could be planes or moment tensors", remedy)
    return False


def detect_plane(source: Source) -> bool:
    return any(len(row) >= 7 for row in _leading_numbers(source)[:1])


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
