"""Make the 1957 subfaults, and the synthetic gauges and records, in jaxseis/data."""

from pathlib import Path

import numpy as np
import pandas as pd

import jaxseis as js
from jaxseis import tsunami

FOLDER = Path(__file__).parents[1] / "jaxseis" / "data"
EULER_POLE = -78.2, 48.7
TABLE_1 = 1.1, 1.5, 3.7, 7.0, 5.2, 0, 0, 0.76, 0, 0, 0.08
GAUGES = [(172, 50), (173, 46), (178, 48), (178, 42), (183, 46), (188, 48), (190, 42)]
GAUGES += [(194, 49), (199, 46), (200, 51), (204, 53), (186, 55)]
NOISE, FIRST_MOTION, LATE = 0.01, 0.015, {3: 1200, 8: 1800}


def write_subfaults(relief):
    """Johnson et al. (1994) show their subfaults only in a figure. These hang from the trench,
    and the fourth meets the fifth south of the epicentre, as there."""
    floor = relief.sel(lon=slice(177, 199), lat=slice(49, 54.5))
    trench = floor.where(floor.lat < 51.5 + 0.2 * np.maximum(floor.lon - 185, 0)).idxmin("lat")
    longitude = np.linspace(177, 199, 100)
    curve = np.polynomial.Polynomial.fit(trench.lon, trench, 2)
    line = js.core.Profile(longitude, curve(longitude))
    along = line.distance(-175.41, 51.63) + 100e3 * (np.arange(11) - 3.5)
    (x0, y0), (x, y), (x1, y1) = (line.position(along + step) for step in (-50e3, 0, 50e3))
    strike = (
        np.degrees(np.arctan2(((x0 - x1 + 180) % 360 - 180) * np.cos(np.radians(y)), y0 - y1)) % 360
    )
    rake = (
        tsunami.Subfaults(x, y, 1e3, strike, 15, 100e3, 150e3).with_plate_motion(*EULER_POLE).rake
    )
    table = {"name": np.arange(11) + 1, "longitude": x.round(3), "latitude": y.round(3)}
    table |= {"depth_km": 1, "strike": strike.round(1), "dip": 15, "length_km": 100}
    table |= {"width_km": 150, "slip_m": TABLE_1, "rake": np.float64(rake).round(1)}
    pd.DataFrame(table).to_csv(FOLDER / "aleutian_1957_subfaults.csv", index=False)


def write_records(relief):
    """With noise and two late picks, on a grid that the examples do not use."""
    relief = relief.interp(lon=np.arange(160, 215, 0.05), lat=np.arange(33, 60, 0.05))
    basin = tsunami.Basin.from_elevation(relief.lon, relief.lat, relief, min_depth=10)
    source = js.io.read_subfaults(js.data.path("aleutian_1957_subfaults")).subfaults
    waves = tsunami.propagate(basin, source, *np.transpose(GAUGES), 3 * 3600, step=10)
    time, height = np.asarray(waves.time), np.asarray(waves.pressure)
    onset = time[(abs(height) > FIRST_MOTION).argmax(axis=1)]
    names, random, parts = [f"S{n + 1}" for n in range(len(GAUGES))], np.random.default_rng(0), []
    for name, record, first in zip(names, height, onset, strict=True):
        used = (time % 60 == 0) & (time > first - 600) & (time <= first + 3600)
        noisy = record[used] + random.normal(0, NOISE, used.sum())
        parts.append(pd.DataFrame({"name": name, "time_s": time[used], "height_m": noisy}))
    picks = onset + [LATE.get(n, 0) for n in range(len(onset))]
    gauges = pd.DataFrame(GAUGES, columns=["longitude", "latitude"]).assign(
        name=names, travel_time_s=picks
    )
    for kind, table in (("gauges", gauges), ("records", pd.concat(parts).round(3))):
        text = "# Synthetic: made by scripts/make_tsunami.py\n" + table.to_csv(
            index=False, float_format="%g"
        )
        (FOLDER / f"synthetic_tsunami_{kind}.csv").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    relief = js.io.read_grid(js.data.path("etopo5_north_pacific"))
    write_subfaults(relief)
    write_records(relief)
