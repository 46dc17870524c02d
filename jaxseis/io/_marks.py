"""Numbers such as -999 that stand for a missing value."""

import numpy as np

_NINES = [10.0**digits - 10.0**-places for digits in range(1, 11) for places in range(7)]
# Those of 16-bit integers, and the fill values of NetCDF, SAC and some models.
_FILLS = [32767, 32768, 65535, 12345, 9.96921e36, 1e20, 1e30, 1e35, 1e36]
_SIZES = np.array(sorted(_NINES + _FILLS))


def missing_marks(
    values: np.ndarray, plausible: tuple[float, float], least: float = 99
) -> np.ndarray:
    """Which values are marks.

    A mark is written in nines, or is a usual fill value, and its size is at least `least`. It is
    data if it lies in the `plausible` range, or if some other value is within a third of it.
    """
    odd = ((values < plausible[0]) | (values > plausible[1])) & (abs(values) >= least)
    if not odd.any():
        return odd
    sizes = np.unique(abs(values[odd]))
    nearest = _SIZES[np.searchsorted(_SIZES, sizes * (1 - 1e-12)).clip(max=len(_SIZES) - 1)]
    odd &= np.isin(abs(values), sizes[np.isclose(sizes, nearest, rtol=1e-12, atol=0)])
    others = values[~odd]
    for value in np.unique(values[odd]):
        if (abs(others - value) <= abs(value) / 3).any():
            odd &= values != value
    return odd


def magnitude_marks(values: np.ndarray) -> np.ndarray:
    return missing_marks(values, (-5, 9.6), 9) | np.isin(abs(values), (9.9, 9.99, 9.999))
