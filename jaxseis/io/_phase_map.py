"""Maps of the phase velocity of surface waves."""

from os import PathLike

import numpy as np

from jaxseis._errors import InputError
from jaxseis.io import _esri
from jaxseis.io._columns import PLACE, read_columns
from jaxseis.io._fields import fields_of, split_rows
from jaxseis.io._grid import is_netcdf, read_grid
from jaxseis.io._settings import filled
from jaxseis.io._table import is_workbook
from jaxseis.io._text import Source
from jaxseis.modes import PhaseMap


def _points(source: Source) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if (table := read_columns(source, PLACE)) is None:
        names, lines = ("longitude", "latitude", "the value"), source.lines
        lines = [
            (n, x if " " in x or "\t" in x else x.replace(";" if ";" in x else ",", " "))
            for n, x in lines
        ]
        if not lines or len((rows := split_rows(source, lines, 3, "a map's point"))[0]) > 3:
            raise source.error(
                "it is no list of longitude, latitude and value", "Give it a header."
            )
        fields = list(fields_of(source, names, rows, [n for n, _ in lines]).values())
    else:
        fields = [table["longitude"], table["latitude"]]
        fields += [x for x in table.all if not any(x is own for own in fields)]
        if len(fields) > 3:
            fields[2:] = [x for x in fields[2:] if x.is_numeric() and not x.blank().all()]
        if len(fields) != 3:
            raise source.error(f"it has {len(fields) - 2} columns of values, not one")
    longitude, column = np.unique(filled(fields[0], -360, 360), return_inverse=True)
    latitude, row = np.unique(filled(fields[1], -90, 90), return_inverse=True)
    place = row * len(longitude) + column
    first = np.unique(place, return_index=True)[1]
    fields[0].refuse(~np.isin(np.arange(len(place)), first), "and that point is listed twice")
    if len(place) != longitude.size * latitude.size:
        cause = (
            f"its {len(place):,} points do not fill a grid of {longitude.size} by {latitude.size}"
        )
        raise source.error(cause, "Is it cut off? Grid it first, if it has cells of equal area.")
    return longitude, latitude, filled(fields[2])[first].reshape(len(latitude), -1)


def read_phase_map(
    path: str | PathLike[str],
    period: float,
    wave: str = "rayleigh",
    *,
    velocity: float | None = None,
) -> PhaseMap:
    """Read anomalies in percent: a grid, or a table of longitude, latitude and value.

    If the file has whole velocities in km/s instead, give the Earth model's own `velocity` in m/s.
    """
    source = Source.open(path)
    if is_netcdf(source) or (not is_workbook(source) and _esri.has_header(source)):
        grid = read_grid(path)
        longitude, latitude, values = grid["lon"].values, grid["lat"].values, grid.values
    else:
        longitude, latitude, values = _points(source)
    if velocity is None and np.nanmin(values) > 2:
        remedy = "If they are in km/s, give the model's own velocity, or set absolute."
        raise source.error("its values are all above 2, and so not anomalies in percent", remedy)
    if 0 < np.nanmax(abs(values)) < 0.15:
        raise source.error("its values are all under 0.15, and so not percent", "Scale by 100.")
    anomaly = values / 100 if velocity is None else 1e3 * values / velocity - 1
    try:
        return PhaseMap(longitude, latitude, anomaly, period, wave)
    except InputError as error:
        raise source.error(error.cause, error.remedy) from None
