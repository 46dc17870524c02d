"""The stress model that best explains a set of mechanisms."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxseis._errors import InputError
from jaxseis.core import Mechanism
from jaxseis.core._arrays import require_positive
from jaxseis.core._lanes import components
from jaxseis.infer._chunks import concatenate, pad_rows
from jaxseis.stress._ensemble import Ensemble
from jaxseis.stress._events import Events, Frame, prepare
from jaxseis.stress._linear import instability_of, tractions_on
from jaxseis.stress._methods import Method, check_method, solve_linear
from jaxseis.stress._misfit import plane_misfits
from jaxseis.stress._model import StressModel
from jaxseis.stress._region import confidence_limit, prove_minimum, sample_region
from jaxseis.stress._search import distinct, refine, search_whole
from jaxseis.stress._table import means_everywhere

# Minima nearer to each other than this, in degrees, are pits in one basin.
_RIVAL_SEPARATION = 15.0
_MOST_RIVALS = 5


def homogeneity(misfit: float) -> str:
    """Lu & Wyss's (1996) reading of a mean misfit.

    Mechanism errors of 10° explain up to 6°: "homogeneous". Errors of 15° explain up to 9°:
    "suspect". More is "heterogeneous".
    """
    return "homogeneous" if misfit <= 6 else "suspect" if misfit < 9 else "heterogeneous"


@dataclass(frozen=True, kw_only=True)
class Inversion:
    """The result of `invert`. Misfits are exact rotations in degrees, whatever the method."""

    model: StressModel
    misfit: float
    """The weighted mean of `misfits`."""
    misfits: np.ndarray
    """One per event, on the better of its two planes."""
    plane: np.ndarray
    """The fault: 0 for the given plane, 1 for the other. By instability if iterative."""
    shear: float
    """The mean shear on those planes, over the greatest possible. Near 0, any slip fits cheaply."""
    converged: bool
    """False if the steps ran out, or if the iterative method's choice of planes still changed."""
    limit: float | None = None
    """Exact method: the greatest mean misfit in the 95% region."""
    region: Ensemble | None = None
    """Exact method: the minima inside the 95% region, then grid points inside it."""
    rivals: Ensemble | None = None
    """Exact method: the next best minima that are well apart."""
    lower_bound: float | None = None
    """With `prove_within`: no model has a mean misfit below this."""
    friction: float | None = None
    """Iterative method: the friction that fits best."""

    @property
    def homogeneity(self) -> str:
        return homogeneity(self.misfit)


def event_misfits(
    model: StressModel, mechanisms: Mechanism, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each event's misfit to one model, and whether its auxiliary plane gave it.

    The events are padded, so that data sets of many sizes share one compiled program.
    """
    count = len(mechanisms)
    size = max(512, 1 << (count - 1).bit_length())
    padded = jax.tree.map(lambda leaf: pad_rows(leaf, size), mechanisms)
    both = np.asarray(plane_misfits(model, padded))
    given, other = both[:count, 0], both[:count, 1]
    swap = (other < given) & ~known
    return np.where(swap, other, given), swap


def faults_and_shear(
    model: StressModel, events: Events, swap: np.ndarray, friction: Any
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each fault is the other plane, by instability given a friction; and its shear."""
    axes, ratio = jax.device_get((model.axes, model.ratio))
    if friction is not None:
        normals = components(np.stack([events.normal, events.slip]))
        given, other = instability_of(axes, ratio, normals, friction)
        swap = np.asarray(other > given) & ~events.known
    faults = components(np.where(swap[:, None], events.slip, events.normal))
    return swap, np.asarray(tractions_on(axes, ratio, faults)[1])


def _invert_exact(events: Events, weights: np.ndarray, dtype: Any, within: float | None) -> dict:
    events, weights = events.take(weights > 0), weights[weights > 0]
    frame = Frame(events, dtype)
    events = frame.enter(events)
    ranked = means_everywhere(events, weights)
    fit, lower_bound = search_whole(events, weights, ranked[0]), None
    if within is not None:
        point, lower_bound = prove_minimum(events, weights, float(fit.loss[0]), within)
        if point is not None:
            fit = concatenate([fit, refine(point[None], events, weights, 50)]).ranked()

    # A start that is still moving is on a slope, and no rival.
    minima = np.union1d(0, np.flatnonzero(fit.converged))
    minima = minima[distinct(fit.parameters[minima], _RIVAL_SEPARATION, 1 + _MOST_RIVALS)]
    limit = confidence_limit(float(fit.loss[0]), len(weights))
    inside = minima[fit.loss[minima] <= limit]
    points, misfits = sample_region(events, weights, ranked, fit.parameters[inside], limit)
    points, misfits = concatenate([(fit.parameters[inside], fit.loss[inside]), (points, misfits)])
    return {
        "model": frame.models(fit.parameters[0]),
        "converged": bool(fit.converged[fit.loss <= fit.loss[0] + 1e-4].any()),
        "limit": limit,
        "region": Ensemble(frame.models(points), misfits),
        "rivals": Ensemble(frame.models(fit.parameters[minima])[1:], fit.loss[minima[1:]]),
        "lower_bound": lower_bound,
    }


def invert(
    mechanisms: Mechanism,
    *,
    method: Method = "exact",
    weights: Any = None,
    known: Any = False,
    friction: Any = None,
    prove_within: float | None = None,
) -> Inversion:
    """The stress axes and ratio that best explain the mechanisms.

    "exact" minimises the weighted mean rotation misfit over all axes and R (Gephart & Forsyth
    1984). "linear" is Michael's (1984) least squares, with half of an event's weight on each
    plane. "iterative" repeats that on the less stable planes (Vavryčuk 2014), for the `friction`
    given, or the best of several. `known` marks events whose given plane is the fault.

    `prove_within`, in degrees, has the exact method also prove by branch and bound that no model is
    better by more than that. For 100 events, 1° takes minutes, and less takes far longer.
    """
    frictions = check_method(method, friction)
    events, shares = prepare(mechanisms, weights, known)
    dtype = mechanisms.strike.dtype
    if prove_within is not None:
        require_positive("prove_within", prove_within)
        if method != "exact":
            raise InputError(f"the {method} method has nothing to prove", "Drop prove_within.")
    if method == "exact":
        found = _invert_exact(events, shares, dtype, prove_within)
    else:
        fit = solve_linear(events.astype(dtype), shares[None], method, frictions)
        found = {"model": StressModel(fit.axes[0], fit.ratio[0]), "converged": bool(fit.settled[0])}
        if method == "iterative":
            found["friction"] = float(fit.friction[0])

    model = found["model"]
    misfits, swap = event_misfits(model, mechanisms, events.known)
    swap, shear = faults_and_shear(model, events, swap, found.get("friction"))
    return Inversion(
        misfit=float(misfits @ shares),
        misfits=misfits,
        plane=swap.astype(int),
        shear=float(shear @ shares),
        **found,
    )
