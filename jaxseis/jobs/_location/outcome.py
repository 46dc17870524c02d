"""A located catalogue, as the tables and headlines of a run."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxseis import io, location
from jaxseis.io._run_tables import as_grid
from jaxseis.jobs._job import Outcome, Record, Tables
from jaxseis.jobs._location.survey import Survey, named
from jaxseis.jobs._views import line_of
from jaxseis.location._section import section_ends
from jaxseis.plot._hypocentres import slab_fraction

COVARIANCES = {"east_east_m2": (0, 0), "east_north_m2": (0, 1), "north_north_m2": (1, 1)}


def _line(survey: Survey, events: pd.DataFrame) -> list[list[float]]:
    if survey.config.output.line:
        return [list(end) for end in survey.config.output.line]
    place = events[["longitude", "latitude"]].dropna().to_numpy().T
    stations = survey.used[["longitude", "latitude"]].to_numpy().T
    return section_ends(place, stations, survey.slab).tolist()


def slab_table(slabs: list[Any], results: Record) -> pd.DataFrame:
    line = line_of(results)
    distance, depth, inside = zip(
        *(slab_fraction(x, line, 1e3 * results["bottom_km"]) for x in slabs), strict=True
    )
    axes = {
        "model": np.arange(len(slabs)) + 1,
        "depth_km": depth[0],
        "distance_km": distance[0],
    }
    return as_grid(axes, {"inside": np.float32(inside)})


def outcome_of(survey: Survey, found: location.Locations) -> Outcome:
    events = found.events.assign(
        **{n: found.covariance[:, i, j] for n, (i, j) in COVARIANCES.items()}
    )
    counts = events["status"].value_counts().to_dict()
    located = events.dropna(subset="longitude")
    results: Record = {"status": counts, "line": None}
    lines = [
        "Events: " + ", ".join(f"{count:,} {status}" for status, count in counts.items()) + "."
    ]
    lines += [
        f"{status.capitalize()}: {named(events['name'][events['status'] == status])}."
        for status in counts
        if status != "located"
    ]
    stations = survey.used.filter(
        ["station", "network", "longitude", "latitude", "elevation_m"]
    ).drop_duplicates()
    tables: Tables = {
        "events": events,
        "picks": found.picks,
        "stations": stations,
        "duplicates": found.duplicates,
    }
    if len(located):
        medians = located[["rms_s", "horizontal_error_km", "depth_error_km", "gap_deg"]].median()
        results |= {
            "medians": medians.to_dict(),
            "line": _line(survey, events),
            "bottom_km": float(1.15 * located["depth_km"].max() + 10),
        }
        lines.append(
            "Medians: rms {:.2f} s, errors {:.2g} km across, {:.2g} down, gap {:.0f}°.".format(
                *medians
            )
        )
        tables |= {"slab": slab_table([survey.slab], results)} if survey.slab else {}
    files: dict[str, Any] = {}
    if survey.config.output.quakeml:
        files["events.xml"] = partial(io.write_quakeml, locations=found)
    return Outcome(lines, results, tables, files)
