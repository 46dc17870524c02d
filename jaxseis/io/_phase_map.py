"""Maps of the phase velocity of surface waves."""

from os import PathLike

import numpy as np

from jaxseis._errors import InputError
from jaxseis.core._phase_map import PhaseMap
from jaxseis.io import _xyz
from jaxseis.io._binding import ColumnNames
from jaxseis.io._grid import grid_format, read_grid
from jaxseis.io._text import Source


def read_phase_map(
    path: str | PathLike[str],
    period: float,
    wave: str = "rayleigh",
    *,
    velocity: float | None = None,
    columns: ColumnNames | None = None,
) -> PhaseMap:
    """Read a map of the anomalies in the phase velocity of a surface wave.

    Parameters
    ----------
    path : path
        A grid, or a table of longitude, latitude and value. The values are in percent.
    period : float
        The map's period in s.
    wave : {"rayleigh", "love"}
    velocity : float, optional
        The Earth model's own velocity in m/s, for a file that has whole velocities in km/s.
    columns : dict or list, optional
        Our names with the file's headers, or the names of all the columns of a file with none.

    Returns
    -------
    PhaseMap
        Anomalies as fractions, of shape (latitudes, longitudes).
    """
    source = Source.open(path)
    if grid_format(source) and not columns:
        grid = read_grid(path)
        longitude, latitude, values = grid["lon"].values, grid["lat"].values, grid.values
    else:
        longitude, latitude, values, _ = _xyz.read(source, columns, (-50, 50), needed=True)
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
