"""One fault from synthetic tsunami records and aftershocks, as the sum of two problems."""

from dataclasses import replace

import jax
import matplotlib.pyplot as plt

import jaxseis as js
from jaxseis.infer import Errors, LogNormal, Uniform, VonMises

jax.config.update("jax_enable_x64", True)
TRUTH = {"depth": 12e3, "strike": 262, "dip": 22, "length": 140e3, "slip": 3}
PRIORS = {"depth": Uniform(5e3, 25e3), "strike": VonMises(260, 130), "dip": Uniform(12, 32)}
PRIORS |= {"length": LogNormal(120e3, 0.15), "slip": LogNormal(2, 0.5)}
guess = js.Fault(0, 0, depth=15e3, strike=260, dip=20, length=120e3, width=60e3, slip=2, rake=100)
source = js.okada.Source(guess, origin=(-176.3, 50.75), vary=PRIORS)

names = ["S3", "S5", "S6", "S12"]
gauges = js.io.read_gauges(js.data.path("synthetic_tsunami_gauges")).set_index("name").loc[names]
records = [js.io.read_record(js.data.path("synthetic_joint_records"), station=n) for n in names]
relief = js.io.read_grid(js.data.path("etopo5_north_pacific"))
relief = relief.sel(lon=slice(172, 196), lat=slice(43, 58)).astype(float)
waves = js.tsunami.RecordProblem(
    source,
    js.tsunami.Basin.from_elevation(relief.lon, relief.lat, relief, min_depth=10),
    gauges.longitude,
    gauges.latitude,
    [replace(record, pressure=True) for record in records],
    errors=Errors(0.01),
    step=10,
    coupling=js.tsunami.Coupling(reach=200e3),
)

events = js.io.read_catalog(js.data.path("synthetic_joint_events"))
aftershocks = js.aftershocks.PlacesProblem(
    source,
    events.longitude,
    events.latitude,
    1e3 * events.depth_km,
    events.time,
    start=-3000,
    end=365,
    receiver=js.Mechanism(260, 20, 90),
)

known = {"a_sigma": 0.2e6, "duration": 1500}
found = js.infer.laplace(waves + aftershocks, known, key=jax.random.key(0))  # Or nuts, or smc.
print(found, f"The truth: {TRUTH}", sep="\n")
figure = plt.figure(figsize=(8, 8), layout="constrained")
js.plot.corner(figure, found.details.draws, TRUTH)
figure.suptitle("Synthetic data")
figure.savefig("joint_fit.png")
