"""Focal mechanisms against a stress model, for the shared solvers."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.core._arrays import NOT_NEGATIVE, Values, broadcast, checked, floats
from jaxseis.core._mechanism import Mechanism
from jaxseis.core._orientation import rolled_axes
from jaxseis.infer._distributions import LogUniform, Uniform
from jaxseis.infer._doubts import Doubt
from jaxseis.infer._parameter import Named, Parameter
from jaxseis.infer._problem import Problem, observations
from jaxseis.stress._events import as_flags
from jaxseis.stress._lattice import RATIO_MARGIN
from jaxseis.stress._misfit import misfit
from jaxseis.stress._model import StressModel

# Degrees. Errors in the mechanisms explain no more.
_HETEROGENEOUS = 9.0
_DERIVED = {"shmax": Parameter("degree", period=180), "a_phi": Parameter("", 0, 3)}


class MechanismProblem(Problem):
    """Mechanisms whose misfits to one stress are exponential, as in Gephart & Forsyth (1984).

    Its parameters are `sigma1_azimuth` and `sigma1_plunge`; `sigma3_roll`, the turn of σ3 about σ1
    from level, downward on the right; `ratio`; and `misfit_scale`, the mean misfit. Angles are in
    degrees. By default they range over all stress models. It derives `shmax` and `a_phi`.

    The likelihood has many peaks. `infer.smc` weighs them, and `invert` finds the highest.

    Parameters
    ----------
    mechanisms : Mechanism (events,)
    weights : array (events,), optional
        An event of weight 2 counts as two events.
    known : bool or array (events,)
        Marks the events whose given plane is the fault.
    """

    observed: Array
    weights: Array
    known: Array
    name: ClassVar[str] = "mechanisms"
    per_row: ClassVar[tuple[str, ...]] = ("weights", "known")
    starts: ClassVar[int] = 64
    smooth: ClassVar[bool] = False

    def __init__(
        self, mechanisms: Mechanism, *, weights: ArrayLike | None = None, known: ArrayLike = False
    ) -> None:
        if not isinstance(mechanisms, Mechanism) or len(mechanisms.shape) != 1:
            raise InputError("this takes one list of events, as a Mechanism")
        angles, shape = (mechanisms.strike, mechanisms.dip, mechanisms.rake), mechanisms.shape
        self.observed = observations(jnp.stack(angles, axis=1), (*shape, 3))
        given = {
            "weights": 1.0 if weights is None else weights,
            "known": np.asarray(as_flags(known), float),
        }
        weights, known = (
            observations(x if np.ndim(x) else jnp.full(shape, floats(x)), shape, n)
            for n, x in given.items()
        )
        self.weights, self.known = checked("weights", weights, *NOT_NEGATIVE), known > 0

    @property
    def model_parameters(self) -> dict[str, Parameter]:
        return {
            "sigma1_azimuth": Parameter("degree", default=Uniform(0, 360), period=360),
            "sigma1_plunge": Parameter("degree", default=Uniform(0, 90)),
            "sigma3_roll": Parameter("degree", default=Uniform(0, 180), period=180),
            "ratio": Parameter("", 0, 1, default=Uniform(RATIO_MARGIN, 1 - RATIO_MARGIN)),
            "misfit_scale": Parameter(
                "degree", 0, default=LogUniform(0.1, 60), start=10.0, likelihood_only=True
            ),
        }

    @property
    def derived_parameters(self) -> dict[str, Parameter]:
        return _DERIVED

    def model(self, parameters: Named) -> StressModel:
        """The stress model with these parameters, such as those of a solution."""
        angles = broadcast(
            **{n: parameters[n] for n in ("sigma1_azimuth", "sigma1_plunge", "sigma3_roll")}
        )
        return StressModel(rolled_axes(*angles), parameters["ratio"])

    def predict(self, parameters: Named) -> Array:
        """Each event's exact misfit, in degrees."""
        model = self.model(self.complete(parameters))
        return misfit(model, Mechanism(*self.observed.T), known=self.known)

    def derived(self, parameters: Named) -> dict[str, Array]:
        model = self.model(parameters)
        return {"shmax": model.shmax, "a_phi": model.a_phi}

    def _terms(self, values: Named, predicted: Array, used: Values | None) -> Array:
        scale = values["misfit_scale"]
        # Zero in value and gradient. It gives Newton's steps the curvature that kinks average to.
        curved = ((predicted - lax.stop_gradient(predicted)) / scale) ** 2 / 2
        return -self.weights * (predicted / scale + jnp.log(scale) + curved)

    def _doubts(self, values: Named, predicted: Array, used: Values | None) -> list[Doubt]:
        weights = jnp.where(True if used is None else used, self.weights, 0)
        mean = (predicted * weights).sum() / weights.sum()
        text = "The mean misfit is {mean:.1f}°, so one stress does not explain these mechanisms."
        return [Doubt("poor fit", text, mean > _HETEROGENEOUS, {"mean": mean})]
