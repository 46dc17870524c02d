"""Checking that a catalogue's mainshock is the earthquake of a slip model."""

import warnings

import numpy as np
import pandas as pd

from jaxseis._errors import InputError, InputWarning
from jaxseis.core import magnitude_from_moment
from jaxseis.core._slip_geometry import surface_points
from jaxseis.core._slip_model import SlipModel

# Epicentres are seldom further off than this, in m, or than a quarter of the rupture.
_NEAR = 20e3
_ALIKE = 0.6  # in magnitude


def _gaps(events: pd.DataFrame, model: SlipModel) -> tuple[np.ndarray, float]:
    """How far on the map each event lies from the nearest source, and how far is near, in m."""
    from scipy.spatial import cKDTree

    points = surface_points(model)
    local = np.transpose(model.projection.to_local(events["longitude"], events["latitude"]))
    return cKDTree(points).query(local)[0], max(_NEAR, np.hypot(*np.ptp(points, axis=0)) / 4)


def _named(event: pd.Series) -> str:
    size = f"M {event['magnitude']:g}" if np.isfinite(event["magnitude"]) else "the event"
    time = event["time"]
    if hasattr(time, "isoformat"):
        return f"{size} at {time.isoformat(timespec='seconds')}"
    return f"{size} on day {time:g}"


def check_mainshock(
    catalog: pd.DataFrame, at_zero: pd.Series, model: SlipModel, guessed: bool
) -> None:
    """`at_zero` marks the events at its time. A mainshock that was `guessed` must fit the model."""
    events = catalog.reindex(columns=["time", "longitude", "latitude", "magnitude"])
    events = events.dropna(subset=["time", "longitude", "latitude"])
    own = events[at_zero[events.index]].sort_values("magnitude", ascending=False)
    if model.origin is None or own.empty:
        return
    (gap,), near = _gaps(own[:1], model)
    mainshock = own.iloc[0]
    size = float(magnitude_from_moment(model.moment)) if model.moment > 0 else np.nan
    if gap > near:
        close = events[_gaps(events, model)[0] <= near].dropna()
        cause = f"the mainshock, {_named(mainshock)}, lies {gap / 1e3:.0f} km from the source"
        remedy = "Give the time of the source's earthquake under [mainshock]."
        if len(close):
            remedy += (
                f" The largest event near it is {_named(close.loc[close['magnitude'].idxmax()])}."
            )
        if guessed:
            raise InputError(cause, remedy)
        warnings.warn(f"{cause}. {remedy}", InputWarning, stacklevel=2)
    elif abs(mainshock["magnitude"] - size) > _ALIKE:
        cause = f"the mainshock is {_named(mainshock)}, but the source has Mw {size:.1f}."
        warnings.warn(f"{cause} Are they one earthquake?", InputWarning, stacklevel=2)
