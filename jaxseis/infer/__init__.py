"""Searching, fitting, sampling and sweeping over any parameters. Knows no seismology."""

from jaxseis.infer._absolute import least_absolute
from jaxseis.infer._batch import BatchFit, fit_batch
from jaxseis.infer._checkpoint import Checkpoint
from jaxseis.infer._descent import Fit
from jaxseis.infer._design import draw
from jaxseis.infer._distributions import Grid, LogNormal, Normal, Uniform, VonMises
from jaxseis.infer._grid import Ranking, grid_search
from jaxseis.infer._laplace import laplace
from jaxseis.infer._minimize import minimize
from jaxseis.infer._narrowing import narrowing_search
from jaxseis.infer._nonnegative import non_negative_least_squares
from jaxseis.infer._nuts import nuts
from jaxseis.infer._posterior import Posterior
from jaxseis.infer._processes import ProcessLostError, connect
from jaxseis.infer._progress import report_progress
from jaxseis.infer._resample import bootstrap
from jaxseis.infer._summary import Sweep
from jaxseis.infer._sweep import sweep

__all__ = [
    "BatchFit",
    "Checkpoint",
    "Fit",
    "Grid",
    "LogNormal",
    "Normal",
    "Posterior",
    "ProcessLostError",
    "Ranking",
    "Sweep",
    "Uniform",
    "VonMises",
    "bootstrap",
    "connect",
    "draw",
    "fit_batch",
    "grid_search",
    "laplace",
    "least_absolute",
    "minimize",
    "narrowing_search",
    "non_negative_least_squares",
    "nuts",
    "report_progress",
    "sweep",
]
