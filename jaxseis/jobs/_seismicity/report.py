"""The figures of a seismicity job."""

from itertools import pairwise

import numpy as np

from jaxseis import core, plot
from jaxseis.core._geography import western_edge, wrap_longitude
from jaxseis.io._run_tables import axis_of, shaped
from jaxseis.jobs._job import Record, Tables
from jaxseis.plot._maps import fitted, map_around, map_axes
from jaxseis.plot._report import Section, new_figure, panels
from jaxseis.plot._style import BLUE, HALO, RED


def slice_names(depths: list[float]) -> list[str]:
    between = [f"{top:g} to {bottom:g} km" for top, bottom in pairwise(depths)]
    return [f"Down to {depths[0]:g} km", *between, f"Below {depths[-1]:g} km"]


def _area_section(results: Record, tables: Tables) -> Section:
    grid, events, ax = tables["map"], tables["sequence"], map_axes()
    nodes = np.meshgrid(1e3 * axis_of(grid), 1e3 * axis_of(grid, 1))
    longitude, latitude = core.Projection(*results["origin"]).to_geographic(*nodes)
    west = results["origin"][0] - 180
    map_around(ax, wrap_longitude(longitude, west), latitude, None)
    ax.plot(wrap_longitude(events["longitude"], west), events["latitude"], "k.", ms=4)
    labels = [f"By day {days:g}" for days in axis_of(grid, 0)]
    plot.area_outlines(
        ax, longitude, latitude, shaped(grid, "density"), results["threshold"], labels
    )
    text = "Where the smoothed events reach the threshold. The area grows with the smoothing too."
    return Section("Aftershock area", text, figures={"areas": fitted(ax)})


def _slice_section(results: Record, tables: Tables) -> Section:
    events, names = tables["events"], slice_names(results["slices_km"])
    west = western_edge(events["longitude"]) - 1e-6
    longitude, latitude = wrap_longitude(events["longitude"], west), events["latitude"].to_numpy()
    shape = (np.ptp(latitude) + 1) / (np.ptp(longitude) + 1) / np.cos(np.radians(latitude.mean()))
    figure = new_figure(-(-len(names) // 2) * (np.clip(5 * shape, 1.3, 5) + 0.9))
    for index, (ax, name) in enumerate(zip(panels(figure, len(names), 2), names, strict=True), 1):
        inside = (events["slice"] == index).to_numpy()
        map_around(ax, longitude, latitude, None)
        ax.locator_params(axis="x", nbins=5)
        ax.plot(longitude[inside], latitude[inside], ".", color=BLUE, ms=3, rasterized=True)
        ax.set_title(f"{name}: {inside.sum()} events", loc="left", size=10)
        for count, cut in enumerate(results["sections"], 1):
            line = core.Profile(*np.transpose(cut["line"]))
            x, y = line.position(np.linspace(0, line.length, 50))
            x = wrap_longitude(x, longitude.mean() - 180)
            ax.plot(x, y, color=RED, lw=1, scalex=False, scaley=False)
            ax.annotate(str(count), (x[25], y[25]), color=RED, path_effects=HALO)
    return Section("Depth slices", figures={"slices": figure})


def _cut_section(results: Record, tables: Tables) -> Section:
    cuts = results["sections"]
    figure = new_figure(4 * -(-len(cuts) // 2))
    events = tables.get("sections", tables["events"][:0].assign(section=0))
    axes = panels(figure, len(cuts), min(len(cuts), 2), sharey=True)
    for index, (ax, cut) in enumerate(zip(axes, cuts, strict=True), 1):
        line = core.Profile(*np.transpose(cut["line"]))
        plot.hypocentre_section(ax, line, events[events["section"] == index])
        ax.set(xlim=(0, line.length / 1e3), ylim=(1.1 * max([*events["depth_km"], 10]), 0))
        ax.set_title(f"Section {index}, {cut['width_km']:g} km wide", loc="left", size=10)
    return Section("Cross-sections", "At true scale.", figures={"sections": figure})


def sections(results: Record, tables: Tables) -> list[Section]:
    parts = [_area_section(results, tables)] if "areas" in tables else []
    parts.append(_slice_section(results, tables))
    return parts + ([_cut_section(results, tables)] if results["sections"] else [])
