"""How the area of a sequence grows, after the contour maps of Tajima & Kanamori (1985)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.core._arrays import doubles, require_finite, require_positive
from jaxseis.core._geography import Projection, wrap_longitude
from jaxseis.core._labels import rowwise

_CELLS_PER_SMOOTHING, _MOST_CELLS, _EVENTS_AT_ONCE = 8, 2000, 4096


@dataclass(frozen=True)
class Areas:
    """For each of the `windows`: its number of `events`, and its area in m².

    `length` and `width` are the area's extent along and across `strike`. `density[window, north,
    east]` is on a grid in the `projection`, and the area is where it reaches the `threshold`.
    """

    windows: np.ndarray
    events: np.ndarray
    area: np.ndarray
    length: np.ndarray
    width: np.ndarray
    strike: float
    density: np.ndarray
    threshold: float
    east: np.ndarray
    north: np.ndarray
    projection: Projection


def _axis(places: np.ndarray, margin: float, cell: float) -> np.ndarray:
    span = np.ptp(places) + 2 * margin
    if span > _MOST_CELLS * cell:
        cause = f"the events spread over {span / 1e3:.0f} km, too far for so little smoothing"
        raise InputError(cause, "Select the sequence's own events, or smooth more.")
    return places.min() - margin + cell * np.arange(int(span / cell) + 2)


def _long_axis(points: np.ndarray) -> float:
    east, north = np.linalg.eigh(np.cov(points, bias=True))[1][:, 1] if points.size else (0, 1)
    return float(np.degrees(np.arctan2(east, north)) % 180)


@rowwise
def areas(
    times: ArrayLike,
    longitude: ArrayLike,
    latitude: ArrayLike,
    windows: ArrayLike = (1, 10, 100),
    *,
    magnitude: ArrayLike | None = None,
    smoothing: float = 15e3,
    threshold: float = 1.5,
    strike: float | None = None,
) -> Areas:
    """The area of the events from time 0 to the end of each window, in any one unit of time.

    Each event is a Gaussian with a peak of 1 and a standard deviation of `smoothing` m. The area
    is where their sum reaches `threshold`, so by default a lone event has none. With `magnitude`,
    the peak is the event's energy over that of the median of all that are given, at any time. The
    `strike` is by default that of the last area's long axis.
    """
    columns = {"times": times, "longitude": longitude, "latitude": latitude}
    columns["magnitude"] = np.zeros(np.shape(times)) if magnitude is None else magnitude
    if len({np.shape(column) for column in columns.values()}) > 1:
        raise InputError("each event needs one time, longitude, latitude and any magnitude")
    for name, column in (columns | {"strike": strike or 0}).items():
        require_finite(name, column)
    for name, value in {"windows": windows, "smoothing": smoothing, "threshold": threshold}.items():
        require_positive(name, value)
    table, windows = (
        np.array([doubles(x, name).ravel() for name, x in columns.items()]),
        np.ravel(windows),
    )
    times, longitude, latitude, size = table[:, (table[0] >= 0) & (table[0] <= windows.max())]
    if not times.size:
        raise InputError(f"no event lies between the times 0 and {windows.max():g}")
    middle = np.median(wrap_longitude(longitude, longitude[0] - 180))
    projection = Projection(float(wrap_longitude(middle)), float(np.median(latitude)))
    x, y = projection.to_local(longitude, latitude)
    peak, cell = 10 ** (1.5 * (size - np.median(table[3]))), smoothing / _CELLS_PER_SMOOTHING
    margin = smoothing * np.sqrt(2 * np.log(max(peak.sum() / threshold, 1)) + 1)
    east, north = _axis(x, margin, cell), _axis(y, margin, cell)
    counted = times <= windows[:, None]
    density = np.zeros((len(windows), len(north), len(east)))
    for at in range(0, len(times), _EVENTS_AT_ONCE):
        part = slice(at, at + _EVENTS_AT_ONCE)
        across, up = (
            np.exp(-0.5 * ((axis - own[part, None]) / smoothing) ** 2)
            for axis, own in ((east, x), (north, y))
        )
        for grid, weights in zip(density, counted[:, part] * peak[part], strict=True):
            grid += (weights * up.T) @ across

    inside = [np.array(np.meshgrid(east, north))[:, grid >= threshold] for grid in density]
    strike = _long_axis(inside[windows.argmax()]) if strike is None else strike
    sine, cosine = np.sin(np.radians(strike)), np.cos(np.radians(strike))
    turned = (np.array([[sine, cosine], [cosine, -sine]]) @ points for points in inside)
    length, width = np.transpose(
        [np.ptp(p, axis=1) + cell / 2 if p.size else (0, 0) for p in turned]
    )
    area = cell**2 * np.array([points.shape[1] for points in inside])
    sizes = counted.sum(axis=1), area, length, width
    return Areas(windows, *sizes, strike, density, threshold, east, north, projection)
