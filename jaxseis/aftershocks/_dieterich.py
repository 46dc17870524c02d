"""Dieterich's (1994) seismicity rate, after a step of stress or through any history of it.

The rate is the background's over a state variable. That is 1 under steady loading, and is kept as
its logarithm. While the stress rises steadily, both it and the count have a closed form.
"""

from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.aftershocks._laws import Law, set_fields
from jaxseis.aftershocks._stable import log_sum, mean_decay, positive_part
from jaxseis.core._arrays import broadcast, floats, require, require_finite
from jaxseis.core._batch import Batch

_POSITIVE = ("a_sigma", "duration")


def _advance(log_state: Array, span: Array, load: Array) -> tuple[Array, Array]:
    """The state after `span` durations and `load` Aσ of all stress, and the events meanwhile.

    Those are in units of the background's events in one duration.
    """
    # Not `rise - load`: XLA may fuse that with the product that made `load`, and so round one side
    # and not the other. What is left of a load of 1e27 is then 1e11, and not zero.
    rise, fall, zero = positive_part(load), jnp.where(load >= 0, 0, -load), jnp.zeros_like(load)
    weight = span * mean_decay(rise + fall)
    return log_sum(log_state - load, weight, fall), log_sum(zero, weight, rise - log_state)


class Dieterich(Law, Batch):
    """The rate after a step in Coulomb stress: equation (4) of Gross & Bürgmann (1998).

    `a_sigma` is the direct effect of friction times the effective normal stress, in the unit of
    `stress_step`. `duration` is t_a, which is Aσ over the tectonic stressing rate.
    """

    background_rate: Float[Array, "*batch"]
    stress_step: Float[Array, "*batch"]
    a_sigma: Float[Array, "*batch"]
    duration: Float[Array, "*batch"]

    def __init__(
        self,
        background_rate: ArrayLike,
        stress_step: ArrayLike,
        a_sigma: ArrayLike,
        duration: ArrayLike,
    ) -> None:
        given = {"background_rate": background_rate, "stress_step": stress_step}
        set_fields(self, given | {"a_sigma": a_sigma, "duration": duration}, _POSITIVE)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.duration.shape

    def _log_state(self, t: Array) -> Array:
        span = positive_part(t) / self.duration
        first = -self.stress_step / self.a_sigma
        return log_sum(first - span, -jnp.expm1(-span), jnp.zeros_like(span))

    def _log_rate(self, t: Array) -> Array:
        return jnp.log(self.background_rate) - jnp.where(t < 0, 0, self._log_state(t))

    def _count(self, start: Array, end: Array) -> Array:
        since = positive_part(end) - positive_part(start)
        span, log_state = since / self.duration, self._log_state(start)
        weight = -jnp.expm1(-span)
        events = log_sum(jnp.zeros_like(span), weight, span - log_state)
        # Over many durations, only the excess over the background depends on the duration.
        excess = log_sum(-span, weight, -log_state)
        late = (span > 1) & (events > span / 2)
        after = jnp.where(late, since + self.duration * excess, self.duration * events)
        before = jnp.where(end < 0, end, 0) - jnp.where(start < 0, start, 0)
        return self.background_rate * (before + after)


class DieterichHistory(Law):
    """The rate under any change of Coulomb stress, on top of the steady tectonic loading.

    The change is `stress` at `times`, and linear between them. It is zero before the first, and
    stays as it is after the last. A time that is given twice makes a step.
    """

    background_rate: Float[Array, "*batch"]
    times: Float[Array, " knots"]
    stress: Float[Array, "*batch knots"]
    a_sigma: Float[Array, "*batch"]
    duration: Float[Array, "*batch"]

    def __init__(
        self,
        background_rate: ArrayLike,
        times: ArrayLike,
        stress: ArrayLike,
        a_sigma: ArrayLike,
        duration: ArrayLike,
    ) -> None:
        self.times, stress = _checked_history(times, stress)
        rate = broadcast(background_rate=background_rate, stress=stress[..., 0])[0]
        given = {"background_rate": rate, "a_sigma": a_sigma, "duration": duration}
        set_fields(self, given, _POSITIVE)
        self.stress = jnp.broadcast_to(stress, (*self.duration.shape, len(self.times)))

    @classmethod
    def from_steps(
        cls,
        background_rate: ArrayLike,
        times: ArrayLike,
        steps: ArrayLike,
        a_sigma: ArrayLike,
        duration: ArrayLike,
    ) -> Self:
        """One sudden change of stress at each time."""
        times, steps = _checked_history(times, steps)
        levels = jnp.repeat(jnp.cumsum(steps, axis=-1), 2, axis=-1)[..., :-1]
        return cls(background_rate, jnp.repeat(times, 2)[1:], levels, a_sigma, duration)

    def _members(self, index: Any) -> Self:
        rate, a_sigma, duration = (
            x.ravel()[index] for x in (self.background_rate, self.a_sigma, self.duration)
        )
        stress = self.stress.reshape(-1, len(self.times))[index]
        return type(self)(rate, self.times, stress, a_sigma, duration)

    def _at(self, t: Array) -> tuple[Array, Array]:
        """The log of the state, and the events since the first time, as `_advance` counts them."""
        levels = jnp.moveaxis(self.stress, -1, 0) / self.a_sigma
        gaps = jnp.diff(self.times, append=self.times[-1])
        rises = jnp.diff(levels, axis=0, append=levels[-1:])

        def leg(reached: tuple[Array, Array], given: tuple[Array, Array]) -> tuple[Any, Any]:
            span = given[0] / self.duration
            log_state, events = _advance(reached[0], span, span + given[1])
            return (log_state, reached[1] + events), reached

        knots = lax.scan(leg, (-levels[0], 0 * levels[0]), (gaps, rises))[1]
        last = jnp.maximum(jnp.searchsorted(self.times, t, side="right") - 1, 0)
        member = np.arange(self.duration.size).reshape(self.duration.shape)
        log_state, events, rise = (x.reshape(len(gaps), -1)[last, member] for x in (*knots, rises))
        since = positive_part(t - self.times[last])
        span, fraction = since / self.duration, since / jnp.where(gaps > 0, gaps, 1)[last]
        log_state, more = _advance(log_state, span, span + fraction * rise)
        early = t < self.times[0]
        steady = (t - self.times[0]) / self.duration
        return jnp.where(early, 0, log_state), jnp.where(early, steady, events + more)

    def _log_rate(self, t: Array) -> Array:
        return jnp.log(self.background_rate) - self._at(t)[0]

    def _count(self, start: Array, end: Array) -> Array:
        return self.background_rate * self.duration * (self._at(end)[1] - self._at(start)[1])


def _checked_history(times: Any, stress: Any) -> tuple[Array, Array]:
    times, stress = floats(times), floats(stress)
    if times.ndim != 1 or not times.size or stress.shape[-1:] != times.shape:
        shapes = f"times has shape {times.shape} and the stress {stress.shape}"
        raise InputError(f"{shapes}, but its last axis must have one value per time")
    require_finite("times", times)
    require_finite("stress", stress)
    require("the step in times", jnp.diff(times), lambda x: x >= 0, "0 or more")
    return times, stress


def direct_effect(
    duration: ArrayLike, stress_rate: Any, normal_stress: ArrayLike
) -> Float[Array, "..."]:
    """A_D, by equation (5) of Gross & Bürgmann (1998). `normal_stress` is the effective one."""
    named = {"duration": duration, "stress_rate": stress_rate, "normal_stress": normal_stress}
    duration, stress_rate, normal_stress = arrays = broadcast(**named)
    for name, array in zip(named, arrays, strict=True):
        require(name, array, lambda x: x > 0, "positive")
    return duration * stress_rate / normal_stress
