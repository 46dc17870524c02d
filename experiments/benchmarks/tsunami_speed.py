"""Long waves in float32 on the 1500 × 793 reference grid, beside Devito and a plain OpenMP loop.

Both need a C compiler. Devito is best kept in an environment of its own:

    python -m venv .venv-devito && .venv-devito/bin/pip install devito
    python experiments/benchmarks/tsunami_speed.py .venv-devito/bin/python
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import jax
import numpy as np
import openmp_peer
from timing import describe_machine, measure, peak_gigabytes

import jaxseis as js
from jaxseis import tsunami

STEP, STEPS, ROUNDS = 10.0, 2340, 3
GAUGES = np.array([[184, 170, 205, 230, 200], [45, 48, 23, 42, 50]], float)

if len(sys.argv) != 2:
    raise SystemExit(__doc__)
describe_machine()
relief = js.io.read_grid(js.data.path("etopo5_north_pacific"))[:, 60:1560]
fault = tsunami.Subfaults(184, 50.5, 1e3, 260, 15, 100e3, 150e3)


def sea(elevation):
    return tsunami.Basin.from_elevation(relief.lon, relief.lat, elevation, min_depth=10)


def records(basin, source, **options):
    return tsunami.propagate(basin, source, *GAUGES, STEP * STEPS, step=STEP, **options).height


def devito():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "task.npz"
        grid = {"depth": basin.depth, "latitude": relief.lat, "spacing": spacing, "height": height}
        np.savez(path, **grid, gauges=nodes, step=STEP, steps=STEPS, repeats=2)
        subprocess.check_call([sys.argv[1], Path(__file__).with_name("devito_peer.py"), path])
        with np.load(path) as answer:
            return dict(answer)


elevation = np.float32(relief)
basin = sea(elevation)
height = tsunami.uplift(basin, fault).surface[0]
by_source = jax.grad(lambda source: (records(basin, source) ** 2).sum())
by_depth = jax.jit(jax.grad(lambda elevation: (records(sea(elevation), height) ** 2).sum()))
spacing, nodes = basin.radius * np.radians(1 / 12), 12 * (GAUGES.T[:, ::-1] - [0, 125])
CASES = {
    "forward": partial(records, basin, height),
    "OpenMP": openmp_peer.prepared(basin.depth, relief.lat, spacing, height, nodes, STEP, STEPS),
    "with maps": partial(records, basin, height, maps=True),
    "with the Coriolis force": partial(records, basin, height, coriolis=True),
    "gradient in the height at the start": partial(jax.jit(by_source), height),
    "gradient in slip and geometry": partial(by_source, fault),
    "gradient in depth": partial(by_depth, elevation),
}
# The machine's speed drifts, so the cases take turns.
rounds = [
    ({name: measure(call, 1) for name, call in CASES.items()}, devito()) for _ in range(ROUNDS)
]
updates, peer = relief.size * STEPS, np.median([theirs["seconds"] for _, theirs in rounds])
warm = {name: np.median([ours[name][2] for ours, _ in rounds]) for name in CASES}
print(
    f"{'Devito':38}first call {rounds[0][1]['first']:5.1f} s, warm {peer:5.2f} s, {updates / peer:.2e} cells/s"
)
for name, seconds in warm.items():
    ratio = (
        f"{updates / seconds:.2e} cells/s, {peer / seconds:.1f} times Devito"
        if name == "forward"
        else f"{seconds / warm['forward']:.1f} forward runs"
    )
    print(f"{name:38}first call {rounds[0][0][name][1]:5.1f} s, warm {seconds:5.2f} s, {ratio}")
print(f"Peak memory so far: {peak_gigabytes():.2f} GB")
ours = np.asarray(rounds[0][0]["forward"][0])
ends = (abs(ours) > 0.3 * abs(ours).max(axis=1, keepdims=True)).argmax(axis=1) + 90
for name, theirs in (("Devito", rounds[0][1]["records"]), ("OpenMP", rounds[0][0]["OpenMP"][0])):
    pairs = zip(ours, theirs, ends, strict=True)
    apart = max(abs(a[:end] - b[:end]).max() / abs(a).max() for a, b, end in pairs)
    print(
        f"The first waves differ from {name}'s by at most {apart:.1e} of their height.", flush=True
    )

for parts in ((10, 1), (100, 10)):
    subfaults = fault.replace(length=1000e3).divide(*parts)
    _, first, seconds = measure(
        lambda s=subfaults: tsunami.greens(basin, s, *GAUGES, STEP * STEPS, step=STEP, interval=60),
        1,
    )
    name = f"Green's functions, {subfaults.slip.size} subfaults"
    print(
        f"{name:38}first call {first:5.1f} s, warm {seconds:5.2f} s, peak {peak_gigabytes():.2f} GB"
    )
_, first, seconds = measure(lambda: tsunami.travel_times(basin, *GAUGES), 1)
print(f"{'Travel times from the five gauges':38}first call {first:5.1f} s, warm {seconds:5.2f} s")
