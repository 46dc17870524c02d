"""How a process grows over 1,000 durations of a tsunami, and over 1,000 numbers of points.

    python experiments/benchmarks/long_process.py

The sea and the points are synthetic. Growth is of resident memory, from the end of the first call.
"""

import time

import jax
import numpy as np
import psutil
from timing import describe_machine
from workloads import random_faults

import jaxseis as js

CALLS = 1000
compilations = []


def note(event, _, **__):
    if event.endswith("backend_compile_duration"):
        compilations.append(event)


def watch(name, call, sizes):
    process = psutil.Process()
    jax.block_until_ready(call(sizes[0]))
    before, maps = process.memory_info().rss, len(process.memory_maps(grouped=False))
    compilations.clear()
    start = time.perf_counter()
    for size in sizes[1:]:
        jax.block_until_ready(call(size))
    print(
        f"{name}: {len(sizes):,} calls in {time.perf_counter() - start:.0f} s, "
        f"{len(compilations)} more compilations, "
        f"{(process.memory_info().rss - before) / 1e6:.0f} MB and "
        f"{len(process.memory_maps(grouped=False)) - maps:,} memory maps more",
        flush=True,
    )


def main():
    describe_machine()
    jax.monitoring.register_event_duration_secs_listener(note)
    random = np.random.default_rng(0)
    longitude, latitude = np.linspace(170, 190, 161), np.linspace(40, 55, 121)
    basin = js.tsunami.Basin.from_elevation(longitude, latitude, np.full((121, 161), -4000.0))
    hump = np.exp(-((longitude - 180) ** 2) - (latitude[:, None] - 48) ** 2)

    def waves(duration):
        return js.tsunami.propagate(basin, hump, [183.0], [45.0], duration, step=20.0).height

    watch("Durations within a factor of two", waves, np.linspace(4000, 8000, 40))
    watch("Durations", waves, random.permutation(2000 + 40.0 * np.arange(CALLS)))
    (faults, points), receiver = random_faults(20, 20 * CALLS), js.Mechanism(340, 90, 180)

    def coulomb(count):
        return js.coulomb.resolved(js.okada.stress(faults, *points[:, :count]), receiver)

    watch("Numbers of points", coulomb, random.permutation(20 * np.arange(1, CALLS + 1)))


if __name__ == "__main__":
    main()
