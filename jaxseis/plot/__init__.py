"""Figures. Each function draws on the Matplotlib axes that it is given."""

from jaxseis.plot._curves import cumulative_misfit, window_curves
from jaxseis.plot._maps import event_map, profile_marks
from jaxseis.plot._stress import mohr_diagram, pt_axes, ratio_histogram, stress_axes

__all__ = [
    "cumulative_misfit",
    "event_map",
    "mohr_diagram",
    "profile_marks",
    "pt_axes",
    "ratio_histogram",
    "stress_axes",
    "window_curves",
]
