"""Slip on subfaults from tsunami records (Satake 1989; Johnson et al. 1994)."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import PRNGKeyArray

from jaxseis._errors import InputError, check_choice
from jaxseis.core import Elastic, magnitude_from_moment
from jaxseis.core._arrays import require, require_counts
from jaxseis.core._gauge_record import Record
from jaxseis.core._neighbours import roughness, squares
from jaxseis.core._subfaults import Subfaults
from jaxseis.core._tracing import host_only
from jaxseis.infer._linear import NormalEquations, resolution
from jaxseis.infer._resample import host_generator
from jaxseis.tsunami._greens import Greens
from jaxseis.tsunami._system import check_records, design, weights_of

_MOST_UNKNOWNS = 5000
# A subfault whose weighted records are this much weaker than the strongest is not seen.
_UNSEEN = 1e-3


@dataclass(frozen=True, eq=False)
class Jackknife:
    """`slips` has a row for each gauge `left_out`. Errors are their spread times `scale`."""

    error: np.ndarray
    moment_error: float
    scale: float
    slips: np.ndarray
    left_out: np.ndarray
    _fit: "SlipFit" = field(repr=False)
    _released: np.ndarray = field(repr=False)

    def intervals(self, level: float = 0.95) -> "SlipIntervals":
        """About the fit to all gauges, by Student's t, as the errors rest on only a few gauges.

        A slip held at zero does not vary, so its interval takes the spread that it has if freed.
        """
        from scipy.special import stdtrit

        require("level", level, lambda x: (x > 0) & (x < 1), "between 0 and 1")
        reach = stdtrit(len(self.slips) - 1, (1 + level) / 2) * np.array([-1, 1])
        slips = self._fit.slip + np.outer(reach, self.scale * self._released.std(axis=0))
        slips = np.maximum(slips, 0) if self._fit._equations.non_negative else slips
        return SlipIntervals(slips, self._fit.moment + reach * self.moment_error)


class SlipIntervals(NamedTuple):
    """Each leads with its low and its high end."""

    slip: np.ndarray
    moment: np.ndarray


class Checkerboard(NamedTuple):
    """A synthetic slip, what the inversion makes of it, and the correlation of the two."""

    given: np.ndarray
    recovered: np.ndarray
    correlation: float


@dataclass(frozen=True, eq=False)
class SlipFit:
    """`window_slip` is in m, [time window, subfault]. `synthetic` has the records' times.

    `cross_validation` has the weights of smoothing that were tried, and the share of the data
    that each failed to predict.
    """

    window_slip: np.ndarray = field(repr=False)
    smoothing: float
    cross_validation: tuple[np.ndarray, np.ndarray] | None = field(repr=False)
    records: tuple[Record, ...] = field(repr=False)
    _subfaults: Subfaults = field(repr=False)
    _window_length: float = field(repr=False)
    _medium: Elastic | None = field(repr=False)
    _matrices: list[np.ndarray] = field(repr=False)
    _weights: np.ndarray = field(repr=False)
    _equations: NormalEquations = field(repr=False)

    @property
    def slip(self) -> np.ndarray:
        return self.window_slip.sum(axis=0)

    @property
    def subfaults(self) -> Subfaults:
        """A source with the slip found. With several time windows, it has a row for each."""
        whole = self._subfaults
        if not self._window_length:
            return whole.replace(slip=self.slip)
        starts = self._window_length * np.arange(len(self.window_slip))[:, None]
        delay = starts + (0 if whole.delay is None else np.asarray(whole.delay))
        return whole.replace(slip=self.window_slip, delay=delay, rise=self._window_length)

    def _moments(self, slips: np.ndarray) -> np.ndarray:
        return slips @ np.asarray(self._subfaults.replace(slip=1.0).moment(self._medium), float)

    @property
    def moment(self) -> float:
        """In N·m. Negative slip counts against it."""
        return float(self._moments(self.slip))

    @property
    def magnitude(self) -> float:
        return float(magnitude_from_moment(self.moment)) if self.moment > 0 else np.nan

    @property
    def synthetic(self) -> list[np.ndarray]:
        return [matrix @ self.window_slip.ravel() for matrix in self._matrices]

    @property
    def rms(self) -> float:
        """Of the residuals in m, unweighted, at the gauges that have any weight."""
        pairs = zip(self.records, self.synthetic, strict=True)
        residuals = np.concatenate([r.height - made for r, made in pairs if r.weight])
        return float(np.sqrt(np.mean(residuals**2)))

    @property
    def variance_reduction(self) -> float:
        """1 less the weighted sum of squared residuals over that of the data."""
        left = self._equations.residual(self.window_slip.reshape(1, -1))[0]
        return float(1 - left / self._equations.power.sum())

    @property
    def resolution(self) -> np.ndarray:
        """Column j is what unit slip on subfault j alone comes out as, if no bound holds it.

        With time windows, the unknowns are the subfaults of each window in turn.
        """
        equations = self._equations
        return np.asarray(
            resolution(equations.normal.sum(axis=0), self.smoothing**2 * equations.penalty)
        )

    @property
    def unseen(self) -> np.ndarray:
        """Flags the subfaults that leave next to nothing in the records."""
        power = (
            np.einsum("gii->i", self._equations.normal).reshape(self.window_slip.shape).sum(axis=0)
        )
        return power < _UNSEEN**2 * power.max()

    def _totals(self, solutions: np.ndarray) -> np.ndarray:
        return solutions.reshape(-1, *self.window_slip.shape).sum(axis=1)

    def jackknife(self, keep: Collection[int | str] = ()) -> Jackknife:
        """Invert again without each gauge in turn, but for those to `keep`, by number or name.

        Leaving out d of n samples gives the scale √((n − d) / d) (Tichelaar & Ruff 1989), where
        d is the mean length of a record.
        """
        names, used = [record.name for record in self.records], self._weights > 0
        free = used.copy()
        for gauge in keep:
            if isinstance(gauge, str):
                check_choice("gauge", gauge, names)
            else:
                require(
                    "a gauge to keep",
                    gauge,
                    lambda x: np.isin(x, range(len(names))),
                    "a gauge's number",
                )
            free &= (
                np.array(names) != gauge
                if isinstance(gauge, str)
                else np.arange(len(names)) != gauge
            )
        if free.sum() < 2:
            raise InputError("a jackknife needs two or more gauges that may be left out")
        left_out, scale = np.flatnonzero(free), float(np.sqrt(used.sum() - 1))
        cases = ~np.eye(len(names), dtype=bool)[left_out]
        solutions = self._equations.solve(cases, self.smoothing)
        slips, pairs = self._totals(solutions), zip(cases, solutions, strict=True)
        freed = np.array([self._equations.released(case, self.smoothing, x) for case, x in pairs])
        freed = np.where(slips == 0, freed.reshape(-1, *self.window_slip.shape).max(axis=1), slips)
        error = float(scale * self._moments(slips).std())
        return Jackknife(scale * slips.std(axis=0), error, scale, slips, left_out, self, freed)

    def checkerboard(self, size: int = 1, key: PRNGKeyArray | None = None) -> Checkerboard:
        """Invert synthetic records of squares of `size` subfaults, with the same settings.

        The squares have no slip, or twice the mean found. With a key, each record gets the
        residuals of the real fit as its noise, shifted round at random.
        """
        require_counts(size=size)
        given = 2 * (abs(self.slip).mean() or 0.5) * squares(self._subfaults, size)
        count, random = len(self.window_slip), None if key is None else host_generator(key)
        data = [matrix @ np.tile(given / count, count) for matrix in self._matrices]
        for made, fitted, record in zip(data, self.synthetic, self.records, strict=True):
            if random is not None:
                made += np.roll(record.height - fitted, random.integers(len(made)))
        again = NormalEquations.of(
            self._matrices, data, self._weights, self._equations.non_negative
        )
        found = self._totals(
            replace(self._equations, target=again.target).solve(None, self.smoothing)
        )[0]
        varied = np.ptp(given) > 0 and np.ptp(found) > 0
        return Checkerboard(
            given, found, float(np.corrcoef(given, found)[0, 1]) if varied else np.nan
        )


def check_settings(
    subfaults: Subfaults,
    records: Sequence[Record],
    smoothing: float | str,
    windows: int,
    window_length: float | None,
) -> None:
    require_counts(windows=windows)
    if window_length is not None or windows > 1:
        require("window_length", window_length or 0, lambda x: x > 0, "positive")
    if isinstance(smoothing, str):
        check_choice("smoothing", smoothing, ["auto"])
    else:
        require("smoothing", smoothing, lambda x: x >= 0, "0 or more")
    unknowns, samples = (
        windows * len(subfaults),
        sum(len(r.time) for r in records if r.weight),
    )
    if unknowns > (_MOST_UNKNOWNS if smoothing else min(samples, _MOST_UNKNOWNS)):
        cause = f"{unknowns} slips are too many to find from {samples} samples"
        raise InputError(cause, f"Use fewer subfaults, or up to {_MOST_UNKNOWNS} with smoothing.")
    if smoothing == "auto" and sum(record.weight > 0 for record in records) < 3:
        raise InputError("choosing the smoothing needs three gauges or more", "Give its weight.")
    if smoothing and not roughness(subfaults).any():
        raise InputError("no two subfaults touch, so their slip cannot be smoothed")


@host_only
def invert_slip(
    greens: Greens,
    records: Sequence[Record],
    *,
    non_negative: bool = True,
    smoothing: float | Literal["auto"] = 0.0,
    equalise: bool = False,
    windows: int = 1,
    window_length: float | None = None,
    medium: Elastic | None = None,
) -> SlipFit:
    """The slip that best fits one record per gauge, by least squares.

    Parameters
    ----------
    greens : Greens
    records : list of Record
        One for each gauge. One of weight 0 is predicted, and not fitted.
    non_negative : bool
    smoothing : float or "auto"
        The weight of the slip's gradient against the data. "auto" takes the weight that best
        predicts each gauge from the others.
    equalise : bool
        Scale every record to the same sum of squares before its own weight applies.
    windows : int
    window_length : float, optional
        In s. With it, each subfault slips in so many `windows` in turn, from its delay.
    medium : Elastic, optional
        For the moment.

    Returns
    -------
    SlipFit
    """
    check_records(records, len(greens.height), greens.time[-1])
    check_settings(greens.subfaults, records, smoothing, windows, window_length)
    windows, length = int(windows), float(window_length or 0)
    matrices = [design(greens, n, record, windows, length) for n, record in enumerate(records)]
    weights, heights = weights_of(records, equalise), [record.height for record in records]
    equations = NormalEquations.of(matrices, heights, weights, bool(non_negative))
    if np.einsum("gii->", equations.normal) <= 1e-16 * equations.power.sum():
        raise InputError("no wave from the subfaults reaches a gauge within its record's window")
    if smoothing:
        equations = equations.smoothed(np.kron(np.eye(windows), roughness(greens.subfaults)))
    tried = equations.cross_validated() if smoothing == "auto" else None
    weight = float(smoothing if tried is None else tried[0][tried[1].argmin()])
    slip = equations.solve(None, weight).reshape(windows, -1)
    given = tuple(records), greens.subfaults, length, medium
    return SlipFit(slip, weight, tried, *given, matrices, weights, equations)
