"""Rectangular faults, and the medium around them."""

from typing import Any

import equinox as eqx
from jaxtyping import Array, Float

from jaxseis.core._arrays import (
    broadcast,
    floats,
    require,
    require_finite,
    require_positive,
    require_range,
)
from jaxseis.core._batch import Batch
from jaxseis.core._mechanism import ANGLE_SLACK


class Elastic(eqx.Module):
    """An isotropic medium: shear modulus in Pa, and Poisson's ratio."""

    shear_modulus: Float[Array, "..."]
    poisson: Float[Array, "..."]

    def __init__(self, shear_modulus: Any = 30e9, poisson: Any = 0.25) -> None:
        self.shear_modulus, self.poisson = floats(shear_modulus), floats(poisson)
        require_positive("shear_modulus", self.shear_modulus)
        require("poisson", self.poisson, lambda x: (x > -1) & (x < 0.5), "above -1 and below 0.5")


class Fault(Batch):
    """Rectangles of uniform slip, each placed by the middle of its top edge.

    Lengths are in m, with `depth` positive down, and angles in degrees. A dip past 90° leans the
    fault the other way, so that a fit may pass through the vertical.
    """

    east: Float[Array, "*batch"]
    north: Float[Array, "*batch"]
    depth: Float[Array, "*batch"]
    strike: Float[Array, "*batch"]
    dip: Float[Array, "*batch"]
    length: Float[Array, "*batch"]
    width: Float[Array, "*batch"]
    slip: Float[Array, "*batch"]
    rake: Float[Array, "*batch"]
    opening: Float[Array, "*batch"]

    def __init__(
        self,
        east: Any,
        north: Any,
        depth: Any,
        strike: Any,
        dip: Any,
        length: Any,
        width: Any,
        slip: Any,
        rake: Any,
        opening: Any = 0.0,
    ) -> None:
        given = {"east": east, "north": north, "depth": depth, "strike": strike, "dip": dip}
        given |= {"length": length, "width": width, "slip": slip, "rake": rake, "opening": opening}
        for name, array in zip(given, broadcast(**given), strict=True):
            require_finite(name, array)
            setattr(self, name, array)
        require("depth", self.depth, lambda x: x >= 0, "0 or more: the fault is above the surface")
        require_range("dip", self.dip, 0, 180, ANGLE_SLACK)
        require_positive("length", self.length)
        require_positive("width", self.width)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.east.shape

    def moment(self, medium: Elastic | None = None) -> Float[Array, "*batch"]:
        """The shear moment of each rectangle, in N·m."""
        return (medium or Elastic()).shear_modulus * self.length * self.width * abs(self.slip)
