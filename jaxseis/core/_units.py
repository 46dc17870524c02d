"""Between SI and the unit that ends a config key or a column's name, as in `depth_km`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

_SIZES = {"km_per_s": 1e3, "km2": 1e6, "km": 1e3, "mpa": 1e6, "min": 60.0}
_SIZES |= dict.fromkeys(("kg_m3", "deg", "nm", "m", "s"), 1.0)
_CONFIG_NAMES = {
    "slip": ("slip_m", 1.0),
    "misfit_scale": ("misfit_scale_deg", 1.0),
    "background_rate": ("background_per_day", 1.0),
}
_SUFFIXES = {"m": ("_km", 1e3), "s": ("_s", 1.0), "day": ("_days", 1.0), "Pa": ("_mpa", 1e6)}
_SUFFIXES |= {"N m": ("_nm", 1.0), "m/s": ("_km_per_s", 1e3)}


def split_unit(key: str) -> tuple[str, float]:
    """The name without its unit, and the size of that unit in SI."""
    for unit, size in _SIZES.items():
        if key.endswith(f"_{unit}"):
            return key.removesuffix(f"_{unit}"), size
    return key, 1.0


def to_si(values: Mapping[str, Any]) -> dict[str, Any]:
    """Under their names without the unit. None stays None."""
    found = {}
    for key, value in values.items():
        name, size = split_unit(key)
        found[name] = value if size == 1 or value is None else np.multiply(value, size)
    return found


def in_units(source: Any, *columns: str) -> dict[str, Any]:
    """These columns, from the attributes or entries of `source` that hold them in SI."""
    found = {}
    for column in columns:
        name, size = split_unit(column)
        value = source[name] if isinstance(source, Mapping) else getattr(source, name)
        found[column] = value if size == 1 else np.asarray(value) / size
    return found


def in_config(name: str, unit: str) -> tuple[str, float]:
    """A parameter's name in a config, and the size of its unit there in the problem's."""
    suffix, size = (
        ("_m", 1.0) if name.endswith("noise") and unit == "m" else _SUFFIXES.get(unit, ("", 1.0))
    )
    return _CONFIG_NAMES.get(name, (name + suffix, size))
