"""Each job from the command line, at its example's size and at ten times that.

The larger data are the example's, ten times over under new names, and so are synthetic. Each run is
a new process with a compilation cache of its own, so both times hold all the compiling. Pass a folder
to keep the runs, and names to run only those.
"""

import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import tomli_w

import jaxseis as js

CONFIGS = Path(__file__).parents[2] / "configs"


def shipped(name):
    return js.data.path(name.removeprefix("builtin:"))


def rows(table, key="path", named=None):
    """A table's rows ten times over, each copy moved by about 100 m or else renamed."""

    def grow(config, folder):
        own = pd.read_csv(shipped(config[table][key]), comment="#", keep_default_na=False)
        copies = [own.copy() for _ in range(10)]
        for number, copy in enumerate(copies[1:], 1):
            if named:
                copy[named] = copy[named].astype(str) + f"x{number}"
            else:
                moved = np.random.default_rng(number).normal(0, 1e-3, len(own))
                copy["longitude"] += moved * (own.get("magnitude", 0) < 6)
        whole = pd.concat(copies)
        if "magnitude" in whole and "synthetic" in config[table][key]:
            whole = whole[(whole["magnitude"] < 6) | ~whole.index.duplicated()]
        config[table][key] = str(folder / f"{table}.csv")
        whole.to_csv(config[table][key], index=False)

    return grow


def traces(config, folder):
    stream, more = obspy.read(shipped(config["waveforms"]["paths"])), obspy.Stream()
    for number in range(10):
        for trace in stream.copy():
            trace.stats.location = f"{number:02}"
            more += trace
    config["waveforms"]["paths"] = str(folder / "traces.mseed")
    more.write(config["waveforms"]["paths"], "MSEED")


def keys(**tables):
    def change(config, folder=None):
        for table, values in tables.items():
            config[table] = values and config.get(table, {}) | values
            if values is None:
                del config[table]

    return change


PLACES = {f"S{n}": [17.0 * n - 170, 7.0 * n - 70] for n in range(20)}
# What grows, how, and any change to both runs that spares time.
CASES = {
    "alaska_slab_stress": ("events", rows("catalog"), keys()),
    "andreanof_coulomb": ("map nodes", keys(map={"step_km": 0.949}), keys(map={"step_km": 3})),
    "synthetic_background": ("events", rows("catalog"), keys(inversion={"bootstrap": 3})),
    "synthetic_aftershocks": ("events", rows("catalog"), keys()),
    "aleutian_tsunami": ("duration", keys(waves={"duration_h": 70}), keys()),
    "synthetic_tsunami_slip": ("subfaults", keys(source={"divide": [5, 2]}), keys()),
    "synthetic_tsunami_area": ("gauges", rows("gauges", named="name"), keys()),
    "synthetic_locate": ("events", rows("picks", named="event"), keys()),
    "synthetic_slab_relocation": ("events", rows("picks", named="event"), keys(compare=None)),
    "synthetic_bodywave": ("traces", traces, keys(subevents={"bootstrap": 4})),
    "andreanof_seismicity": ("events", rows("catalog"), keys()),
    "prem_modes": ("stations", keys(synthetics={"places": PLACES}), keys()),
    "synthetic_moment_tensor": ("traces", traces, keys()),
    "aleutian_stress_cells": ("events", rows("catalog"), keys(sets={"min_events": 10})),
    "synthetic_credible_counts": ("draws", keys(sweep={"draws": 5120}), keys(sweep={"draws": 512})),
    "synthetic_joint_fit": ("events", rows("catalog"), keys(posterior=None)),
}


def run(config, folder):
    """The seconds, and the peak memory in GB."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "job.toml").write_text(tomli_w.dumps(config), encoding="utf-8")
    command = [sys.executable, "-m", "jaxseis", "run", folder / "job.toml", "--force"]
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as cache, (folder / "log").open("w") as log:
        cached = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
        child = subprocess.Popen(
            [*command, "--out", folder / "run"], env=cached, stdout=log, stderr=log
        )
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit((folder / "log").read_text())
    return f"{time.perf_counter() - start:.0f} s, {usage.ru_maxrss / 1e6:.1f} GB"


with tempfile.TemporaryDirectory() as scratch:
    out = Path(sys.argv[1] if sys.argv[1:] else scratch).resolve()
    for name in sys.argv[2:] or CASES:
        what, grow, spare = CASES[name]
        config = tomllib.loads((CONFIGS / f"{name}.toml").read_text(encoding="utf-8"))
        spare(config)
        if config["job"] == "posterior":
            config["posterior"] = {"method": "laplace"}
        usual = run(config, out / name)
        grow(config, out / name)
        print(
            f"| `{config['job']}` | {what} | {usual} | {run(config, out / f'{name}_10')} |",
            flush=True,
        )
