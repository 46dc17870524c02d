"""The picks of the events that ObsPy reads."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxseis.io._pick_table import PickColumns, events_of
from jaxseis.io._quakeml import magnitude_of, name_of, parsed_events, preferred
from jaxseis.io._text import Source

_NAMES = [
    "station",
    "network",
    "location",
    "channel",
    "phase",
    "time",
    "weight",
    "uncertainty_s",
    "magnitude",
    "quality",
]


def _row(pick: Any, arrival: Any, magnitude: Any) -> tuple:
    codes = [getattr(pick.waveform_id, f"{name}_code", None) or "" for name in _NAMES[:4]]
    errors = pick.time_errors or SimpleNamespace(
        uncertainty=None, lower_uncertainty=None, upper_uncertainty=None
    )
    sides = [x for x in (errors.lower_uncertainty, errors.upper_uncertainty) if x is not None]
    error = errors.uncertainty if errors.uncertainty is not None else np.mean(sides or [np.nan])
    phase = str(getattr(arrival, "phase", None) or pick.phase_hint or "")
    # An arrival's own weight is a result of the last location, and no property of the pick.
    weight = float(pick.evaluation_status != "rejected")
    # Nordic has HYPO71's codes of 0 to 4, and 9 for a time that is good only against another.
    code = str(getattr(pick, "extra", {}).get("nordic_pick_weight", {}).get("value", "")).strip()
    time = np.datetime64(pick.time.datetime if pick.time else "NaT", "us")
    size, error = np.nan if magnitude is None else magnitude, error if error >= 0 else np.nan
    return *codes, phase, time, weight, error, size, float(code) if code.isdigit() else np.nan


def read(source: Source, format: str = "quakeml") -> PickColumns:
    events, rows, owners = parsed_events(source, format)[0], [], []
    for number, event in enumerate(events):
        origin = preferred(event.preferred_origin(), event.origins)
        arrivals = {str(x.pick_id): x for x in getattr(origin, "arrivals", ())}
        size = getattr(magnitude_of(event, origin), "mag", None)
        rows += [_row(pick, arrivals.get(str(pick.resource_id)), size) for pick in event.picks]
        owners += [number] * len(event.picks)
    columns = {name: np.array(x) for name, x in zip(_NAMES, zip(*rows, strict=True), strict=False)}
    return {"event": events_of([name_of(event) for event in events], owners)} | columns
