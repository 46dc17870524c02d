"""Run by locate_speed.py in adloc's environment: events as JSON in, places and seconds out."""

import json
import sys
import time
from multiprocessing import get_context

import numpy as np
from adloc.eikonal2d import init_eikonal2d
from adloc.sacloc2d import ADLoc

task = json.loads(sys.stdin.read())
box = {"xlim_km": [-200, 200], "ylim_km": [-200, 200], "zlim_km": [0, 40]}
tables = init_eikonal2d(box | {"vel": task["speeds"], "h": 0.25})
settings = box | {"bfgs_bounds": [*box.values(), (None, None)]}


def locate(picks):
    """Each row is a station's number, the phase, the weight, the station's place and the time."""
    picks = np.array(picks)
    start = np.array([[*picks[picks[:, 6].argmin(), 3:5], 8, -2]], float)
    return (
        ADLoc(settings, events=start, eikonal=tables)
        .fit(picks[:, :6], picks[:, 6:])
        .events[0]
        .tolist()
    )


locate(task["events"][0])
with get_context("fork").Pool(task["cores"]) as pool:
    seconds = []
    for _ in range(4):
        begun = time.perf_counter()
        places = pool.map(locate, task["events"])
        seconds.append(time.perf_counter() - begun)
print("\n" + json.dumps({"places": places, "seconds": np.median(seconds[1:])}))
