"""Lists of gauges, with any travel times, as in NCEI's table of run-ups."""

from os import PathLike

import numpy as np
import pandas as pd

from jaxseis.io._columns import PLACE, TIMES, Columns, read_columns
from jaxseis.io._text import Source

_SPELLINGS = PLACE | {
    "name": "name station gauge location_name location id",
    "travel_time": "travel_time",
    "hours": "travel_time_hours travel_hours",
    "minutes": "travel_time_minutes travel_minutes",
}


def _travel_times(columns: Columns) -> np.ndarray | None:
    if "travel_time" in columns:
        if not columns.units["travel_time"]:
            remedy = "Head the column travel_time_s, travel_time_min or travel_time_h."
            raise columns.source.error("the travel times have no unit", remedy)
        return columns["travel_time"].numbers(0) * columns.size("travel_time", TIMES, None, "s")
    sizes = {"hours": TIMES["h"], "minutes": TIMES["min"]}
    parts = [columns[name].numbers(0) * size for name, size in sizes.items() if name in columns]
    return (
        np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0)) if parts else None
    )


def read_gauges(path: str | PathLike[str]) -> pd.DataFrame:
    """Read `name`, `longitude`, `latitude` and any `travel_time_s`, and then the other columns."""
    source = Source.open(path)
    columns = read_columns(source, _SPELLINGS)
    if columns is None:
        raise source.error(
            "no header line was found", "Name the columns: name, longitude, latitude."
        )
    longitude, latitude = (
        columns["longitude"].numbers(-360, 360),
        columns["latitude"].numbers(-90, 90),
    )
    names = (
        columns["name"].cells if "name" in columns else [str(n + 1) for n in range(len(latitude))]
    )
    found = {"name": names, "longitude": longitude, "latitude": latitude}
    if (times := _travel_times(columns)) is not None:
        found["travel_time_s"] = times
    return pd.DataFrame(found | columns.others(found))
