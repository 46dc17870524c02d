"""How observations scatter about their prediction.

Correlated errors follow Vecchia (1988): each row is conditional on a few earlier ones. The cost
then grows only as the number of rows, and the likelihood is still a sum over them.
"""

from collections.abc import Collection
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import gammaln
from jaxtyping import Array
from numpy.typing import ArrayLike, DTypeLike

from jaxseis._errors import InputError
from jaxseis.core._arrays import (
    NOT_NEGATIVE,
    POSITIVE,
    checked,
    concrete,
    doubles,
    floats,
    is_traced,
    require_finite,
)
from jaxseis.core._tracing import cannot_trace
from jaxseis.infer._distributions import LogUniform, Uniform
from jaxseis.infer._doubts import Doubt
from jaxseis.infer._parameter import Named, Parameter

Setting = float | str
_ALLOWED = {
    "scale": NOT_NEGATIVE,
    "correlation": POSITIVE,
    "smoothness": ((lambda x: (x > 0) & (x <= 2)), "above 0 and at most 2"),
    "degrees_of_freedom": POSITIVE,
}
# Near lags tell the shape of the correlation, and far ones its reach (Stein et al. 2004).
_LAGS, _MARKOV_LAGS, _NEIGHBOURS = (80, 40, 22, 14, 9, 6, 4, 3, 2, 1), (3, 2, 1), 16


def _earlier_in_time(time: np.ndarray, series: np.ndarray, lags: tuple[int, ...]) -> np.ndarray:
    order = np.lexsort((time, series))
    places = np.arange(len(order)) - np.array(lags)[:, None]
    rows = order[np.maximum(places, 0)]
    return np.where((places >= 0) & (series[rows] == series[order]), rows, -1)[:, np.argsort(order)]


def _earlier_in_space(places: np.ndarray, series: np.ndarray, count: int) -> np.ndarray:
    """In a random order, which gives the first rows far neighbours (Guinness 2018)."""
    from scipy.spatial import KDTree

    found = np.full((count, len(places)), -1)
    for label in np.unique(series):
        order = np.random.default_rng(0).permutation(np.flatnonzero(series == label))
        for first in 1 << np.arange((len(order) - 1).bit_length()):
            pool, own = order[: 2 * first], np.arange(first, min(2 * first, len(order)))
            near = KDTree(places[pool]).query(places[order[own]], np.arange(4 * count + 8) + 1)[1]
            near = np.take_along_axis(near, np.argsort(near >= own[:, None], 1, stable=True), 1)
            near = near[:, :count].T[::-1]
            found[:, order[own]] = np.where(near < own, pool[np.minimum(near, len(pool) - 1)], -1)
    return found


def _beside(values: Array, like: Array) -> Array:
    """An array that leads with the rows, in the shape and precision of the observations."""
    values = jnp.asarray(values).astype(bool if values.dtype == bool else like.dtype)
    return jnp.broadcast_to(
        values.reshape(values.shape + (1,) * (like.ndim - values.ndim)), like.shape
    )


@jax.jit
def _largest(observed: Array, weights: Array | None) -> Array:
    observed = jnp.nan_to_num(floats(observed))
    size = abs(observed if weights is None else observed * _beside(weights, observed)).max()
    return lax.stop_gradient(jnp.where(size > 0, size, 1))


@jax.jit
def _extent(places: Array) -> Array:
    return lax.stop_gradient(jnp.ptp(places, axis=0).max())


class Errors(eqx.Module):
    """The errors of a problem's observations: independent or correlated, normal or heavy-tailed.

    Each row has its `measured` error, which is independent, and noise of the size `scale / weight`.
    The noise of two rows a distance d apart correlates as exp(−(d / correlation)^smoothness).

    Each of the first four settings is a number, or else the name of a parameter to be fitted.

    Parameters
    ----------
    scale : float or str
        The standard deviation of the noise, in the unit of the observations.
    correlation : float or str, optional
        The time in s, or the distance in m, over which the correlation falls to 1/e.
    smoothness : float or str
        From 0 to 2. Noise of 1 is rough, and noise of 2 is smooth, as after a low-pass filter.
    degrees_of_freedom : float or str, optional
        Of Student's t, in place of the normal distribution. A value of 4 resists gross errors.
    measured, weights : array (rows, ...), optional
        A standard error for each observation, and a weight that multiplies its residual.
    at : array (rows,) or (rows, dimensions), optional
        The time or the place of each row. A correlation needs it.
    series : array (rows,), optional
        A label for each row. Rows with different labels do not correlate.
    unit : str
        Of the observations.

    Notes
    -----
    The built-in problems set the last five from their own data.
    """

    measured: Array | None
    weights: Array | None
    at: Array | None
    series: Array | None
    _given: dict[str, Array]
    # As (neighbours, rows), with the nearest last, and −1 for none.
    _earlier: Array | None
    _names: tuple[tuple[str, str], ...] = eqx.field(static=True)
    _rough: bool = eqx.field(static=True)
    unit: str = eqx.field(static=True)

    def __init__(
        self,
        scale: Setting,
        *,
        correlation: Setting | None = None,
        smoothness: Setting = 1.0,
        degrees_of_freedom: Setting | None = None,
        measured: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        at: ArrayLike | None = None,
        series: ArrayLike | None = None,
        unit: str = "",
    ) -> None:
        settings = dict(
            zip(_ALLOWED, (scale, correlation, smoothness, degrees_of_freedom), strict=True)
        )
        self._names = tuple((role, x) for role, x in settings.items() if isinstance(x, str))
        self._given = {
            role: checked(role, floats(x, role), *_ALLOWED[role])
            for role, x in settings.items()
            if x is not None and not isinstance(x, str)
        }
        self._rough, self.unit = isinstance(smoothness, int | float) and smoothness == 1, unit
        if any(x.ndim for x in self._given.values()):
            raise InputError("each setting of the errors is one number", "Use measured or weights.")
        if correlation is None and not self._rough:
            raise InputError("a smoothness needs a correlation")
        if correlation is not None and isinstance(scale, int | float) and not scale:
            raise InputError("the correlation is that of the noise, whose scale is 0", "Raise it.")
        for name, values in (("measured", measured), ("weights", weights)):
            own = None if values is None else checked(name, floats(values, name), *NOT_NEGATIVE)
            setattr(self, name, own)
        labels = None if series is None else np.unique(np.asarray(series), return_inverse=True)[1]
        self.series = None if labels is None else jnp.asarray(labels, np.int32)
        self.at = self._earlier = None
        if at is not None:
            self._locate(at, labels)

    def _locate(self, at: ArrayLike, labels: np.ndarray | None) -> None:
        if is_traced(at):
            raise cannot_trace("finding the neighbours of rows", "Make the Errors outside them.")
        require_finite("at", places := doubles(at, "at"))
        labels = np.zeros(len(places), int) if labels is None else labels
        if places.ndim not in (1, 2) or labels.shape != places.shape[:1]:
            raise InputError(f"at has the shape {places.shape}, and series {labels.shape}")
        if self._correlated and self.measured is None:
            weighted = np.ones(len(places), bool)
            if (weights := concrete(self.weights)) is not None and weights.shape[
                :1
            ] == labels.shape:
                weighted = weights.reshape(len(places), -1).any(axis=1)
            if len(np.unique(np.c_[labels, places][weighted], axis=0)) < weighted.sum():
                cause = "two rows of one series have the same time or place, and so the same noise"
                raise InputError(cause, "Average them.")
        if places.ndim == 2:
            earlier = _earlier_in_space(places, labels, _NEIGHBOURS if self._correlated else 1)
        else:
            lags = _MARKOV_LAGS if self._rough and self.measured is None else _LAGS
            earlier = _earlier_in_time(places, labels, lags if self._correlated else (1,))
        self.at = floats((places - places.mean(axis=0)).reshape(len(places), -1))
        self._earlier = jnp.asarray(earlier, np.int32)

    def _of(self, unit: str, **data: ArrayLike | None) -> "Errors":
        """The same settings for a built-in problem's data. What the user gave for them stays."""
        settings: dict = (
            self._given | dict(self._names) | ({"smoothness": 1.0} if self._rough else {})
        )
        own = {
            n: x for n in ("measured", "weights", "series") if (x := getattr(self, n)) is not None
        }
        if self.at is not None:
            own["at"] = self.at[:, 0] if self.at.shape[1] == 1 else self.at
        return Errors(**settings, **data | own, unit=unit)

    def _has(self, role: str) -> bool:
        return role in self._given or role in dict(self._names)

    @property
    def _correlated(self) -> bool:
        return self._has("correlation")

    def _setting(self, role: str, values: Named, dtype: DTypeLike) -> Array:
        name = dict(self._names).get(role)
        if name is not None and name not in values:
            raise InputError(f"the errors need a value of the parameter {name}")
        return (self._given[role] if name is None else values[name]).astype(dtype)

    def _parameters(self, observed: Array) -> dict[str, Parameter]:
        found = {}
        for role, name in self._names:
            unit, high, usual, start = "", np.inf, (1, 100), 10.0
            if role == "scale":
                size = _largest(observed, self.weights)
                # Noise that nears the rounding of the prediction cannot be fitted.
                least = max(1e-6, float(jnp.finfo(size.dtype).eps) ** 0.55)
                unit, usual, start = self.unit, (least * size, 10 * size), size / 4
            elif role == "correlation":
                span, unit = _extent(self._places()), "s" if self._places().shape[1] == 1 else "m"
                usual, start = (span / (10 * len(observed)), 2 * span), span / len(observed)
            default = LogUniform(*usual)
            if role == "smoothness":
                high, default, start = 2, Uniform(0.3, 2), 1.0
            found[name] = Parameter(
                unit, 0, high, default=default, start=start, likelihood_only=True
            )
        return found

    def _scale_is_among(self, names: Collection[str]) -> bool:
        return dict(self._names).get("scale") in names

    def _places(self) -> Array:
        if self.at is None:
            raise InputError("correlated errors need the time or place of each row", "Give at.")
        return self.at

    def _take(self, rows: Array) -> Self:
        def taken(values: Array | None) -> Array | None:
            return values if values is None or not values.ndim else jnp.asarray(values)[rows]

        return eqx.tree_at(
            lambda x: (x.measured, x.weights, x.series, x.at, x._earlier),
            self,
            (taken(self.measured), taken(self.weights), taken(self.series), None, None),
            is_leaf=lambda x: x is None,
        )

    def _live(self, observed: Array, used: Array | None) -> Array:
        for name in ("measured", "weights", "at"):
            shape = np.shape(getattr(self, name))[: 1 if name == "at" else None]
            if shape != np.shape(observed)[: len(shape)]:
                raise InputError(f"{name} has the shape {shape}, and the data {np.shape(observed)}")
        live = ~jnp.isnan(observed := floats(observed))
        live &= True if self.weights is None else _beside(self.weights, observed) > 0
        return live if used is None else live & _beside(used, observed)

    def _weighted(self, values: Array, live: Array) -> Array:
        values = jnp.where(live, values, 0)
        return values if self.weights is None else values * _beside(self.weights, values)

    def _whitened(self, values: Named, residual: Array, live: Array) -> tuple[Array, Array]:
        """Residuals that are independent and of unit size, and the variances that they had."""
        dtype, residual = residual.dtype, jnp.where(live, residual, 0)
        weights, measured = (
            _beside(jnp.asarray(missing) if x is None else x, residual)
            for x, missing in ((self.weights, 1.0), (self.measured, 0.0))
        )
        noise = jnp.where(
            live, self._setting("scale", values, dtype) / jnp.where(live, weights, 1), 0
        )
        white = jnp.where(live, measured, 1) ** 2
        if not self._correlated:
            return residual * lax.rsqrt(white + noise**2), white + noise**2
        at = jnp.asarray(self._places(), dtype)
        rows = jnp.vstack([jnp.asarray(self._earlier), jnp.arange(len(at), dtype=np.int32)])
        there = (rows >= 0).reshape(rows.shape + (1,) * (residual.ndim - 1))
        residual, noise = (jnp.where(there, x[rows], 0) for x in (residual, noise))
        # The small floor keeps smooth noise from being singular.
        white = (
            jnp.where(there, white[rows], 1)
            + max(1e-6, 300 * float(jnp.finfo(dtype).eps)) * noise**2
        )
        gap = lax.stop_gradient(jnp.sqrt(((at[rows] - at[rows][:, None]) ** 2).sum(axis=-1)))
        apart = jnp.where(gap > 0, gap, 1) / self._setting("correlation", values, dtype)
        apart = apart if self._rough else apart ** self._setting("smoothness", values, dtype)
        alike = jnp.where(gap > 0, jnp.exp(-apart), 1).reshape(len(rows), *there.shape)
        identity = np.eye(len(rows), dtype=dtype).reshape(len(rows), -1, *[1] * (there.ndim - 1))
        covariance = alike * noise * noise[:, None] + identity * white
        for _ in range(len(rows) - 1):
            gain = covariance[1:, 0] / covariance[0, 0]
            residual = residual[1:] - gain * residual[0]
            covariance = covariance[1:, 1:] - gain[:, None] * covariance[0, 1:]
        return residual[0] * lax.rsqrt(covariance[0, 0]), covariance[0, 0]

    def _standardised(
        self, values: Named, observed: Array, predicted: Array, used: Array | None
    ) -> tuple[Array, Array, Array]:
        observed = floats(observed)
        if jnp.shape(predicted) != observed.shape:
            cause = f"the prediction has the shape {jnp.shape(predicted)}"
            raise InputError(f"{cause}, and the observations {observed.shape}")
        live = self._live(observed, used)
        return *self._whitened(values, observed - predicted.astype(observed.dtype), live), live

    def _log_densities(self, values: Named, *data: Array | None) -> Array:
        z, variance, live = self._standardised(values, *data)  # type: ignore[arg-type]
        if not self._has("degrees_of_freedom"):
            return jnp.where(live, -(z**2 + jnp.log(2 * np.pi * variance)) / 2, 0)
        nu = self._setting("degrees_of_freedom", values, z.dtype)
        peak = gammaln((nu + 1) / 2) - gammaln(nu / 2) - jnp.log(np.pi * nu * variance) / 2
        return jnp.where(live, peak - (nu + 1) / 2 * jnp.log1p(z**2 / nu), 0)

    def _doubts(self, name: str, values: Named, *data: Array | None) -> list[Doubt]:
        """Whether the residuals are as these errors say. If not, no interval can be trusted."""
        z, _, live = self._standardised(values, *data)  # type: ignore[arg-type]
        heavy = self._has("degrees_of_freedom")
        z, count = jnp.clip(z, -3, 3) if heavy else z, live.sum().astype(z.dtype)
        square = (z**2).sum() / count
        before = jnp.arange(len(z)) - 1 if self._earlier is None else self._earlier[-1]
        earlier = jnp.where(_beside(before >= 0, z), z[before], 0)
        alike = (z * earlier).sum() / (count * square)
        return [
            Doubt(
                "residuals too large",
                f"The residuals of the {name} are {{size:.2g}} times as large as their errors, so "
                "the intervals are too narrow. Fit the scale of the errors, or improve the model.",
                square > (4 if heavy else 1) + jnp.maximum(1 - heavy, 5 * jnp.sqrt(2 / count)),
                {"size": jnp.sqrt(square)},
            ),
            Doubt(
                "residuals correlated",
                f"Neighbouring residuals of the {name} correlate by {{alike:.2f}}, so the intervals "
                "are too narrow. Let the errors have a fitted correlation and smoothness.",
                (alike > jnp.maximum(0.3, 4 * lax.rsqrt(count))) & (square > 0.1),
                {"alike": alike},
            ),
        ]
