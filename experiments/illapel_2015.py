"""The P waves of the 2015 Illapel earthquake, beside SCARDEC's, the USGS's and Global CMT's answers.

Needs JAXSEIS_DATA.
"""

import os
from pathlib import Path

import jax
import numpy as np

import jaxseis as js
from jaxseis import bodywave
from jaxseis.core import Trace, magnitude_from_moment

ORIGIN = np.datetime64("2015-09-16T22:54:32.9"), -71.67, -31.57, 22.4e3
# The processed traces start at zero, about this many s before the onset that they were cut at.
LEAD, STEP, QUIET = 2.0, 0.2, 100


def folder():
    if not os.environ.get("JAXSEIS_DATA"):
        raise SystemExit("Set JAXSEIS_DATA to the folder of public data; see docs/validation.md.")
    return Path(os.environ["JAXSEIS_DATA"]) / "bodywave/illapel2015"


def mechanism():
    return js.Mechanism.from_catalog(js.io.read_catalog(folder() / "answer/20003k7a_cmt_CMT"))[0]


def processed_traces():
    """The vertical traces of the USGS's finite-fault program, which are displacement in µm."""
    rows = [line.split() for line in (folder() / "channels_body.txt").read_text().splitlines()[4:]]
    blocks = [text.split() for text in (folder() / "waveforms_body.txt").read_text().split("name:")]
    traces = []
    for row, block in zip(rows, blocks[1:], strict=True):
        if block[2] == "BHZ":
            place = float(row[8]), float(row[7])
            delay = bodywave.rays(*ORIGIN[1:], *place).time - LEAD - QUIET * STEP
            start = ORIGIN[0] + np.timedelta64(round(1e6 * delay), "us")
            data = np.r_[np.zeros(QUIET), np.array(block[block.index("data:") + 1 :], float)]
            traces.append(
                Trace(row[3], start, STEP, data, *place, instrument=js.Instrument(gain=1e6))
            )
    return traces


def processed_records():
    return bodywave.align(processed_traces(), *ORIGIN, window=(-10, 130))


def raw_beside_processed():
    """By station: the correlation, the ratio of sizes and the lag, at periods under 50 s.

    Below that band the processed traces hold a filter that is not stated in full.
    """
    settings = {"step": STEP, "instrument": js.Instrument.butterworth(0.02, 0.5)}
    files = folder() / "raw_BHZ/*.sac", folder() / "raw_BHZ/SAC_PZs*"
    raw = bodywave.align(js.io.read_waveforms(*files), *ORIGIN, window=(-15, 155), **settings)
    done = bodywave.align(processed_traces(), *ORIGIN, window=(-10, 150), **settings)
    found = {}
    for name, data in zip(raw.names, raw.data, strict=True):
        if (station := name.split(".")[1]) in done.names:
            theirs = done.data[done.names.index(station)]
            shifted = np.lib.stride_tricks.sliding_window_view(data, len(theirs))
            match = np.corrcoef(theirs, shifted)[0, 1:]
            best = match.argmax()
            found[station] = match[best], shifted[best].std() / theirs.std(), best * STEP - 5
    return found


def beside_scardec(time, rate):
    """The best correlation with SCARDEC's mean time function, and the lag in s that gives it."""
    theirs = np.loadtxt(next(folder().glob("answer/fctmoysource*")), skiprows=2).T
    clock, lags = np.arange(-10, 130, 0.5), np.arange(-10, 10.1, 0.5)
    ours = np.interp(clock + lags[:, None], time, rate, left=0, right=0)
    match = np.corrcoef(np.interp(clock, *theirs, left=0, right=0), ours)[0, 1:]
    return match.max(), lags[match.argmax()]


def northward(moment, north):
    """The share of the moment north of the epicentre, and how far north its centroid is, in km."""
    total = np.sum(moment, axis=-1)
    return np.sum(moment * (north > 0), axis=-1) / total, np.sum(
        moment * north, axis=-1
    ) / total / 1e3


def subevents(records):
    grid = np.arange(-200e3, 201e3, 20e3), np.arange(-60e3, 81e3, 20e3)
    rise, flat = np.meshgrid([3, 5, 8], [2, 5, 10])
    return bodywave.find_subevents(
        records,
        mechanism(),
        ORIGIN[3],
        *grid,
        rise,
        rise + flat,
        count=40,
        duration=100,
        max_velocity=3.5e3,
    )


def main():
    jax.config.update("jax_enable_x64", True)
    print("Raw SAC beside the processed traces, 0.02 to 0.5 Hz")
    for station, (match, size, lag) in raw_beside_processed().items():
        print(
            f"  {station:5} correlation {match:.3f}, size {size:.2f}, onset {lag:+.1f} s from ak135's"
        )

    records, plane = processed_records(), mechanism()
    print(f"\n{len(records)} records. SCARDEC has Mw 8.26, and the USGS 8.27")
    point = bodywave.deconvolve(
        records, plane, 17.35e3, duration=110, damping=0.03, non_negative=True
    )
    match, lag = beside_scardec(point.time, point.rate)
    each = magnitude_from_moment(point.station_moment)
    print(
        f"One point at the centroid's depth: Mw {magnitude_from_moment(point.moment):.2f} jointly, and {np.median(each):.2f} ± {each.std():.2f} by station"
    )
    print(
        f"  misfit {point.misfit:.2f}, correlation with SCARDEC {match:.2f} at a lag of {lag:+g} s"
    )
    centroids = bodywave.pick_times(point.time, point.station_rate, "centroid", (0, 90))
    way = bodywave.directivity(centroids, records.rays.azimuth, records.rays.slowness)
    print(
        f"  centroid {way.distance / 1e3:.0f} ± {way.distance_error / 1e3:.0f} km toward {way.azimuth:.0f} ± {way.azimuth_error:.0f}°"
    )

    fit, time = subevents(records), np.arange(131.0)
    refined = bodywave.refine_subevents(fit)
    for name, each in ("On the grid", fit), ("Refined", refined):
        found = each.subevents
        match, lag = beside_scardec(time, found.rate(time))
        share, north = northward(found.moment, np.asarray(found.offsets(plane)[1]))
        print(
            f"{name}: Mw {magnitude_from_moment(each.moment):.2f}, misfit {each.misfit:.2f}, correlation with SCARDEC {match:.2f} at {lag:+g} s"
        )
        print(
            f"  {share:.0%} of the moment is north of the epicentre, and the centroid {north:.0f} km north"
        )
    draws = bodywave.bootstrap_subevents(refined, jax.random.key(0), 100)
    sizes = magnitude_from_moment(draws.moment.sum(axis=1))
    shares, norths = northward(draws.moment, np.asarray(draws.offsets(plane)[1]))
    low, high = np.quantile([sizes, shares, norths], [0.025, 0.975], axis=1)
    print(
        f"95% of resamples: Mw {low[0]:.2f} to {high[0]:.2f}, {low[1]:.0%} to {high[1]:.0%} north, centroid {low[2]:.0f} to {high[2]:.0f} km"
    )
    usgs = np.loadtxt(folder() / "answer/us20003k7a.fsp", comments="%")
    share, north = northward(usgs[:, 9], 1e3 * usgs[:, 3])
    print(f"The USGS model: {share:.0%} north, and the centroid {north:.0f} km north")


if __name__ == "__main__":
    main()
