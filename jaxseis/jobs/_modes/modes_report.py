"""The report of a modes job."""

import numpy as np

from jaxseis import plot
from jaxseis.io._run_tables import axis_of, shaped
from jaxseis.jobs._job import Record, Tables
from jaxseis.jobs._wording import number
from jaxseis.plot._report import Section, new_figure, panels
from jaxseis.plot._style import SERIES

_KINDS = {"S": ("Spheroidal", "Rayleigh"), "T": ("Toroidal", "Love")}
_MOST_STATIONS = 6


def _catalogue(results: Record, tables: Tables) -> Section:
    kinds, diagram, speeds = tables["modes"].groupby("kind"), new_figure(4.8), new_figure(3.4)
    phase, loss = speeds.subplots(1, 2, sharex=True)
    axes = panels(diagram, len(kinds), len(kinds), sharey=True)
    for ax, (kind, table), colour in zip(axes, kinds, SERIES, strict=False):
        plot.dispersion_diagram(ax, table)
        ax.set_title(_KINDS[kind][0])
        own = table[(table["n"] == 0) & (table["l"] > 1)]
        for name, style in (("phase", "-"), ("group", "--")):
            curve = own["period_s"], own[f"{name}_velocity_km_per_s"]
            phase.plot(*curve, style, color=colour, label=f"{_KINDS[kind][1]}, {name}")
        loss.plot(own["period_s"], own["q"], color=colour)
    figures = {"dispersion": diagram}
    if (tables["modes"]["l"] > 1).any():
        phase.set(xscale="log", xlabel="Period (s)", ylabel="Velocity (km/s)")
        loss.set(xlabel="Period (s)", ylabel="Q")
        phase.legend(frameon=False)
        figures["fundamentals"] = speeds
    text = "Every mode, with each overtone joined; and the surface waves of the fundamental modes."
    return Section("Modes", text, figures=figures)


def _eigenfunctions(results: Record, tables: Tables) -> Section:
    shown, grid = tables["shown"].to_dict("records"), tables["eigenfunctions"]
    figure, rows = new_figure(3.3 * -(-len(shown) // 4)), []
    for at, (ax, mode) in enumerate(zip(panels(figure, len(shown), 4), shown, strict=True)):
        name = f"{mode['n']}{mode['kind']}{mode['l']}"
        curves = {x.upper(): shaped(grid, x)[at] for x in "uvw"}
        plot.eigenfunction(ax, 1e3 * axis_of(grid), curves)
        ax.set_title(f"{name}, {number(mode['period_s'], '.4g')} s")
        rows.append(
            {
                "Mode": name,
                "Frequency (mHz)": number(mode["frequency_mhz"], ".6g"),
                "Q": number(mode["q"], ".4g"),
                "Phase velocity (km/s)": number(mode["phase_velocity_km_per_s"], ".4g"),
                "Group velocity (km/s)": number(mode["group_velocity_km_per_s"], ".4g"),
            }
        )
    text = "U is radial, V is along the wave's way, and W is across it."
    return Section("Eigenfunctions", text, rows, {"eigenfunctions": figure})


def _synthetics(results: Record, tables: Tables) -> Section:
    grid, sites = tables["synthetics"], tables["stations"][:_MOST_STATIONS].to_dict("records")
    figure = new_figure(0.8 + 1.7 * len(sites))
    axes = figure.subplots(len(sites), 3, sharex=True, sharey="row", squeeze=False)
    for at, (row, site) in enumerate(zip(axes, sites, strict=True)):
        for ax, name in zip(row, ("up", "north", "east"), strict=True):
            ax.plot(axis_of(grid) / 3600, shaped(grid, name)[at], color="black", lw=0.4)
            title = f"{site['station']} {name}, {site['distance_deg']:.0f}°"
            ax.set_title(title, size=10, parse_math=False)
            ax.margins(x=0)
    figure.supxlabel("Time after the origin (h)", size=10)
    figure.supylabel(f"Synthetic record ({results['unit']})", size=10)
    text = f"{len(sites)} of the {len(tables['stations'])} stations are drawn."
    return Section("Synthetic seismograms", text, figures={"synthetics": figure})


def _earth(results: Record, tables: Tables) -> Section:
    earth, figure = tables["earth"], new_figure(3.4)
    ax, depth = figure.subplots(), earth["radius_km"].max() - earth["radius_km"]
    curves = {"P (km/s)": earth["vp_km_per_s"], "S (km/s)": earth["vs_km_per_s"]}
    curves["Density (g/cm³)"] = earth["density_kg_m3"] / 1e3
    for (name, curve), colour in zip(curves.items(), SERIES, strict=False):
        ax.plot(depth, curve, color=colour, label=name)
    ax.set(xlabel="Depth (km)", ylabel="km/s or g/cm³", xlim=(0, np.max(depth)))
    ax.legend(frameon=False)
    return Section("Earth model", figures={"earth": figure})


def sections(results: Record, tables: Tables) -> list[Section]:
    parts = {
        "modes": _catalogue,
        "shown": _eigenfunctions,
        "synthetics": _synthetics,
        "earth": _earth,
    }
    return [section(results, tables) for name, section in parts.items() if name in tables]
