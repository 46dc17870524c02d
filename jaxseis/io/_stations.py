"""Seismic stations and their delays."""

import io
import re
import warnings
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from jaxseis._errors import check_choice
from jaxseis.io._columns import LENGTHS, PLACE, Columns, read_columns
from jaxseis.io._fields import Field, fields_of, split_rows
from jaxseis.io._hypoinverse import Layout, degrees, fixed_fields, or_zero
from jaxseis.io._picks import CODES
from jaxseis.io._quakeml import parsed_xml
from jaxseis.io._table import is_workbook
from jaxseis.io._text import Source

Found = dict[str, Any]
_HEIGHTS = -15_000, 9000
_DELAYS = {"p_delay": "p_delay delay p_correction", "s_delay": "s_delay s_correction"}
_SPELLINGS = CODES | PLACE | _DELAYS
_SPELLINGS |= {
    "station": CODES["station"] + " code name id",
    "elevation": "elevation elev altitude alt height station_elevation stel",
}
_SPELLINGS |= {"start": "start start_time", "end": "end end_time", "weight": "weight"}
_HYPOINVERSE: Layout = {
    "station": (1, 5, 0),
    "network": (7, 8, 0),
    "channel": (11, 13, 0),
    "weight": (15, 15, 0),
    "latitude": (16, 17, 0),
    "minutes of latitude": (19, 25, 4),
    "north or south": (26, 26, 0),
    "longitude": (27, 29, 0),
    "minutes of longitude": (31, 37, 4),
    "east or west": (38, 38, 0),
    "elevation": (39, 42, 0),
    "delay": (50, 54, 2),
    "location": (81, 82, 0),
    "sign of elevation": (86, 86, 0),
}
_REGISTRY: Layout = {
    "station": (1, 5, 0),
    "latitude": (7, 8, 0),
    "minutes of latitude": (9, 10, 0),
    "seconds of latitude": (11, 14, 1),
    "north or south": (15, 15, 0),
    "longitude": (16, 18, 0),
    "minutes of longitude": (19, 20, 0),
    "seconds of longitude": (21, 24, 1),
    "east or west": (25, 25, 0),
    "elevation": (26, 32, 1),
}
_LINES = {
    "hypoinverse": re.compile(
        r"\S.{14}[ \d]\d [ \d.]{7}[ NSns][ \d]{2}\d [ \d.]{7}"
        r"(?:[ EWew](?:[ \d-]{3}\d| {4})|[ EWew]?$)"
    ),
    "registry": re.compile(r"\S.{5}[ \d]{6}\.\d[NS][ \d]{7}\.\d[EW][ \d-]{5}\.\d"),
    "nlloc": re.compile(r"(GTSRCE|LOCSRCE)\s"),
    "hypodd": re.compile(r"\S+(\s+[-+]?[\d.]+){2,3}$"),
}


def _fixed(source: Source, format: str) -> tuple[dict[str, Field], Found]:
    for number, line in source.lines:
        if not _LINES[format].match(line):
            raise source.error(
                f"the line is not a station in the {format} format", "Check its columns.", number
            )
    fields = fixed_fields(
        source, _HYPOINVERSE if format == "hypoinverse" else _REGISTRY, source.lines
    )
    found: Found = {name: fields[name].cells for name in CODES if name in fields}
    return fields, found | degrees(fields) | {
        "elevation_m": or_zero(fields["elevation"]).numbers(*_HEIGHTS)
    }


def _hypoinverse(source: Source) -> Found:
    fields, found = _fixed(source, "hypoinverse")
    below = np.array(fields["sign of elevation"].cells) == "-"
    found["elevation_m"] = np.where(below, -abs(found["elevation_m"]), found["elevation_m"])
    codes = [{"*": "0"}.get(code, code) for code in fields["weight"].cells]
    weight = [int(code) / 10 if code.isdigit() else 1.0 for code in codes]
    return found | {"p_delay_s": fields["delay"].numbers(-100, 100), "weight": weight}


def _free(source: Source, names: list[str], least: int) -> tuple[dict[str, Field], Found]:
    rows = [[*row, "0"] for row in split_rows(source, source.lines, least, "a station")]
    fields = fields_of(source, names, rows, [number for number, _ in source.lines])
    if "kind" in fields:
        fields["kind"].refuse(np.array(fields["kind"].cells) != "LATLON", "but only LATLON is read")
    place = {
        "longitude": fields["longitude"].numbers(-360, 360),
        "latitude": fields["latitude"].numbers(-90, 90),
    }
    return fields, {"station": fields["station"].cells} | place


def _hypodd(source: Source) -> Found:
    fields, found = _free(source, ["station", "latitude", "longitude", "elevation"], 3)
    return found | {"elevation_m": fields["elevation"].numbers(*_HEIGHTS)}


def _nlloc(source: Source) -> Found:
    names = ["statement", "station", "kind", "latitude", "longitude", "depth", "elevation"]
    fields, found = _free(source, names, 7)
    return found | {
        "elevation_m": 1e3 * (fields["elevation"].numbers(-15, 9) - fields["depth"].numbers(-9, 15))
    }


def parsed_inventory(source: Source, level: str) -> Any:
    from obspy import read_inventory

    content = parsed_xml(source, "FDSNStationXML")[0]
    try:
        with warnings.catch_warnings():
            # ObsPy drops a channel that has no place, with only a warning.
            warnings.filterwarnings("error", ".*complete set of coordinates")
            return read_inventory(io.BytesIO(content), "STATIONXML", level=level)
    except Exception as error:  # ObsPy raises plain exceptions.
        raise source.error(f"it is not valid StationXML: {str(error).split('. ')[0]}") from None


def _stationxml(source: Source) -> Found:
    rows = [
        (site.code, network.code)
        + (("", "") if own is site else (own.location_code, own.code))
        # A channel's elevation is that of its sensor.
        + tuple(map(float, (own.longitude, own.latitude, own.elevation)))
        + tuple(
            np.datetime64(x.datetime if x else "NaT", "us") for x in (own.start_date, own.end_date)
        )
        for network in parsed_inventory(source, "channel")
        for site in network
        for own in site.channels or [site]
    ]
    if not rows:
        raise source.error("it has no stations")
    names = *CODES, "longitude", "latitude", "elevation_m", "start", "end"
    return {name: list(x) for name, x in zip(names, zip(*rows, strict=True), strict=True)}


def _codes_and_delays(columns: Columns) -> Found:
    columns["station"].refuse(np.array(columns["station"].cells) == "", "but a code is needed")
    found: Found = {name: columns[name].cells for name in CODES if name in columns}
    for name in filter(columns.__contains__, _DELAYS):
        found[f"{name}_s"] = columns[name].numbers(-100, 100) * columns.size(
            name, {"s": 1}, None, "s"
        )
    return found


def _table(source: Source, day_first: bool | None = None) -> Found:
    columns = read_columns(source, _SPELLINGS)
    if columns is None:
        remedy = (
            "Head a table with station, longitude, latitude and elevation_m. Or set the format."
        )
        raise source.error("the format is not one of stations that jaxseis knows", remedy)
    found = _codes_and_delays(columns)
    found |= {
        "longitude": columns.filled("longitude", -360, 360),
        "latitude": columns.filled("latitude", -90, 90),
    }
    if "elevation" in columns:
        found["elevation_m"] = columns.filled(
            "elevation", *_HEIGHTS, columns.size("elevation", LENGTHS, None, "m")
        )
    found |= {name: columns[name].dates(day_first) for name in ("start", "end") if name in columns}
    if "weight" in columns:
        found["weight"] = columns["weight"].numbers(0, 100)
    return found | columns.others(found)


_READERS = {
    "stationxml": _stationxml,
    "hypoinverse": _hypoinverse,
    "registry": lambda source: _fixed(source, "registry")[1],
    "nlloc": _nlloc,
    "hypodd": _hypodd,
    "csv": _table,
}


def _first_line(source: Source) -> str:
    return "" if is_workbook(source) or not source.lines else source.lines[0][1]


def read_stations(
    path: str | PathLike[str], format: str | None = None, *, day_first: bool | None = None
) -> pd.DataFrame:
    """Read `station`, `longitude`, `latitude` and `elevation_m`, with any other codes and delays.

    The format is told from the content unless given: stationxml, hypoinverse, registry (NEIC's and
    the ISC's), nlloc (GTSRCE lines), hypodd or csv, which FDSN text is too. A table's other columns
    follow.
    """
    source = Source.open(path)
    if format is None:
        known = (name for name, line in _LINES.items() if line.match(_first_line(source)))
        format = "stationxml" if _first_line(source).startswith("<") else next(known, "csv")
    check_choice("format of stations", format.lower(), _READERS)
    read = _READERS[format.lower()]
    return pd.DataFrame(_table(source, day_first) if read is _table else read(source))


def read_delays(path: str | PathLike[str]) -> pd.DataFrame:
    """Read `station`, any `network`, and `p_delay_s`: from HYPOINVERSE's file, or from a table.

    A table may have `s_delay_s` too.
    """
    source = Source.open(path)
    if (columns := read_columns(source, CODES | _DELAYS)) is not None:
        if "s_delay" not in columns:
            columns["p_delay"]
        return pd.DataFrame(_codes_and_delays(columns))
    for number, line in source.lines or [(1, "")]:
        if not re.match(r"\S.{4} .. [ \d.+-]{4}\d(?: |$)", line):
            remedy = "Put it in columns 10 to 14, or head a table with station and p_delay_s."
            raise source.error("the line has no delay", remedy, number)
    layout = {"station": (1, 5, 0), "network": (7, 8, 0), "delay": (10, 14, 2)}
    station, network, delay = fixed_fields(source, layout, source.lines).values()
    return pd.DataFrame(
        {"station": station.cells, "network": network.cells, "p_delay_s": delay.numbers(-100, 100)}
    )
