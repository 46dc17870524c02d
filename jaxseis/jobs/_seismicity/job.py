"""The growth of an aftershock area, and depth slices and cross-sections of a catalogue."""

from itertools import pairwise
from typing import Annotated, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from jaxseis import aftershocks, core, plot
from jaxseis._errors import InputError
from jaxseis.core._geography import western_edge, wrap_longitude
from jaxseis.core._sections import known_columns
from jaxseis.jobs._catalog import CatalogTable, SelectionTable
from jaxseis.jobs._config import (
    Angle,
    ConfigFile,
    JobConfig,
    Moment,
    Point,
    Positive,
    Positives,
    Table,
)
from jaxseis.jobs._grids import as_grid, axis_of, fitted, map_axes, shaped
from jaxseis.jobs._job import Announce, Outcome, Record, Tables, records
from jaxseis.jobs._wording import number
from jaxseis.plot._maps import map_around
from jaxseis.plot._report import Section, new_figure, panels
from jaxseis.plot._style import BLUE, HALO, RED

_PLACE = "longitude", "latitude", "depth_km"


class AreaTable(Table):
    time: Moment
    windows_days: Positives = [1.0, 10.0, 100.0]
    selection: SelectionTable = SelectionTable()
    weighting: Literal["count", "energy"] = "count"
    smoothing_km: Positive = 15.0
    threshold: Positive = 1.5
    strike: Angle | None = None


class SectionTable(Table):
    line: Annotated[list[Point], Field(min_length=2)]
    width_km: Positive


class SeismicityConfig(JobConfig):
    catalog: CatalogTable
    selection: SelectionTable = SelectionTable()
    slices_km: Positives = [70.0, 160.0, 250.0]
    sections: list[SectionTable] = []
    area: AreaTable | None = None


def _areas(events: pd.DataFrame, table: AreaTable) -> tuple[pd.DataFrame, aftershocks.Areas]:
    events, windows = table.selection.apply(events), np.unique(table.windows_days)
    (time,) = known_columns(events, "time")
    if time.dtype.kind != "M":
        raise InputError("the catalogue's times are not dates")
    events = events.assign(time_days=(time - np.datetime64(table.time)) / np.timedelta64(1, "D"))
    events = events[(events["time_days"] >= 0) & (events["time_days"] <= windows[-1])]
    days, longitude, latitude = known_columns(events, "time_days", "longitude", "latitude")
    return events[[*_PLACE, "time_days"]], aftershocks.areas(
        days,
        longitude,
        latitude,
        windows,
        magnitude=known_columns(events, "magnitude")[0] if table.weighting == "energy" else None,
        smoothing=1e3 * table.smoothing_km,
        threshold=table.threshold,
        strike=table.strike,
    )


def _slice_names(depths: list[float]) -> list[str]:
    between = [f"{top:g} to {bottom:g} km" for top, bottom in pairwise(depths)]
    return [f"Down to {depths[0]:g} km", *between, f"Below {depths[-1]:g} km"]


class SeismicityJob:
    schema: ClassVar = SeismicityConfig

    def __init__(self, file: ConfigFile) -> None:
        self.config = config = file.validate(self.schema)
        with file.blame("catalog"):
            catalog = config.catalog.read()
        with file.blame("selection"):
            self.events = config.selection.apply(catalog)
            known_columns(self.events, *_PLACE)
        with file.blame("slices_km"):
            self.slices = core.depth_slices(self.events, 1e3 * np.array(config.slices_km))
        self.cuts = []
        for index, table in enumerate(config.sections):
            with file.blame("sections", index):
                line = core.Profile(*np.transpose(table.line))
                self.cuts.append(core.cross_section(self.events, line, 1e3 * table.width_km))
        with file.blame("area"):
            self.area = None if config.area is None else _areas(self.events, config.area)

    def inputs(self) -> list[str]:
        config = self.config
        slabs = config.selection.slab, config.area.selection.slab if config.area else None
        return [config.catalog.path, *filter(None, slabs)]

    def plan(self) -> list[str]:
        names = _slice_names(self.config.slices_km)
        counts = "; ".join(
            f"{x.lower()}, {len(part)}" for x, part in zip(names, self.slices, strict=True)
        )
        return [
            f"{len(self.events)} events from {self.config.catalog.path}: {counts}.",
            *(f"Section {k} has {len(cut)} of them." for k, cut in enumerate(self.cuts, 1)),
        ]

    def run(self, announce: Announce) -> Outcome:
        def numbered(name: str, parts: list[pd.DataFrame], *more: str) -> pd.DataFrame:
            chosen = (x[[*_PLACE, *more]].assign(**{name: k}) for k, x in enumerate(parts, 1))
            return pd.concat(chosen, ignore_index=True)

        results = self.config.model_dump(include={"slices_km", "sections"})
        tables, lines = {"events": numbered("slice", self.slices)}, self.plan()
        if self.cuts:
            tables["sections"] = numbered("section", self.cuts, "distance_km")
        if self.area is not None:
            sequence, found = self.area
            sizes = {
                "area_km2": found.area / 1e6,
                "length_km": found.length / 1e3,
                "width_km": found.width / 1e3,
            }
            windows = {"window_days": found.windows}
            axes = windows | {"north_km": found.north / 1e3, "east_km": found.east / 1e3}
            tables |= {
                "sequence": sequence.reset_index(drop=True),
                "areas": pd.DataFrame(windows | {"events": found.events} | sizes),
                "map": as_grid(axes, {"density": found.density}),
            }
            origin = [found.projection.longitude, found.projection.latitude]
            results |= {"areas": records(tables["areas"]), "strike": found.strike}
            results |= {"origin": origin, "threshold": found.threshold}
            lines += [
                f"By day {x['window_days']:g}, {x['events']} events cover {number(x['area_km2'])} "
                f"km²: {x['length_km']:.0f} km along {found.strike:.0f}° by {x['width_km']:.0f} km."
                for x in results["areas"]
            ]
        return Outcome(lines, results, tables)

    @staticmethod
    def sections(results: Record, tables: Tables) -> list[Section]:
        parts = [_area_section(results, tables)] if "areas" in tables else []
        parts.append(_slice_section(results, tables))
        return parts + ([_cut_section(results, tables)] if results["sections"] else [])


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
    events, names = tables["events"], _slice_names(results["slices_km"])
    west = western_edge(events["longitude"]) - 1e-6
    longitude, latitude = wrap_longitude(events["longitude"], west), events["latitude"].to_numpy()
    shape = (np.ptp(latitude) + 1) / (np.ptp(longitude) + 1) / np.cos(np.radians(latitude.mean()))
    figure = new_figure(-(-len(names) // 2) * (np.clip(5 * shape, 1.3, 5) + 0.9))
    for index, (ax, name) in enumerate(zip(panels(figure, len(names), 2), names, strict=True), 1):
        inside = (events["slice"] == index).to_numpy()
        map_around(ax, longitude, latitude, None)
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
