"""Corrections from 36 points in the slab S6 to the 17 Shumagin stations, beside eikonalfm.

It needs `pip install eikonalfm`. The peer marches to second order, factored, on a Cartesian grid with
the spherical model in it. Its error in the layers cancels against a second run with no slab, which
is not timed. Both sides have each station at its nearest node.
"""

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import eikonalfm
import numpy as np
from scipy.ndimage import map_coordinates


def march(speeds, node, spacing, points):
    """The times to points that are given in cells."""
    slowness = eikonalfm.factored_fast_marching(speeds, node, (spacing,) * 3, 2)
    return (
        spacing
        * np.linalg.norm(points - node, axis=1)
        * map_coordinates(slowness, points.T, order=1)
    )


def main():
    import jax
    from timing import describe_machine, measure

    import jaxseis as js
    from jaxseis.core._geography import on_sphere

    sys.path.insert(0, str(Path(__file__).parents[2]))
    from tests.location.shumagin import RADIUS, model, shipped, sites, slab

    jax.config.update("jax_enable_x64", True)
    describe_machine()
    depth, models = np.linspace(6e4, 3e5, 9)[:, None], (model(RADIUS), model(RADIUS, contrast=0))
    places = (
        *slab().position([-163, -161.7, -160.4, -159.1], [54.6, 55, 55.4, 55.8], depth, 2e4),
        depth,
    )
    stations = shipped("stations")
    ends = [x.ravel() for x in np.broadcast_arrays(*places)]
    finer = js.location.corrections(
        models[0], *np.array(ends)[..., None], *sites(), starts=24, segments=120
    )
    warm = []
    for search in ({}, {"starts": 3, "segments": 16}):
        grid, first, seconds = measure(
            partial(js.location.correction_grid, models[0], stations, *places, **search), 9
        )
        warm.append(seconds)
        off = 1e3 * (grid.p - finer)
        print(
            f"jaxseis, {search or 'by default'}: {seconds:.3f} s warm, {first:.1f} s first call; "
            f"{np.sqrt(np.mean(off**2)):.1f} ms rms from 24 starts of 120 segments, and at most {abs(off).max():.0f}"
        )

    up, north = on_sphere(-161.5, 55.8), on_sphere(-161.5, 55.81)
    east = np.cross(north, up) / np.linalg.norm(np.cross(north, up))
    axes = np.array([east, np.cross(up, east), up])
    points, tops = (
        on_sphere(x, y) * (RADIUS - z)[:, None] @ axes.T
        for x, y, z in (ends, sites() * np.c_[[1, 1, -1]])
    )
    low, high = (
        np.vstack([points, tops]).min(axis=0) - 15e3,
        np.vstack([points, tops]).max(axis=0) + 15e3,
    )

    def geographic(local):
        x, y, z = np.moveaxis(local @ axes, -1, 0)
        return (
            np.degrees(np.arctan2(y, x)),
            np.degrees(np.arctan2(z, np.hypot(x, y))),
            RADIUS - np.linalg.norm(local, axis=-1),
        )

    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        list(pool.map(time.sleep, [1] * os.cpu_count()))
        for spacing in (8e3, 6e3, 5e3, 4e3, 3e3):
            nodes = np.stack(
                np.meshgrid(*map(np.arange, low, high, [spacing] * 3), indexing="ij"), -1
            )
            own, cells, theirs, seconds = (
                np.round((tops - low) / spacing).astype(int),
                (points - low) / spacing,
                [],
                [],
            )
            for earth in models:
                speeds, begun = np.array(earth.velocity(*geographic(nodes))), time.perf_counter()
                runs = [pool.submit(march, speeds, node, spacing, cells) for node in own]
                theirs.append(np.transpose([run.result() for run in runs]))
                seconds.append(time.perf_counter() - begun)
            x, y, z = geographic(low + spacing * own)
            ours = [
                js.location.first_arrival(earth, *np.array(ends)[..., None], x, y, -z)
                for earth in models
            ]
            apart = np.subtract(*theirs) - np.subtract(*ours)
            print(
                f"eikonalfm at {spacing / 1e3:g} km: {seconds[0]:.2f} s, or {seconds[0] / warm[0]:.1f} and {seconds[0] / warm[1]:.1f} times as long; "
                f"{1e3 * np.sqrt(np.mean(apart**2)):.0f} ms rms from ours, and at most {1e3 * abs(apart).max():.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
