"""A scan of 10 depths and 25 trapezoids on the Illapel records, beside the same loop in NumPy."""

import sys
import time
from pathlib import Path

import numpy as np
from timing import describe_machine, measure, peak_gigabytes

sys.path.append(str(Path(__file__).parents[1]))
import illapel_2015
import plain_subevents

from jaxseis import bodywave

DEPTHS = np.linspace(18e3, 36e3, 10)
ALONG, DOWN = np.arange(-140e3, 241e3, 20e3), np.linspace(-50e3, 85e3, 10)
PAIRS = [(rise, rise + flat) for rise in (2, 3, 4, 6, 8) for flat in (0, 2, 4, 7, 10)]
COUNT, DURATION = 30, 100

describe_machine()
records, mechanism = illapel_2015.processed_records(), illapel_2015.mechanism()
grid = records, mechanism, DEPTHS, ALONG, DOWN
fit, first, warm = measure(
    lambda: bodywave.find_subevents(*grid, *np.transpose(PAIRS), count=COUNT, duration=DURATION), 3
)
print(
    f"{len(records)} stations of {records.data.shape[1]} samples, {ALONG.size * DOWN.size} grid points, {COUNT} subevents"
)
print(f"jaxseis: {warm:.2f} s warm, {first:.1f} s at first, {peak_gigabytes():.2f} GB")
start = time.perf_counter()
rows, misfits = plain_subevents.scan(*grid, PAIRS, COUNT, DURATION + 1)
plain = time.perf_counter() - start
same = np.isclose(fit.scan.subevents.onset, rows[..., 2]) & np.isclose(
    fit.scan.subevents.moment, rows[..., 0], rtol=0.01
)
print(f"NumPy: {plain:.1f} s, or {plain / warm:.1f} times as long")
print(
    f"The misfits differ by {abs(misfits - fit.scan.misfit).max():.1e} at most, and {same.mean():.1%} of the subevents are the same"
)
