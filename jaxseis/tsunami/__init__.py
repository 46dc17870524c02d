"""Tsunami sources, linear long waves, and the inversions built on them."""

from jaxseis.core._gauge_record import Record
from jaxseis.core._subfaults import Subfaults
from jaxseis.tsunami._basin import Basin
from jaxseis.tsunami._fault_fit import FaultFit, fit_fault
from jaxseis.tsunami._gauges import Gauges, place_gauges
from jaxseis.tsunami._greens import Greens, greens
from jaxseis.tsunami._problem import RecordProblem
from jaxseis.tsunami._propagate import Waves, propagate
from jaxseis.tsunami._response import Response, response
from jaxseis.tsunami._slip import Checkerboard, Jackknife, SlipFit, invert_slip
from jaxseis.tsunami._source_area import SourceArea, source_area
from jaxseis.tsunami._travel import travel_times
from jaxseis.tsunami._uplift import Coupling, Uplift, uplift

__all__ = [
    "Basin",
    "Checkerboard",
    "Coupling",
    "FaultFit",
    "Gauges",
    "Greens",
    "Jackknife",
    "Record",
    "RecordProblem",
    "Response",
    "SlipFit",
    "SourceArea",
    "Subfaults",
    "Uplift",
    "Waves",
    "fit_fault",
    "greens",
    "invert_slip",
    "place_gauges",
    "propagate",
    "response",
    "source_area",
    "travel_times",
    "uplift",
]
