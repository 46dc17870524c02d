"""The source area of a tsunami from its travel times."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from jaxseis import plot, tsunami
from jaxseis._errors import InputError
from jaxseis.core._units import to_si
from jaxseis.io._run_tables import as_grid, field
from jaxseis.jobs._config import ConfigFile, JobConfig, NotNegative, Point, Table
from jaxseis.jobs._job import Announce, Outcome, Record, Tables, records
from jaxseis.jobs._tsunami.gauges import GaugesTable, describe_gauges, place_cells
from jaxseis.jobs._tsunami.relief import ReliefTable, describe_basin
from jaxseis.jobs._wording import number
from jaxseis.plot._maps import fitted, map_axes
from jaxseis.plot._report import Section
from jaxseis.plot._style import latitude_label, longitude_label
from jaxseis.plot._waves import zone_outline
from jaxseis.tsunami._gauges import require_inside
from jaxseis.tsunami._source_area import zone_of


class ZoneTable(Table):
    zone: Annotated[list[Point], Field(min_length=3)]
    epicentre: Point | None = None
    tolerance_min: NotNegative = 10.0
    late_share: Annotated[NotNegative, Field(le=0.5)] = 0.2
    min_width_km: NotNegative = 100.0


class SourceAreaConfig(JobConfig):
    relief: ReliefTable
    gauges: GaugesTable
    area: ZoneTable


class SourceAreaJob:
    schema: ClassVar = SourceAreaConfig

    def __init__(self, file: ConfigFile) -> None:
        self.config = config = file.validate(self.schema)
        self.basin = config.relief.basin(file)
        with file.blame("gauges"):
            rows = config.gauges.read()
            timed = rows["travel_time_s"] > 0
            if not timed.any():
                raise InputError("no gauge has a travel time", "Give each travel_time_min.")
            self.untimed = int((~timed).sum())
            self.gauges = config.gauges.placed(rows[timed].reset_index(drop=True), self.basin)
        with file.blame("area", "zone"):
            zone_of(self.basin, config.area.zone)
        with file.blame("area", "epicentre"):
            if config.area.epicentre is not None:
                require_inside(
                    self.basin._layout, "epicentre", *np.array(config.area.epicentre)[:, None]
                )

    def plan(self) -> list[str]:
        untimed = [f"{self.untimed} more have no travel time, and are left out."] * (
            self.untimed > 0
        )
        return [
            *describe_basin(self.basin, self.config.relief.path),
            *describe_gauges(self.gauges),
            *untimed,
        ]

    def run(self, announce: Announce) -> Outcome:
        settings, gauges = self.config.area, self.gauges
        announce("Travel times")
        observed = gauges["longitude"], gauges["latitude"], gauges["travel_time_s"]
        area = tsunami.source_area(self.basin, *observed, **to_si(settings.model_dump()))
        gauges = gauges.assign(used=area.used, residual_s=area.lead[:, area.inside].max(axis=1))
        axes = {"latitude": area.latitude, "longitude": area.longitude}
        tables = {
            "gauges": gauges,
            "map": as_grid(
                axes, {"zone": area.zone, "inside": area.inside, "against": area.against}
            ),
            "arcs": as_grid({"gauge": np.arange(len(gauges)) + 1} | axes, {"lead_s": area.lead}),
        }
        results = {"ends": area.ends, "open_ends": area.open_ends, "gauges": records(gauges)}
        west, east, south, north = area.ends.values()
        lines = [
            f"The source lies within {longitude_label(west)} to {longitude_label(east)}, and "
            f"{latitude_label(south)} to {latitude_label(north)}."
        ]
        if area.open_ends:
            lines.append(f"The zone, not the gauges, sets these ends: {', '.join(area.open_ends)}.")
        if not area.used.all():
            late = "; ".join(gauges["name"][~area.used])
            lines.append(f"Not used, as late even for a wave from the epicentre: {late}.")
        return Outcome([*self.plan(), *lines], results | settings.model_dump(), tables)

    @staticmethod
    def sections(results: Record, tables: Tables) -> list[Section]:
        gauges, ax = tables["gauges"], map_axes()
        inside = field(tables["map"], "inside")[2]
        plot.travel_arcs(
            ax, *field(tables["arcs"], "lead_s"), inside, list(gauges["name"]), gauges["used"]
        )
        zone_outline(ax, results["zone"], results["epicentre"])
        rows = [
            place_cells(row)
            | {
                "Observed (min)": number(row["travel_time_s"] / 60, ".0f"),
                "Less the time from the area (min)": number(row["residual_s"] / 60, ".0f"),
                "Used": "yes" if row["used"] else "no",
            }
            for row in gauges.to_dict("records")
        ]
        text = (
            "Each arc is as far from its gauge as the wave went in the time observed. The source "
            "cannot lie nearer. Shaded is the part of the dotted zone that at most "
            f"{results['late_share']:.0%} of the gauges rule out, by over "
            f"{results['tolerance_min']:g} minutes, less any narrow strips. It bounds "
            "the source, and need not all have moved."
        )
        return [
            Section("Source area", text, figures={"arcs": fitted(ax)}),
            Section("Gauges", table=rows),
        ]
