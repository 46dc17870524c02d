"""What is known of a parameter: a distribution, or a grid of values."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr, ndtri
from jaxtyping import Array, ArrayLike

from jaxseis._errors import InputError
from jaxseis.core._arrays import broadcast, floats, require, require_finite, require_positive

# The table of a von Mises distribution spans so many standard normal deviates on either side.
_REACH, _NODES = 8.0, 4097


class Distribution(eqx.Module):
    """Arrays as arguments give an array of independent values."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @abstractmethod
    def _at(self, below: Array, above: Array) -> Array:
        """The value with these shares on either side. Each is exact in its own tail."""

    def _of_normal(self, deviate: Array) -> Array:
        return self._at(ndtr(deviate), ndtr(-deviate))

    def quantile(self, share: ArrayLike) -> Array:
        """The value that this share of the draws lies below."""
        require("share", share, lambda x: (x > 0) & (x < 1), "between 0 and 1")
        return self._at(floats(share), 1 - floats(share))


def _deviate(below: Array, above: Array) -> Array:
    tail = ndtri(jnp.where(below < above, below, above) + jnp.finfo(below.dtype).tiny)
    return jnp.where(below < above, tail, -tail)


class Uniform(Distribution):
    low: Array
    high: Array

    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = broadcast(low=low, high=high)
        require("high less low", self.high - self.low, lambda x: x > 0, "positive")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.low.shape

    def _at(self, below: Array, above: Array) -> Array:
        return jnp.minimum(self.low + (self.high - self.low) * below, self.high)


class Normal(Distribution):
    """With `low` or `high` it is cut off there. `mean` and `sd` are those before the cut."""

    mean: Array
    sd: Array
    ends: tuple[Array, Array] | None

    def __init__(self, mean: Any, sd: Any, low: Any = None, high: Any = None) -> None:
        ends = {"low": -np.inf if low is None else low, "high": np.inf if high is None else high}
        self.mean, self.sd, lower, upper = broadcast(mean=mean, sd=sd, **ends)
        self.ends = None if low is None and high is None else (lower, upper)
        require_finite("mean", self.mean)
        require_positive("sd", self.sd)
        if self.ends is not None:
            kept = self._masses(*self.ends)[1]
            require("the share from low to high", kept, lambda x: x > 1e-4, "0.0001 or more")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mean.shape

    def _masses(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        under, over = ndtr((low - self.mean) / self.sd), ndtr((self.mean - high) / self.sd)
        return under, 1 - under - over, over

    def _at(self, below: Array, above: Array) -> Array:
        if self.ends is None:
            return self.mean + self.sd * _deviate(below, above)
        under, kept, over = self._masses(*self.ends)
        deviate = _deviate(under + kept * below, over + kept * above)
        return jnp.clip(self.mean + self.sd * deviate, *self.ends)

    def _of_normal(self, deviate: Array) -> Array:
        return self.mean + self.sd * deviate if self.ends is None else super()._of_normal(deviate)


class LogNormal(Distribution):
    """`sigma` is the standard deviation of the natural logarithm."""

    median: Array
    sigma: Array

    def __init__(self, median: Any, sigma: Any) -> None:
        self.median, self.sigma = broadcast(median=median, sigma=sigma)
        require_positive("median", self.median)
        require_positive("sigma", self.sigma)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.median.shape

    def _at(self, below: Array, above: Array) -> Array:
        return self._of_normal(_deviate(below, above))

    def _of_normal(self, deviate: Array) -> Array:
        return self.median * jnp.exp(self.sigma * deviate)


class VonMises(Distribution):
    """Angles in degrees, within 180° of the mean.

    A `concentration` κ of 0 is uniform, and a large one has a standard deviation of 57.3° / √κ.
    """

    mean: Array
    concentration: float = eqx.field(static=True)
    _table: Array = eqx.field(repr=False)

    def __init__(self, mean: Any, concentration: float) -> None:
        from scipy import integrate, special

        require_finite("mean", mean)
        require("concentration", concentration, lambda x: (x >= 0) & (x.ndim == 0), "0 or more")
        self.mean, self.concentration = floats(mean), float(concentration)
        angle = np.linspace(-min(np.pi, 14 / np.sqrt(concentration + 1e-9)), 0, 1 << 17)
        density = np.exp(-2 * concentration * np.sin(angle / 2) ** 2)
        mass = integrate.cumulative_trapezoid(density, initial=0)
        shares = special.ndtr(np.linspace(-_REACH, 0, _NODES // 2 + 1))
        half = np.degrees(np.interp(shares, mass / (2 * mass[-1]), angle))
        self._table = floats(np.r_[half, -half[-2::-1]])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mean.shape

    def _at(self, below: Array, above: Array) -> Array:
        return self._of_normal(_deviate(below, above))

    def _of_normal(self, deviate: Array) -> Array:
        place = (jnp.clip(deviate, -_REACH, _REACH) + _REACH) * ((_NODES - 1) / (2 * _REACH))
        node = jnp.minimum(jnp.floor(place), _NODES - 2)
        left, right = (self._table[node.astype(jnp.int32) + step] for step in (0, 1))
        return self.mean + left + (place - node) * (right - left)


class Grid(eqx.Module):
    """Values that a sweep takes in turn. The first axis counts them."""

    values: Array

    def __init__(self, values: Any) -> None:
        self.values = floats(values)
        require_finite("values", self.values)
        if not self.values.ndim or not self.values.size:
            raise InputError("a grid needs a list of at least one value")


class Space(eqx.Module):
    """Named parameters by kind. The distributions share one flat vector, in order of name."""

    random: dict[str, Distribution]
    grids: dict[str, Grid]
    fixed: dict[str, Array]
    grid_names: tuple[str, ...] = eqx.field(static=True)

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        if not isinstance(parameters, Mapping) or not all(isinstance(n, str) for n in parameters):
            raise InputError("the parameters must be a dict, with a name for each")
        self.random = {n: x for n, x in sorted(parameters.items()) if isinstance(x, Distribution)}
        self.grids = {name: x for name, x in parameters.items() if isinstance(x, Grid)}
        self.grid_names, self.fixed = tuple(self.grids), {}
        for name in parameters.keys() - self.random.keys() - self.grids.keys():
            try:
                self.fixed[name] = floats(parameters[name])
            except (TypeError, ValueError):
                cause = f"{name} is {parameters[name]!r:.60}, not a number, distribution or Grid"
                raise InputError(cause, "Pass other things as further arguments.") from None
            require_finite(name, self.fixed[name])
        if not self.random and not self.grids:
            raise InputError("no parameter varies", "Make one a distribution, such as Uniform.")

    @property
    def sizes(self) -> list[int]:
        return [int(np.prod(each.shape)) for each in self.random.values()]

    @property
    def grid_shape(self) -> tuple[int, ...]:
        return tuple(len(self.grids[name].values) for name in self.grid_names)

    def split(self, flat: Any) -> dict[str, Any]:
        """By name, from (..., all their entries)."""
        ends = np.cumsum([0, *self.sizes])
        return {
            name: flat[..., ends[at] : ends[at + 1]].reshape((*flat.shape[:-1], *each.shape))
            for at, (name, each) in enumerate(self.random.items())
        }

    def of_normal(self, deviates: Any) -> dict[str, Array]:
        return {name: self.random[name]._of_normal(z) for name, z in self.split(deviates).items()}


def by_entry(named: Mapping[str, Any], lead: int) -> dict[str, np.ndarray]:
    """After so many leading axes, each entry of an array gets a name of its own, counted from 1."""
    found: dict[str, np.ndarray] = {}
    for name, values in named.items():
        values = np.asarray(values)
        rows = np.moveaxis(values.reshape(*values.shape[:lead], -1), -1, 0)
        found |= {f"{name}_{n}" if values.ndim > lead else name: x for n, x in enumerate(rows, 1)}
    return found
