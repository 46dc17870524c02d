from ._areas import Areas, areas
from ._dieterich import Dieterich, DieterichHistory, direct_effect
from ._fit import RateFit, fit
from ._laws import Omori, StretchedExponential
from ._many import RateFits, fit_many
from ._places_problem import PlacesProblem
from ._simulate import simulate
from ._stressing import StressingRate, stressing_rate
from ._subsets import DecaySubsets, decay_subsets, sign_test
from ._times_problem import TimesProblem
from ._windows import covered_time, find_gaps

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
