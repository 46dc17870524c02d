"""The figures that the tsunami jobs share."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from jaxseis import plot
from jaxseis.plot._report import new_figure, panels

_MOST_PANELS = 48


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
