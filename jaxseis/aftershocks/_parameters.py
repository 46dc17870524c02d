"""The rate laws' parameters as the fits search them: their scales, limits and starts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import ArrayLike

from jaxseis._errors import InputError, check_choice
from jaxseis.aftershocks._dieterich import Dieterich
from jaxseis.aftershocks._laws import Omori, StretchedExponential
from jaxseis.core._arrays import as_array, checked, is_traced, namespace, require_positive
from jaxseis.core._kernels import filter_jit, quick_to_compile

FEWEST_EVENTS = 10
_STARTS = 16
# The first points of Halton's sequence. SciPy's would take a third of a second to import.
_HALTON = np.array(
    [
        [sum(n // base**k % base / base ** (k + 1) for k in range(5)) for base in (2, 3, 5, 7)]
        for n in range(1, _STARTS + 1)
    ]
)
LawName = Literal["omori", "stretched-exponential", "dieterich"]


class _Parameter(NamedTuple):
    """`limits` and `starts` are in units of the last time, for a time, and of the mean rate."""

    name: str
    limits: tuple[float, float]
    starts: tuple[float, float] = (1, 1)
    unit: Literal["", "time", "rate"] = ""
    logarithmic: bool = True


BACKGROUND = _Parameter("background_rate", (0, 2), (0.01, 0.5), "rate", logarithmic=False)
# The first of each scales the whole sequence.
LAWS: dict[str, tuple[Any, tuple[_Parameter, ...]]] = {
    "omori": (
        Omori,
        (
            _Parameter("k", (1e-40, 1e40)),
            _Parameter("c", (1e-10, 100), (1e-6, 0.3), "time"),
            _Parameter("p", (0, 6), (0.6, 2), logarithmic=False),
            BACKGROUND,
        ),
    ),
    "stretched-exponential": (
        StretchedExponential,
        (
            _Parameter("total", (1, 1e30)),
            _Parameter("t0", (1e-12, 1e12), (1e-3, 100), "time"),
            _Parameter("q", (0.01, 3), (0.1, 1), logarithmic=False),
            BACKGROUND,
        ),
    ),
    "dieterich": (
        Dieterich,
        (
            _Parameter("background_rate", (1e-9, 1e9), unit="rate"),
            _Parameter("stress_step", (-40, 40), (-2, 14), logarithmic=False),
            _Parameter("duration", (1e-7, 1e5), (1e-2, 30), "time"),
        ),
    ),
}
PARAMETERS = {name: [each.name for each in law[1]] for name, law in LAWS.items()}


def make_law(name: str, values: dict[str, Any], a_sigma: Any = 1.0) -> Any:
    return LAWS[name][0](**values, **({"a_sigma": a_sigma} if name == "dieterich" else {}))


def known_background(law: str, background: Any, a_sigma: ArrayLike) -> Any:
    """None where it is to be fitted."""
    check_choice("law", law, LAWS)
    require_positive("a_sigma", a_sigma)
    if isinstance(background, str):
        raise InputError(f"background is {background!r}, but must be a rate, True or False")
    if isinstance(background, bool | np.bool_):
        return None if background or law == "dieterich" else 0.0
    if is_traced(background) and background.dtype == bool:
        raise InputError("whether to fit a background cannot be traced", "Make it static.")
    least = (lambda x: x > 0) if law == "dieterich" else (lambda x: x >= 0)
    background = checked("background", background, least, "a positive rate, True or False")
    return background if is_traced(background) else float(background)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Scales:
    """`units` has a first axis for the fitted parameters. A known `background` is not one."""

    law: str = field(metadata={"static": True})
    units: Any
    a_sigma: Any
    background: Any

    @classmethod
    def of(cls, law: str, counts: Any, spans: Any, a_sigma: Any, background: Any) -> "Scales":
        """For so many events in `spans[..., window, :]`."""
        # No background at all is a constant of the program, which is then the faster.
        known = as_array(background, float) if is_traced(background) or background else background
        scales, xp = cls(law, None, a_sigma := as_array(a_sigma, float), known), namespace(spans)
        rate = counts / xp.diff(spans).sum(axis=(-2, -1))
        sizes = {"": 1.0, "time": spans.max(axis=(-2, -1)), "rate": rate}
        units = (a_sigma if p.name == "stress_step" else sizes[p.unit] for p in scales.fitted)
        return replace(scales, units=xp.array([unit * xp.ones_like(rate) for unit in units]))

    @property
    def fitted(self) -> list[_Parameter]:
        known = self.background is not None
        return [p for p in LAWS[self.law][1] if not (known and p.name == "background_rate")]

    def _scaled(self, pairs: Sequence[tuple[float, float]]) -> np.ndarray:
        both = zip(self.fitted, pairs, strict=True)
        return np.transpose([np.log(pair) if p.logarithmic else pair for p, pair in both])

    @property
    def bounds(self) -> np.ndarray:
        return self._scaled([parameter.limits for parameter in self.fitted])

    @property
    def may_vanish(self) -> np.ndarray:
        """A background of zero is an estimate like any other, and no limit of the search."""
        return np.array([parameter is BACKGROUND for parameter in self.fitted])

    def values(self, point: Any, exp: Callable = np.exp) -> dict[str, Any]:
        return {
            p.name: self.units[at] * (exp(point[at]) if p.logarithmic else point[at])
            for at, p in enumerate(self.fitted)
        }

    def law_at(self, point: Any) -> Any:
        known = {} if self.background is None else {"background_rate": self.background}
        return make_law(self.law, self.values(point, jnp.exp) | known, self.a_sigma)

    def starts(self, counts: Any, spans: Any) -> np.ndarray:
        """(starts, ..., parameters): spread evenly, and scaled to give the right count."""
        low, high = self._scaled([parameter.starts for parameter in self.fitted])
        even = low + (high - low) * _HALTON[:, : len(low)]
        starts = np.moveaxis(np.tile(even, (*np.shape(counts), 1, 1)), -2, 0)
        xp = namespace(spans)
        if self.fitted[0] is LAWS[self.law][1][0]:
            expected = as_array(_expected(starts, self, spans), float)
            shift = xp.log(counts / xp.maximum(expected, 1e-200))
            starts = starts + xp.where(np.arange(len(low)) == 0, shift[..., None], 0)
        return xp.clip(starts, *self.bounds)


@quick_to_compile
@filter_jit
def _expected(starts: Any, scales: Scales, spans: Array) -> Array:
    values = scales.values(jnp.moveaxis(starts, -1, 0), jnp.exp)
    values |= {} if scales.law == "dieterich" else {"background_rate": 0.0}
    law = make_law(scales.law, values, scales.a_sigma)[..., None]
    return law.count(spans[..., 0], spans[..., 1]).sum(axis=-1)
