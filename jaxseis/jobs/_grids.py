"""Grids as tables of a run folder, and figures that fit their maps."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxseis.plot._maps import stretch_at
from jaxseis.plot._report import new_figure


def as_grid(axes: dict[str, Any], columns: dict[str, Any]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([np.asarray(x) for x in axes.values()], names=list(axes))
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, index)


def field(table: pd.DataFrame, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The longitudes, the latitudes, and a column in the grid's shape."""
    return axis_of(table), axis_of(table, -2), shaped(table, name)


def map_axes() -> Axes:
    return new_figure(6).subplots()


def fitted(ax: Axes) -> Figure:
    """The figure, cut to the shape of its map."""
    shape = np.ptp(ax.get_ylim()) * stretch_at(np.array(ax.get_ylim())) / np.ptp(ax.get_xlim())
    tall = min(8.6 * shape, 7.5)
    figure: Any = ax.figure
    figure.set_size_inches(max(tall / shape + 1.9, 5), tall + 1.1)
    return figure


def shaped(table: pd.DataFrame, name: str) -> np.ndarray:
    return table[name].to_numpy().reshape(table.index.levshape)


def axis_of(table: pd.DataFrame, level: int = -1) -> np.ndarray:
    return table.index.levels[level].to_numpy()
