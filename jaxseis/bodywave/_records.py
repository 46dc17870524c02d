"""P waves on one clock and one instrument, and how traces become them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Self

import jax
import numpy as np

from jaxseis._errors import InputError
from jaxseis.bodywave._rays import Rays, range_fault, unchecked_rays
from jaxseis.core._arrays import doubles, require, require_finite, require_positive
from jaxseis.core._instrument import Instrument
from jaxseis.core._records import Seismograms
from jaxseis.core._sampling import Sampling
from jaxseis.core._trace import (
    Trace,
    as_time,
    by_name,
    converted,
    cut_each,
    require_named,
    seconds_between,
)

_FEWEST_SAMPLES, _LONGEST = 8, 3600.0


@dataclass(frozen=True)
class Records(Seismograms):
    """`data[trace, sample]`, a `step` s apart from `start` s after the onset of P.

    All have passed through one `instrument`, and are displacement in m if it is None. A trace's
    residuals are multiplied by its `weight`, and count up to its `end`, in s after P. `left_out`
    names the traces that could not be used, each with its cause.
    """

    _PER_TRACE = "data", "rays", "weight", "end"
    data: np.ndarray
    rays: Rays
    step: float
    start: float = 0.0
    instrument: Instrument | None = None
    names: Sequence[str] = ()
    weight: Any = 1.0
    end: Any = np.inf
    left_out: Mapping[str, str] = field(default_factory=dict)
    _equalised: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        data = doubles(self.data)
        names = tuple(self.names) or tuple(str(n + 1) for n in range(len(np.atleast_1d(data))))
        if data.ndim != 2 or not data.size or not self.rays.shape == (len(data),) == (len(names),):
            raise InputError(
                f"data of the shape {data.shape} must have a row for each of the "
                f"{self.rays.distance.size} rays, and for each name"
            )
        require_finite("data", data)
        if self.start > 0:
            raise InputError(f"the records start {self.start:g} s after P, and so miss its onset")
        last = Sampling(self.step, data.shape[1], self.start).time[-1]
        try:
            weight, end = (np.full(len(data), x, float) for x in (self.weight, self.end))
        except ValueError:
            raise InputError("weight and end need one value, or one for each trace") from None
        require_positive("end", np.minimum(end, last))
        fields = {"data": data, "names": names, "weight": weight, "end": np.minimum(end, last)}
        self._settle(fields | {"rays": jax.device_get(self.rays)})

    def _counted(self) -> np.ndarray:
        return self.data * self.used

    @property
    def used(self) -> np.ndarray:
        """Which samples count."""
        return self.time <= self.end[:, None] + 1e-6 * self.step

    def equalised(self) -> Self:
        return super().equalised().replace(_equalised=True)

    def _boost(self, gain: Any) -> Any:
        """What weights gain when their traces are divided by a `gain`: equal ones stay equal."""
        return gain if self._equalised else 1.0


def _by_trace(what: str, values: Mapping[str, float] | None, traces: Sequence[Trace]) -> list[Any]:
    values, names = values or {}, [trace.name for trace in traces]
    require_named(what, values, names)
    require_finite(what, list(values.values()))
    return by_name(values, names, None)


def align(
    traces: Sequence[Trace],
    time: str | datetime | np.datetime64,
    longitude: float,
    latitude: float,
    depth: float,
    *,
    window: tuple[float, float] = (-10.0, 120.0),
    step: float = 1.0,
    instrument: Instrument | None = None,
    use_picks: bool = False,
    delays: Mapping[str, float] | None = None,
    ends: Mapping[str, float] | None = None,
    model: str = "ak135",
    diffracted: bool = False,
    clip: float | None = None,
    skip_bad: bool = False,
) -> Records:
    """Cut traces round the P of an origin, and bring them to one `step` and one `instrument`.

    That is by default displacement above 0.005 Hz. The onset is the `model`'s, or with `use_picks`
    each trace's own, plus any `delays` in s. These and any earlier `ends` go by station or trace.
    A trace that is clipped (flat-topped, or as large as `clip`), gapped, short, out of range or
    without a response is an error. With `skip_bad` it is listed in `left_out` instead.
    """
    require_positive("step", step)
    require("window[0]", window[0], lambda x: x <= 0, "zero or less, to hold the onset")
    require("window[1]", window[1], lambda x: x >= _FEWEST_SAMPLES * step, "8 steps or more")
    require("window", window, lambda x: abs(x) <= _LONGEST, f"within {_LONGEST:g} s of P")
    origin, instrument = as_time(time), instrument or Instrument.butterworth(0.005, None)
    sampling = Sampling(step, int((window[1] - window[0]) / step + 1e-6) + 1, window[0])
    # This also checks what is no trace's fault.
    unchecked_rays((longitude, latitude, depth), (0, 0), (0, 0), model)

    def cut(trace: Trace, delay: float | None, end: float | None) -> tuple[np.ndarray, Rays, float]:
        place, sensor = (trace.longitude, trace.latitude), (trace.azimuth, trace.dip)
        ray = unchecked_rays((longitude, latitude, depth), place, sensor, model)
        if fault := range_fault(float(ray.distance), bool(ray.diffracted), diffracted):
            raise InputError(fault)
        if use_picks and trace.pick is None:
            raise InputError("it has no pick")
        onset = seconds_between(origin, trace.pick) if use_picks and trace.pick else float(ray.time)
        zero = origin + np.timedelta64(round(1e6 * (onset + (delay or 0))), "us")
        end = window[1] if end is None else end
        own = replace(sampling, samples=max(int((sampling.time <= end + 1e-6 * step).sum()), 1))
        data = converted(trace, zero, own, instrument, clip)
        # The earlier half of the lead is safe from a late estimate of the onset.
        quiet = data[own.time <= window[0] / 2]
        data -= quiet.mean() if len(quiet) >= 3 else 0
        return np.pad(data, (0, sampling.samples - own.samples)), ray, end

    settings = _by_trace("delays", delays, traces), _by_trace("ends", ends, traces)
    kept, faults = cut_each(cut, traces, *settings, skip_bad=skip_bad, zero="P")
    data, found, last = zip(*kept.values(), strict=True)
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *found)
    names = list(kept)
    return Records(np.array(data), stacked, step, window[0], instrument, names, 1.0, last, faults)
