"""A posterior's modes, and the Gaussian about the highest.

Each parameter is carried as the standard normal deviate with the same quantile as it has in its
prior. That frees it of bounds and units, and needs no Jacobian.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from jaxseis._errors import InputError
from jaxseis.core._arrays import require_counts
from jaxseis.infer._chunks import each_row, map_rows
from jaxseis.infer._distributions import Space
from jaxseis.infer._doubts import prior_doubts
from jaxseis.infer._newton import Minima, covariance, expansion, minimum
from jaxseis.infer._posterior import Named, Posterior
from jaxseis.infer._resample import host_generator
from jaxseis.infer._sizes import at_once

_STEPS = 100
# Another mode counts if it is so many standard deviations away, and at most so much lower.
_APART, _LOWER = 3.0, 7.0


class Target(eqx.Module):
    log_likelihood: Callable
    space: Space
    args: tuple

    def __init__(self, log_likelihood: Callable, priors: Mapping[str, Any], args: tuple) -> None:
        self.log_likelihood, self.space = log_likelihood, Space(priors)
        if self.space.grids:
            raise InputError(f"{self.space.grid_names[0]} is a grid, which is no prior")
        arrays, fixed = eqx.partition(args, eqx.is_array)
        self.args = eqx.combine(jax.device_put(arrays), fixed)

    def log_density(self, deviates: Array) -> Array:
        value = self.log_likelihood(self.space.fixed | self.space.of_normal(deviates), *self.args)
        if jnp.ndim(value):
            raise InputError(f"the log-likelihood has the shape {jnp.shape(value)}", "Sum it.")
        return jnp.asarray(value, deviates.dtype) - (deviates**2).sum() / 2

    def values(self, deviates: np.ndarray) -> Named:
        return jax.device_get(_values(self.space, deviates.astype(jnp.result_type(float))))

    def descend(self, starts: np.ndarray, steps: int) -> Minima:
        starts = starts.astype(jnp.result_type(float))
        return map_rows(
            _descend,
            starts,
            self,
            np.asarray(steps, np.int32),
            size=at_once("starts of a large model", total=len(starts)),
        )


_values = eqx.filter_jit(Space.of_normal)


@eqx.filter_jit
def _descend(starts: Array, target: Target, steps: Array) -> Minima:
    bounds, held = (-np.inf, np.inf), jnp.zeros(starts.shape[1], bool)
    expand = expansion(lambda point: -target.log_density(point), "differences", bounds)
    return each_row(lambda start: minimum(expand, start, held, bounds, steps), starts)


class Modes(NamedTuple):
    """`points` has the highest first. `root` is a square root of the covariance about it."""

    points: np.ndarray
    root: np.ndarray
    log_evidence: float
    is_peak: bool


def find_modes(target: Target, random: np.random.Generator, starts: int) -> Modes:
    """From the priors' medians, and from draws of them."""
    points = (
        random.normal(size=(starts, sum(target.space.sizes))) * (np.arange(starts) > 0)[:, None]
    )
    ends = target.descend(points, _STEPS)
    order = np.argsort(ends.loss)
    best = Minima(*(part[order[0]] for part in ends))
    if not np.isfinite(best.loss):
        cause = f"the log-likelihood or its gradient is not finite at any of {starts} starts"
        raise InputError(cause, "Check the data, and that the priors allow only possible values.")
    spread = covariance(best.hessian, np.ones(len(best.point), bool))
    sizes, axes = np.linalg.eigh(best.hessian.astype(float))
    firm = bool(np.isfinite(spread).all())
    root = np.linalg.cholesky(spread) if firm else axes / np.sqrt(np.maximum(abs(sizes), 1))
    kept = [best.point]
    for at in order[1:]:
        gaps = np.linalg.norm(np.linalg.solve(root, (kept - ends.point[at]).T), axis=0)
        if ends.loss[at] < best.loss + _LOWER and gaps.min() > _APART:
            kept.append(ends.point[at])
    evidence = np.linalg.slogdet(root)[1] - float(best.loss) if firm else np.nan
    return Modes(np.array(kept), root, float(evidence), firm and bool(best.converged))


def rivals(modes: Modes) -> tuple[str, ...]:
    doubt = f"The posterior has {len(modes.points)} modes or more, which these draws cannot weigh."
    return (doubt,) * (len(modes.points) > 1)


def laplace(
    log_likelihood: Callable[..., Array],
    priors: Mapping[str, Any],
    *args: Any,
    key: PRNGKeyArray,
    draws: int = 4000,
    starts: int = 4,
) -> Posterior:
    """Draws from the Gaussian about the mode of `log_likelihood(parameters, *args)` and the priors.

    Each of `priors` is a distribution or a fixed value. The Gaussian is on scales that make each
    prior a standard normal, so its draws keep within the priors' bounds. It is exact for a linear
    model with normal priors and errors.
    """
    require_counts(draws=draws, starts=starts)
    target, random = Target(log_likelihood, priors, args), host_generator(key)
    modes = find_modes(target, random, starts)
    deviates = modes.points[0] + random.normal(size=(1, draws, len(modes.root))) @ modes.root.T
    doubt = "The search found no smooth peak, so the Gaussian does not hold. Sample by NUTS."
    return Posterior(
        draws=target.values(deviates),
        mode=target.values(modes.points[0]),
        log_evidence=modes.log_evidence,
        _doubts=rivals(modes)
        + (doubt,) * (not modes.is_peak)
        + prior_doubts(target.space, deviates),
    )
