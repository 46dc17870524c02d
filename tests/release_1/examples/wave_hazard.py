"""The chance of passing a wave height at each gauge, for an uncertain Aleutian thrust."""

import jax

import jaxseis as js
from jaxseis.infer import LogNormal, Normal, Uniform, VonMises

GAUGES = {"Amchitka": (179.25, 51.33), "Adak": (-176.63, 51.55), "Nikolski": (-168.87, 52.80)}
FAULT = {
    "longitude": Uniform(-176.7, -175.3),
    "latitude": Normal(50.4, 0.05),
    "depth": Uniform(2e3, 15e3),
    "strike": VonMises(262, 200),
    "dip": Uniform(10, 22),
    "length": Normal(300e3, 50e3, low=150e3, high=450e3),
    "width": Uniform(70e3, 130e3),
    "slip": LogNormal(5, 0.4),
    "rake": Normal(100, 10),
}

relief = js.io.read_grid(js.data.path("etopo5_north_pacific")).sel(
    lon=slice(170, 197), lat=slice(43, 58)
)
basin = js.tsunami.Basin.from_elevation(relief.lon, relief.lat, relief, min_depth=10)

# Some draws mark out where the faults lie. One run of the waves from each gauge then serves all.
likely = js.tsunami.Subfaults(**js.infer.draw(FAULT, jax.random.key(1), 4096))
places, coupling = zip(*GAUGES.values(), strict=True), js.tsunami.Coupling(reach=300e3)
sea = js.tsunami.response(basin, likely, *places, range(0, 10_800, 60), coupling=coupling)
sea = sea.reduced(likely)


def greatest(fault, sea):
    return sea.maxima(js.tsunami.Subfaults(**fault))


found = js.infer.sweep(greatest, FAULT, sea, key=jax.random.key(0), draws=50_000, thresholds=[1, 2])
for name, (one, two) in zip(GAUGES, found.exceedance.T, strict=True):
    print(f"{name}: {one:.1%} over 1 m, and {two:.1%} over 2 m")
print(f"{found.failed} draws failed. The reduced response is good to {sea.error:.1%}.")
