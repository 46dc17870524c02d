"""Slip on subfaults."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from jaxseis.core._geography import western_edge, wrap_longitude
from jaxseis.plot._maps import bar_beside, map_around
from jaxseis.plot._style import BLUE, name_at
from jaxseis.tsunami import Subfaults

_MOST_LABELS = 40


def _corners(subfaults: Subfaults, west: float | None = None) -> np.ndarray:
    """(subfault, 4, 2), in longitude and latitude."""
    flat = subfaults.flat()
    longitude, latitude, _ = flat[:, None].point(*flat._outline())
    west = western_edge(longitude) - 1e-3 if west is None else west
    return np.stack([wrap_longitude(longitude, west), latitude], axis=-1)


def subfault_outlines(ax: Axes, subfaults: Subfaults) -> None:
    """Over a map."""
    corners = _corners(subfaults, float(np.mean(ax.get_xlim())) - 180)
    lines = PolyCollection(list(corners), facecolors="none", edgecolors="0.2", linewidths=0.4)
    ax.add_collection(lines, autolim=False)


def slip_map(
    ax: Axes,
    subfaults: Subfaults,
    values: ArrayLike | None = None,
    *,
    names: Sequence[str] = (),
    label: str = "Slip (m)",
    top: float | None = None,
    relief: xr.DataArray | None = None,
) -> None:
    """Subfaults over relief, coloured by their slip or by other `values`, up to `top`."""
    corners, values = _corners(subfaults), np.ravel(subfaults.slip if values is None else values)
    map_around(ax, corners[..., 0], corners[..., 1], relief)
    top = top or float(abs(values).max()) or 1.0
    colours, low = ("RdBu_r", -top) if values.min() < 0 else ("magma_r", 0)
    # A small subfault may lie within a large one.
    order = np.argsort(-np.ravel(subfaults.length * subfaults.width), kind="stable")
    patches = PolyCollection(
        list(corners[order]), array=values[order], cmap=colours, clim=(low, top), alpha=0.85
    )
    patches.set(edgecolor="0.2", linewidth=0.4, zorder=3)
    ax.add_collection(patches, autolim=False)
    bar_beside(ax, patches, label=label)
    for name, outline in zip(names if len(names) <= _MOST_LABELS else (), corners, strict=False):
        place = [0.35, 0.35, 0.15, 0.15] @ outline
        name_at(ax, name, place, ha="center", va="center", fontsize=8, zorder=4)


def slip_bars(
    ax: Axes, slip: ArrayLike, error: ArrayLike | None = None, names: Sequence[str] = ()
) -> None:
    """The slip on each subfault in m, with any errors."""
    numbers = np.arange(np.size(slip)) + 1
    ax.bar(numbers, np.asarray(slip), color=BLUE, yerr=error, error_kw={"lw": 0.9})
    ax.axhline(0, color="black", lw=0.6)
    ax.set(xlabel="Subfault", ylabel="Slip (m)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if 0 < len(names) <= _MOST_LABELS:
        ax.set_xticks(numbers, names, rotation=90 * (max(map(len, names)) > 3), parse_math=False)
