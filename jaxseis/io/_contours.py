"""Contours of the top of a slab."""

from os import PathLike

import pandas as pd

from jaxseis.io._columns import LENGTHS, PLACE, read_columns
from jaxseis.io._text import Source


def read_contours(path: str | PathLike[str]) -> pd.DataFrame:
    """Read `depth` in m, `longitude` and `latitude`: the arguments of `Slab.from_contours`.

    The file's depths are in km unless its header says otherwise, and may all be negative.
    """
    source = Source.open(path)
    columns = read_columns(source, PLACE | {"depth": "depth dep"})
    if columns is None:
        raise source.error(
            "no header line was found", "Name the columns: depth_km, longitude, latitude."
        )
    depth = columns.filled("depth", -8e5, 8e5, columns.size("depth", LENGTHS, None, "km"))
    place = {
        "longitude": columns.filled("longitude", -360, 360),
        "latitude": columns.filled("latitude", -90, 90),
    }
    return pd.DataFrame({"depth": -depth if depth.max() <= 0 else depth} | place)
