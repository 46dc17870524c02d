"""Misfit along a sequence of events."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from jaxseis.plot._style import boundary_style, longitude_label, nth_colour
from jaxseis.stress import WindowCurve


def _frame(ax: Axes, count: int, boundaries: Any, orders: Any, longitude: Any, time: Any) -> None:
    """Event numbers below, the events' longitudes or dates above, and the boundaries."""
    ax.set(xlim=(0, count), xlabel="Event number")
    ax.grid(axis="x", ls=":", color="0.75")
    for number, index in enumerate(boundaries):
        ax.axvline(index, **boundary_style(1 if orders is None else orders[number]))
        ax.annotate(
            f"B{number + 1}", (index, 1), (3, -12), ("data", "axes fraction"), "offset points"
        )
    if longitude is None and time is None:
        return
    ticks = [tick for tick in ax.get_xticks() if 0 <= tick <= count]
    events = np.clip(np.array(ticks, int) - 1, 0, count - 1)
    top = ax.secondary_xaxis("top")
    if longitude is not None:
        top.set_xticks(ticks, [longitude_label(x) for x in np.asarray(longitude)[events]])
    else:
        top.set_xticks(ticks, np.asarray(time, "datetime64[D]")[events].astype(str))
    top.set_xlabel("Date" if longitude is None else "Longitude")


def cumulative_misfit(
    ax: Axes,
    misfits: ArrayLike,
    boundaries: Sequence[int] = (),
    orders: Sequence[int] | None = None,
    *,
    longitude: ArrayLike | None = None,
    time: ArrayLike | None = None,
) -> None:
    """The running sum of ordered misfits, one curve per reference. A boundary is a bend.

    `boundaries` are event indices. `longitude` or `time`, in the same order, labels the top axis.
    """
    rows = np.atleast_2d(misfits)
    for number, row in enumerate(rows):
        colour, label = nth_colour(number), f"Reference {number + 1}"
        ax.plot(np.cumsum(np.append(0, row)), color=colour, label=label)
    if len(rows) > 1:
        ax.legend(loc="upper left", bbox_to_anchor=(0, 0.93))
    ax.set(ylim=(0, None), ylabel="Cumulative misfit (°)")
    _frame(ax, rows.shape[1], boundaries, orders, longitude, time)


def window_curves(
    ax: Axes,
    curves: Sequence[WindowCurve],
    boundaries: Sequence[int] = (),
    orders: Sequence[int] | None = None,
    *,
    longitude: ArrayLike | None = None,
    time: ArrayLike | None = None,
) -> None:
    """The least mean misfit in each moving window, at its middle. A boundary is a peak."""
    for number, curve in enumerate(curves):
        colour = nth_colour(number)
        ax.plot(curve.centre + 0.5, curve.misfit, color=colour, label=f"{curve.size} events")
    ax.legend(loc="lower left", ncols=len(curves))
    ax.set(ylim=(0, 1.12 * max(c.misfit.max() for c in curves)), ylabel="Mean misfit F (°)")
    _frame(ax, len(curves[0].misfit) + curves[0].size - 1, boundaries, orders, longitude, time)
