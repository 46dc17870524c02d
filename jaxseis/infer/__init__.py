"""Searching, fitting and resampling over any pytree of parameters. Knows no seismology."""

from jaxseis.infer._absolute import least_absolute
from jaxseis.infer._descent import Fit
from jaxseis.infer._grid import Ranking, grid_search
from jaxseis.infer._minimize import minimize
from jaxseis.infer._narrowing import narrowing_search
from jaxseis.infer._nonnegative import non_negative_least_squares
from jaxseis.infer._progress import report_progress
from jaxseis.infer._resample import bootstrap

__all__ = [
    "Fit",
    "Ranking",
    "bootstrap",
    "grid_search",
    "least_absolute",
    "minimize",
    "narrowing_search",
    "non_negative_least_squares",
    "report_progress",
]
