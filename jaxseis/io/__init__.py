"""Readers: files to tables, grids, faults and records."""

from jaxseis.core._slip_model import SlipModel
from jaxseis.io._catalog import read_catalog
from jaxseis.io._contours import read_contours
from jaxseis.io._displacements import read_displacements
from jaxseis.io._earth import read_earth_model
from jaxseis.io._gauges import read_gauges
from jaxseis.io._greens import read_greens, write_greens
from jaxseis.io._grid import read_grid
from jaxseis.io._layers import read_layers
from jaxseis.io._mode_cache import cached_modes
from jaxseis.io._phase_map import read_phase_map
from jaxseis.io._picks import read_picks
from jaxseis.io._record import read_record
from jaxseis.io._responses import read_instrument
from jaxseis.io._slip import read_slip_model
from jaxseis.io._stations import read_delays, read_stations
from jaxseis.io._subfaults import SubfaultTable, read_subfaults
from jaxseis.io._velocity_grid import read_velocity_grid
from jaxseis.io._waveforms import read_waveforms
from jaxseis.io._write_csv import write_csv
from jaxseis.io._write_quakeml import write_quakeml

__all__ = [
    "SlipModel",
    "SubfaultTable",
    "cached_modes",
    "read_catalog",
    "read_contours",
    "read_delays",
    "read_displacements",
    "read_earth_model",
    "read_gauges",
    "read_greens",
    "read_grid",
    "read_instrument",
    "read_layers",
    "read_phase_map",
    "read_picks",
    "read_record",
    "read_slip_model",
    "read_stations",
    "read_subfaults",
    "read_velocity_grid",
    "read_waveforms",
    "write_csv",
    "write_greens",
    "write_quakeml",
]
