"""The places of events against the stress of a source, for the shared solvers."""

from functools import partial
from typing import ClassVar, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array
from numpy.typing import ArrayLike

from jaxseis._errors import InputError, check_choice
from jaxseis.aftershocks._dieterich import Dieterich
from jaxseis.aftershocks._stable import log_sum
from jaxseis.aftershocks._times_problem import in_windows
from jaxseis.aftershocks._windows import windows
from jaxseis.core._arrays import (
    NOT_NEGATIVE,
    Values,
    doubles,
    floats,
    is_traced,
    require,
)
from jaxseis.core._mechanism import Mechanism
from jaxseis.coulomb._background import BackgroundStress
from jaxseis.coulomb._steps import Steps, step_parameters
from jaxseis.infer._distributions import LogUniform, Normal
from jaxseis.infer._doubts import Doubt, gains_little
from jaxseis.infer._parameter import Named, Parameter
from jaxseis.infer._problem import observations
from jaxseis.okada._rupture import Source, SourceProblem, require_source

# Of the aftershocks. More than this in a shadow bends a fit of Dieterich's law.
_MOST_IN_SHADOW = 0.1
# In Pa. A fit that stays under this was not bent far.
_USUAL_A_SIGMA = 3e5


def places_parameters(law: str, unit: str) -> dict[str, Parameter]:
    own = partial(Parameter, likelihood_only=True)
    stress = own("Pa", 0, default=LogUniform(1e2, 1e8))
    if law == "odds":
        return {"log_odds": own(default=Normal(0, 5)), "stress_scale": stress}
    return {"a_sigma": stress, "duration": own(unit, 0), "steady_share": own("", 0, 1, default=0.0)}


class PlacesProblem(SourceProblem):
    """Where events came before and after a mainshock, against the stress of its source.

    The likelihood is that of each event's time given its place. The background rate at that place
    cancels, and so needs no map.

    Its parameters are the source's; `friction` and `skempton`; with a receiver, `receiver_strike`,
    `receiver_dip` and `receiver_rake`; and the law's.

    Parameters
    ----------
    source : okada.Source
    longitude, latitude, depth : array (events,)
        In degrees and m.
    times : array (events,)
        Since the mainshock, and negative before it.
    start, end : float
        Of the time that the catalogue covers. An event outside it does not count.
    receiver : Mechanism, optional
        The plane on which the stress is resolved.
    background : BackgroundStress or array (events, 3, 3), optional
        In its place, the stress in Pa before the mainshock, whose optimal planes are taken.
    friction, skempton : float
        The defaults of those parameters.
    law : {"dieterich", "odds"}
        Dieterich's (1994) rate has `a_sigma` in Pa, `duration`, and `steady_share`, the part of
        the background that ignores the stress. With "odds", the log-odds that an event comes after
        the mainshock are `log_odds` + asinh(step / `stress_scale`).
    exclude : list of (start, end)
        Windows to leave out.
    unit : str
        That of all the times.
    """

    source: Source
    observed: Array
    windows: Array
    _steps: Steps
    _failure: tuple[Mechanism | None, Array, Array]
    law: str = eqx.field(static=True)
    unit: str = eqx.field(static=True)
    name: ClassVar[str] = "places"
    per_row: ClassVar[tuple[str, ...]] = ("_steps",)

    def __init__(
        self,
        source: Source,
        longitude: ArrayLike,
        latitude: ArrayLike,
        depth: ArrayLike,
        times: ArrayLike,
        start: float,
        end: float,
        *,
        receiver: Mechanism | None = None,
        background: BackgroundStress | ArrayLike | None = None,
        friction: float = 0.4,
        skempton: float = 0.0,
        law: Literal["dieterich", "odds"] = "dieterich",
        exclude: ArrayLike = (),
        unit: str = "day",
    ) -> None:
        require_source(source)
        check_choice("law", law, ("dieterich", "odds"))
        if (receiver is None) == (background is None) or (receiver is not None and receiver.shape):
            raise InputError("give either one receiver or a background stress")
        spans = windows(start, end, exclude)
        self.observed, self.windows = in_windows(times, spans), observations(spans, spans.shape)
        if not is_traced(times) and not ((self.observed < 0).any() and (self.observed > 0).any()):
            raise InputError("this fit needs events both before and after the mainshock")
        east, north = source.projection.to_local(longitude, latitude)
        require("depth", depth := doubles(depth, "depth"), *NOT_NEGATIVE)
        if not east.shape == depth.shape == self.observed.shape:
            raise InputError("each event needs one longitude, latitude, depth and time")
        before = background.at(depth) if isinstance(background, BackgroundStress) else background
        before = None if before is None else jnp.broadcast_to(floats(before), (len(depth), 3, 3))
        self.source, self._steps = source, Steps(source, (east, north, depth), before)
        self._failure, self.law, self.unit = (
            (receiver, floats(friction), floats(skempton)),
            law,
            unit,
        )

    @property
    def model_parameters(self) -> dict[str, Parameter]:
        own = places_parameters(self.law, self.unit)
        return self.source.parameters | step_parameters(*self._failure) | own

    @property
    def _work(self) -> int:
        return 32 * self.rows

    def predict(self, parameters: Named) -> Array:
        """The step of Coulomb stress at each event, in Pa."""
        return self._steps(self.source, self.complete(parameters))

    def _terms(self, values: Named, predicted: Array, used: Values | None) -> Array:
        missing = jnp.isnan(self.observed)
        times = jnp.where(missing, self.windows[0, 0], self.observed)
        if self.law == "odds":
            log_odds = values["log_odds"] + jnp.arcsinh(predicted / values["stress_scale"])
            return jnp.where(missing, 0, jax.nn.log_sigmoid(jnp.sign(times) * log_odds))
        steady, (start, end) = values["steady_share"], jnp.asarray(self.windows).T[..., None]
        law = Dieterich(1 - steady, predicted, values["a_sigma"], values["duration"])
        count = (law.count(start, end) + steady * (end - start)).sum(axis=0)
        log_rate = log_sum(law.log_rate(times), steady, jnp.zeros_like(steady))
        return jnp.where(missing, 0, log_rate - jnp.log(count))

    def _doubts(self, values: Named, predicted: Array, used: Values | None) -> list[Doubt]:
        before, after = (
            x & (True if used is None else used) for x in (self.observed < 0, self.observed > 0)
        )
        counts = jnp.stack([before, after]).sum(axis=1, dtype=self._dtype)
        total, count = self._summed(values, predicted, None, used), counts.sum()
        if self.law == "odds":
            even = jax.scipy.special.xlogy(counts, counts / count).sum()
            return [gains_little("The stress", total - even, count, "a model with no stress")]
        shadowed = (after & (predicted < 0)).sum(dtype=self._dtype) / counts[1]
        text = (
            "{part:.0%} of the aftershocks lie in a stress shadow, where the law allows next to "
            "none. That drives Aσ up, to {size:.3g} MPa here; 0.01 to 0.1 is usual. Give "
            "steady_share a prior, or check the source and the receivers."
        )
        bent = (shadowed > _MOST_IN_SHADOW) & ~(values["steady_share"] > 0)
        bent &= values["a_sigma"] > _USUAL_A_SIGMA
        return [
            gains_little(
                "Dieterich's law", total + count * jnp.log(jnp.diff(self.windows).sum()), count
            ),
            Doubt("poor fit", text, bent, {"part": shadowed, "size": values["a_sigma"] / 1e6}),
        ]
