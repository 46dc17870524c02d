"""The figures of the `stress` job, from its tables."""

from typing import Any

import jax
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxseis import plot
from jaxseis.core import Mechanism, Profile
from jaxseis.jobs._job import Record, Tables
from jaxseis.jobs._stress.tables import models_from
from jaxseis.jobs._stress.wording import KINDS
from jaxseis.plot._report import new_figure
from jaxseis.stress import WindowCurve


def _marks(tables: Tables, column: str) -> tuple[Any, Any]:
    found = tables.get("boundaries")
    return ((), None) if found is None else (found[column].to_numpy(), found["order"].to_numpy())


def _top_axis(tables: Tables) -> dict[str, Any]:
    name = "longitude" if "line" in tables else "time"
    return {name: tables["events"][name].to_numpy()}


def epicentres(tables: Tables) -> dict[str, Figure]:
    events = tables["events"].reindex(columns=["longitude", "latitude", "misfit_deg"]).dropna()
    if events.empty:
        return {}
    figure = new_figure(6)
    ax = figure.subplots()
    plot.event_map(ax, *events.to_numpy().T, label="Misfit (°)")
    if "line" in tables:
        distances, orders = _marks(tables, "distance_km")
        profile = Profile(
            tables["line"]["longitude"].to_numpy(), tables["line"]["latitude"].to_numpy()
        )
        plot.profile_marks(ax, profile, np.multiply(distances, 1e3), orders)
    figure.set_figheight(min(7.0, 8.6 * ax.get_data_ratio() * float(ax.get_aspect()) + 0.7))
    return {"map": figure}


def cumulative(tables: Tables) -> dict[str, Figure]:
    figure, misfits = new_figure(5), tables["events"].filter(regex=r"^reference_").to_numpy().T
    plot.cumulative_misfit(
        figure.subplots(), misfits, *_marks(tables, "events_before"), **_top_axis(tables)
    )
    return {"cumulative_misfit": figure}


def windows(tables: Tables) -> dict[str, Figure]:
    curves = [
        WindowCurve(size, rows["misfit_deg"].to_numpy(), models_from(rows))
        for size, rows in tables["windows"].groupby("size")
    ]
    figure = new_figure(4)
    plot.window_curves(
        figure.subplots(), curves, *_marks(tables, "events_before"), **_top_axis(tables)
    )
    return {"moving_windows": figure}


def timelines(tables: Tables) -> dict[str, Figure]:
    figures = {}
    for number, rows in tables["timelines"].groupby("sequence"):
        figures[f"sequence_{number}"] = figure = new_figure(3.6)
        ax, inside = figure.subplots(), np.flatnonzero(rows["inside"])
        plot.cumulative_misfit(ax, rows["misfit_deg"].to_numpy(), time=rows["time"].to_numpy())
        ax.axvspan(inside[0], inside[-1] + 1, color="0.88", label=f"Sequence {number}", zorder=0)
        ax.legend(handles=ax.patches, loc="upper left")
    return figures


def _faults(mechanisms: Mechanism, plane: np.ndarray) -> Mechanism:
    return jax.tree.map(lambda a, b: np.where(plane, b, a), mechanisms, mechanisms.auxiliary())


def zone(row: Record, tables: Tables) -> dict[str, Figure]:
    """Stereonets above; R and the Mohr diagram below."""
    number, best, events = row["segment"], models_from(row), tables["events"]
    events = events[events["segment"] == number] if number else events
    samples = tables.get("samples", pd.DataFrame(columns=["segment", "kind"]))
    sets = dict(list(samples[samples["segment"] == number].groupby("kind", sort=False)))
    mechanisms = jax.device_get(Mechanism.from_catalog(events))

    figure = new_figure(6.6)
    above, below = figure.subfigures(2, height_ratios=[1.2, 1], squeeze=False)[:, 0]
    first, *nets = above.subplots(1, 1 + max(1, len(sets)))
    plot.pt_axes(first, mechanisms)
    first.set_title("P and T axes")
    for ax, kind in zip(nets, sets or [None], strict=True):
        plot.stress_axes(ax, best, None if kind is None else models_from(sets[kind]))
        ax.set_title("Best model" if kind is None else KINDS[kind])
    *histogram, mohr = below.subplots(1, 1 + bool(sets), squeeze=False)[0]
    for ax in histogram:
        # The region's grid crowds toward R = 0 and 1, so only its extent means anything here.
        if "region" in sets:
            extent = row["region_ratio_low"], row["region_ratio_high"]
            ax.axvspan(*extent, color="0.92", label=KINDS["region"])
        ratios = {KINDS[kind]: rows["ratio"] for kind, rows in sets.items() if kind != "region"}
        plot.ratio_histogram(ax, ratios, row["ratio"])
    faults = _faults(mechanisms, events["plane" if number else "whole_plane"].to_numpy())
    plot.mohr_diagram(mohr, best, faults, row.get("friction"))
    return {f"segment_{number}" if number else "all_events": figure}
