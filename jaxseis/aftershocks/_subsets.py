"""Whether aftershocks decay faster where postseismic slip loads them."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.aftershocks._fit import fit
from jaxseis.aftershocks._parameters import FEWEST_EVENTS
from jaxseis.aftershocks._windows import checked_times, windows, within
from jaxseis.core._arrays import doubles, require_finite
from jaxseis.core._labels import rowwise
from jaxseis.core._tracing import host_only
from jaxseis.infer._chunks import each_at_once

_LAWS = "stretched-exponential", "omori"


class SignTest(NamedTuple):
    """`p_value` is the chance that a coin would agree in as many of the comparisons, or more."""

    agree: int
    comparisons: int
    p_value: float


def sign_test(values: ArrayLike) -> SignTest:
    """Whether values fall from each to the next, along the last axis. Ties and NaN do not count."""
    table = np.atleast_1d(doubles(values))
    falls, rises = (
        int(np.sum(test(table[..., :-1], table[..., 1:]))) for test in (np.greater, np.less)
    )
    chance = scipy.special.bdtrc(falls - 1, falls + rises, 0.5)
    return SignTest(falls, falls + rises, float(chance))


@dataclass(frozen=True, eq=False)
class DecaySubsets:
    """Table 3 of Gross & Bürgmann (1998). Rows are coseismic classes, and columns postseismic.

    Both run from the most loaded to the least. `t0` and `q` are the stretched exponential's, and
    `p` is Omori's; they are NaN where a subset is too short to fit.
    """

    before: np.ndarray
    after: np.ndarray
    t0: np.ndarray
    q: np.ndarray
    p: np.ndarray
    coseismic_edges: np.ndarray
    postseismic_edges: np.ndarray

    @property
    def ratio(self) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.after / self.before

    @property
    def decay_test(self) -> SignTest:
        """On p and t0^q together. They come from the same events, so its chance is too low."""
        return sign_test([self.p, -(self.t0**self.q)])

    @property
    def ratio_test(self) -> SignTest:
        return sign_test(self.ratio)


def _classes(name: str, values: Any, edges: Any, shape: tuple[int, ...]) -> tuple[Any, Any]:
    """The class of each value, and the edges between the classes, both from the greatest."""
    edges = np.unique(doubles(edges))
    require_finite(name, values)
    require_finite(f"{name}_edges", edges)
    if np.shape(values) != shape:
        raise InputError(f"{name} must have one value for each of the times")
    return len(edges) - np.searchsorted(edges, np.asarray(values)), edges[::-1]


@host_only
@rowwise
def decay_subsets(
    times: ArrayLike,
    coseismic: ArrayLike,
    postseismic: ArrayLike,
    *,
    coseismic_edges: ArrayLike | None = None,
    postseismic_edges: ArrayLike = (-1e3, 1e3),
    start: float = 0.0,
    end: float | None = None,
    exclude: ArrayLike = (),
) -> DecaySubsets:
    """Fit the decay in each class of coseismic and postseismic failure stress.

    Events at negative `times` are the background. By default the coseismic classes each hold a
    third of the aftershocks.
    """
    times = checked_times("times", times)
    end = float(times.max(initial=0)) if end is None else end
    used = within(times, windows(start, end, exclude)) & (times > 0)
    if coseismic_edges is None and np.shape(coseismic) == times.shape and used.any():
        coseismic_edges = np.quantile(np.asarray(coseismic)[used], [1 / 3, 2 / 3])
    row, row_edges = _classes(
        "coseismic", coseismic, () if coseismic_edges is None else coseismic_edges, times.shape
    )
    column, column_edges = _classes("postseismic", postseismic, postseismic_edges, times.shape)
    rows, columns = len(row_edges) + 1, len(column_edges) + 1
    counts, decay = np.zeros((2, rows, columns), int), np.full((3, rows, columns), np.nan)
    for i, j in np.ndindex(rows, columns):
        member = (row == i) & (column == j)
        counts[:, i, j] = np.sum(member & (times < 0)), np.sum(member & used)
        if len(np.unique(times[member & used])) >= FEWEST_EVENTS:
            one = partial(fit, times[member], start=start, end=end, exclude=exclude)
            stretched, omori = (x.parameters for x in each_at_once(one, _LAWS))
            decay[:, i, j] = stretched["t0"], stretched["q"], omori["p"]
    return DecaySubsets(*counts, *decay, row_edges, column_edges)  # type: ignore[call-arg]
