"""Faults and grids as tables of a run folder, and back again for its figures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxseis.core import Fault, Projection
from jaxseis.io._slip_model import SlipModel
from jaxseis.jobs._job import Record, Tables
from jaxseis.plot._report import new_figure

_UNITS = dict.fromkeys(("east", "north", "depth", "length", "width"), "_km")
_UNITS |= {"strike": "", "dip": "", "rake": "", "slip": "_m", "opening": "_m"}


def fault_table(model: SlipModel, faults: Fault) -> pd.DataFrame:
    columns: dict[str, Any] = {"segment": model.segment + 1}
    if model.names is not None:
        columns["name"] = model.names
    for name, unit in _UNITS.items():
        columns[name + unit] = np.asarray(getattr(faults, name)) / (1e3 if unit == "_km" else 1)
    return pd.DataFrame(columns)


def faults_from(table: pd.DataFrame) -> Fault:
    return Fault(
        **{n: table[n + u].to_numpy() * (1e3 if u == "_km" else 1) for n, u in _UNITS.items()}
    )


def grid_from(table: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes across and down, in m, and the column's values."""
    down, across = (1e3 * level.to_numpy() for level in table.index.levels)
    return across, down, table[column].to_numpy().reshape(len(down), len(across))


def epicentres(events: pd.DataFrame) -> np.ndarray:
    return 1e3 * events[["east_km", "north_km"]].to_numpy().T


def map_figure(table: pd.DataFrame, across: int = 1, down: int = 1) -> Figure:
    """As high as so many maps of this grid need, side by side."""
    north, east = (np.ptp(level) for level in table.index.levels)
    width = 8.6 if across == 1 else 10.5
    return new_figure(
        down * np.clip((width - 1.9) / across * north / east, 2, 6.5) + 0.6 + 0.4 * down, width
    )


def map_frame(results: Record, tables: Tables) -> dict[str, Any]:
    """The keywords that every map of a run shares."""
    return {
        "projection": results["origin"] and Projection(*results["origin"]),
        "faults": faults_from(tables["faults"]) if "faults" in tables else None,
    }
