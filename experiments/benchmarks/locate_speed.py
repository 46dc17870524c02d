"""The Calaveras events from their tables of picks and stations, beside adloc; then 100,000 events.

adloc has an environment of its own:

    python -m venv .venv-adloc && .venv-adloc/bin/pip install adloc scikit-learn
    python experiments/benchmarks/locate_speed.py .venv-adloc/bin/python
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import describe_machine, measure, peak_gigabytes

import jaxseis as js

if len(sys.argv) != 2 or not os.environ.get("JAXSEIS_DATA"):
    raise SystemExit(f"{__doc__}\nJAXSEIS_DATA must name the folder of public data.")
folder = Path(os.environ["JAXSEIS_DATA"]) / "location/calaveras"
picks, stations = (
    js.io.read_picks(folder / "Calaveras.arc"),
    js.io.read_stations(folder / "../geysers/allseed.sta"),
)
layers, answers = (
    js.io.read_layers(folder / "derived_calaveras.crh"),
    js.io.read_catalog(folder / "derived_hyp140.sum"),
)


def locate(table):
    return js.location.locate(
        table,
        stations,
        layers,
        elevation=False,
        weighting=js.location.Weighting(distance=(5e4, 1, 3)),
    )


def repeated(table, times):
    number = (
        table.event.cat.codes.to_numpy(np.int32)
        + len(answers) * np.arange(times, dtype=np.int32)[:, None]
    ).ravel()
    return (
        table.drop(columns="magnitude")
        .take(np.tile(np.arange(len(table)), times))
        .reset_index(drop=True)
        .assign(event=number)
    )


def agreement(events):
    off = js.location.mislocation(answers, events)
    return f"medians of {np.hypot(off.east_km, off.north_km).median():.3f} km across and {abs(off.down_km).median():.3f} km down from HYPOINVERSE"


describe_machine()
found, first, warm = measure(lambda: locate(picks), 9)
print(
    f"308 events: {308 / warm:,.0f} per second, first call {first:.1f} s; {agreement(found.events)}"
)
many = repeated(picks, 30)
print(f"The same, 30 times over: {30 * 308 / measure(lambda: locate(many), 3)[2]:,.0f} per second")

# adloc has no tapers, so it is given only the picks that ours kept, with their last weights.
flat = js.core.Projection(answers.longitude.median(), answers.latitude.median())
used = found.picks[found.picks.status == "used"].astype({"station": str, "network": str})
used = used.merge(stations.drop_duplicates(["station", "network"]), on=["station", "network"])
east, north = np.divide(flat.to_local(used.longitude, used.latitude), 1e3)
seconds = (used.time - used.groupby("event").time.transform("min")).dt.total_seconds()
rows = np.c_[0 * east, used.phase == "S", used.final_weight**2, east, north, 0 * east, seconds]
tops, vp = np.asarray(layers.tops, float) / 1e3, np.asarray(layers.vp, float).repeat(2) / 1e3
speeds = {
    "Z": np.c_[tops, np.r_[tops[1:], 99] - 1e-3].ravel().tolist(),
    "P": vp.tolist(),
    "S": (vp / 1.73).tolist(),
}
task = {
    "events": [rows[own].tolist() for own in used.groupby("event").indices.values()],
    "speeds": speeds,
    "cores": os.cpu_count(),
}
output = subprocess.check_output(
    [sys.argv[1], Path(__file__).with_name("adloc_peer.py")], input=json.dumps(task), text=True
)
peer = json.loads(output.splitlines()[-1])
x, y, depth, _ = np.transpose(peer["places"])
theirs = pd.DataFrame(
    dict(zip(("longitude", "latitude"), flat.to_geographic(1e3 * x, 1e3 * y), strict=True))
    | {"depth_km": depth}
)
print(f"adloc, its tables ready: {308 / peer['seconds']:,.0f} per second; {agreement(theirs)}")

many, begun = repeated(picks, 325), time.perf_counter()
count = len(locate(many).events)
print(
    f"{count:,} events with {len(many):,} picks: {time.perf_counter() - begun:.0f} s, peak {peak_gigabytes():.2f} GB"
)
