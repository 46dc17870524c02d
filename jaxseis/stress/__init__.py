"""Stress from focal mechanisms, and the segmentation of a plate boundary by it."""

from jaxseis.stress._ensemble import Ensemble, Intervals
from jaxseis.stress._invert import Inversion, invert
from jaxseis.stress._linear import instability, tractions
from jaxseis.stress._many import Inversions, invert_many
from jaxseis.stress._misfit import fault_plane, mean_misfit, misfit, plane_misfits
from jaxseis.stress._model import StressModel
from jaxseis.stress._problem import MechanismProblem
from jaxseis.stress._segmentation import Boundary, Segment, Segmentation, segment
from jaxseis.stress._significance import (
    Comparison,
    SequenceTest,
    compare,
    compare_sequence,
    find_boundaries,
)
from jaxseis.stress._uncertainty import bootstrap, monte_carlo
from jaxseis.stress._windows import WindowCurve, moving_windows

__all__ = [
    "Boundary",
    "Comparison",
    "Ensemble",
    "Intervals",
    "Inversion",
    "Inversions",
    "MechanismProblem",
    "Segment",
    "Segmentation",
    "SequenceTest",
    "StressModel",
    "WindowCurve",
    "bootstrap",
    "compare",
    "compare_sequence",
    "fault_plane",
    "find_boundaries",
    "instability",
    "invert",
    "invert_many",
    "mean_misfit",
    "misfit",
    "monte_carlo",
    "moving_windows",
    "plane_misfits",
    "segment",
    "tractions",
]
