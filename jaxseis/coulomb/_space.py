"""The seven parameters: their ranges, the scales on which they are searched, and Table 1's form."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxseis._errors import InputError, check_choice
from jaxseis.core._arrays import namespace, require_range
from jaxseis.core._orientation import inner, rolled_axes
from jaxseis.coulomb._background import BackgroundStress, tectonic_stress
from jaxseis.coulomb._statistic import Models
from jaxseis.stress import StressModel

Ranges = Mapping[str, float | tuple[float, float]]
Parameters = dict[str, Any]
RANGES = {"magnitude": (1e6, 1e9), "phi": (0, 1), "friction": (-0.5, 1), "density": (-2700, 2700)}
_LIMITS = {"magnitude": (1, 1e12), "phi": (0, 1), "friction": (-2, 2), "density": (-1e5, 1e5)}
# A point is σ1's azimuth and plunge and σ3's roll, in radians, and then the four above.
PERIODIC = [True, False, True, False, False, False, False]
# Densities are searched by their logarithm on either side of this, which is 1 MPa at 10 km.
_SLIGHT_DENSITY = 10.0


def to_scale(name: str, value: Any) -> Any:
    if name == "magnitude":
        return np.log(value)
    return np.arcsinh(np.divide(value, _SLIGHT_DENSITY)) if name == "density" else value


def checked_ranges(ranges: Ranges | None) -> dict[str, tuple[float, float]]:
    found = {}
    for name, given in (RANGES | dict(ranges or {})).items():
        check_choice("parameter with a range", name, RANGES)
        require_range(name, given, *_LIMITS[name])
        if np.shape(given) not in ((), (2,)) or np.any(np.diff(np.ravel(given)) < 0):
            raise InputError(f"{name} needs one value, or a range with its lower end first")
        found[name] = float(np.min(given)), float(np.max(given))
    return found


def box(ranges: Mapping[str, tuple[float, float]]) -> np.ndarray:
    """The lower and the upper bounds of a point."""
    angles = np.radians([[0, 360], [-90, 90], [-90, 90]])
    return np.transpose([*angles, *(to_scale(name, ranges[name]) for name in RANGES)])


def _physical(points: Any) -> tuple[Any, Any, Any, Any, Any]:
    xp = namespace(points)
    azimuth, plunge, roll, size, phi, friction, load = xp.moveaxis(points, -1, 0)
    axes = rolled_axes(xp.degrees(azimuth), xp.degrees(plunge), xp.degrees(roll))
    return (
        axes,
        xp.asarray(phi),
        xp.asarray(xp.exp(size)),
        _SLIGHT_DENSITY * xp.sinh(load),
        friction,
    )


def to_models(points: Any) -> Models:
    axes, phi, magnitude, density, friction = _physical(points)
    return Models(tectonic_stress(axes, phi, magnitude), density, friction)


def to_background(points: np.ndarray, depth: float) -> BackgroundStress:
    axes, phi, magnitude, density, _ = _physical(points)
    return BackgroundStress(StressModel(axes, 1 - phi), magnitude, density, depth)


def to_parameters(points: np.ndarray, best: np.ndarray) -> Parameters:
    """Each axis is given by its end that is nearer to the best model's.

    That model's σ1 has an azimuth under 180°, and its σ3 lies to the right.
    """
    axes, phi, magnitude, density, friction = _physical(points)
    first, _, third = _physical(best)[0]
    first = first if first[0] >= 0 else -first
    third = third if third[0] * first[1] >= third[1] * first[0] else -third
    first_ends, third_ends = (
        np.where(inner(axis, end)[..., None] < 0, -axis, axis)
        for axis, end in ((axes[..., 0, :], first), (axes[..., 2, :], third))
    )
    centre, azimuth = (np.degrees(np.arctan2(v[..., 0], v[..., 1])) for v in (first, first_ends))
    plunge, third_plunge = (
        np.degrees(np.arcsin(np.clip(-ends[..., 2], -1, 1))) for ends in (first_ends, third_ends)
    )
    return {
        "azimuth": centre + (azimuth - centre + 180) % 360 - 180,
        "plunge": plunge,
        "magnitude": magnitude[()],
        "sigma3_plunge": third_plunge,
        "phi": phi[()],
        "friction": friction,
        "density": density,
    }
