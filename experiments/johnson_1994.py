"""Johnson et al. (1994): the 1957 source area from real travel times, and their Tables 1 and 2.

No waveform of 1957 is to be had, so the tables are recovered from SYNTHETIC records.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

import jaxseis as js
from jaxseis import tsunami

EPICENTRE = -175.41, 51.63
FOREARC = [
    (174, 50.8),
    (180, 49.9),
    (188, 50.4),
    (200, 53.3),
    (200, 55),
    (188, 52.4),
    (180, 51.8),
    (174, 52.6),
]
GAUGES = {
    "Attu": (173.20, 52.83),
    "Unalaska": (193.46, 53.88),
    "Yakutat": (220.27, 59.55),
    "Neah Bay": (235.39, 48.37),
    "San Francisco": (237.535, 37.807),
    "Alameda": (237.70, 37.77),
    "San Pedro": (241.73, 33.70),
    "Los Angeles Harbor": (241.73, 33.75),
    "Newport Bay": (242.12, 33.60),
    "San Diego": (242.83, 32.71),
    "Hilo": (204.94, 19.73),
}
NESTS = [
    (172, 175, 52, 53.5),
    (192, 195, 53, 55),
    (218.5, 222, 58.5, 60.3),
    (233.5, 237, 47.5, 49.3),
]
NESTS += [(236, 238.5, 36.8, 38.6), (240.5, 243.5, 32, 34.3), (204, 206, 18.7, 20.7)]
TABLES = {
    "Table 1": ([1.1, 1.5, 3.7, 7.0, 5.2, 0, 0, 0.76, 0, 0, 0.08], [0.66, 0.51, 1.0, 1.07, 0.59, 0, 0.16, 0.32, 0.35, 0, 0.27], 87.6),
    "Table 2": ([1.5, 1.3, 4.0, 6.9, 4.8, 0, 0, 0, 0, 0, 0.32, 3.3, 0], [0.74, 0.46, 1.04, 1.1, 0.56, 0, 0.01, 0.13, 0.32, 0, 0.27, 0.26, 0.03], 84.2),
}  # fmt: skip
NOISE = 0.05


def degrees(longitude):
    return f"{360 - longitude:.1f}°W" if longitude > 180 else f"{longitude:.1f}°E"


def source_area(data):
    relief = js.io.read_grid(data / "etopo1_6min_pacific.nc")
    basin = tsunami.Basin.from_elevation(relief.lon, relief.lat, relief, min_depth=10)
    gauges = js.io.read_gauges(data / "ncei_runups_1957.csv").query(
        "TYPE_MEASUREMENT_ID == 2 and travel_time_s > 0"
    )
    as_paper = gauges[gauges.COUNTRY.isin(["USA", "CANADA", "MEXICO"]) & (gauges.latitude > 15)]
    print("Source area, within a forearc from 174°E to 160°W. Paper: 180° to 168°W.")
    for label, rows in (
        ("All tide gauges", gauges),
        ("Alaska, North America and Hawaii", as_paper),
    ):
        area = tsunami.source_area(
            basin, rows.longitude, rows.latitude, rows.travel_time_s, FOREARC, epicentre=EPICENTRE
        )
        print(
            f"{label}: {len(rows)}, of which {np.sum(~area.used)} are late even from the epicentre"
        )
        for share in (0.1, 0.2, 0.3):
            found = replace(area, late_share=share)
            ends = " to ".join(
                degrees(found.ends[end]) + " (the zone's end)" * (end in found.open_ends)
                for end in ("west", "east")
            )
            print(
                f"  if {share:.0%} of the rest may be late{' (the default)' * (share == 0.2)}: {ends}"
            )


def thirteen_subfaults():
    """12 and 13 are the lower eastern quarters of 8 and 9; the paper shows them only in a figure."""
    large = js.io.read_subfaults(js.data.path("aleutian_1957_subfaults")).subfaults
    small = large[7:9].divide(2, 2)[:, 1, 0]
    fields = (name for name, value in vars(large).items() if value is not None)
    return tsunami.Subfaults(
        **{name: np.r_[getattr(large, name), getattr(small, name)] for name in fields}
    )


def with_nests(relief, minutes):
    """So many minutes between nodes, and 1′ about the gauges."""
    outer = relief.interp(
        lon=np.arange(160, 247, minutes / 60), lat=np.arange(12, 62, minutes / 60)
    )
    basin = tsunami.Basin.from_elevation(outer.lon, outer.lat, outer, min_depth=10)
    for box in NESTS:
        basin = basin.nest(
            relief.lon, relief.lat, relief, ratio=minutes, longitude=box[:2], latitude=box[2:]
        )
    return basin


def recover():
    relief, places = (
        js.io.read_grid(js.data.path("etopo5_north_pacific")),
        np.transpose(list(GAUGES.values())),
    )
    subfaults, random = thirteen_subfaults(), np.random.default_rng(0)
    fine, coupling = with_nests(relief, 3), tsunami.Coupling(samples=3)
    greens = tsunami.greens(
        with_nests(relief, 5), subfaults, *places, 9.5 * 3600, interval=30, coupling=coupling
    )
    for name, (slip, errors, moment) in TABLES.items():
        count, records = len(slip), []
        truth = subfaults[:count].replace(slip=slip)
        waves = tsunami.propagate(fine, truth, *places, 9.5 * 3600, coupling=coupling)
        for gauge, height in zip(GAUGES, np.asarray(waves.height), strict=True):
            onset = float(waves.time[np.argmax(abs(height) > 0.2 * abs(height).max())])
            time = max(onset - 1200, 0) + 60 * np.arange(110)
            records.append(
                tsunami.Record(
                    time, np.interp(time, waves.time, height) + random.normal(0, NOISE, 110), gauge
                )
            )
        own = tsunami.Greens(
            greens.height[:, :count], greens.floor[:, :count], truth, greens.gauges, greens.interval
        )
        print(
            f"\n{name}, from SYNTHETIC records made at 3′ with {NOISE} m of noise, and inverted at 5′"
        )
        rows = [
            (
                "paper",
                slip,
                errors,
                f"moment {moment}e20, and {truth.moment().sum() / 1e20:.1f}e20 by us",
            )
        ]
        for label, positive in (("non-negative", True), ("least squares", False)):
            fit = tsunami.invert_slip(own, records, non_negative=positive)
            spread = fit.jackknife(keep=["Hilo", "Attu"])
            about = f"moment {fit.moment / 1e20:.1f} ± {spread.moment_error / 1e20:.1f}e20, Mw {fit.magnitude:.2f}, rms {fit.rms:.3f} m"
            rows.append((label, fit.slip, spread.error, about))
        for label, values, spreads, about in rows:
            print(f"{label:14}" + "".join(f"{x:6.2f}" for x in values) + f"   {about}")
            print(f"{'  ±':14}" + "".join(f"{x:6.2f}" for x in spreads))


if __name__ == "__main__":
    source_area(Path(os.environ["JAXSEIS_DATA"]) / "tsunami")
    recover()
