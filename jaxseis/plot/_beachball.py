"""A source's focal sphere, with the rays to its stations."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from jaxseis.core import Mechanism, axis_vector
from jaxseis.plot._stress import draw_net, equal_area
from jaxseis.plot._style import RED, name_at


def beachball(
    ax: Axes,
    source: Mechanism | ArrayLike,
    azimuth: ArrayLike = (),
    takeoff: ArrayLike = (),
    names: Sequence[str] = (),
) -> None:
    """The lower hemisphere of a Mechanism or a tensor, with rays at `takeoff` degrees from down."""
    tensor = np.asarray(source.moment_tensor if isinstance(source, Mechanism) else source, float)
    grid = np.meshgrid(np.linspace(0, 360, 241), np.linspace(0, 90, 91))
    way = axis_vector(*grid)
    push = np.einsum("...i,ij,...j", way, tensor / abs(tensor).max(), way)
    ax.contourf(*equal_area(*grid), push, [0, 10], colors="0.7")
    if push.min() < 0 < push.max():
        ax.contour(*equal_area(*grid), push, [0], colors="black", linewidths=0.8)
    draw_net(ax)
    places = equal_area(np.asarray(azimuth), 90 - np.asarray(takeoff))
    ax.plot(*places, "^", color=RED, mec="black", mew=0.4, ms=6)
    for name, x, y in zip(names, *places, strict=False):
        out = np.array([x, y]) / (np.hypot(x, y) or 1)
        turn = np.degrees(np.arctan2(y * np.sign(x), abs(x)))
        style = {"size": 7, "va": "center", "ha": "left" if x >= 0 else "right", "rotation": turn}
        name_at(ax, name, (x, y), 6 * out, rotation_mode="anchor", **style)
