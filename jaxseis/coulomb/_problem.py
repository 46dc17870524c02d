"""Events before and after a mainshock against a background stress, for the shared solvers."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.core._arrays import Values
from jaxseis.core._tracing import host_only
from jaxseis.coulomb._background import BackgroundStress
from jaxseis.coulomb._failure import optimal
from jaxseis.coulomb._invert import (
    BackgroundEnsemble,
    BackgroundFit,
    bootstrap_background,
    invert_background,
)
from jaxseis.coulomb._space import RANGES, Ranges
from jaxseis.coulomb._statistic import Hypocentres
from jaxseis.infer._distributions import LogUniform, Normal, Uniform
from jaxseis.infer._doubts import Doubt, at_bound, gains_little, unconstrained
from jaxseis.infer._own_search import Originals, searched
from jaxseis.infer._parameter import Named, Parameter
from jaxseis.infer._problem import Problem, observations
from jaxseis.infer._solution import Solution
from jaxseis.stress._problem import DERIVED, model_at, stress_parameters, values_of

# In noise each shell's t is a standard normal. Fitting seven parameters to their sum gains under
# so many standard deviations 999 times in 1,000, as the root of χ² does.
_BY_CHANCE = 4.9
# A problem's name for each of the paper's parameters.
_NAMES = {
    "azimuth": "sigma1_azimuth",
    "plunge": "sigma1_plunge",
    "magnitude": "differential_stress",
    "sigma3_plunge": "sigma3_roll",
    "phi": "ratio",
    "friction": "friction",
    "density": "effective_density",
}


class BackgroundProblem(Problem):
    """Which events came after a mainshock, against its stress on the planes that are optimal.

    The log-odds that an event is an aftershock are its shell's `log_odds` plus asinh(step /
    `stress_scale`). The other parameters are `friction` and those of the background stress:
    `differential_stress` in Pa at the events' mean depth, `effective_density` in kg/m³, and the
    four of `stress.MechanismProblem`. A sum of the two problems therefore fits one stress to both.

    Parameters
    ----------
    hypocentres : Hypocentres
    """

    observed: Array
    # The mainshock's stress, the depth below the mean, and the shell.
    _events: tuple[Array, Array, Array]
    _shells: int = eqx.field(static=True)
    _originals: Originals[Hypocentres] = eqx.field(static=True, repr=False)
    name: ClassVar[str] = "hypocentres"
    per_row: ClassVar[tuple[str, ...]] = ("_events",)
    starts: ClassVar[int] = 32

    def __init__(self, hypocentres: Hypocentres) -> None:
        if not isinstance(hypocentres, Hypocentres):
            raise InputError(f"this takes Hypocentres, and not a {type(hypocentres).__name__}")
        (stress, below, _), shell = hypocentres._events, hypocentres.shell.astype(np.int32)
        self.observed = observations(hypocentres.after, below.shape)
        self._events = (
            observations(stress, stress.shape),
            observations(below, below.shape),
            jax.device_put(shell),
        )
        self._shells = len(hypocentres.radii) + 1
        self._originals = Originals(hypocentres, self.observed, self._events)

    @property
    def model_parameters(self) -> dict[str, Parameter]:
        return stress_parameters() | {
            "differential_stress": Parameter("Pa", 0, default=LogUniform(*RANGES["magnitude"])),
            "effective_density": Parameter("kg/m^3", default=Uniform(*RANGES["density"])),
            "friction": Parameter("", -2, 2, default=Uniform(*RANGES["friction"])),
            "log_odds": Parameter(
                default=Normal(0, 5), start=0.0, shape=(self._shells,), likelihood_only=True
            ),
            "stress_scale": Parameter("Pa", 0, default=LogUniform(1e2, 1e8), likelihood_only=True),
        }

    @property
    def derived_parameters(self) -> dict[str, Parameter]:
        return DERIVED

    @property
    def _work(self) -> int:
        return 32 * self.rows

    def predict(self, parameters: Named) -> Array:
        """The step of Coulomb stress at each event, in Pa."""
        values, (stress, below, _) = self.complete(parameters), self._events
        sizes = values["differential_stress"], values["effective_density"]
        background = BackgroundStress(model_at(values), *sizes).at(below)
        return optimal(stress, values["friction"], background=background)

    def derived(self, parameters: Named) -> dict[str, Array]:
        return {name: getattr(model_at(parameters), name) for name in DERIVED}

    def _terms(self, values: Named, predicted: Array, used: Values | None) -> Array:
        odds = values["log_odds"][self._events[2]] + jnp.arcsinh(predicted / values["stress_scale"])
        return jax.nn.log_sigmoid((2 * self.observed - 1) * odds)

    def _doubts(self, values: Named, predicted: Array, used: Values | None) -> list[Doubt]:
        counts = jnp.zeros((2, self._shells), self._dtype)
        counts = counts.at[self.observed.astype(np.int32), self._events[2]].add(
            1 if used is None else used.astype(self._dtype)
        )
        even = jax.scipy.special.xlogy(counts, counts / jnp.maximum(counts.sum(axis=0), 1)).sum()
        gain = self._summed(values, predicted, None, used) - even
        return [gains_little("The stress", gain, counts.sum(), "a model with no stress")]

    @host_only
    def solve(
        self,
        *,
        key: PRNGKeyArray | None = None,
        ranges: Ranges | None = None,
        rounds: int = 10,
        models: int = 1000,
        refine: bool = True,
        resamples: int = 0,
        resample_key: PRNGKeyArray | None = None,
        clusters: ArrayLike | None = None,
    ) -> Solution:
        """The model of least Σt, by the search of `invert_background`.

        Σt is the score of Gross & Bürgmann (1998), and is not this problem's likelihood.

        Parameters
        ----------
        key : JAX random key, optional
            By default it is the same in every run.
        ranges, rounds, models, refine
            As for `invert_background`, whose ranges go by the names in the paper.
        resamples, resample_key, clusters
            As for `bootstrap_background`. The resamples give the intervals, and their key is by
            default made from the first one.

        Returns
        -------
        Solution
            Its `details` are the `BackgroundFit`, and the `BackgroundEnsemble` or None.
        """
        events, key = self._originals.of(self), jax.random.key(0) if key is None else key
        fit = invert_background(
            events, key, ranges=ranges, rounds=rounds, models=models, refine=refine
        )
        text = "The stress explains next to nothing: a Σt of {score:.3g} is also found in noise."
        weak = fit.score > -_BY_CHANCE * self._shells**0.5
        doubts = [
            Doubt("poor fit", text, weak, {"score": fit.score}),
            at_bound(_flags(fit.at_bound)),
        ]
        ensemble = None
        if resamples:
            key = jax.random.fold_in(key, 1) if resample_key is None else resample_key
            ensemble = bootstrap_background(events, fit, key, resamples, clusters=clusters)
            doubts.append(unconstrained(_flags(ensemble.loose)))
        tensors = fit.background.at(events.depth)
        return searched(
            self,
            "search for the least Σt",
            _values(fit),
            np.nan,
            (fit, ensemble),
            doubts,
            predicted=np.asarray(optimal(events.stress, fit.friction, background=tensors)),
            draws=None if ensemble is None else _values(ensemble, fit),
        )


def _flags(names: list[str]) -> dict[str, bool]:
    return {_NAMES[name]: True for name in names}


def _values(found: BackgroundFit | BackgroundEnsemble, best: BackgroundFit | None = None) -> dict:
    sizes = {_NAMES[name]: found.parameters[name] for name in ("magnitude", "density", "friction")}
    return values_of(found.background.model, best.background.model if best else None) | sizes
