"""Tables of the ground's displacement at stations, as from GNSS or levelling."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from jaxseis.io._columns import LENGTHS, PLACE, read_columns
from jaxseis.io._text import Source

_COMPONENTS = {
    "east": "east de ue d_east u_east ew",
    "north": "north dn un d_north u_north ns",
    "up": "up uplift vertical du uu uz dz d_up u_up ud",
}
_ERRORS = {
    f"{name}_error": f"{name}_error {name}_sigma sigma_{name} sigma_{name[0]} s{name[0]} {name}_sd"
    for name in _COMPONENTS
}
_SPELLINGS = PLACE | {"name": "name station site id", "error": "error sigma sd"}
_MOST_METRES = 100.0


def read_displacements(path: str | PathLike[str]) -> pd.DataFrame:
    """Read `name`, `longitude`, `latitude`, and any of `east_m`, `north_m` and `up_m`.

    Each of those may have a standard error, such as `up_error_m`, for which a column `error` stands
    in. A header gives its unit, as in `up_mm`, and m is assumed. The other columns follow.
    """
    source = Source.open(path)
    columns = read_columns(source, _SPELLINGS | _COMPONENTS | _ERRORS)
    if columns is None:
        remedy = "Name the columns: longitude, latitude, east_m, north_m, up_m, error_m."
        raise source.error("no header line was found", remedy)
    longitude = columns.filled("longitude", -360, 360)
    numbers = [str(n + 1) for n in range(len(longitude))]
    found: dict[str, Any] = {"name": columns["name"].cells if "name" in columns else numbers}
    found |= {"longitude": longitude, "latitude": columns.filled("latitude", -90, 90)}

    def metres(name: str, least: float) -> np.ndarray:
        size = columns.size(name, LENGTHS, None, "m")
        remedy = f"Is it in another unit? Head it {name}_mm, say."
        return size * columns[name].numbers(least / size, _MOST_METRES / size, remedy)

    units = {x: columns.units[x] for x in (*_COMPONENTS, *_ERRORS, "error") if x in columns}
    stated = [name for name, unit in units.items() if unit not in ("", "m")]
    for bare in (name for name, unit in units.items() if stated and not unit):
        cause = f"{columns[stated[0]].name!r} has a unit, and {columns[bare].name!r} has none"
        raise source.error(cause, "Give it one.")
    for name in filter(columns.__contains__, _COMPONENTS):
        found[f"{name}_m"] = metres(name, -_MOST_METRES)
        if error := next(filter(columns.__contains__, (f"{name}_error", "error")), None):
            found[f"{name}_error_m"] = errors = metres(error, 0)
            missing = np.isnan(errors) & ~np.isnan(found[f"{name}_m"])
            columns[error].refuse(missing, f"but the {name} displacement needs its error")
    return pd.DataFrame(found | columns.others(found))
