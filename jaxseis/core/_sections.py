"""Depth slices and cross-sections of a catalogue."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.core._arrays import require_positive
from jaxseis.core._geography import EARTH_RADIUS, Profile, great_circle

if TYPE_CHECKING:
    import pandas as pd


def known_columns(catalog: pd.DataFrame, *names: str) -> list[np.ndarray]:
    """Columns that every event must have a value in."""
    for name in names:
        if name not in catalog:
            raise InputError(f"the catalogue has no {name}")
        if lacking := int(catalog[name].isna().sum()):
            remedy = f"Select by {name} first, which leaves them out."
            raise InputError(f"{lacking} of the events have no {name}", remedy)
    return [catalog[name].to_numpy() for name in names]


def depth_slices(catalog: pd.DataFrame, depths: ArrayLike) -> list[pd.DataFrame]:
    """The events down to the first of some depths in m, between each two, and below the last.

    An event on a boundary goes with the shallower slice.
    """
    edges = np.r_[-np.inf, np.ravel(depths), np.inf]
    if not (np.diff(edges) > 0).all():
        raise InputError("the depths between slices must be finite and rise")
    (depth,) = known_columns(catalog, "depth_km")
    return [catalog[(depth > top / 1e3) & (depth <= end / 1e3)] for top, end in pairwise(edges)]


def cross_section(catalog: pd.DataFrame, line: Profile, width: float) -> pd.DataFrame:
    """The events in a strip `width` m wide, centred on a line, with `distance_km` along it."""
    require_positive("width", width)
    longitude, latitude, _ = known_columns(catalog, "longitude", "latitude", "depth_km")
    distance = line.distance(longitude, latitude)
    aside = EARTH_RADIUS * np.radians(
        great_circle(line.position(distance), (longitude, latitude))[0]
    )
    inside = (aside <= width / 2) & (distance >= 0) & (distance <= line.length)
    return catalog[inside].assign(distance_km=distance[inside] / 1e3)
