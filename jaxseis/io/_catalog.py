"""Telling the format of a catalogue, and reading it."""

from os import PathLike
from typing import Literal

import pandas as pd

from jaxseis._errors import check_choice
from jaxseis.io import (
    _cmtsolution,
    _csv,
    _fmsi,
    _hash,
    _hypoinverse,
    _ndk,
    _psmeca,
    _quakeml,
    _zmap,
)
from jaxseis.io._events import ANGLES, Columns, Options
from jaxseis.io._table import is_workbook
from jaxseis.io._text import Source

# In the order in which they are tried.
_FORMATS = {
    "quakeml": (_quakeml.detect, _quakeml.read),
    "cmtsolution": (_cmtsolution.detect, _cmtsolution.read),
    "ndk": (_ndk.detect, _ndk.read),
    "csv": (lambda source: not _psmeca.has_own_header(source) and _csv.detect(source), _csv.read),
    "hypoinverse": (_hypoinverse.detect, _hypoinverse.read),
    "zmap": (_zmap.detect, _zmap.read),
    "fmsi": (_fmsi.detect, _fmsi.read),
    "hash": (_hash.detect, _hash.read),
    "psmeca-sm": (_psmeca.detect_tensor, _psmeca.read_tensor),
    "psmeca-sa": (_psmeca.detect_plane, _psmeca.read_plane),
}
FORMATS = tuple(_FORMATS)
_LEADING = ("time", "longitude", "latitude", "depth_km", "magnitude", *ANGLES, "name")


def _detect(source: Source) -> str:
    for name, (detect, _) in _FORMATS.items():
        if detect(source):
            return name
    remedy = f"Give a table a header line, or set format to one of: {', '.join(FORMATS)}."
    raise source.error("the format is not one that jaxseis knows", remedy, source.lines[0][0])


def read_catalog(
    path: str | PathLike[str],
    format: str | None = None,
    *,
    origin: Literal["hypocentre", "centroid"] = "hypocentre",
    day_first: bool | None = None,
    depth_unit: Literal["km", "m"] | None = None,
    depth_positive: Literal["down", "up"] | None = None,
) -> pd.DataFrame:
    """Read events, one row each, in the file's order.

    The columns are time (UTC), longitude, latitude, depth_km, magnitude, strike, dip, rake and
    name, as far as the file has them, and then any others. The format is told from the content
    unless given: quakeml, cmtsolution, ndk, csv (any table, such as ComCat's, FDSN text or .xlsx),
    hypoinverse, zmap, fmsi, hash, psmeca-sm or psmeca-sa. `origin` chooses the time and place
    where a file has both. The other keywords settle what a table leaves open.
    """
    check_choice("origin", origin, ("hypocentre", "centroid"))
    check_choice("depth_unit", depth_unit or "km", ("km", "m"))
    check_choice("depth_positive", depth_positive or "down", ("down", "up"))
    source = Source.open(path)
    if is_workbook(source):
        format = "csv"
    elif not source.lines:
        raise source.error("the file holds nothing but comments")
    format = _detect(source) if format is None else format.lower()
    check_choice("catalogue format", format, FORMATS)
    if origin == "centroid" and format not in ("quakeml", "cmtsolution", "ndk"):
        raise source.error(f"a {format} file has only one origin", "Leave origin out.")
    if depth_unit == "m" and format != "csv":
        raise source.error(f"the {format} format fixes the unit of depth", "Leave depth_unit out.")
    if depth_positive == "up" and format != "csv":
        raise source.error(f"{format} depths are positive down", "Leave depth_positive out.")
    options = Options(origin == "centroid", day_first, depth_unit, depth_positive)
    columns: Columns = _FORMATS[format][1](source, options)
    order = dict.fromkeys([*(name for name in _LEADING if name in columns), *columns])
    return pd.DataFrame({name: columns[name] for name in order})
