"""What every catalogue reader shares: the options, and the checks on each column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxseis.core import magnitude_from_moment, scalar_moment, tensor_from_harvard
from jaxseis.core._orientation import plane_angles
from jaxseis.core._tensors import double_couple, principal
from jaxseis.io._fields import Field

Columns = dict[str, Any]
ANGLES = ("strike", "dip", "rake")
COMPONENTS = ("mrr", "mtt", "mpp", "mrt", "mrp", "mtp")
_RANGES = {
    "longitude": (-360, 360),
    "latitude": (-90, 90),
    "depth_km": (-10, 1000),
    "magnitude": (-10, 10),
    "strike": (-360, 360),
    "dip": (0, 90),
    "rake": (-360, 360),
    "weight": (0, np.inf),
    "uncertainty_deg": (0, 120),
    "horizontal_error_km": (0, np.inf),
    "depth_error_km": (0, np.inf),
    "rms_s": (0, np.inf),
    "phases": (0, np.inf),
    "gap_deg": (0, 360),
}


@dataclass(frozen=True)
class Options:
    centroid: bool = False
    day_first: bool | None = None
    depth_unit: str | None = None
    depth_positive: str | None = None


def checked(fields: Mapping[str, Field]) -> Columns:
    """The fields that have a standard numeric name, as numbers within their ranges."""
    columns = {name: fields[name].numbers(*_RANGES[name]) for name in _RANGES if name in fields}
    if all(name in columns for name in ANGLES):
        _all_or_none([fields[name] for name in ANGLES], [columns[name] for name in ANGLES])
    return columns


def _all_or_none(fields: Sequence[Field], values: Sequence[np.ndarray]) -> None:
    some = np.isfinite(values).any(axis=0)
    for field, column in zip(fields, values, strict=True):
        field.refuse(some & np.isnan(column), "but the rest of the mechanism is given")


def from_tensor(fields: Mapping[str, Field], newton_metres: Any) -> Columns:
    """The best double couple. With the size of the unit, also Mw and the tensor in N·m."""
    parts = [fields[name] for name in COMPONENTS]
    values = [field.numbers(-1e40, 1e40) for field in parts]
    _all_or_none(parts, values)
    given = np.isfinite(values[0])
    tensor = tensor_from_harvard(*np.nan_to_num(values))
    eigenvalues = principal(tensor)[0]
    empty = np.ptp(eigenvalues, axis=-1) <= 1e-9 * np.abs(eigenvalues).max(axis=-1)
    parts[0].refuse(given & empty, "in a moment tensor that has no double couple")
    angles = plane_angles(*double_couple(tensor))
    columns = {name: np.where(given, a, np.nan) for name, a in zip(ANGLES, angles, strict=True)}
    if newton_metres is None:
        return columns | dict(zip(COMPONENTS, values, strict=True))
    moment = np.where(given, scalar_moment(tensor), np.nan) * newton_metres
    columns["magnitude"] = magnitude_from_moment(moment)
    sized = zip(COMPONENTS, values, strict=True)
    return columns | {f"{name}_nm": value * newton_metres for name, value in sized}
