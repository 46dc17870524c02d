"""Readers: files to tables, grids and faults."""

from jaxseis.io._catalog import read_catalog
from jaxseis.io._grid import read_grid
from jaxseis.io._slip import read_slip_model
from jaxseis.io._slip_model import SlipModel

__all__ = ["SlipModel", "read_catalog", "read_grid", "read_slip_model"]
