"""Stress drop, slip and coupling from a moment and a size."""

from typing import Any

import numpy as np
from jaxtyping import Array
from numpy.typing import ArrayLike

from jaxseis.core._arrays import POSITIVE, broadcast, checked


def _positive(**named: Any) -> list[Array]:
    pairs = zip(named, broadcast(**named), strict=True)
    return [checked(name, value, *POSITIVE) for name, value in pairs]


def stress_drop(moment: ArrayLike, length: ArrayLike, width: ArrayLike) -> Array:
    """8 M₀ / (3π L W²) in Pa: a long dip-slip fault that reaches the surface, with λ = μ.

    This is equation (2) of Tajima et al. (1990), from Kanamori & Anderson (1975).
    """
    moment, length, width = _positive(moment=moment, length=length, width=width)
    return 8 / (3 * np.pi) * (moment / length / width / width)


def average_slip(
    moment: ArrayLike, length: ArrayLike, width: ArrayLike, shear_modulus: ArrayLike = 30e9
) -> Array:
    """M₀ / (μ L W) in m: equation (3)."""
    moment, length, width, shear_modulus = _positive(
        moment=moment, length=length, width=width, shear_modulus=shear_modulus
    )
    return moment / shear_modulus / length / width


def seismic_coupling(slip: ArrayLike, plate_rate: ArrayLike, interval: Any) -> Array:
    """An earthquake's slip over the plates' motion since the last one, in any one unit of time."""
    slip, plate_rate, interval = _positive(slip=slip, plate_rate=plate_rate, interval=interval)
    return slip / (plate_rate * interval)


def rupture_length(duration: ArrayLike, velocity: ArrayLike) -> Array:
    """How far in m a rupture gets from its hypocentre. A bilateral one may be twice as long."""
    duration, velocity = _positive(duration=duration, velocity=velocity)
    return duration * velocity
