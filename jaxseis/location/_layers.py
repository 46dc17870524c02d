"""First arrivals through flat layers: the direct wave, and a head wave along each layer."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float

from jaxseis._errors import InputError, check_choice
from jaxseis.core._arrays import broadcast, checked, floats, in_precision, require, require_finite
from jaxseis.core._lanes import apart, at_least, inverse, inverse_root, root

FAR = 1e8  # m, beyond any depth
SPEED = (lambda x: (x >= 50) & (x <= 2e4)), "a speed in m/s, from 50 to 20,000"
RATIO = (lambda x: (x > 1) & (x <= 20)), "over 1, and up to 20"
_MOST_LAYERS = 100
_NEWTON_STEPS = 5


class LayeredModel(eqx.Module):
    """Layers of even speed, by their `tops` in m below the datum. `vp_vs` is one, or one for each.

    The first layer goes on upward to any station, and the last one downward.
    """

    tops: Float[Array, " layers"]
    vp: Float[Array, " layers"]
    vp_vs: Float[Array, " layers"]

    def __init__(self, tops: Any, vp: Any, vp_vs: Any = 1.73) -> None:
        tops, vp, vp_vs = broadcast(tops=tops, vp=vp, vp_vs=vp_vs)
        if tops.ndim != 1 or not 1 <= len(tops) <= _MOST_LAYERS:
            raise InputError(f"a model is a list of 1 to {_MOST_LAYERS} layers")
        require_finite("tops", tops)
        require("the thickness of layer", jnp.diff(tops), lambda x: x > 0, "positive")
        self.tops, self.vp = tops, checked("vp", vp, *SPEED)
        self.vp_vs = checked("vp_vs", vp_vs, *RATIO)


def is_shear(phase: Any) -> np.ndarray:
    for name in np.unique(phase):
        check_choice("phase", str(name), ("P", "S"))
    return np.asarray(phase) == "S"


def slownesses(model: LayeredModel) -> Float[Array, "2 layers"]:
    return jnp.stack([1 / model.vp, model.vp_vs / model.vp])


def edges(model: LayeredModel) -> Float[Array, " layers+1"]:
    return jnp.pad(model.tops[1:], 1, constant_values=(-FAR, FAR))


def _within(depth: Array, top: Any, bottom: Any) -> Array:
    return jnp.where(depth > top, jnp.where(depth > bottom, bottom, depth), top)


def legs(model: LayeredModel, depth: Array) -> Float[Array, "2 2 layers ..."]:
    """From a depth to each layer at the critical angle: the delay and the distance, of P and S."""
    own, bounds = slownesses(model)[:, :, None], edges(model)
    excess = (own.mT - own) * (own.mT + own)
    slower = excess > 0
    vertical = jnp.sqrt(jnp.where(slower, excess, 1))
    # A layer on the way that is as fast puts the head wave out of reach.
    per_metre = jnp.stack([jnp.where(slower, vertical, 0), jnp.where(slower, own / vertical, 1e15)])
    top, bottom = (x.reshape(-1, *[1] * depth.ndim) for x in (bounds[:-1], bounds[1:]))
    inside = _within(depth, top, bottom)
    weights = jnp.concatenate([jnp.tril(per_metre, -1), jnp.triu(per_metre, 1)], axis=-1)
    crossed = jnp.concatenate([bottom - inside, inside - top])
    return jnp.tensordot(weights, crossed, 1, precision="highest")


class _Column(NamedTuple):
    """The layers between two depths. `least` is the slowness of the fastest of them."""

    bounds: Array
    slowness: Array
    shear: Array
    upper: Array
    lower: Array
    least: Any = 0.0

    def layers(self) -> Iterator[tuple[Array, Array, Array]]:
        """Each one's thickness, slowness, and slowness squared less that of the fastest."""
        bounds, slowness, shear, upper, lower, least = self
        for top, bottom, (p, s) in zip(bounds[:-1], bounds[1:], slowness.T, strict=True):
            h, own = (
                _within(lower, top, bottom) - _within(upper, top, bottom),
                jnp.where(shear, s, p),
            )
            yield h, own, jnp.where(h > 0, (own - least) * (own + least), 0)

    def alone(self, function: Callable[[], Any]) -> Array:
        return apart(function, self.slowness[0, 0])

    def fastest(self) -> Array:
        least = jnp.ones_like(self.upper)
        for h, s, _ in self.layers():
            least = jnp.where((h > 0) & (s < least), s, least)
        return least

    def vertical(self, tangent: Array) -> Array:
        return sum(h * root(s * s + excess * tangent * tangent) for h, s, excess in self.layers())

    def guess(self, distance: Array) -> Array:
        """For the fastest layer and one other, which is like the rest for steep and level rays."""

        def total(term: Callable[..., Array]) -> Array:
            return self.alone(lambda: sum(term(*layer) for layer in self.layers()))

        fastest = total(lambda h, s, excess: jnp.where(excess > 0, 0, h))
        steep = self.least * total(lambda h, s, excess: jnp.where(excess > 0, h / s, 0))
        most = self.least * total(
            lambda h, s, excess: jnp.where(excess > 0, h * lax.rsqrt(excess), 0)
        )
        bend = (steep * inverse(most + 1e-20)) ** 2
        tangent = at_least(
            distance * inverse(fastest + steep), (distance - most) * inverse(fastest)
        )
        for _ in range(3):
            share = inverse_root(1 + bend * tangent * tangent)
            short = distance - tangent * (fastest + steep * share)
            tangent += short * inverse(fastest + steep * share**3)
        return tangent

    def newton(self, distance: Array, tangent: Array) -> Array:
        reach = slope = 0.0
        for h, s, excess in self.layers():
            share = inverse_root(s * s + excess * tangent * tangent)
            reach, slope = reach + h * share, slope + h * share * (s * share) ** 2
        return at_least(tangent + (distance / self.least - tangent * reach) / slope, tangent / 4)


def direct_wave(
    model: LayeredModel, shear: Array, distance: Array, ends: Sequence[Array], steps: int
) -> tuple[Array, Array]:
    """The time and the ray parameter, by Newton's steps in its tangent in the fastest layer."""
    upper, lower = jnp.minimum(*ends), jnp.maximum(*ends)
    lower = at_least(lower, upper + 4 * jnp.finfo(upper.dtype).eps.item() * (abs(upper) + 1e3))
    column = _Column(edges(model), slownesses(model), shear, upper, lower)
    column = column._replace(least=column.alone(column.fastest))
    still, away = lax.stop_gradient((column, distance))
    tangent = still.guess(away)
    if steps > 1:
        tangent = lax.fori_loop(1, steps, lambda _, x: still.newton(away, x), tangent)
    # The time is stationary in the tangent, which needs its derivative only for the time's second.
    tangent = column.alone(partial(column.newton, distance, tangent))
    cosine = inverse_root(1 + tangent * tangent)
    ray = column.least * tangent * cosine
    return ray * distance + column.alone(partial(column.vertical, tangent)) * cosine, ray


def own_legs(model: LayeredModel, shear: Array, depth: Array) -> Float[Array, "2 layers ..."]:
    both = legs(model, depth.reshape((1,) * (shear.ndim - depth.ndim) + depth.shape))
    return jnp.where(shear, both[:, 1], both[:, 0])


def earliest(
    model: LayeredModel,
    shear: Array,
    distance: Array,
    ends: Sequence[Array],
    far_legs: Array,
    steps: int = _NEWTON_STEPS,
) -> tuple[Array, Array, Array]:
    """The time, and its slopes in the distance and in the depth of the first end."""
    (source, other), bounds, near_legs = ends, edges(model), legs(model, ends[0])
    direct, slope = direct_wave(model, shear, distance, ends, steps)
    upper, lower = jnp.minimum(*ends), jnp.maximum(*ends)

    def heads() -> Iterator[tuple[Array, Array]]:
        """The time of each, and its ray parameter, which is negative if it sets out downward."""
        for at, (p, s) in enumerate(slownesses(model).T):
            delay, reach = (
                far_legs[n, at] + jnp.where(shear, near_legs[n, 1, at], near_legs[n, 0, at])
                for n in (0, 1)
            )
            own, above = jnp.where(shear, s, p), lower <= bounds[at]
            exists = (above | (upper >= bounds[at + 1])) & (distance >= reach)
            yield jnp.where(exists, own * distance + delay, np.inf), jnp.where(above, -own, own)

    def first(part: int) -> Array:
        best = direct, jnp.where(source > other, slope + 1e-20, -slope - 1e-20)
        for head in heads():
            best = (
                jnp.where(head[0] < best[0], head[0], best[0]),
                jnp.where(head[0] < best[0], head[1], best[1]),
            )
        return best[part]

    time, ray = (apart(partial(first, part), model.vp[0]) for part in (0, 1))
    layer = (source[..., None] > model.tops[1:]).sum(axis=-1)
    here = jnp.where(shear, *slownesses(model)[::-1, layer])
    return time, abs(ray), jnp.sign(ray) * jnp.sqrt(jnp.maximum((here - ray) * (here + ray), 0))


def with_slopes(
    model: LayeredModel,
    shear: Array,
    distance: Array,
    depth: Array,
    elevation: Array,
    steps: int = _NEWTON_STEPS,
) -> tuple[Array, Array, Array]:
    dtype = jnp.result_type(model.vp, distance, depth, elevation)
    model, distance, *ends = in_precision((model, distance, depth, -elevation), dtype)
    distance = jnp.broadcast_arrays(distance, shear, *ends)[0]
    time, *slopes = earliest(model, shear, distance, ends, own_legs(model, shear, ends[1]), steps)
    unknown = jnp.isnan(distance + sum(ends) + slownesses(model).sum() + model.tops.sum())
    return jnp.where(unknown, np.nan, time), *slopes


def travel_time(
    model: LayeredModel,
    distance: ArrayLike,
    depth: ArrayLike,
    *,
    phase: Any = "P",
    elevation: ArrayLike = 0.0,
) -> Float[Array, "..."]:
    """The first arrival in s, from a `depth` to a station at a `distance` and `elevation`, in m.

    It is the direct wave, or a head wave along the top or the underside of a faster layer.
    `phase` is "P" or "S", or an array of them.
    """
    shear = is_shear(phase)
    broadcast(distance=distance, depth=depth, elevation=elevation, phase=shear)
    distance = checked("distance", floats(distance), lambda x: x >= 0, "0 or more")
    require_finite("depth", depth)
    require_finite("elevation", elevation)
    given = distance, floats(depth), floats(elevation)
    # The model takes on the precision of the places.
    return _times(in_precision(model, jnp.result_type(*given)), shear, *given)


@jax.jit
def _times(*arguments: Any) -> Array:
    return with_slopes(*arguments)[0]
