"""Telling the format of a file of picks, and reading it."""

from os import PathLike

import pandas as pd

from jaxseis._errors import check_choice
from jaxseis.io import _archive, _phase_lists, _quakeml, _quakeml_picks
from jaxseis.io._columns import read_columns
from jaxseis.io._pick_table import PickColumns, as_table
from jaxseis.io._table import is_workbook
from jaxseis.io._text import Source

CODES = {
    "station": "station station_code sta stn station_id station_name site",
    "network": "network network_code net",
    "location": "location location_code loc",
    "channel": "channel channel_code cha chan",
}
_SPELLINGS = CODES | {
    "event": "event event_id evid event_index event_name id",
    "phase": "phase phase_type phase_hint iphase type",
    "time": "time phase_time pick_time arrival_time timestamp",
    "date": "date",
    "weight": "weight wt",
    "quality": "quality weight_code",
    "uncertainty": "uncertainty time_uncertainty error sigma",
    "magnitude": "magnitude mag",
}


def _csv(source: Source, day_first: bool | None) -> PickColumns:
    columns = read_columns(source, _SPELLINGS)
    if columns is None:
        remedy = "Head a table with event, station, phase and time. Or set the format."
        raise source.error("the format is not one of picks that jaxseis knows", remedy)
    for name in ("event", "station", "phase"):
        columns[name].refuse(pd.Series(columns[name].cells).eq("").to_numpy(), "but it is needed")
    found: PickColumns = {n: columns[n].cells for n in ("event", *CODES, "phase") if n in columns}
    time, seconds = columns["time"], {"s": 1.0}
    if time.is_numeric() and not (time.numbers() > 1e13).any():
        if "date" in columns:
            found["date"] = columns["date"].cells
        remedy = "Give dates, or seconds and not ms."
        found["time"] = time.numbers(-1e11, 1e11, remedy) * columns.size("time", seconds, None, "s")
    else:
        found["time"] = columns.dates(day_first)
    if "weight" in columns:
        found["weight"] = columns["weight"].numbers(0, 1, "Head codes of 0 to 4 as quality.")
    if "quality" in columns:
        found["quality"] = columns["quality"].whole_numbers(0, 9)
    if "uncertainty" in columns:
        found["uncertainty_s"] = columns["uncertainty"].numbers(0) * columns.size(
            "uncertainty", seconds, None, "s"
        )
    if "magnitude" in columns:
        found["magnitude"] = columns["magnitude"].numbers(-10, 10)
    return found | columns.others(found)


_FORMATS = {
    "quakeml": (_quakeml.detect, _quakeml_picks.read),
    "hypoinverse": (_archive.detect, _archive.read),
    "hypodd": (_phase_lists.detect_hypodd, _phase_lists.read_hypodd),
    "nlloc": (_phase_lists.detect_nlloc, _phase_lists.read_nlloc),
    "csv": None,
}


def read_picks(
    path: str | PathLike[str], format: str | None = None, *, day_first: bool | None = None
) -> pd.DataFrame:
    """Read arrivals, one row each: `event`, `station`, `phase`, `time`, and what else is there.

    The format is told from the content unless given: quakeml, hypoinverse (a Y2000 archive), hypodd
    (a phase file), nlloc (NLLOC_OBS) or csv. The categories of `event` list every event in order,
    with those that have no picks.
    """
    source = Source.open(path)
    if format is None and not is_workbook(source):
        format = next((name for name, x in _FORMATS.items() if x and x[0](source)), None)
    check_choice("format of picks", format := (format or "csv").lower(), _FORMATS)
    reader = _FORMATS[format]
    return as_table(source, reader[1](source) if reader else _csv(source, day_first))
