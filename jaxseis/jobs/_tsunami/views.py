"""Grids as tables, and the figures that the tsunami jobs share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxseis import plot
from jaxseis.plot._maps import stretch_at
from jaxseis.plot._report import new_figure, panels

_MOST_PANELS = 48


def as_grid(axes: dict[str, Any], columns: dict[str, Any]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([np.asarray(x) for x in axes.values()], names=list(axes))
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, index)


def field(table: pd.DataFrame, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The longitudes, the latitudes, and a column in the grid's shape."""
    *_, latitude, longitude = (level.to_numpy() for level in table.index.levels)
    return longitude, latitude, table[name].to_numpy().reshape(table.index.levshape)


def map_axes() -> Axes:
    return new_figure(6).subplots()


def fitted(ax: Axes) -> Figure:
    """The figure, cut to the shape of its map."""
    shape = np.ptp(ax.get_ylim()) * stretch_at(np.array(ax.get_ylim())) / np.ptp(ax.get_xlim())
    tall = min(8.6 * shape, 7.5)
    figure: Any = ax.figure
    figure.set_size_inches(max(tall / shape + 1.9, 5), tall + 1.1)
    return figure


def record_panels(records: pd.DataFrame, names: Sequence[str], **columns: str) -> Figure:
    """One panel per gauge. `columns` names those of the heights `observed` and `made`."""
    names = names[:_MOST_PANELS]
    across = min(len(names), 3)
    figure = new_figure(2.1 * -(-len(names) // across) + 0.5)
    axes = panels(figure, len(names), across)
    for number, (ax, name) in enumerate(zip(axes, names, strict=True)):
        rows = records[records["gauge"] == number + 1]
        heights = {key: rows[column] for key, column in columns.items()}
        plot.gauge_record(ax, rows["time_s"], name=name, **heights)
    if len(columns) > 1:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
