"""Positions along which events are segmented: metres along a line, or days."""

from typing import Any

import numpy as np
import pandas as pd

from jaxseis.core import Profile
from jaxseis.jobs._events import require_column
from jaxseis.jobs._stress.config import SegmentationTable

_EPOCH, _DAY = np.datetime64("1970-01-01", "us"), np.timedelta64(1, "D")


def _days(times: Any) -> np.ndarray:
    return (np.asarray(times, "datetime64[us]") - _EPOCH) / _DAY


class Ordering:
    def __init__(self, settings: SegmentationTable) -> None:
        self.settings = settings
        self.profile = (
            None if settings.line is None else Profile(*np.reshape(settings.line, (-1, 2)).T)
        )

    def of(self, events: pd.DataFrame) -> np.ndarray:
        if self.profile is None:
            return _days(require_column(events, "time", "ordering by time"))
        lon, lat = (require_column(events, name, "a line") for name in ("longitude", "latitude"))
        return self.profile.distance(lon, lat)

    def boundaries(self) -> np.ndarray | None:
        """Those that the config gives."""
        points, times = self.settings.boundaries, self.settings.boundary_times
        if self.profile is not None and points is not None:
            return np.sort(self.profile.distance(*np.reshape(points, (-1, 2)).T))
        return None if times is None else np.sort(_days(times))

    def describe(self, position: np.ndarray) -> dict[str, Any]:
        """Table columns for positions."""
        if self.profile is None:
            return {"time": _EPOCH + np.round(position * 86400).astype("timedelta64[s]")}
        longitude, latitude = self.profile.position(position)
        return {"distance_km": position / 1e3, "longitude": longitude, "latitude": latitude}
