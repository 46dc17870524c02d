"""Readers: files to tables and grids."""

from jaxseis.io._catalog import read_catalog
from jaxseis.io._grid import read_grid

__all__ = ["read_catalog", "read_grid"]
