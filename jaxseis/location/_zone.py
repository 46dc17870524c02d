"""The dip of a zone of earthquakes."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxseis._errors import InputError
from jaxseis.core._arrays import require_finite
from jaxseis.core._geography import EARTH_RADIUS, on_sphere
from jaxseis.core._tracing import host_only
from jaxseis.location._globe import offsets
from jaxseis.location._locations import places
from jaxseis.location._stations import require_columns

_FEWEST = 5


class ZoneDip(NamedTuple):
    """In degrees: the `dip` with its standard `error`, toward an `azimuth`. `scatter` is in m."""

    dip: float
    error: float
    azimuth: float
    scatter: float
    events: int


def middle_of(longitude: Any, latitude: Any) -> tuple[float, float]:
    x, y, z = on_sphere(longitude, latitude).reshape(-1, 3).mean(axis=0)
    return float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))


@host_only
def zone_dip(
    events: pd.DataFrame, depths: tuple[float, float] = (8e4, 8e5), azimuth: float | None = None
) -> ZoneDip:
    """Of the plane nearest to the events between two depths in m.

    Give the `azimuth` of the dip if they spread little along the strike. The error is by the
    jackknife, and holds only the events' scatter.
    """
    require_columns("events", events, "longitude", "latitude", "depth_km")
    require_finite("a depth or the azimuth", [*depths, azimuth or 0])
    place = places(events)
    place = place[
        :, (place[2] >= depths[0]) & (place[2] <= depths[1]) & np.isfinite(place[0] + place[1])
    ]
    if (count := place.shape[1]) < _FEWEST:
        raise InputError(
            f"a dip needs {_FEWEST} events from {depths[0]:g} to {depths[1]:g} m, not {count}"
        )
    level = np.array(offsets(middle_of(*place[:2]), place[:2])) * (
        1 - place[2].mean() / EARTH_RADIUS
    )
    way = np.array([np.sin(np.radians(azimuth or 0)), np.cos(np.radians(azimuth or 0))])
    points = np.vstack([level if azimuth is None else way @ level, place[2]]).T
    points -= points.mean(axis=0)
    # The whole, and then without each event.
    each = points[..., None] * points[:, None] * count / (count - 1)
    spreads, axes = np.linalg.eigh(points.T @ points - np.concatenate([0 * each[:1], each]))
    normal = axes[..., 0] * np.where(axes[:, -1:, 0] > 0, -1, 1)
    if azimuth is None:
        way = normal[0, :2] / (np.hypot(*normal[0, :2]) or 1)
    dips = np.degrees(
        np.arctan2(normal[:, 0] if azimuth is not None else normal[:, :2] @ way, -normal[:, -1])
    )
    turns = (dips[1:] - dips[0] + 90) % 180 - 90
    scatter = np.sqrt(max(spreads[0, 0], 0) / count)
    parts = (
        dips[0] % 180,
        np.sqrt(count - 1) * turns.std(),
        np.degrees(np.arctan2(*way)) % 360,
        scatter,
    )
    return ZoneDip._make([*map(float, parts), count])
