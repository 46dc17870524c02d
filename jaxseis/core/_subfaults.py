"""Rectangular faults placed on the sphere."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.core._arrays import Values, broadcast, floats, require, require_counts
from jaxseis.core._batch import Batch
from jaxseis.core._fault import Elastic, Fault
from jaxseis.core._geography import (
    Projection,
    cartesian,
    check_coordinates,
    frame,
    travel,
    true_north,
)
from jaxseis.core._kernels import jit, quick_to_compile


class Subfaults(Batch):
    """Rectangles of uniform slip, each placed by the middle of its top edge.

    Lengths are in m, with `depth` below the seafloor, and angles in degrees, with the strike from
    true north at that place. Each starts to slip after `delay` s and slips evenly for `rise` s.
    Both are None if neither is given: all then slip at once.
    """

    longitude: Float[Array, "*batch"]
    latitude: Float[Array, "*batch"]
    depth: Float[Array, "*batch"]
    strike: Float[Array, "*batch"]
    dip: Float[Array, "*batch"]
    length: Float[Array, "*batch"]
    width: Float[Array, "*batch"]
    slip: Float[Array, "*batch"]
    rake: Float[Array, "*batch"]
    delay: Float[Array, "*batch"] | None
    rise: Float[Array, "*batch"] | None

    def __init__(
        self,
        longitude: ArrayLike,
        latitude: ArrayLike,
        depth: ArrayLike,
        strike: ArrayLike,
        dip: ArrayLike,
        length: ArrayLike,
        width: ArrayLike,
        slip: ArrayLike = 1.0,
        rake: ArrayLike = 90.0,
        delay: ArrayLike | None = None,
        rise: ArrayLike | None = None,
    ) -> None:
        given = {"longitude": longitude, "latitude": latitude, "depth": depth, "strike": strike}
        given |= {"dip": dip, "length": length, "width": width, "slip": slip, "rake": rake}
        self.delay = self.rise = None
        if delay is not None or rise is not None:
            given |= {
                "delay": 0.0 if delay is None else delay,
                "rise": 0.0 if rise is None else rise,
            }
        for name, array in zip(given, broadcast(**given), strict=True):
            setattr(self, name, array)
            if name in ("delay", "rise"):
                require(name, array, lambda x: x >= 0, "0 or more")
        check_coordinates(self.longitude, self.latitude)
        self._at_origin()

    @classmethod
    def from_faults(cls, faults: Fault, projection: Projection) -> "Subfaults":
        """From faults on a map, such as those of a slip model."""
        if np.any(faults.opening):
            raise InputError("a fault that opens cannot be a subfault")
        longitude, latitude = projection.to_geographic(faults.east, faults.north)
        strike = (np.asarray(faults.strike) - true_north(projection, longitude, latitude)) % 360
        size = faults.length, faults.width
        return cls(
            longitude, latitude, faults.depth, strike, faults.dip, *size, faults.slip, faults.rake
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return self.longitude.shape

    def _at_origin(self) -> Fault:
        size = self.length, self.width
        return Fault(0.0, 0.0, self.depth, self.strike, self.dip, *size, self.slip, self.rake)

    def replace(self, **changes: Any) -> "Subfaults":
        """A copy with other values of some fields."""
        return type(self)(**(vars(self) | changes))

    def _locate(self, along: Any, down: Any) -> tuple[Array, Array, Array]:
        """Longitude, latitude and the strike there."""
        ahead = (floats(along) - 0.5) * self.length
        *top, strike = travel(self.longitude, self.latitude, self.strike, ahead)
        reach = floats(down) * self.width * jnp.cos(jnp.radians(self.dip))
        longitude, latitude, onward = travel(*top, strike + 90, reach)  # type: ignore[call-arg]
        return longitude, latitude, (onward - 90) % 360

    def point(self, along: ArrayLike, down: ArrayLike) -> tuple[Array, Array, Array]:
        """Longitude, latitude and depth at these fractions, 0 to 1, of the length and width."""
        return _point(self, floats(along), floats(down))

    @property
    def centre(self) -> tuple[Array, Array, Array]:
        return self.point(0.5, 0.5)

    def divide(self, along: int, down: int) -> "Subfaults":
        """Each cut into equal parts, as (*batch, down, along), from the top and along strike."""
        require_counts(parts=[along, down])
        whole, dtype = self[..., None, None], self.longitude.dtype
        fractions = (
            (np.arange(along, dtype=dtype) + 0.5) / along,
            np.arange(down, dtype=dtype)[:, None] / down,
        )
        longitude, latitude, depth = whole.point(*fractions)
        place = {"longitude": longitude, "latitude": latitude, "depth": depth}
        size = {"length": whole.length / along, "width": whole.width / down}
        return whole.replace(**place, **size, strike=whole._locate(*fractions)[2])

    def moment(self, medium: Elastic | None = None) -> Float[Array, "*batch"]:
        """Of each, in N·m."""
        return self._at_origin().moment(medium)

    def with_plate_motion(self, pole_longitude: ArrayLike, pole_latitude: ArrayLike) -> "Subfaults":
        """With the rake that moves the hanging wall as a turn about an Euler pole does.

        The turn is that of the hanging wall's plate against the other, anticlockwise. The slip's
        horizontal part follows the motion at the middle of each subfault.
        """
        check_coordinates(pole_longitude, pole_latitude)
        longitude, latitude, strike = self._locate(0.5, 0.5)
        east, north, up = frame(longitude, latitude)
        motion = jnp.cross(frame(floats(pole_longitude), floats(pole_latitude))[2], up)
        azimuth = jnp.arctan2((motion * east).sum(-1), (motion * north).sum(-1))
        turn = jnp.radians(strike) - azimuth
        rake = jnp.arctan2(jnp.sin(turn), jnp.cos(turn) * jnp.cos(jnp.radians(self.dip)))
        return self.replace(rake=jnp.degrees(rake))

    def with_rupture(
        self, hypocentre: tuple[ArrayLike, ArrayLike, ArrayLike], velocity: float | Values
    ) -> "Subfaults":
        """Delayed until a front from (longitude, latitude, depth), in m/s, reaches each middle."""
        require("velocity", velocity, lambda x: x > 0, "positive")
        check_coordinates(*hypocentre[:2])
        middles, start = (cartesian(*map(floats, place)) for place in (self.centre, hypocentre))
        # The metre keeps the derivative finite at the hypocentre.
        return self.replace(delay=jnp.sqrt(((middles - start) ** 2).sum(-1) + 1) / velocity)

    def flat(self) -> "Subfaults":
        """As a list."""
        return jax.tree.map(lambda leaf: leaf.ravel(), self)


@quick_to_compile
@jit
def _point(faults: Subfaults, along: Array, down: Array) -> tuple[Array, Array, Array]:
    longitude, latitude, _ = faults._locate(along, down)
    depth = faults.depth + down * faults.width * jnp.sin(jnp.radians(faults.dip))
    return longitude, latitude, jnp.broadcast_to(depth, longitude.shape)
