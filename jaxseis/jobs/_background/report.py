"""The sections of the `background-stress` job's report."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxseis import plot
from jaxseis.io._run_tables import grid_from
from jaxseis.jobs._background.wording import LINES, PARAMETERS, labels, rate, spans
from jaxseis.jobs._job import Record, Tables
from jaxseis.jobs._views import epicentres, map_frame
from jaxseis.jobs._wording import cells, number
from jaxseis.plot._fields import map_figure
from jaxseis.plot._report import Section, new_figure, panels
from jaxseis.plot._seismicity import shell_figure
from jaxseis.plot._style import BLUE, RED


def _of_all_events(name: str, tables: Tables) -> pd.DataFrame:
    table = tables.get(name, pd.DataFrame(columns=["subset"]))
    return table[table["subset"] == 0]


def _map(results: Record, tables: Tables) -> Figure:
    figure, events = map_figure(tables["map"], 2), tables["events"]
    east, north, step = grid_from(tables["map"], "step_mpa")
    axes = figure.subplots(1, 2)
    for ax, title, side in zip(axes, ("Before", "After"), (-1, 1), strict=True):
        places = epicentres(events[side * events["days"] > 0])
        plot.stress_map(ax, east, north, 1e6 * step, events=places, **map_frame(results, tables))
        ax.set_title(f"{title} the mainshock")
        ax.locator_params(nbins=5)
        ax.label_outer()
    axes[0].child_axes[0].remove()
    return figure


def _models(results: Record, tables: Tables) -> Section:
    rows = []
    for row in tables["models"].to_dict("records"):
        own = {"": row["name"], "Before": str(row["before"]), "After": str(row["after"])}
        own |= cells(row, PARAMETERS)
        rows.append(own | {"At a bound": labels(row["at_bound"])})
        if ends := spans(row["subset"], tables):
            own = {"": "95% interval", "Before": "", "After": ""}
            own |= {label: ends[name] for name, (label, _) in PARAMETERS.items()}
            rows.append(own | {"At a bound": ""})
    best = results["models"][0]
    text = (
        "The more negative Σt, the better; compare it only within one set of events. The stress, τ "
        "on the mainshock's plane and the maps are for the events' mean depth, "
        f"{best['reference_depth_km']:.1f} km. There equation (12) of Gross & Bürgmann gives a "
        f"pore pressure of {best['pore_pressure_mpa']:.0f} MPa, and "
        f"{best['sealing_pressure_mpa']:.3g} MPa across seals. Those hold only if the horizontal "
        "effective stress does not grow with depth: the data cannot see a pressure that acts in "
        "all directions."
    )
    return Section("Background stress", text, rows, {"map": _map(results, tables)})


def _parameters(tables: Tables) -> Section:
    best, trials = tables["models"].iloc[0], tables["trials"]
    samples, figure = _of_all_events("samples", tables), new_figure(5.4)
    names = [name for name in PARAMETERS if name in trials and name != "score"]
    for ax, name in zip(panels(figure, len(names), 4, sharey=True), names, strict=True):
        ax.scatter(trials[name], trials["score"], 2, "0.6", linewidths=0, rasterized=True)
        ax.plot(best[name], best["score"], "*", color=RED, ms=11, zorder=3)
        if len(samples):
            ax.plot(samples[name], np.full(len(samples), 1.1 * best["score"]), "|", color=BLUE)
        ax.set(xlabel=PARAMETERS[name][0], title="loose" * (name in best["loose"].split()))
        if name == "magnitude_mpa":
            ax.set_xscale("log")
        elif name == "density_kg_m3":
            ax.set_xscale("symlog", linthresh=10)
            ax.set_xticks([-1000, -10, 10, 1000], ["−1000", "−10", "10", "1000"])
    figure.axes[0].set_ylim(1.18 * best["score"], 0.3 * abs(best["score"]))
    figure.supylabel("Σt")
    text = (
        "Grey are the models of the search, and the star is the best. Where their lower rim is "
        "flat, the data do not fix the parameter. Blue are the best of each resampled catalogue; a "
        "parameter is loose if 95% of them span over a third of the range that was searched."
    )
    return Section("What the data fix", text, figures={"parameters": figure})


def _shells(tables: Tables) -> Section:
    shells, events = _of_all_events("shells", tables), tables["events"]
    text = "The step at each event under the best model, by distance from the hypocentre."
    return Section("Shells", text, figures={"shells": shell_figure(shells, events)})


def _rates(tables: Tables) -> Section:
    models = [row for row in tables["models"].to_dict("records") if not row["no_rate"]]
    across = min(len(models), 2)
    figure, rows = new_figure(4 * np.ceil(len(models) / across), 5.25 * across), []
    for ax, row in zip(panels(figure, len(models), across), models, strict=True):
        bins = tables["bins"][tables["bins"]["subset"] == row["subset"]]
        lines = {
            f"{text}: {number(row[f'{line}_pa_per_day'])} Pa/day": (
                row[f"{line}_slope_per_mpa"] / 1e6,
                row[f"{line}_intercept"],
            )
            for line, text in LINES.items()
        }
        plot.amplification(ax, 1e6 * bins["step_mpa"], bins["ratio"], lines)
        ax.set_title(row["name"], parse_math=False)
        own = {"": row["name"]} | {text: rate(row, line) for line, text in LINES.items()}
        own["Standard error"] = number(row["standard_error_pa_per_day"], ".2g")
        own["Over the resampled stresses"] = spans(row["subset"], tables).get("rate_pa_per_day", "")
        rows.append(own | {"Bins merged": f"{row['merged_bins']:.0f}"})
    text = (
        "In Pa/day. The 95% intervals in brackets keep the best stress, and resample clusters of "
        "events. The standard error is from the scatter about the least-squares line alone. A bin "
        "with no earlier event is merged with its neighbour."
    )
    return Section("Stressing rate", text, rows, {"amplification": figure})


def sections(results: Record, tables: Tables) -> list[Section]:
    found = [_models(results, tables), _parameters(tables), _shells(tables)]
    return found + ([_rates(tables)] if "bins" in tables else [])
