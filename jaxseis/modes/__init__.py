"""Normal modes of a spherical Earth, their seismograms, and sources from long-period waves."""

from jaxseis.core._earth_model import EarthModel
from jaxseis.core._phase_map import PhaseMap
from jaxseis.modes._catalogue import Eigenfunctions, Modes
from jaxseis.modes._maps import along_path
from jaxseis.modes._moments import MomentFit, Subevents, bootstrap_moments, invert_moments
from jaxseis.modes._perturb import perturbed_frequency
from jaxseis.modes._problem import RecordProblem
from jaxseis.modes._records import Records, cut, low_pass, orbit_window
from jaxseis.modes._solve import solve
from jaxseis.modes._summation import synthetics
from jaxseis.modes._tensor import TensorFit, bootstrap_tensor, invert_tensor

__all__ = [
    "EarthModel",
    "Eigenfunctions",
    "Modes",
    "MomentFit",
    "PhaseMap",
    "RecordProblem",
    "Records",
    "Subevents",
    "TensorFit",
    "along_path",
    "bootstrap_moments",
    "bootstrap_tensor",
    "cut",
    "invert_moments",
    "invert_tensor",
    "low_pass",
    "orbit_window",
    "perturbed_frequency",
    "solve",
    "synthetics",
]
