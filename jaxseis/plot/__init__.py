"""Figures. Each function draws on the Matplotlib axes that it is given."""

from jaxseis.plot._curves import cumulative_misfit, window_curves
from jaxseis.plot._fields import count_map, patch_stress, section_line, stress_map, stress_section
from jaxseis.plot._maps import event_map, profile_marks
from jaxseis.plot._seismicity import amplification, decay_curves, step_histogram
from jaxseis.plot._stress import mohr_diagram, pt_axes, ratio_histogram, stress_axes

__all__ = [
    "amplification",
    "count_map",
    "cumulative_misfit",
    "decay_curves",
    "event_map",
    "mohr_diagram",
    "patch_stress",
    "profile_marks",
    "pt_axes",
    "ratio_histogram",
    "section_line",
    "step_histogram",
    "stress_axes",
    "stress_map",
    "stress_section",
    "window_curves",
]
