"""A path as nodes along, across and under the great circle between its ends; and its time."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxseis.core._lanes import root
from jaxseis.location import _globe
from jaxseis.location._earth import Earth
from jaxseis.location._layers import edges


class Pairs(NamedTuple):
    """The longitude, latitude and depth of each end, as (rays, 3)."""

    source: Any
    station: Any
    shear: Any


class Frame(NamedTuple):
    """The middle of a path, the sine and cosine of its heading there, and its sphere."""

    longitude: Array
    latitude: Array
    sine: Array
    cosine: Array
    radius: Array

    @classmethod
    def of(cls, pairs: Pairs, radius: float | None) -> "Frame":
        first, last = pairs.source.T, pairs.station.T
        east, north, up = _globe.seen_from(first, last)
        middle = _globe.geographic(first, east, north, up + 1)
        east, north, _ = map(
            jnp.subtract, _globe.seen_from(middle, last), _globe.seen_from(middle, first)
        )
        heading = jnp.arctan2(east, north)
        size = _globe.fitting_radius(first, last) if radius is None else jnp.full_like(east, radius)
        return cls(*middle, jnp.sin(heading), jnp.cos(heading), size)

    def to_local(self, place: Array) -> Array:
        east, north, up = _globe.seen_from(self[:2], place)
        along, across = (
            east * self.sine + north * self.cosine,
            east * self.cosine - north * self.sine,
        )
        return jnp.stack(
            [self.radius * jnp.arctan(along / up), self.radius * jnp.arcsin(across), place[2]]
        )

    def to_geographic(self, nodes: Array) -> tuple[Array, Array, Array]:
        u, v = nodes[0] / self.radius, nodes[1] / self.radius
        # Series serve, as no node is over 0.35 radians from the middle.
        along = u * (
            1 + u * u * (1 / 3 + u * u * (2 / 15 + u * u * (17 / 315 + u * u * 62 / 2835)))
        )
        across = v * (1 + v * v / 3) * root(1 + along * along)
        east, north = (
            along * self.sine + across * self.cosine,
            along * self.cosine - across * self.sine,
        )
        return *_globe.geographic(self[:2], east, north, jnp.ones_like(u)), nodes[2]


class Path(NamedTuple):
    """`nodes` is (3, nodes, rays), and `layer` has that of each leg between two of them."""

    frame: Frame
    nodes: Array
    layer: Array
    shear: Array

    def lengths(self, nodes: Array) -> Array:
        radius, (along, across, down) = self.frame.radius, nodes[:, 1:] - nodes[:, :-1]
        shrink = (1 - nodes[2, 1:] / radius) * (1 - nodes[2, :-1] / radius)
        # The first term narrows a step beside the great circle, and the second makes arcs chords.
        bent = (nodes[1, 1:] * nodes[1, :-1] + along * along / 12) / radius**2
        return root(shrink * (along * along * (1 - bent) + across * across) + down * down + 0.01)

    def slowness(self, nodes: Array, earth: Earth) -> Array:
        return earth._slowness(self.frame.to_geographic(nodes), self.layer, self.shear)

    def limits(self, earth: Earth) -> tuple[Array, Array]:
        """The least and the greatest depth of each inner node, which are one on an interface."""
        bounds, before, after = edges(earth._sharp), self.layer[:-1], self.layer[1:]
        return bounds[jnp.maximum(before, after)], bounds[jnp.minimum(before, after) + 1]

    def between(self, pairs: Pairs, earth: Earth) -> Array:
        """The nodes, made to follow the ends and the interfaces, for the derivatives in those.

        The time is stationary in the path, so any way of following them gives the same.
        """
        fixed, lengths = self.nodes, self.lengths(self.nodes)
        fraction = jnp.pad(lengths.cumsum(axis=0) / lengths.sum(axis=0), ((1, 0), (0, 0)))
        first, last = (self.frame.to_local(end.T) for end in pairs[:2])
        moves = (first - fixed[:, 0])[:, None], (last - fixed[:, -1])[:, None]
        nodes = fixed + (1 - fraction) * moves[0] + fraction * moves[1]
        low, high = self.limits(earth)
        margin = 1e-2 + 1e-6 * abs(fixed[2, 1:-1])
        depth = jnp.where(fixed[2, 1:-1] <= lax.stop_gradient(low) + margin, low, nodes[2, 1:-1])
        depth = jnp.where(fixed[2, 1:-1] >= lax.stop_gradient(high) - margin, high, depth)
        return nodes.at[2, 1:-1].set(depth)

    def times(self, nodes: Array, earth: Earth) -> Array:
        return self.lengths(nodes) * self.slowness(nodes, earth)
