"""Teleseismic P waves: Green's functions, time functions, directivity and subevents."""

from jaxseis.bodywave._deconvolve import Deconvolution, deconvolve, deconvolve_empirical
from jaxseis.bodywave._depth import DepthScan, scan_depths
from jaxseis.bodywave._directivity import Directivity, directivity, pick_times
from jaxseis.bodywave._greens import Phases, greens, phases
from jaxseis.bodywave._parameters import average_slip, rupture_length, seismic_coupling, stress_drop
from jaxseis.bodywave._problem import RecordProblem
from jaxseis.bodywave._rays import Rays, rays
from jaxseis.bodywave._records import Records, align
from jaxseis.bodywave._refine import bootstrap_subevents, refine_subevents
from jaxseis.bodywave._search import SubeventFit, SubeventScan, find_subevents
from jaxseis.bodywave._structure import Structure
from jaxseis.bodywave._subevents import Subevents, synthetics

__all__ = [
    "Deconvolution",
    "DepthScan",
    "Directivity",
    "Phases",
    "Rays",
    "RecordProblem",
    "Records",
    "Structure",
    "SubeventFit",
    "SubeventScan",
    "Subevents",
    "align",
    "average_slip",
    "bootstrap_subevents",
    "deconvolve",
    "deconvolve_empirical",
    "directivity",
    "find_subevents",
    "greens",
    "phases",
    "pick_times",
    "rays",
    "refine_subevents",
    "rupture_length",
    "scan_depths",
    "seismic_coupling",
    "stress_drop",
    "synthetics",
]
