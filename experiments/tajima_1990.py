"""Tajima et al. (1990) on the 1966 Santa Cruz Islands earthquake, beside jaxseis.

The 1966 records are not to be had, so these are SYNTHETIC, with noise, at 19 of the paper's
stations. Needs JAXSEIS_DATA for the stations' places.
"""

import os
from pathlib import Path

import jax
import numpy as np
import synthetic_1966 as truth

import jaxseis as js
from jaxseis import bodywave

# The 13 that the text names for 1966, and 6 that it names for 1980.
NAMES = "GDH JCT NNA LPB NAI KEV COL ATL LPS BAG SPA GOL PEL ANT GIE KBS LPA UME NDI"
DRAWS, NOISE = 50, 0.2

jax.config.update("jax_enable_x64", True)
if not os.environ.get("JAXSEIS_DATA"):
    raise SystemExit("Set JAXSEIS_DATA to the folder of public data; see docs/validation.md.")
stations = js.io.read_stations(Path(os.environ["JAXSEIS_DATA"]) / "bodywave/tajima1990_and_PTM.dat")
stations, plane = stations[stations["station"].isin(NAMES.split())], js.Mechanism(*truth.PLANE)


def records_of(clean, seed):
    traces = truth.as_traces(stations, truth.noisy(clean[0], seed, NOISE), *clean[1:])
    return bodywave.align(
        traces,
        truth.TIME,
        *truth.HYPOCENTRE,
        window=(-10, 100),
        instrument=js.Instrument.wwssn(),
        diffracted=True,
    )


def truncation(records):
    point = bodywave.deconvolve(records, plane, 40e3, duration=70, non_negative=True)
    times = bodywave.pick_times(point.time, point.station_rate, "truncation", (30, 45))
    rays = records.rays[found := np.isfinite(times)]
    return bodywave.directivity(times[found], rays.azimuth, rays.slowness)


def in_words(fit):
    return f"{fit.distance / 1e3:.1f} ± {fit.distance_error / 1e3:.1f} km toward N{360 - fit.azimuth:.0f}°W ± {fit.azimuth_error:.0f}° at {fit.time:.1f} ± {fit.time_error:.1f} s, correlation {fit.correlation:.2f}"


level = truth.clean_records(stations)
draws = [records_of(level, seed) for seed in range(DRAWS)]
records, fits = draws[0], [truncation(each) for each in draws]
print(
    f"SYNTHETIC records with {NOISE:.0%} noise at {len(records)} stations, {records.rays.diffracted.sum()} of them diffracted"
)
print(
    "\nThe second truncation\n  paper    47.5 ± 8.5 km toward N30°W at 35.8 ± 1.2 s, correlation 0.81"
)
print(f"  jaxseis  {in_words(fits[0])}")
misses = np.array(
    [(x.distance - truth.DISTANCE, x.time - truth.STOP, x.azimuth - truth.AZIMUTH) for x in fits]
)
errors = np.array([(x.distance_error, x.time_error, x.azimuth_error) for x in fits])
print(
    f"  Of {DRAWS} draws of noise, {(abs(misses[:, :2]) <= [8.5e3, 1.2]).all(axis=1).sum()} are within the paper's errors."
)
print(
    "  The rms misses are {:.0f} m, {:.2f} s and {:.1f}°.".format(
        *np.sqrt((misses**2).mean(axis=0))
    )
)
print(
    "  Two of our errors cover them in {:.0%}, {:.0%} and {:.0%}.".format(
        *(abs(misses) <= 2 * errors).mean(axis=0)
    )
)
climbing = truncation(records_of(truth.clean_records(stations, on_plane=True), 0))
print(f"  If the rupture climbs 10 km up the plane, which (1) leaves out: {in_words(climbing)}")

depths = np.array([20, 30, 35, 40, 45, 50, 60, 73]) * 1e3
scans = [bodywave.scan_depths(each, plane, depths) for each in draws]
rise, flat = np.meshgrid([2, 3, 5], [0, 2, 5])
grid = np.arange(-60e3, 101e3, 20e3), np.arange(-40e3, 41e3, 20e3)
fit = bodywave.find_subevents(
    records, plane, depths, *grid, rise, rise + flat, count=15, duration=60
)
print("\ndepth (km)  ringing  least subevent misfit  instability")
for row in zip(
    depths / 1e3, scans[0].ringing, fit.scan.misfit.min(axis=1), fit.scan.instability, strict=True
):
    print("{:10.0f} {:8.3f} {:21.3f} {:12.3f}".format(*row))
print(
    f"40 km rings less than 73 km in {sum(x.ringing[3] < x.ringing[-1] for x in scans)} of {DRAWS} draws, and least of all in {sum(x.best == 40e3 for x in scans)}."
)
print(f"The subevents have {fit.moment:.2g} N·m, for a true {truth.MOMENT:.2g}.")

fault = 5.6e20, 70e3, 80e3
slip = bodywave.average_slip(*fault, 50e9)
print("\n                paper  jaxseis")
print(f"stress drop (bar)  11  {bodywave.stress_drop(*fault) / 1e5:.1f}")
print(f"slip (cm)         200  {100 * slip:.0f}")
print(f"coupling         0.57  {bodywave.seismic_coupling(slip, 0.109, 1966 - 1934):.3f}")
