"""Aftershock rates: their laws, fits, and the stressing rate that they reveal."""

from jaxseis.aftershocks._areas import Areas, areas
from jaxseis.aftershocks._dieterich import Dieterich, DieterichHistory, direct_effect
from jaxseis.aftershocks._fit import RateFit, fit
from jaxseis.aftershocks._laws import Omori, StretchedExponential
from jaxseis.aftershocks._many import RateFits, fit_many
from jaxseis.aftershocks._problems import PlacesProblem, TimesProblem
from jaxseis.aftershocks._simulate import simulate
from jaxseis.aftershocks._stressing import StressingRate, stressing_rate
from jaxseis.aftershocks._subsets import DecaySubsets, decay_subsets, sign_test
from jaxseis.aftershocks._windows import covered_time, find_gaps

__all__ = [
    "Areas",
    "DecaySubsets",
    "Dieterich",
    "DieterichHistory",
    "Omori",
    "PlacesProblem",
    "RateFit",
    "RateFits",
    "StressingRate",
    "StretchedExponential",
    "TimesProblem",
    "areas",
    "covered_time",
    "decay_subsets",
    "direct_effect",
    "find_gaps",
    "fit",
    "fit_many",
    "sign_test",
    "simulate",
    "stressing_rate",
]
