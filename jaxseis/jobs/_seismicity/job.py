"""The growth of an aftershock area, and depth slices and cross-sections of a catalogue."""

from typing import ClassVar

import numpy as np
import pandas as pd

from jaxseis import aftershocks, core
from jaxseis._errors import InputError
from jaxseis.core._sections import known_columns
from jaxseis.core._units import in_units
from jaxseis.io._run_tables import as_grid
from jaxseis.jobs._config import ConfigFile
from jaxseis.jobs._job import Announce, Outcome, records
from jaxseis.jobs._seismicity import report
from jaxseis.jobs._seismicity.config import AreaTable, SeismicityConfig
from jaxseis.jobs._wording import number

_PLACE = "longitude", "latitude", "depth_km"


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


class SeismicityJob:
    schema: ClassVar = SeismicityConfig
    sections = staticmethod(report.sections)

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

    def plan(self) -> list[str]:
        names = report.slice_names(self.config.slices_km)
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
            sizes = in_units(found, "events", "area_km2", "length_km", "width_km")
            windows = {"window_days": found.windows}
            axes = windows | in_units(found, "north_km", "east_km")
            tables |= {
                "sequence": sequence.reset_index(drop=True),
                "areas": pd.DataFrame(windows | sizes),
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
