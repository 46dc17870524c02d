"""Time and peak memory for 10,000 synthetic events: real Aleutian mechanisms, jittered by 5°."""

import time

import jax
import numpy as np
from timing import describe_machine, peak_gigabytes

import jaxseis as js

EVENTS = 10_000

jax.config.update("jax_enable_x64", True)
describe_machine()
rng, key = np.random.default_rng(0), jax.random.key(0)
catalog = js.io.read_catalog(js.data.path("aleutian_gcmt")).sample(
    EVENTS, replace=True, random_state=rng
)
jitter = js.core.rotation_matrix(rng.normal(size=(EVENTS, 3)), 5.0)
events = js.Mechanism.from_catalog(catalog).rotate(jitter)
steps = {
    "exact inversion": lambda: js.stress.invert(events),
    "100 exact resamples": lambda: js.stress.bootstrap(events, key, 100),
    "1,000 linear resamples": lambda: js.stress.bootstrap(events, key, method="linear"),
    "1,000 iterative resamples": lambda: js.stress.bootstrap(events, key, method="iterative"),
    "segmentation, no windows": lambda: js.stress.segment(
        events, rng.random(EVENTS), key, windows=()
    ),
    "windows of 25": lambda: js.stress.moving_windows(events, [25]),
}
for name, step in steps.items():
    start = time.perf_counter()
    step()
    print(
        f"{name:28}{time.perf_counter() - start:6.1f} s (first call), peak so far {peak_gigabytes():.2f} GB",
        flush=True,
    )
