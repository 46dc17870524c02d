"""The stress that was there before the earthquake."""

from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jaxtyping import Array, ArrayLike, Float

from jaxseis.core import Mechanism
from jaxseis.core._arrays import (
    broadcast,
    floats,
    require,
    require_finite,
    require_range,
)
from jaxseis.core._batch import Batch
from jaxseis.core._kernels import jit, quick_to_compile, whole_for_jax
from jaxseis.core._mechanism import ANGLE_SLACK
from jaxseis.core._orientation import arctan2, inner, length, rolled_axes, rotate
from jaxseis.core._tensors import outer
from jaxseis.stress import StressModel

GRAVITY = 9.81  # m/s²


def tectonic_stress(axes: Any, phi: Any, magnitude: Any) -> Any:
    first, second = axes[..., 0, :], axes[..., 1, :]
    shape = outer(first, first) + phi[..., None, None] * outer(second, second)
    return -magnitude[..., None, None] * shape


class BackgroundStress(Batch):
    """An effective stress whose vertical compression grows with depth.

    At `reference_depth` it has the axes and ratio of `model`, a compression of `magnitude` (Pa)
    along σ1, and none along σ3. Below, it adds the weight of this effective `density` (kg/m³).
    """

    model: StressModel
    magnitude: Float[Array, "*batch"]
    density: Float[Array, "*batch"]
    reference_depth: Float[Array, "*batch"]

    def __init__(
        self,
        model: StressModel,
        magnitude: npt.ArrayLike,
        density: npt.ArrayLike = 0.0,
        reference_depth: npt.ArrayLike = 0.0,
    ) -> None:
        ratio, self.magnitude, self.density, self.reference_depth = broadcast(
            model=model.ratio, magnitude=magnitude, density=density, reference_depth=reference_depth
        )
        self.model = StressModel(model.axes, ratio)
        require("magnitude", self.magnitude, lambda x: x >= 0, "0 or more: it is a compression")
        require_finite("density", self.density)
        require_finite("reference_depth", self.reference_depth)

    @classmethod
    def from_plunges(
        cls,
        azimuth: npt.ArrayLike,
        plunge: npt.ArrayLike,
        magnitude: npt.ArrayLike,
        sigma3_plunge: npt.ArrayLike,
        phi: npt.ArrayLike,
        density: npt.ArrayLike = 0.0,
        reference_depth: npt.ArrayLike = 0.0,
    ) -> Self:
        """As in Table 1 of Gross & Bürgmann (1998).

        `azimuth` and `plunge` are σ1's. `sigma3_plunge` is that of the end of σ3 to the right of
        that azimuth, and is negative where that end points up.
        """
        azimuth, plunge, third = broadcast(azimuth=azimuth, plunge=plunge, sigma3=sigma3_plunge)
        require_range("azimuth", azimuth, -720, 720)
        require_range("phi", phi, 0, 1, 1e-3)
        both = "at most 90°, as the axes are at right angles"
        axes, plunges, ratio = _from_plunges(azimuth, plunge, third, floats(phi))
        require("the sum of the plunges", plunges, _is_square, both)
        return cls(StressModel(axes, ratio), magnitude, density, reference_depth)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.magnitude.shape

    def at(self, depth: ArrayLike) -> Float[Array, "*batch 3 3"]:
        """The tensor at a depth in m, with tension positive."""
        return _tensor(self, *broadcast(background=self.density, depth=depth))

    def shear_on(self, plane: Mechanism, depth: ArrayLike | None = None) -> Float[Array, "*batch"]:
        """τ, the size of the shear stress on a plane, by default at the reference depth."""
        return _shear(self.at(self.reference_depth if depth is None else depth), plane.normal)


@whole_for_jax
def _from_plunges(azimuth: Array, plunge: Array, third: Array, phi: Array) -> tuple[Array, ...]:
    """The axes, the sum of the plunges, and R."""
    sine, room = jnp.sin(jnp.radians(third)), jnp.cos(jnp.radians(plunge))
    square = room * room - sine * sine
    cosine = jnp.where(square > 0, jnp.sqrt(jnp.where(square > 0, square, 1)), 0)
    axes = rolled_axes(azimuth, plunge, jnp.degrees(arctan2(sine, cosine)))
    return jnp.asarray(axes), abs(plunge) + abs(third), 1 - phi


@whole_for_jax
def _shear(stress: Array, normal: Array) -> Array:
    traction = rotate(stress, normal)
    return length(*jnp.unstack(traction - inner(traction, normal)[..., None] * normal, axis=-1))


def _is_square(plunges: np.ndarray) -> np.ndarray:
    return plunges <= 90 + ANGLE_SLACK


class Pressures(NamedTuple):
    pore: Float[Array, "*batch"]
    sealing: Float[Array, "*batch"]


def fluid_pressures(
    density: npt.ArrayLike, depth: npt.ArrayLike, rock_density: npt.ArrayLike = 2700.0
) -> Pressures:
    """Equation (12) of Gross & Bürgmann (1998), from the effective `density`."""
    density, depth, rock = broadcast(density=density, depth=depth, rock_density=rock_density)
    require_finite("density", density)
    require("depth", depth, lambda x: x >= 0, "0 or more")
    require("rock_density", rock, lambda x: x > 0, "positive")
    return Pressures((rock - density) * GRAVITY * depth, density * GRAVITY * depth)


@quick_to_compile
@jit
def _tensor(stress: BackgroundStress, density: Array, depth: Array) -> Array:
    load = (GRAVITY * density * (depth - stress.reference_depth))[..., None, None]
    tectonic = tectonic_stress(stress.model.axes, stress.model.phi, stress.magnitude)
    return tectonic - load * np.diag([0, 0, 1]).astype(load.dtype)
