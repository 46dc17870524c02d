"""The work that release_ratio.py times. It uses only names that the first release has.

Each function here is a user's script. It prepares its input, and returns the call that is timed.
`python workloads.py NAME REPEATS` runs one, and prints its times as JSON.
"""

import json
import os
import resource
import statistics
import sys
import time
from pathlib import Path

import jax
import numpy as np

import jaxseis as js

WORKLOADS = {}


def workload(function):
    WORKLOADS[function.__name__] = function
    return function


def public(name):
    if not os.environ.get("JAXSEIS_DATA"):
        raise SystemExit("Set JAXSEIS_DATA to the folder of public data; see docs/validation.md.")
    return Path(os.environ["JAXSEIS_DATA"]) / name


def in_float64():
    jax.config.update("jax_enable_x64", True)


def mechanisms(name):
    return js.Mechanism.from_catalog(js.io.read_catalog(public(f"mechanisms/{name}")))


def random_faults(count, points):
    random = np.random.default_rng(0)
    least = [-5e4, -5e4, 0, 0, 0, 1e3, 1e3, 0, -180]
    most = [5e4, 5e4, 2e4, 360, 89, 2e4, 1e4, 3, 180]
    places = random.uniform([-5e4, -5e4, 0], [5e4, 5e4, 3e4], (points, 3)).T
    return js.Fault(*random.uniform(least, most, (count, 9)).T), places


@workload
def exact_inversion():
    events = mechanisms("bench100.csv")
    return lambda: js.stress.invert(events).misfit


@workload
def exact_inversion_10000():
    """Synthetic: the Aleutian events over and over, each turned by a few degrees."""
    table = js.io.read_catalog(public("mechanisms/fmsi_misfits.csv"))[["strike", "dip", "rake"]]
    random = np.random.default_rng(0)
    angles = random.choice(table.to_numpy(), 10_000) + random.normal(0, 3, (10_000, 3))
    events = js.Mechanism(angles[:, 0] % 360, angles[:, 1].clip(1, 89), angles[:, 2])
    return lambda: js.stress.invert(events).misfit


@workload
def exact_bootstrap():
    events = mechanisms("bench100.csv")
    return lambda: js.stress.bootstrap(events, jax.random.key(0), 1000).misfit


@workload
def moving_windows():
    events = mechanisms("fmsi_misfits.csv")[:200]
    return lambda: js.stress.moving_windows(events)[0].misfit


@workload
def misfit():
    angles = np.random.default_rng(0).uniform([0, 0, -180], [360, 90, 180], (1 << 20, 3)).T
    model = js.stress.StressModel.from_axes((156, 30), (326, 60), 0.6)
    events = js.Mechanism(*angles)
    return lambda: js.stress.misfit(model, events)


@workload
def linear_bootstrap():
    in_float64()
    events = mechanisms("SoCal_dataset.csv")
    return lambda: (
        js.stress.bootstrap(events, jax.random.key(0), 1000, method="linear").models.ratio
    )


@workload
def coulomb_map():
    """The Landers earthquake, at 40,000 points."""
    in_float64()
    (path,) = public("slip_models").glob("s1992*.fsp")
    faults = js.io.read_slip_model(path).faults
    east, north = np.mgrid[-8e4:8e4:200j, -8e4:8e4:200j]
    receiver = js.Mechanism(340, 90, 180)
    return lambda: js.coulomb.resolved(js.okada.stress(faults, east, north, 7.5e3), receiver)


@workload
def okada_stress():
    in_float64()
    faults, points = random_faults(512, 8192)
    return lambda: js.okada.stress(faults, *points)


@workload
def okada_gradient():
    in_float64()
    faults, points = random_faults(64, 4096)
    gradient = jax.jit(jax.grad(lambda faults: (js.okada.stress(faults, *points) ** 2).sum()))
    return lambda: gradient(faults).slip


@workload
def background_stress():
    in_float64()
    random, model = np.random.default_rng(0), js.io.read_slip_model(js.data.path("synthetic_slip"))
    places = random.uniform([-25e3, -25e3, 0], [25e3, 25e3, 18e3], (20_000, 3))
    stress = js.okada.stress(model.faults, *places.T)
    truth = js.coulomb.BackgroundStress.from_plunges(15, 10, 5e6, 0, 0.3)
    step = np.asarray(js.coulomb.optimal(stress, 0.3, background=truth.at(0.0)))
    after = random.random(len(step)) < 0.5 + 0.4 * np.tanh(step / 2e5)
    distance = np.linalg.norm(places - model.hypocentre, axis=1)
    events = js.coulomb.Hypocentres(stress, places[:, 2], distance, after)
    return lambda: js.coulomb.invert_background(events, jax.random.key(0)).t


def omori_times(random, count):
    c, p = 10 ** random.uniform(-2, -0.5), random.uniform(0.8, 1.4)
    return (
        random.uniform(*np.sort([c ** (1 - p), (100 + c) ** (1 - p)]), count) ** (1 / (1 - p)) - c
    )


@workload
def omori_fit():
    in_float64()
    times = np.sort(omori_times(np.random.default_rng(0), 8000))
    return lambda: js.aftershocks.fit(times, background=True).log_likelihood


@workload
def omori_batch():
    in_float64()
    random = np.random.default_rng(0)
    sequences = [omori_times(random, random.integers(100, 1000)) for _ in range(1000)]
    return lambda: js.aftershocks.fit_many(sequences, end=100.0).log_likelihood


def long_waves(**options):
    """2,340 steps on 1500 × 793 nodes."""
    relief = js.io.read_grid(js.data.path("etopo5_north_pacific"))[:, 60:1560]
    basin = js.tsunami.Basin.from_elevation(
        relief.lon, relief.lat, np.float32(relief), min_depth=10
    )
    fault = js.tsunami.Subfaults(184, 50.5, 1e3, 260, 15, 100e3, 150e3)
    gauges = np.array([[184, 170, 205, 230, 200], [45, 48, 23, 42, 50]], float)
    return lambda: js.tsunami.propagate(basin, fault, *gauges, 23_400, step=10.0, **options).height


@workload
def tsunami():
    return long_waves()


@workload
def tsunami_maps():
    return long_waves(maps=True)


@workload
def tsunami_coriolis():
    return long_waves(coriolis=True)


@workload
def location():
    """The 308 Calaveras events, from their three files."""
    folder = public("location/calaveras")

    def locate():
        picks = js.io.read_picks(folder / "Calaveras.arc")
        stations = js.io.read_stations(folder / "../geysers/allseed.sta")
        layers = js.io.read_layers(folder / "derived_calaveras.crh")
        weighting = js.location.Weighting(distance=(5e4, 1, 3))
        found = js.location.locate(picks, stations, layers, elevation=False, weighting=weighting)
        return found.events.depth_km.to_numpy()

    return locate


@workload
def slab_corrections():
    in_float64()
    sys.path.append(str(Path(__file__).parents[2]))
    from tests.location.shumagin import RADIUS, model, shipped, slab

    depth = np.linspace(6e4, 3e5, 9)[:, None]
    places = slab().position([-163, -161.7, -160.4, -159.1], [54.6, 55, 55.4, 55.8], depth, 2e4)
    earth, stations = model(RADIUS), shipped("stations")
    return lambda: js.location.correction_grid(earth, stations, *places, depth).p


@workload
def subevents():
    sys.path.append(str(Path(__file__).parents[1]))
    import illapel_2015

    grid = np.linspace(18e3, 36e3, 10), np.arange(-140e3, 241e3, 20e3), np.linspace(-50e3, 85e3, 10)
    pairs = [(rise, rise + flat) for rise in (2, 3, 4, 6, 8) for flat in (0, 2, 4, 7, 10)]
    given = illapel_2015.processed_records(), illapel_2015.mechanism(), *grid, *np.transpose(pairs)
    return lambda: js.bodywave.find_subevents(*given, count=30, duration=100).scan.misfit


@workload
def modes():
    in_float64()
    earth = js.io.read_earth_model(public("modes/prem_noocean.txt"))
    return lambda: js.modes.solve(earth, "spheroidal", 0.0228).frequency


@workload
def reading():
    path = public("catalogs/ncss_lomaprieta_1978_1992.ehpcsv")
    return lambda: js.io.read_catalog(path).depth_km.to_numpy()


def main(name, repeats):
    call = WORKLOADS[name]()
    answer = float(np.nanmean(np.abs(call())))
    ready, seconds = time.time(), []
    while len(seconds) < int(repeats) and sum(seconds) < 2:
        start = time.perf_counter()
        jax.block_until_ready(call())
        seconds.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    warm = statistics.median(seconds) if seconds else None
    print(json.dumps({"ready": ready, "warm": warm, "answer": answer, "peak": peak}))


if __name__ == "__main__":
    main(*sys.argv[1:])
