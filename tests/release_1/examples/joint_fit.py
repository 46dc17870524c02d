"""One fault from synthetic tsunami records and aftershocks, by one gradient through both."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt

import jaxseis as js
from jaxseis.infer import LogNormal, Uniform, VonMises

jax.config.update("jax_enable_x64", True)
PLACE, TRUTH = (
    (-176.3, 50.75),
    {"depth": 12e3, "strike": 262, "dip": 22, "length": 140e3, "slip": 3},
)
PRIORS = {"depth": Uniform(5e3, 25e3), "strike": VonMises(260, 130), "dip": Uniform(12, 32)}
PRIORS |= {"length": LogNormal(120e3, 0.15), "slip": LogNormal(2, 0.5), "width": 60e3, "rake": 100}

names = ["S3", "S5", "S6", "S12"]
gauges = js.io.read_gauges(js.data.path("synthetic_tsunami_gauges")).set_index("name").loc[names]
records = [js.io.read_record(js.data.path("synthetic_joint_records"), station=n) for n in names]
relief = js.io.read_grid(js.data.path("etopo5_north_pacific")).sel(
    lon=slice(172, 196), lat=slice(43, 58)
)
basin = js.tsunami.Basin.from_elevation(relief.lon, relief.lat, relief.astype(float), min_depth=10)
sea = js.tsunami.response(
    basin,
    js.tsunami.Subfaults(*PLACE, **js.infer.draw(PRIORS, jax.random.key(1), 100)),
    gauges.longitude,
    gauges.latitude,
    [record.time for record in records],
    pressure=True,
    step=10,
    coupling=js.tsunami.Coupling(reach=200e3),
)
heights = jnp.concatenate([record.height for record in records])
events = js.io.read_catalog(js.data.path("synthetic_joint_events"))
east, north = js.core.Projection(*PLACE).to_local(events.longitude, events.latitude)
places = jnp.array([east, north, 1e3 * events.depth_km.to_numpy()])


def log_likelihood(fault, sea, heights, places, days):
    residuals = sea.heights(js.tsunami.Subfaults(*PLACE, **fault)) - heights
    stress = js.okada.stress(js.Fault(0, 0, **fault), *places)
    step = js.coulomb.resolved(stress, js.Mechanism(260, 20, 90), friction=0.4)
    law = js.aftershocks.Dieterich(1.0, step, a_sigma=0.2e6, duration=1500)
    # Each event's time given its place, in which the unknown background there cancels.
    when = law.log_rate(days) - jnp.log(law.count(-3000, 365))
    return when.sum() - ((residuals / 0.01) ** 2).sum() / 2


data = sea, heights, places, events.time.to_numpy()
posterior = js.infer.laplace(log_likelihood, PRIORS, *data, key=jax.random.key(0))  # Or nuts.
for name, (low, high) in posterior.intervals().items():
    print(f"{name}: {low:.6g} to {high:.6g}, and truly {TRUTH[name]:g}")
print(*posterior.warnings)
figure = plt.figure(figsize=(8, 8), layout="constrained")
js.plot.corner(figure, posterior.draws, TRUTH)
figure.suptitle("Synthetic data")
figure.savefig("joint_fit.png")
