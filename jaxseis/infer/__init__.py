"""Searching, fitting, sampling and sweeping over any parameters. Knows no seismology."""

from jaxseis.infer._absolute import least_absolute
from jaxseis.infer._batch import BatchFit, fit_batch
from jaxseis.infer._checkpoint import Checkpoint
from jaxseis.infer._descent import Fit
from jaxseis.infer._design import draw
from jaxseis.infer._distributions import Grid, LogNormal, LogUniform, Normal, Uniform, VonMises
from jaxseis.infer._fit import fit
from jaxseis.infer._grid import Ranking, grid_search
from jaxseis.infer._laplace import laplace
from jaxseis.infer._linear_fit import fit_linear
from jaxseis.infer._minimize import minimize
from jaxseis.infer._narrowing import narrowing_search
from jaxseis.infer._noise import Errors
from jaxseis.infer._nonnegative import non_negative_least_squares
from jaxseis.infer._nuts import nuts
from jaxseis.infer._parameter import Parameter
from jaxseis.infer._posterior import Posterior
from jaxseis.infer._problem import Problem
from jaxseis.infer._processes import ProcessLostError, connect
from jaxseis.infer._progress import report_progress
from jaxseis.infer._refit import jackknife
from jaxseis.infer._resample import bootstrap
from jaxseis.infer._smc import smc
from jaxseis.infer._solution import Solution
from jaxseis.infer._summary import Sweep
from jaxseis.infer._sweep import sweep

__all__ = [
    "BatchFit",
    "Checkpoint",
    "Errors",
    "Fit",
    "Grid",
    "LogNormal",
    "LogUniform",
    "Normal",
    "Parameter",
    "Posterior",
    "Problem",
    "ProcessLostError",
    "Ranking",
    "Solution",
    "Sweep",
    "Uniform",
    "VonMises",
    "bootstrap",
    "connect",
    "draw",
    "fit",
    "fit_batch",
    "fit_linear",
    "grid_search",
    "jackknife",
    "laplace",
    "least_absolute",
    "minimize",
    "narrowing_search",
    "non_negative_least_squares",
    "nuts",
    "report_progress",
    "smc",
    "sweep",
]
