"""The background stress search, and the decay fits, on synthetic events. No peer has a package."""

import jax
import numpy as np
from timing import describe_machine, measure, peak_gigabytes

import jaxseis as js
from jaxseis import aftershocks, coulomb

EVENTS = 20_000

jax.config.update("jax_enable_x64", True)
describe_machine()
rng, key = np.random.default_rng(0), jax.random.key(0)
model = js.io.read_slip_model(js.data.path("synthetic_slip"))
places = rng.uniform([-25e3, -25e3, 0], [25e3, 25e3, 18e3], (EVENTS, 3))
stress = js.okada.stress(model.faults, *places.T)
truth = coulomb.BackgroundStress.from_plunges(15, 10, 5e6, 0, 0.3)
step = np.asarray(coulomb.optimal(stress, 0.3, background=truth.at(0.0)))
after = rng.random(EVENTS) < 0.5 + 0.4 * np.tanh(step / 2e5)
distance = np.linalg.norm(places - model.hypocentre, axis=1)
hypocentres = coulomb.Hypocentres(stress, places[:, 2], distance, after)
times = aftershocks.simulate(aftershocks.Omori(1000, 0.05, 1.1), key, 0, 455).times


def report(name, call, repeats=3):
    found, first, warm = measure(call, repeats)
    print(f"{name:44}first call {first:5.1f} s, warm {warm:5.2f} s, peak {peak_gigabytes():.2f} GB")
    return found


report(
    "10,000 models over 20,000 events",
    lambda: coulomb.invert_background(hypocentres, key, refine=False),
)
fit = report("the same, refined by gradient", lambda: coulomb.invert_background(hypocentres, key))
report("10 resamples of that", lambda: coulomb.bootstrap_background(hypocentres, fit, key, 10), 1)
decay = report(
    f"Omori's law fitted to {len(times)} events", lambda: aftershocks.fit(times, background=True)
)
report("its intervals", decay.intervals)
