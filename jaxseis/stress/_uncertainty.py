"""The scatter of the best model, under resampling and under errors in the mechanisms."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray
from scipy.sparse import block_diag, coo_array

from jaxseis import infer
from jaxseis.core import Mechanism, rotation_matrix
from jaxseis.core._arrays import require_positive, require_range
from jaxseis.core._orientation import rotate
from jaxseis.infer._chunks import concatenate
from jaxseis.infer._packing import normalised
from jaxseis.infer._resample import check_key, host_generator
from jaxseis.stress._ensemble import Ensemble
from jaxseis.stress._events import Events, Frame, per_event, prepare
from jaxseis.stress._linear import LinearFit
from jaxseis.stress._methods import Method, check_method, solve_linear
from jaxseis.stress._model import StressModel
from jaxseis.stress._search import RESAMPLES, SEPARATE, search_subsets

_EVENTS_PER_BATCH = 1 << 18


def _ensemble(fit: infer.Fit | LinearFit, frame: Frame) -> Ensemble:
    if isinstance(fit, LinearFit):
        return Ensemble(StressModel(fit.axes, fit.ratio), friction=fit.friction)
    return Ensemble(frame.models(fit.parameters), fit.loss)


def bootstrap(
    mechanisms: Mechanism,
    key: PRNGKeyArray,
    resamples: int = 1000,
    *,
    method: Method = "exact",
    weights: Any = None,
    known: Any = False,
    friction: Any = None,
) -> Ensemble:
    """The best model of each resample of the events; the keywords are those of `invert`.

    The linear method also draws the plane of each event at random (Michael 1987).
    """
    check_key(key)
    frictions, dtype = check_method(method, friction), mechanisms.strike.dtype
    events, shares = prepare(mechanisms, weights, known)
    events, shares = events.take(shares > 0), shares[shares > 0]
    frame, (resample_key, plane_key) = Frame(events, dtype), jax.random.split(key)
    coins = host_generator(plane_key)

    def estimate(counts: np.ndarray) -> infer.Fit | LinearFit:
        if method == "exact":
            return search_subsets(frame.enter(events), normalised(counts * shares), RESAMPLES)
        auxiliary = coins.binomial(counts, 0.5) / np.maximum(counts, 1)
        return solve_linear(events.astype(dtype), counts * shares, method, frictions, auxiliary)

    return _ensemble(infer.bootstrap(estimate, len(shares), resample_key, resamples), frame)


def _perturbed(events: Events, error: np.ndarray, key: PRNGKeyArray) -> Events:
    vector = np.asarray(jax.random.normal(key, events.normal.shape, jnp.float32), float)
    matrix = rotation_matrix(vector, np.linalg.norm(vector, axis=-1) * error / 3**0.5)
    return Events(rotate(matrix, events.normal), rotate(matrix, events.slip), events.known)


def monte_carlo(
    mechanisms: Mechanism,
    error: Any,
    key: PRNGKeyArray,
    draws: int = 200,
    *,
    method: Method = "exact",
    weights: Any = None,
    known: Any = False,
    friction: Any = None,
) -> Ensemble:
    """The best model of each of many copies of the data, with every mechanism turned at random.

    `error` is the root-mean-square turn in degrees, for all events or for each. The rotation
    vectors are Gaussian and isotropic. The keywords are those of `invert`.
    """
    check_key(key)
    frictions, dtype = check_method(method, friction), mechanisms.strike.dtype
    events, shares = prepare(mechanisms, weights, known)
    errors = per_event("error", error, len(shares))
    require_range("error", errors, 0, 120)
    require_positive("draws", draws)
    frame = Frame(events, dtype)

    def estimate(numbers: np.ndarray) -> infer.Fit | LinearFit:
        copies = [_perturbed(events, errors, jax.random.fold_in(key, k)) for k in numbers]
        if method == "exact":
            blocks = normalised(block_diag([coo_array(shares[None])] * len(copies), format="csr"))
            return search_subsets(frame.enter(concatenate(copies)), blocks, SEPARATE)
        return concatenate(
            solve_linear(copy.astype(dtype), shares[None], method, frictions) for copy in copies
        )

    step = max(1, _EVENTS_PER_BATCH // len(shares))
    batches = np.split(np.arange(draws), range(step, draws, step))
    return _ensemble(concatenate(map(estimate, batches)), frame)
