"""How often 95% intervals hold the truth, over 200 synthetic trials each.

The sequences and the mechanisms are made with NumPy alone. Name parts to run only those: omori,
slip, stress.
"""

import sys
from pathlib import Path

import jax
import numpy as np
from scipy.signal import lfilter

import jaxseis as js

sys.path.insert(0, str(Path(__file__).parents[1]))
from jaxseis.stress._region import confidence_limit
from tests.synthetic import joined, slipping_under

TRIALS = 200


def show(title, held):
    print(
        f"{title:58}", "  ".join(f"{name} {np.mean(x):.1%}" for name, x in held.items()), flush=True
    )


def inside(truth, ends):
    return (ends[0] <= truth) & (truth <= ends[1])


def omori(random):
    truth, end = {"k": 50.0, "c": 0.05, "p": 1.15}, 100.0
    k, c, p = truth.values()
    first, last = c ** (1 - p), (end + c) ** (1 - p)
    counts = random.poisson(k * (first - last) / (p - 1), TRIALS)
    sequences = [random.uniform(last, first, n) ** (1 / (1 - p)) - c for n in counts]
    print(f"Omori's law, with about {counts.mean():.0f} events")
    profiles = [js.aftershocks.fit(times, end=end).intervals() for times in sequences]
    show(
        "  profile likelihood (fit)",
        {n: [inside(x, each[n]) for each in profiles] for n, x in truth.items()},
    )
    ends = js.aftershocks.fit_many(sequences, end=end).intervals()
    show("  curvature (fit_many)", {n: inside(x, ends[n]) for n, x in truth.items()})


def slip(random):
    relief = js.io.read_grid(js.data.path("etopo5_north_pacific")).sel(
        lon=slice(165, 210), lat=slice(37, 59)
    )
    basin = js.tsunami.Basin.from_elevation(relief.lon, relief.lat, relief, min_depth=10)
    source = js.io.read_subfaults(js.data.path("aleutian_1957_subfaults")).subfaults
    gauges = js.io.read_gauges(js.data.path("synthetic_tsunami_gauges"))
    greens = js.tsunami.greens(
        basin, source, gauges.longitude, gauges.latitude, 3 * 3600, interval=60
    )
    clean, truth = np.asarray(greens.records()), np.asarray(source.slip)
    starts = (abs(clean) > 0.015).argmax(axis=1).clip(5) - 5
    moment = float(source.moment().sum())
    print("Slip on 11 subfaults, from an hour at each of 12 gauges")
    for title, memory in (("white noise", 0.0), ("noise correlated over 10 min", 0.9)):
        found = []
        for _ in range(TRIALS):
            noise = lfilter(
                [np.sqrt(1 - memory**2)], [1, -memory], random.normal(0, 0.03, (12, 300))
            )
            noisy = clean + noise[:, -clean.shape[1] :]
            records = [
                js.tsunami.Record(greens.time[n : n + 60], x[n : n + 60])
                for n, x in zip(starts, noisy, strict=True)
            ]
            fit = js.tsunami.invert_slip(greens, records)
            spread = fit.jackknife()
            found.append(
                (
                    abs(fit.slip - truth) <= 1.96 * spread.error,
                    abs(fit.moment - moment) <= 1.96 * spread.moment_error,
                    inside(truth, spread.intervals().slip),
                    inside(moment, spread.intervals().moment),
                )
            )
        parts = list(map(np.array, zip(*found, strict=True)))
        for name, (slips, moments) in (
            ("1.96 jackknife errors", parts[:2]),
            ("intervals", parts[2:]),
        ):
            each = slips[:, truth > 0].mean(axis=0)
            held = {
                "slip": each,
                "least": each.min(),
                "most": each.max(),
                "no slip": slips[:, truth == 0],
                "moment": moments,
            }
            show(f"  {title}: {name}", held)


def stress(random):
    truth, count = js.stress.StressModel.from_axes((156, 30), (326, 60), 0.6), 60
    sets = [
        slipping_under(truth, count, seed, noise=10) for seed in random.integers(2**32, size=TRIALS)
    ]
    print(f"Stress from {count} mechanisms with errors of 10°, by 200 resamples")
    for method in ("linear", "iterative", "exact"):
        members = np.arange(TRIALS * count).reshape(TRIALS, count)
        best, held = js.stress.invert_many(joined(*sets), members, method=method), []
        for number, (events, model) in enumerate(
            zip(sets, jax.device_get(best.models), strict=True)
        ):
            spread = js.stress.bootstrap(
                events, jax.random.key(number), 200, method=method
            ).intervals(model)
            off = np.degrees(np.arccos(np.minimum(abs((model.axes * truth.axes).sum(axis=-1)), 1)))
            held.append(
                [off[0] <= spread.sigma1, off[2] <= spread.sigma3, inside(0.6, spread.ratio)]
            )
        show(
            f"  bootstrap of the {method} method",
            dict(zip(("σ1", "σ3", "R"), np.transpose(held), strict=True)),
        )
    at_truth = np.array([js.stress.mean_misfit(truth, events) for events in sets])
    limits = [confidence_limit(misfit, count) for misfit in best.misfit]
    show("  Gephart & Forsyth's region", {"the whole model": at_truth <= limits})


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    parts = {"omori": omori, "slip": slip, "stress": stress}
    for name in sys.argv[1:] or parts:
        parts[name](np.random.default_rng(0))
