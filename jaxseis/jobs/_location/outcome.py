"""A located catalogue, as the tables and headlines of a run."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxseis import io, location
from jaxseis.core import Profile
from jaxseis.jobs._grids import as_grid
from jaxseis.jobs._job import Outcome, Record, Tables
from jaxseis.jobs._location.survey import Survey, named
from jaxseis.location._globe import moved, offsets
from jaxseis.location._zone import middle_of
from jaxseis.plot._hypocentres import slab_share

COVARIANCES = {"east_east_m2": (0, 0), "east_north_m2": (0, 1), "north_north_m2": (1, 1)}


def _line(survey: Survey, events: pd.DataFrame) -> list[list[float]]:
    """Down the dip of any slab, and else along the events' longest spread."""
    if survey.config.output.line:
        return [list(end) for end in survey.config.output.line]
    place = events[["longitude", "latitude"]].dropna().to_numpy().T
    middle = middle_of(*place)
    away = np.array(offsets(middle, place))
    way = np.linalg.eigh(away @ away.T)[1][:, 1]
    if survey.slab:
        beside = moved(middle, np.array([0, 2e4, 0]), np.array([0, 0, 2e4]))
        here, *inset = np.asarray(survey.slab.inset(*beside, survey.slab.hinge), float)
        way = (here - np.array(inset)) / np.hypot(*(here - np.array(inset)))
        away = np.hstack(
            [away, offsets(middle, survey.used[["longitude", "latitude"]].to_numpy().T)]
        )
    along = way @ away
    ends = np.array([along.min(), along.max()]) + np.array([-1, 1]) * (0.12 * np.ptp(along) + 1e3)
    return np.transpose(moved(middle, *np.outer(way, ends))).tolist()


def slab_table(slabs: list[Any], results: Record) -> pd.DataFrame:
    line = Profile(*np.transpose(results["line"]))
    distance, depth, inside = zip(
        *(slab_share(x, line, 1e3 * results["bottom_km"]) for x in slabs), strict=True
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
    counts, located = (
        events["status"].value_counts().to_dict(),
        events.dropna(subset="longitude"),
    )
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
    files = (
        {"events.xml": partial(io.write_quakeml, locations=found)}
        if survey.config.output.quakeml
        else {}
    )
    return Outcome(lines, results, tables, files)  # type: ignore[arg-type]
