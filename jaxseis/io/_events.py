"""What every catalogue reader shares: the options, and the checks on each column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from jaxseis._errors import InputError
from jaxseis.core import magnitude_from_moment, tensor_from_harvard
from jaxseis.core._orientation import inner, plane_angles, plane_vectors
from jaxseis.core._tensors import double_couple, principal
from jaxseis.io._binding import ColumnNames
from jaxseis.io._fields import Field
from jaxseis.io._marks import magnitude_marks, missing_marks
from jaxseis.io._readings import Values

Found = dict[str, Values]
ANGLES = ("strike", "dip", "rake")
COMPONENTS = ("mrr", "mtt", "mpp", "mrt", "mrp", "mtp")
RANGES = {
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
    """A reader adds to the `notes`, and to any `time_errors` instead of raising them."""

    centroid: bool = False
    day_first: bool | None = None
    depth_unit: str | None = None
    depth_positive: str | None = None
    columns: ColumnNames | None = None
    time_errors: list[InputError] | None = None
    notes: list[str] = field(default_factory=list)


def _unmarked(column: Field, plausible: tuple[float, float]) -> Field:
    marks = missing_marks(column.numbers(), plausible, 9)
    return (
        replace(column, cells=np.where(marks, "", column.cells).tolist()) if marks.any() else column
    )


def magnitudes(column: Field) -> np.ndarray:
    """NaN for a mark such as -9."""
    values = column.numbers()
    values[magnitude_marks(values)] = np.nan
    column.refuse(abs(values) > 10, "which is out of the range -10 to 10")
    return values


def rake_of(strike: np.ndarray, dip: np.ndarray, slip: np.ndarray) -> np.ndarray:
    """Of slip vectors of any length, in degrees."""
    normal, along = plane_vectors(strike, dip, np.zeros_like(dip))
    return np.degrees(np.arctan2(inner(slip, np.cross(normal, along)), inner(slip, along)))


def checked(fields: Mapping[str, Field]) -> dict[str, np.ndarray]:
    """The fields that have a standard numeric name, as numbers within their ranges."""
    if "depth_km" in fields:
        fields = {**fields, "depth_km": _unmarked(fields["depth_km"], (-5, 800))}
    columns = {
        name: magnitudes(fields[name]) if name == "magnitude" else fields[name].numbers(*limits)
        for name, limits in RANGES.items()
        if name in fields
    }
    if all(name in columns for name in ANGLES):
        all_or_none([fields[name] for name in ANGLES], [columns[name] for name in ANGLES])
    return columns


def all_or_none(fields: Sequence[Field], values: Sequence[np.ndarray]) -> None:
    some = np.isfinite(values).any(axis=0)
    for own, column in zip(fields, values, strict=True):
        own.refuse(some & np.isnan(column), "but the rest of the mechanism is given")


def from_tensor(fields: Mapping[str, Field], newton_metres: np.ndarray | float | None) -> Found:
    """The best double couple. With the size of the unit, also Mw and the tensor in N·m."""
    parts = [fields[name] for name in COMPONENTS]
    values = [part.numbers(-1e40, 1e40) for part in parts]
    all_or_none(parts, values)
    given = np.isfinite(values[0])
    tensor = tensor_from_harvard(*np.nan_to_num(values))
    eigenvalues = principal(tensor)[0]
    empty = np.ptp(eigenvalues, axis=-1) <= 1e-9 * np.abs(eigenvalues).max(axis=-1)
    parts[0].refuse(given & empty, "in a moment tensor that has no double couple")
    angles = plane_angles(*double_couple(tensor))
    columns: Found = {
        name: np.where(given, a, np.nan) for name, a in zip(ANGLES, angles, strict=True)
    }
    if newton_metres is None:
        return {**columns, **dict(zip(COMPONENTS, values, strict=True))}
    moment = np.where(given, np.ptp(eigenvalues, axis=-1) / 2, np.nan) * newton_metres
    columns["magnitude"] = np.asarray(magnitude_from_moment(moment))
    sized = zip(COMPONENTS, values, strict=True)
    return columns | {f"{name}_nm": value * newton_metres for name, value in sized}
