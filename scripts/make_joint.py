"""Make the synthetic tsunami records and seismicity of one fault, in jaxseis/data.

The waves come from a forward run on the grid that the example uses, so its fit has no model error.
"""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import jaxseis as js

FOLDER = Path(__file__).parents[1] / "jaxseis" / "data"
PLACE = -176.3, 50.75
SHAPE = {"depth": 12e3, "strike": 262, "dip": 22, "length": 140e3, "width": 60e3}
SHAPE |= {"slip": 3.0, "rake": 100}
RECEIVER, FRICTION = js.Mechanism(260, 20, 90), 0.4
A_SIGMA, DURATION, DAYS_BEFORE, DAYS_AFTER, EVENTS_PER_DAY = 0.2e6, 1500.0, 3000.0, 365.0, 0.1
GAUGES, NOISE = ["S3", "S5", "S6", "S12"], 0.01
# Nearer to the fault than this, the stress would depend on details that no rectangle has.
CLEARANCE = 10e3
HEADER = "# Synthetic: made by scripts/make_joint.py\n"


def records(random: np.random.Generator) -> pd.DataFrame:
    relief = js.io.read_grid(js.data.path("etopo5_north_pacific"))
    relief = relief.sel(lon=slice(172, 196), lat=slice(43, 58))
    basin = js.tsunami.Basin.from_elevation(relief.lon, relief.lat, relief, min_depth=10)
    gauges = (
        js.io.read_gauges(js.data.path("synthetic_tsunami_gauges")).set_index("name").loc[GAUGES]
    )
    source, coupling = js.tsunami.Subfaults(*PLACE, **SHAPE), js.tsunami.Coupling(reach=200e3)
    places = gauges["longitude"], gauges["latitude"]
    waves = js.tsunami.propagate(basin, source, *places, 7200, step=10, coupling=coupling)
    time, parts = np.asarray(waves.time), []
    for name, height in zip(GAUGES, np.asarray(waves.pressure), strict=True):
        first = time[(abs(height) > 0.01).argmax()]
        used = (time % 60 == 0) & (time > first - 300) & (time <= first + 2400)
        noisy = height[used] + random.normal(0, NOISE, used.sum())
        parts.append(pd.DataFrame({"name": name, "time_s": time[used], "height_m": noisy}))
    return pd.concat(parts).round(4)


def events(random: np.random.Generator, sites: int = 40_000) -> pd.DataFrame:
    fault = js.Fault(0, 0, **SHAPE)
    places = random.uniform([-130e3, -60e3, 3e3], [130e3, 110e3, 55e3], (sites, 3))
    plane = np.reshape(fault.point(*np.mgrid[0:1:60j, 0:1:30j]), (3, -1)).T
    places = places[KDTree(plane).query(places)[0] > CLEARANCE].T
    step = js.coulomb.resolved(js.okada.stress(fault, *places), RECEIVER, FRICTION)
    law = js.aftershocks.Dieterich(EVENTS_PER_DAY / len(step), step, A_SIGMA, DURATION)
    days, site = js.aftershocks.simulate(law, jax.random.key(0), -DAYS_BEFORE, DAYS_AFTER)
    longitude, latitude = js.core.Projection(*PLACE).to_geographic(*places[:2, site])
    columns = {"longitude": longitude, "latitude": latitude, "depth_km": places[2, site] / 1e3}
    return pd.DataFrame({"time": days} | {name: x.round(4) for name, x in columns.items()})


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    random = np.random.default_rng(0)
    for kind, table in (("records", records(random)), ("events", events(random))):
        text = HEADER + table.to_csv(index=False, float_format="%.8g")
        (FOLDER / f"synthetic_joint_{kind}.csv").write_text(text, encoding="utf-8")
