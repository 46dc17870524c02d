"""When the events of a sequence came, and where."""

from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from numpy.typing import ArrayLike

from jaxseis._errors import InputError, check_choice
from jaxseis.aftershocks._dieterich import Dieterich
from jaxseis.aftershocks._laws import Law
from jaxseis.aftershocks._parameters import LAWS, LawName, make_law
from jaxseis.aftershocks._stable import log_sum
from jaxseis.aftershocks._windows import windows, within
from jaxseis.core._arrays import (
    NOT_NEGATIVE,
    Values,
    doubles,
    floats,
    is_traced,
    namespace,
    require,
)
from jaxseis.core._kernels import jit
from jaxseis.core._mechanism import Mechanism
from jaxseis.coulomb._background import BackgroundStress
from jaxseis.coulomb._steps import Steps, step_parameters
from jaxseis.infer._distributions import LogUniform, Normal, Uniform
from jaxseis.infer._doubts import Doubt, gains_little
from jaxseis.infer._parameter import Named, Parameter
from jaxseis.infer._problem import Problem, observations
from jaxseis.okada._rupture import Source, SourceProblem, require_source

# Of the aftershocks. More than this in a shadow bends a fit of Dieterich's law.
_MOST_IN_SHADOW = 0.1
# In Pa. A fit that stays under this was not bent far.
_USUAL_A_SIGMA = 3e5


def law_parameters(law: str, unit: str) -> dict[str, Parameter]:
    """Their units and ranges. Only the background of an empirical law has a default."""
    size, time, rate = Parameter("", 0), Parameter(unit, 0), Parameter(f"1/{unit}", 0)
    steady = {"background_rate": replace(rate, default=0.0)}
    stress = {"a_sigma": Parameter("Pa", 0), "duration": time, "stress_step": Parameter("Pa")}
    return {
        "omori": {"k": size, "c": time, "p": Parameter()} | steady,
        "stretched-exponential": {"total": size, "t0": time, "q": size} | steady,
        "dieterich": {"background_rate": rate} | stress,
    }[law]


def law_at(law: str, values: Named) -> Law:
    fields = {name: values[name] for name in law_parameters(law, "") if name != "a_sigma"}
    return make_law(law, fields, values.get("a_sigma"))


def _within(times: ArrayLike, spans: np.ndarray) -> Array:
    """The times, with NaN for those outside the windows."""
    times = floats(times) if is_traced(times) else doubles(times, "times")
    if np.ndim(times) != 1:
        raise InputError(f"the times must be one list, and not of the shape {np.shape(times)}")
    inside = within(times, spans) & (times != 0)
    return observations(namespace(times).where(inside, times, np.nan), np.shape(times))


class TimesProblem(Problem):
    """The times of aftershocks, as a Poisson process with a law for its rate (Ogata 1983).

    Its parameters are those of the law, each with a wide default range. It derives `count`, the
    number of events that the law expects in the period.

    Parameters
    ----------
    times : array (events,)
        Since the mainshock. An event outside the period keeps its row, and does not count.
    law : {"omori", "stretched-exponential", "dieterich"}
        Dieterich's step and Aσ count only by their ratio, so `a_sigma` is by default held at 1.
    start, end : float
        Of the period. By default it ends at the last event.
    background : bool
        Whether an empirical law's steady `background_rate` is by default fitted, and not 0.
    exclude : list of (start, end)
        Windows to leave out.
    unit : str
        That of all the times.
    """

    observed: Array
    windows: Array
    law: str = eqx.field(static=True)
    background: bool = eqx.field(static=True)
    unit: str = eqx.field(static=True)
    name: ClassVar[str] = "times"
    per_row: ClassVar[tuple[str, ...]] = ("observed",)

    def __init__(
        self,
        times: ArrayLike,
        law: LawName = "omori",
        start: float = 0.0,
        end: float | None = None,
        background: bool = False,
        *,
        exclude: ArrayLike = (),
        unit: str = "day",
    ) -> None:
        check_choice("law", law, LAWS)
        require("start", start, *NOT_NEGATIVE)
        if not isinstance(background, bool | np.bool_):
            raise InputError(
                "background must be True or False", "Give a known background_rate to the solver."
            )
        if end is None and is_traced(times):
            raise InputError("traced times need the end of their period", "Give end.")
        spans = windows(
            start, np.nanmax(doubles(times, "times"), initial=0) if end is None else end, exclude
        )
        self.observed, self.windows = _within(times, spans), observations(spans, spans.shape)
        self.law, self.background, self.unit = law, bool(background), unit

    @property
    def model_parameters(self) -> dict[str, Parameter]:
        count, end, rate = _sizes(self.observed, self.windows)
        usual = {
            "k": lambda: (LogUniform(1e-6 * count, 1e9 * count), count / 10),
            "c": lambda: (LogUniform(1e-8 * end, end), None),
            "p": lambda: (Uniform(0.1, 4), None),
            "total": lambda: (LogUniform(count / 100, 1e6 * count), 2 * count),
            "t0": lambda: (LogUniform(1e-8 * end, 1e6 * end), None),
            "q": lambda: (Uniform(0.02, 3), None),
            "background_rate": lambda: (
                Uniform(0, 2 * rate) if self.background else 0.0,
                rate / 10,
            ),
            "a_sigma": lambda: (1.0, None),
            "duration": lambda: (LogUniform(1e-4 * end, 1e4 * end), None),
            "stress_step": lambda: (Uniform(-10, 30), None),
        }
        if self.law == "dieterich":
            usual["background_rate"] = lambda: (LogUniform(1e-7 * rate, 1e3 * rate), None)
        found = {}
        for name, each in law_parameters(self.law, self.unit).items():
            default, start = usual[name]()
            found[name] = replace(each, default=default, start=start)
        return found

    @property
    def derived_parameters(self) -> dict[str, Parameter]:
        return {"count": Parameter("", 0)}

    def _until(self, law: Law, times: Array) -> Array:
        start, end = jnp.asarray(self.windows).T[..., None]
        return law.count(start, jnp.clip(times, start, end)).sum(axis=0)

    @property
    def _times(self) -> Array:
        return jnp.where(jnp.isnan(self.observed), self.windows[-1, 1], self.observed)

    def predict(self, parameters: Named) -> Array:
        """How many events the law expects up to each one. A good law counts 1, 2, 3 and so on."""
        return self._until(law_at(self.law, self.complete(parameters)), self._times)

    def derived(self, parameters: Named) -> dict[str, Array]:
        return {"count": law_at(self.law, self.complete(parameters)).count(*self.windows.T).sum()}

    def _log_rates(self, values: Named, used: Values | None) -> tuple[Array, Array]:
        live = ~jnp.isnan(self.observed) & (True if used is None else used)
        return jnp.where(live, law_at(self.law, values).log_rate(self._times), 0), live

    def _terms(self, values: Named, predicted: Array, used: Values | None) -> Array:
        """Each event bears the wait for it, so that a bootstrap varies their number as well."""
        law, (rates, live) = law_at(self.law, values), self._log_rates(values, used)
        order = jnp.argsort(jnp.where(live, self._times, np.inf))
        last = jnp.arange(self.rows) >= live.sum() - 1
        waits = jnp.diff(
            self._until(law, jnp.where(last, self.windows[-1, 1], self._times[order])), prepend=0.0
        )
        return rates.at[order].add(-waits)

    def _summed(
        self, values: Named, predicted: Array, weights: Values | None, used: Values | None
    ) -> Array:
        if weights is not None:
            return super()._summed(values, predicted, weights, used)
        return self._log_rates(values, used)[0].sum() - self.derived(values)["count"]

    def _doubts(self, values: Named, predicted: Array, used: Values | None) -> list[Doubt]:
        count = self._log_rates(values, used)[1].sum(dtype=self._dtype)
        steady = count * (jnp.log(count / jnp.diff(self.windows).sum()) - 1)
        gain = self._summed(values, predicted, None, used) - steady
        return [gains_little(f"The {self.law} law", gain, count)]


@jit
def _sizes(times: Array, spans: Array) -> tuple[Array, Array, Array]:
    """The number of events, the end of the period, and the mean rate."""
    count = jnp.maximum((~jnp.isnan(times)).sum(dtype=spans.dtype), 1)
    return lax.stop_gradient((count, spans[-1, 1], count / jnp.diff(spans).sum()))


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
        self.observed, self.windows = _within(times, spans), observations(spans, spans.shape)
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
