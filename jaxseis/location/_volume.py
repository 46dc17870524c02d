"""Values over longitude, latitude and depth, and their interpolation."""

from itertools import product
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxseis.core._arrays import floats
from jaxseis.core._geography import nearest_turn


class Volume(eqx.Module):
    """Its axes are longitude, latitude and depth, and its values have them in reverse."""

    axes: tuple[Array, ...]
    even: tuple[bool, ...] = eqx.field(static=True)

    def __init__(self, *axes: np.ndarray) -> None:
        self.axes = tuple(map(floats, axes))
        self.even = tuple(bool(np.ptp(np.diff(x)) < 1e-4 * np.diff(x).min()) for x in axes)

    def _cells(self, place: Any, extend: bool) -> Any:
        middle = (self.axes[0][0] + self.axes[0][-1]) / 2
        place = middle + nearest_turn(place[0] - middle), *place[1:]
        for axis, even, x in zip(self.axes, self.even, place, strict=True):
            last = len(axis) - 1
            if even:
                position = (x - axis[0]) * (last / (axis[-1] - axis[0]))
                cell = jnp.clip(jnp.floor(position), 0, last - 1)
                cell, fraction = cell.astype(np.int32), position - cell
            else:
                cell = jnp.searchsorted(axis[1:-1], lax.stop_gradient(x), method="scan_unrolled")
                fraction = (x - axis[cell]) / jnp.diff(axis)[cell]
            yield cell, fraction if extend else jnp.clip(fraction, 0, 1)

    def sample(self, values: Array, place: Any, which: Any = 0, extend: bool = False) -> Array:
        """Linear within each cell. Beyond the edges they stay as they are there, or `extend`."""
        (x, east), (y, north), (z, down) = self._cells(place, extend)
        depths, rows, columns = values.shape[-3:]
        first, flat = ((which * depths + z) * rows + y) * columns + x, values.ravel()
        corners = [
            flat.at[first + (k * rows + j) * columns + i].get(
                mode="clip", wrap_negative_indices=False
            )
            for k, j, i in product((0, 1), repeat=3)
        ]
        for fraction in (east, north, down):
            corners = [
                a + fraction * (b - a) for a, b in zip(corners[::2], corners[1::2], strict=True)
            ]
        return corners[0]

    def covers(self, place: Any) -> np.ndarray:
        """In longitude and latitude, and down to its foot."""
        (west, east), (south, north), (_, foot) = (np.asarray(x)[[0, -1]] for x in self.axes)
        across = abs(nearest_turn(place[0] - (west + east) / 2)) <= (east - west) / 2 + 1e-4
        return across & (place[1] >= south - 1e-4) & (place[1] <= north + 1e-4) & (place[2] <= foot)
