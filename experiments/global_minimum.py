"""Two checks that the search finds the least misfit of 100 Aleutian thrusts.

The first fits from random starts, with no grid or table. The second is the branch and bound.
"""

import sys
import time

import numpy as np
from benchmarks.timing import public_mechanisms
from scipy.spatial.transform import Rotation

import jaxseis as js

STARTS = 20_000


def misfits(parameters, events):
    axes = js.core.rotation_matrix(
        parameters["turn"], 57.29578 * (parameters["turn"] ** 2).sum() ** 0.5
    )
    return js.stress.misfit(js.stress.StressModel(axes, parameters["ratio"]), events)


events = js.Mechanism.from_catalog(public_mechanisms("bench100.csv"))
print(f"The search: F = {js.stress.invert(events).misfit:.4f}°", flush=True)

rng = np.random.default_rng(0)
starts = {
    "turn": Rotation.random(STARTS, rng=rng).as_rotvec(),
    "ratio": rng.uniform(0.01, 0.99, STARTS),
}
bounds = {"turn": None, "ratio": 0.001}, {"turn": None, "ratio": 0.999}
ends = js.infer.least_absolute(misfits, starts, events, bounds=bounds, steps=30).loss
print(
    f"{STARTS} random starts: F = {ends.min():.4f}°, reached to 0.001° by {(ends < ends.min() + 1e-3).mean():.1%}",
    flush=True,
)

clock = time.perf_counter()
proved = js.stress.invert(events, prove_within=float(sys.argv[1]) if len(sys.argv) > 1 else 1.0)
print(
    f"Branch and bound: F = {proved.misfit:.4f}°, and no model is under {proved.lower_bound:.4f}° ({time.perf_counter() - clock:.0f} s)"
)
