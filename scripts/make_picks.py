"""Make the synthetic picks of the location examples, at the real Shumagin stations.

The true slab is Hauksson's (1985) S6, moved 10 km seaward: 7% fast, with A = 50 km and B = 70 km.
The events lie 10 to 40 km inside it, but for twelve in the crust. The noise is 0.05 s for P,
and 0.1 s for S.
"""

from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxseis as js

DEEP, SHALLOW = 36, 12

jax.config.update("jax_enable_x64", True)
random = np.random.default_rng(1982)
stations = js.io.read_stations(js.data.path("shumagin_stations"))
contours = js.io.read_contours(js.data.path("shumagin_contours"))
slab = js.location.Slab.from_contours(**contours, shift=-10e3)
model = js.location.SphericalModel(js.io.read_layers(js.data.path("shumagin_layers")), slab)

depth = 55e3 + 190e3 * random.uniform(size=DEEP) ** 1.5
near = random.uniform(-162.3, -159.7, DEEP), 55.2
deep = *slab.position(*near, depth, random.uniform(10e3, 40e3, DEEP)), depth
shallow = random.uniform([-162.5, 54.8, 5e3], [-159.8, 55.5, 35e3], (SHALLOW, 3)).T
sources = random.permutation(np.hstack([deep, shallow]), axis=1)
sites = stations[["longitude", "latitude", "elevation_m"]].to_numpy().T
times = np.asarray(js.location.first_arrival(model, *sources[..., None], *sites))

origins = np.sort(random.uniform(0, 365 * 86400, len(times))).round(1)
rows = [
    (
        event + 1,
        stations.station[site],
        phase,
        origins[event] + ratio * time + random.normal(0, noise),
        quality,
    )
    for (event, site), time in np.ndenumerate(times)
    for phase, ratio, noise, quality, share in (("P", 1, 0.05, 0, 0.9), ("S", 1.73, 0.1, 2, 0.6))
    if random.uniform() < share
]
picks = pd.DataFrame(rows, columns=["event", "station", "phase", "time", "quality"])
picks["time"] = np.datetime_as_string(
    np.datetime64("1982") + (1e3 * picks["time"].to_numpy()).round().astype("timedelta64[ms]")
)
target = Path(__file__).parents[1] / "jaxseis/data/synthetic_shumagin_picks.csv"
target.write_text(
    "# Synthetic picks: no such earthquakes happened.\n" + picks.to_csv(index=False), "utf-8"
)
