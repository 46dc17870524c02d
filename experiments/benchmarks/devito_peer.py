"""Long waves on a staggered spherical grid in Devito, for tsunami_speed.py. Runs in its own environment."""

import statistics
import sys
import time

import numpy as np
from devito import Eq, Function, Grid, Operator, SparseTimeFunction, TimeFunction, configuration

configuration["language"], configuration["log-level"] = "openmp", "ERROR"
with np.load(sys.argv[1]) as file:
    task = dict(file)
depth, step, steps = task["depth"], float(task["step"]), int(task["steps"])
latitude, spacing = np.radians(task["latitude"])[:, None], float(task["spacing"])

grid = Grid(depth.shape, np.subtract(depth.shape, 1.0), dtype=np.float32)
(j, i), t = grid.dimensions, grid.stepping_dim
h, u, v = (TimeFunction(name=name, grid=grid, space_order=1) for name in "huv")
east, north = (Function(name=name, grid=grid, space_order=0) for name in ("east", "north"))
gain = Function(name="gain", grid=grid, dimensions=(j,), shape=depth.shape[:1])


def on_faces(one, other):
    return 9.81 * step * np.where(one * other > 0, (one + other) / 2, 0)


east.data[:, :-1] = on_faces(depth[:, :-1], depth[:, 1:]) / np.cos(latitude)
north.data[:-1] = on_faces(depth[:-1], depth[1:]) * np.cos((latitude[:-1] + latitude[1:]) / 2)
gain.data[:] = step / (spacing**2 * np.cos(latitude[:, 0]))
gauges = SparseTimeFunction(name="gauges", grid=grid, npoint=len(task["gauges"]), nt=steps + 1)
gauges.coordinates.data[:] = task["gauges"]
# The edges are walls, which saves the peer some work and leaves the first waves as they are.
outflow = u[t + 1, j, i] - u[t + 1, j, i - 1] + v[t + 1, j, i] - v[t + 1, j - 1, i]
operator = Operator(
    [
        Eq(u.forward, u - east * (h[t, j, i + 1] - h)),
        Eq(v.forward, v - north * (h[t, j + 1, i] - h)),
        Eq(h.forward, h - gain * outflow),
        gauges.interpolate(h),
    ]
)
seconds = []
for _ in range(1 + int(task["repeats"])):
    for field in (h, u, v):
        field.data[:] = 0
    h.data[0] = height = task["height"]
    # The flow is at rest half a step after it is stored.
    u.data[0, :, :-1] = east.data[:, :-1] * np.diff(height, axis=1) / 2
    v.data[0, :-1] = north.data[:-1] * np.diff(height, axis=0) / 2
    start = time.perf_counter()
    operator.apply(time_M=steps, nthreads=2)
    seconds.append(time.perf_counter() - start)
np.savez(
    sys.argv[1], records=gauges.data.T, first=seconds[0], seconds=statistics.median(seconds[1:])
)
