"""The slip of the 2011 Tohoku earthquake from 16 real tsunami records, and what it predicts."""

import argparse
import os
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np

import jaxseis as js
from jaxseis import tsunami

ORIGIN, HYPOCENTRE = "2011-03-11T05:46:24", (142.373, 38.297, 24e3)
# The table of 16 records counts from the whole minute.
CLOCK = 24.0
HAWAII = {"Kahului": ("1615680", -156.469, 20.8949), "Hilo": ("1617760", -155.0556, 19.7303)}
COUPLING = tsunami.Coupling(slope=True, kajiura=True)
MEDIUM = js.Elastic(40e9)
SETTINGS = {"equalise": True, "windows": 5, "window_length": 30.0, "medium": MEDIUM}


def on_grid(relief, west, east, south, north, minutes):
    axes = {
        "lon": np.arange(west, east, minutes / 60),
        "lat": np.arange(south, north, minutes / 60),
    }
    relief = relief.interp(axes).astype(np.float32)
    return tsunami.Basin.from_elevation(relief.lon, relief.lat, relief, min_depth=10)


def megathrust(relief):
    """Five rows of 11 subfaults, hung from the deepest line of the Japan Trench."""
    trench = relief.sel(lat=slice(35.5, 40.8), lon=slice(141.5, 145)).idxmin("lon")
    curve = np.polynomial.Polynomial.fit(trench.lat, trench, 2)
    latitude = np.linspace(40.6, 35.6, 50)
    line = js.core.Profile(curve(latitude), latitude)
    along, rows, offset, depth = 50e3 * (np.arange(11) + 0.5), [], 0.0, 1e3
    for width, dip in ((25e3, 5), (25e3, 8), (50e3, 11), (50e3, 15), (50e3, 19)):
        (x0, y0), middle, (x1, y1) = (line.position(along + x, -offset) for x in (-25e3, 0, 25e3))
        east, north = (x1 - x0) * np.cos(np.radians(middle[1])), y1 - y0
        strike = np.degrees(np.arctan2(east, north)) % 360
        rows.append(np.broadcast_arrays(*middle, depth, strike, dip, 50e3, width))
        offset, depth = (
            offset + width * np.cos(np.radians(dip)),
            depth + width * np.sin(np.radians(dip)),
        )
    return tsunami.Subfaults(*np.hstack(rows), rake=88).with_rupture(HYPOCENTRE, 2500)


def read_records(folder, names):
    for name in names:
        whole = js.io.read_record(folder / "detided_16_stations.csv", station=name)
        # The GPS buoys, numbered from 801, float. All the others lie on the bottom.
        yield replace(whole, time=whole.time - CLOCK, pressure=name[0] != "8").averaged(30)


def compare(label, record, made):
    """Over the record's window: the share of it explained, and the highest crest."""
    share = 1 - np.sum((record.height - made) ** 2) / np.sum(record.height**2)
    crests = [
        f"{x.max():.2f} m at {record.time[x.argmax()] / 60:.1f} min" for x in (record.height, made)
    ]
    print(
        f"  {label:34} variance reduction {share:5.2f}, correlation {np.corrcoef(record.height, made)[0, 1]:5.2f}; crest {crests[0]}, made {crests[1]}"
    )


def summarise(label, fit):
    print(
        f"{label:44} Mw {fit.magnitude:.2f}, variance reduction {fit.variance_reduction:.3f}, smoothing {fit.smoothing:.2g}"
    )


def invert(folder, pacific, japan):
    basin = on_grid(pacific, 130, 160, 27, 48, 3).nest(japan.lon, japan.lat, japan)
    stations = js.io.read_gauges(folder / "stations.csv")
    records, places = (
        list(read_records(folder, stations.name)),
        (stations.longitude, stations.latitude),
    )
    options = {"coupling": COUPLING, "dispersion": True}
    greens = tsunami.greens(basin, megathrust(japan), *places, 7200, interval=15, **options)
    fit = tsunami.invert_slip(greens, records, smoothing="auto", **SETTINGS)
    summarise("55 subfaults, five windows of 30 s", fit)
    print(
        f"  At 30 GPa rather than 40, Mw is {js.core.magnitude_from_moment(0.75 * fit.moment):.2f}."
    )
    spread = fit.jackknife()
    print(
        f"  Moment {fit.moment:.2e} ± {spread.moment_error:.1e} N·m. Slip ± its jackknife error in m, north to south; the first row is at the trench:"
    )
    for slips, errors in zip(fit.slip.reshape(5, 11), spread.error.reshape(5, 11), strict=True):
        print(
            "  "
            + "".join(
                f"{slip:5.0f} ±{error:2.0f}" for slip, error in zip(slips, errors, strict=True)
            )
        )
    longitude, latitude, depth = map(float, fit.subfaults[0, fit.slip.argmax()].centre)
    print(
        f"  The most is {fit.slip.max():.0f} m, at {longitude:.2f}°E {latitude:.2f}°N, {depth / 1e3:.0f} km under the floor."
    )
    print(
        f"  Checkerboard of 2 × 2, with the residuals as noise: correlation {fit.checkerboard(2, jax.random.key(0)).correlation:.2f}"
    )
    for record, made in zip(records, fit.synthetic, strict=True):
        compare(record.name, record, made)
    at_once = greens.with_timing(None, None)
    summarise(
        "The same, slipping all at once",
        tsunami.invert_slip(at_once, records, smoothing="auto", equalise=True, medium=MEDIUM),
    )
    print("Each DART record predicted from the other 15:")
    for number, record in enumerate(records):
        if record.name.startswith("21"):
            others = [replace(x, weight=float(x is not record)) for x in records]
            without = tsunami.invert_slip(greens, others, smoothing="auto", **SETTINGS)
            compare(record.name, record, without.synthetic[number])
    return fit, records, places


def predict_hawaii(data, pacific, source):
    basin = on_grid(pacific, 130, 215, 5, 60, 6)
    hawaii = js.io.read_grid(data / "marmap_hawaii.nc")
    basin = basin.nest(hawaii.lon, hawaii.lat, hawaii)
    _, *places = zip(*HAWAII.values(), strict=True)
    print("Hawaii, through a 2′ nest in a 6′ grid, over the first 45 minutes of the wave:")
    for label, dispersion in (("long waves", False), ("corrected", True)):
        options = {"coupling": COUPLING, "coriolis": True, "dispersion": dispersion}
        greens = tsunami.greens(basin, source, *places, 9 * 3600, interval=30, **options)
        for (name, (station, *_)), made, moved in zip(
            HAWAII.items(), greens.records(), greens.gauges.moved, strict=True
        ):
            path = data / f"tohoku2011/tide_gauges/{station}__2011-03-11_to_2011-03-13.csv"
            record = js.io.read_record(path, ORIGIN).detided().window(7 * 3600, 9 * 3600)
            onset = record.time[np.argmax(abs(record.height) > 0.1)]
            record = record.window(onset - 900, onset + 1800)
            compare(
                f"{name} (moved {moved / 1e3:.0f} km), {label}",
                record,
                np.interp(record.time, greens.time, made),
            )
            lags = np.arange(-1200, 1201, 30)
            fits = [
                np.corrcoef(record.height, np.interp(record.time - x, greens.time, made))[0, 1]
                for x in lags
            ]
            print(
                f"    early by {lags[np.argmax(fits)] / 60:.1f} min, and then correlates {max(fits):.2f}"
            )


def fit_one_fault(pacific, records, places):
    start = tsunami.Subfaults(143.5, 38, 5e3, 200, 15, 200e3, 120e3, rake=88, delay=30, rise=60)
    ranges = {"length": (100e3, 500e3), "width": (50e3, 200e3)}
    basin, coupling = (
        on_grid(pacific, 130, 160, 27, 48, 3),
        tsunami.Coupling(slope=True, reach=300e3),
    )
    fit = tsunami.fit_fault(
        basin,
        start,
        *places,
        records,
        jax.random.key(0),
        ranges=ranges,
        equalise=True,
        coupling=coupling,
        starts=4,
    )
    f, size = fit.fault, js.core.magnitude_from_moment(fit.fault.moment(MEDIUM))
    print(
        f"One fault by gradient: top at {f.longitude:.2f}°E {f.latitude:.2f}°N, {f.depth / 1e3:.0f} km; strike {f.strike:.0f}, dip {f.dip:.0f}; "
        f"{f.length / 1e3:.0f} × {f.width / 1e3:.0f} km; {f.slip:.0f} m; Mw {size:.2f}. At a bound: {', '.join(fit.at_bound) or 'none'}."
    )
    print(
        f"  Variance reduction from each start: {np.round(fit.rival_variance_reduction, 3)}. Global CMT has strike 203, dip 10, Mw 9.08."
    )


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    data = Path(os.environ["JAXSEIS_DATA"]) / "tsunami"
    pacific, japan = (
        js.io.read_grid(data / f"etopo1_{x}.nc") for x in ("6min_pacific", "1min_tohoku")
    )
    fit, records, places = invert(data / "tohoku2011", pacific, japan)
    predict_hawaii(data, pacific, fit.subfaults)
    fit_one_fault(pacific, records, places)
