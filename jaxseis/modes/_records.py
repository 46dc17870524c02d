"""Long-period records on one clock and one instrument, and how traces become them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxseis._errors import InputError
from jaxseis.core._arrays import NOT_NEGATIVE, doubles, require, require_finite, require_positive
from jaxseis.core._geography import EARTH_RADIUS, check_coordinates, geocentric, great_circle
from jaxseis.core._instrument import Instrument
from jaxseis.core._records import Seismograms
from jaxseis.core._sampling import Sampling
from jaxseis.core._trace import TimeLike, Trace, as_time, converted, cut_each

# In m/s, the group velocities of the fundamental modes from about 50 to 300 s.
_VELOCITIES = {"R": (3400.0, 4000.0), "G": (4150.0, 4650.0)}
# In s: room for a long wave on either side of its group arrival.
_EARLY, _LATE = 100.0, 200.0
_LEAD, _LONGEST = 4000.0, 100 * 86400.0
_SITE = {"longitude": "longitude", "latitude": "latitude"}
_SITE |= {"sensor_azimuth": "azimuth", "sensor_dip": "dip"}


def low_pass(half_period: float = 150.0, stop_period: float = 45.0) -> Instrument:
    """The least causal Butterworth filter with half at one period and at most 1% at a shorter.

    The defaults are those of Johnson et al. (1994), and take four poles.
    """
    require_positive("stop_period", stop_period)
    require(
        "half_period", half_period, lambda x: x >= 1.3 * stop_period, "1.3 stop periods or more"
    )
    order = int(np.ceil(np.log(9999 / 3) / (2 * np.log(half_period / stop_period))))
    return Instrument.butterworth(None, 3 ** (-0.5 / order) / half_period, order)


def orbit_window(
    orbit: str,
    distance: ArrayLike,
    velocities: tuple[float, float] | None = None,
    duration: float = 0.0,
) -> tuple[NDArray, NDArray]:
    """When a Rayleigh wave "R1", "R2", … or a Love wave "G1", … passes, at degrees of `distance`.

    The window runs from 100 s before the greater of two group `velocities` in m/s, to 200 s and
    the source's `duration` after the lesser.
    """
    if not (named := re.fullmatch(r"([RG])([1-9]\d?)", str(orbit).upper())):
        raise InputError(f"there is no orbit {orbit!r}", "Write R1, R2, … or G1, G2, …")
    require("distance", distance, lambda x: (x >= 0) & (x <= 180), "from 0 to 180 degrees")
    require("duration", duration, *NOT_NEGATIVE)
    slow, fast = sorted(velocities or _VELOCITIES[named[1]])
    require("velocities", (slow, fast), lambda x: x >= 100, "in m/s")
    number = int(named[2])
    path = EARTH_RADIUS * np.radians(360 * (number // 2) - (-1) ** number * np.asarray(distance))
    return np.maximum(path / fast - _EARLY, 0), path / slow + _LATE + duration


def _group_delay(instrument: Instrument) -> float:
    """In s, at a period of 200 s."""
    one, other = instrument.response(np.array([0.0049, 0.0051]))
    return max(float(np.angle(one / other)) / (2 * np.pi * 0.0002), 0)


def _path(origin: Any, longitude: Any, latitude: Any) -> tuple[Any, Any, Any]:
    return great_circle((origin[0], geocentric(origin[1])), (longitude, geocentric(latitude)))


@dataclass(frozen=True)
class Records(Seismograms):
    """`data[trace, sample]`, a `step` s apart from `start` s after an `origin` (lon, lat, depth).

    Each trace has a place, and a sensor with an azimuth and a dip. All have passed one
    `instrument` and one low-pass `filter`. Only the `used` samples count, with their trace's
    `weight` on each residual. `left_out` names the traces that could not be used, with the causes.
    """

    _PER_TRACE = "data", "used", "weight", *_SITE
    data: np.ndarray
    origin: tuple[float, float, float]
    longitude: np.ndarray
    latitude: np.ndarray
    step: float
    start: float
    instrument: Instrument
    filter: Instrument
    sensor_azimuth: Any = 0.0
    sensor_dip: Any = -90.0
    used: Any = True
    weight: Any = 1.0
    names: Sequence[str] = ()
    left_out: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        data = np.atleast_2d(doubles(self.data))
        names = tuple(self.names) or tuple(str(n + 1) for n in range(len(data)))
        try:
            own = {
                name: np.full(len(names), getattr(self, name), float) for name in (*_SITE, "weight")
            }
            used = np.full((len(names), data.shape[1]), self.used, bool)
            own |= {"used": used, "data": np.where(used, data.reshape(used.shape), 0)}
        except ValueError:
            cause = f"data of the shape {data.shape} need one place, sensor and weight for each row"
            raise InputError(cause) from None
        for name, value in own.items():
            require_finite(name, value)
        check_coordinates(own["longitude"], own["latitude"])
        self._settle(own | {"names": names})

    @property
    def distance(self) -> np.ndarray:
        """In degrees."""
        return _path(self.origin, self.longitude, self.latitude)[0]

    @property
    def azimuth(self) -> np.ndarray:
        """The azimuth from the origin to each station."""
        return _path(self.origin, self.longitude, self.latitude)[1]


def cut(
    traces: Sequence[Trace],
    time: TimeLike,
    longitude: float,
    latitude: float,
    depth: float,
    *,
    orbits: Sequence[str] = ("R1", "R2"),
    window: tuple[float, float] | None = None,
    velocities: tuple[float, float] | None = None,
    duration: float = 0.0,
    step: float = 10.0,
    instrument: Instrument | None = None,
    filter: Instrument | None = None,
    clip: float | None = None,
    skip_bad: bool = False,
) -> Records:
    """Cut traces to the windows of some `orbits`, or else to one `window` in s after the origin.

    They are brought to one `step`, one `instrument` (by default displacement above 0.002 Hz) and
    one `filter` (by default `low_pass()`). An orbit's window ends later by their delay. A trace
    that is clipped, gapped or short between its first window and its last is an error. With
    `skip_bad` it is listed in `left_out` instead.
    """
    require_positive("step", step)
    check_coordinates(longitude, latitude)
    instrument, filter = instrument or Instrument.butterworth(0.002, None), filter or low_pass()
    origin, zero = (longitude, latitude, depth), as_time(time)

    def windows(distance: float) -> np.ndarray:
        if window is not None:
            return np.array([window], float)
        named = [orbits] if isinstance(orbits, str) else orbits
        spans = [orbit_window(name, distance, velocities, duration) for name in named]
        return np.reshape(spans, (-1, 2)) + np.array([0, _group_delay(instrument * filter)])

    if not (trial := windows(90.0)).size:
        raise InputError("give some orbits, or a window")
    require("window", trial, lambda x: abs(x) <= _LONGEST, "within 100 days of the origin")
    require("the window's length", np.diff(trial), lambda x: x >= 8 * step, "8 steps or more")

    def one(trace: Trace) -> tuple[Trace, int, np.ndarray, np.ndarray]:
        spans = windows(_path(origin, trace.longitude, trace.latitude)[0]) / step
        first, last = int(np.ceil(spans.min())), int(spans.max())
        own, places = Sampling(step, last + 1 - first, first * step), np.arange(first, last + 1)
        used = ((places >= spans[:, :1]) & (places <= spans[:, 1:])).any(axis=0)
        return trace, first, converted(trace, zero, own, instrument * filter, clip, _LEAD), used

    kept, faults = cut_each(one, traces, skip_bad=skip_bad, zero="the origin")
    found, firsts, *rows = zip(*kept.values(), strict=True)
    offsets = np.array(firsts) - min(firsts)
    size = max(at + len(row) for at, row in zip(offsets, rows[0], strict=True))
    data, used = (
        np.array([np.pad(x, (at, size - at - len(x))) for at, x in zip(offsets, each, strict=True)])
        for each in rows
    )
    own: dict[str, Any] = {
        name: [getattr(trace, x) for trace in found] for name, x in _SITE.items()
    }
    own |= {"used": used, "names": list(kept), "left_out": faults}
    return Records(
        data,
        origin,
        step=step,
        start=step * min(firsts),
        instrument=instrument,
        filter=filter,
        **own,
    )
