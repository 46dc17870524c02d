"""Hauksson (1985) beside our results, and NonLinLoc's two Alaska events if JAXSEIS_DATA is set.

The paper's picks are not published, so all those at the Shumagin stations are synthetic.
"""

import os
import re
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxseis as js
from jaxseis import location

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.location.shumagin import model, picks, shipped, sites, sources, table_2

jax.config.update("jax_enable_x64", True)
STATIONS, LAYERS = shipped("stations"), shipped("layers")
INITIAL, FINAL = table_2("initial"), table_2("recalculated")
# The paper weights by quality alone.
PLAIN = {"weighting": location.Weighting(residual=None, pick_error=0.05)}


def table_two():
    ends = *sources(FINAL), *sites()
    traced = np.asarray(location.first_arrival(model(), *ends))
    flat = traced - location.corrections(model(), *ends)
    ways = {
        "Rays through S6 on the sphere": traced,
        "The slab's part alone, on a flat Earth": traced
        - location.corrections(model(contrast=0), *ends),
        "The paper's one iteration, run backward": flat
        + location.corrections(model(), *sources(INITIAL), *sites()),
    }
    print("Times from Table 2's recalculated hypocentres, located in Table 1's layers.")
    print("Distance in km from its initial hypocentres, from the shallowest to the deepest:")
    ways = {
        name: location.locate(picks(np.asarray(times)), STATIONS, LAYERS, **PLAIN).events
        for name, times in ways.items()
    }
    for name, events in ({"With no slab at all": FINAL} | ways).items():
        off = location.mislocation(INITIAL, events).length_km
        print(
            f"  {name}: median {off.median():.1f}, at most {off.max():.1f}\n    {off.round(1).tolist()}"
        )
    flat += location.corrections(model(), *sources(INITIAL), *sites())
    steps = location.relocate(
        picks(np.asarray(flat)), STATIONS, model(), iterations=2, **PLAIN
    ).steps
    first, second = (location.mislocation(steps[0].events, x.events).length_km for x in steps[1:])
    for row, paper in ((14, "41 and 47"), (12, "21 and 22.5")):
        print(
            f"The event at {INITIAL.depth_km[row]:g} km moves {first[row]:.0f} and {second[row]:.0f} km in one and two iterations (paper: {paper})"
        )
    dips = [
        location.zone_dip(x, (95e3, 3e5), 330).dip
        for x in (INITIAL, steps[0].events, FINAL, steps[1].events)
    ]
    print(
        "The zone dips {:.0f}° in the table's initial hypocentres, and {:.0f}° in ours; {:.0f}° and {:.0f}° once relocated".format(
            *dips
        )
    )


def joint_fit():
    truth = {"shift": -15e3, "dip": 45.0, "contrast": 0.07}
    random, true = np.random.default_rng(0), model(**truth)
    depth = random.uniform(55e3, 250e3, 30)
    place = (
        *true.slab.position(
            random.uniform(-162.5, -159.5, 30), 55.2, depth, random.uniform(1e4, 4e4, 30)
        ),
        depth,
    )
    table = picks(
        np.asarray(location.first_arrival(true, *np.array(place)[..., None], *sites())), 0.05
    )
    fit = location.fit_slab(table, STATIONS, model(contrast=0.05), **PLAIN)
    print("A joint fit to 30 synthetic events with 0.05 s of noise in P, from S6 at 5%:")
    for name, value in truth.items():
        print(f"  {name}: {fit.parameters[name]:.4g} ± {fit.errors[name]:.2g}, and truly {value:g}")


def alaska(folder):
    found = location.locate(
        js.io.read_picks(next(folder.glob("*.obs"))),
        js.io.read_stations(folder / "station_coordinates.txt"),
        js.io.read_layers(folder / "layers.txt", 1.68),
        weighting=location.Weighting(pick_error=0.2, distance=(250e3, 1, 1.001)),
    ).events
    for path in sorted(folder.glob("*.hyp")):
        *clock, latitude, longitude, depth = map(
            float, re.findall(r"-?[\d.]+", re.search("GEOGRAPHIC.*", path.read_text("utf-8"))[0])
        )
        time = pd.Timestamp(*map(int, clock[:5])) + pd.Timedelta(seconds=clock[5])
        ours = found.loc[[abs(found.time - time).idxmin()]].reset_index()
        off = location.mislocation(
            pd.DataFrame({"longitude": [longitude], "latitude": latitude, "depth_km": depth}), ours
        ).iloc[0]
        print(
            f"Alaska {time:%H:%M}: {np.hypot(off.east_km, off.north_km):.1f} km from NonLinLoc's epicentre, {off.down_km:+.1f} km in depth, "
            f"{(ours.time[0] - time).total_seconds():+.2f} s; our errors are {ours.horizontal_error_km[0]:.1f} and {ours.depth_error_km[0]:.1f} km"
        )


table_two()
joint_fit()
if os.environ.get("JAXSEIS_DATA"):
    alaska(Path(os.environ["JAXSEIS_DATA"]) / "location/alaska2018")
