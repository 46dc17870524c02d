from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import jaxseis as js
from jaxseis import tsunami
from jaxseis.core import _neighbours
from jaxseis.tsunami import _dispersion
from tests.tsunami.seas import DEPTH, GAUGES, RADIUS, SPEED, rough_sea, thrusts

pytestmark = pytest.mark.slow
SLIP = np.array([2, 3, 0, 0, 1.5, 0.5])
PLACES = [177, 178.13, -177.9, 181.02, 179.1], [50.5, 48.31, 51.4, 49.1, 49.3]


@pytest.fixture(scope="module")
def greens():
    return tsunami.greens(rough_sea(), thrusts(), *PLACES, 3000, step=5)


def records_of(source, noise=0.0):
    waves, random = (
        tsunami.propagate(rough_sea(), source, *PLACES, 3000, step=5),
        np.random.default_rng(0),
    )
    time = np.asarray(waves.time[3::12])
    heights = np.asarray(waves.pressure[:, 3::12]) + random.normal(0, noise, (5, len(time)))
    return [tsunami.Record(time, x, f"G{n}", pressure=True) for n, x in enumerate(heights)]


@pytest.mark.parametrize("coriolis", [False, True])
def test_reciprocity_holds_to_rounding(coriolis):
    arguments = rough_sea(), thrusts(), *GAUGES, 3000
    forward, back = (
        tsunami.greens(*arguments, interval=60, coriolis=coriolis, method=method).height
        for method in ("forward", "reciprocal")
    )
    assert abs(forward).max() > 0.01
    assert_allclose(forward, back, atol=1e-13)


@pytest.mark.parametrize("timing", [{}, {"delay": 17.0 * np.arange(6), "rise": 45.0}])
def test_greens_functions_add_up_to_a_run(greens, timing):
    source = thrusts().replace(slip=SLIP, **timing)
    waves = tsunami.propagate(rough_sea(), source, *PLACES, 3000, step=5)
    timed = greens.with_timing(source.delay, source.rise)
    assert_allclose(timed.records(SLIP), waves.height[:, ::2], atol=2e-3 if timing else 1e-12)
    assert_allclose(timed.records(SLIP, pressure=True), waves.pressure[:, ::2], atol=2e-3)
    assert abs(waves.pressure[4, 0]) < 0.03 and abs(waves.height - waves.pressure)[4, -1] > 0.3


def test_slip_comes_back_and_is_scipys(greens):
    assert_allclose(
        tsunami.invert_slip(greens, records_of(thrusts().replace(slip=SLIP))).slip, SLIP, atol=1e-3
    )
    records = records_of(thrusts().replace(slip=SLIP - 1), noise=0.05)
    records[1], records[2] = replace(records[1], weight=3), replace(records[2], weight=0)
    fit = tsunami.invert_slip(greens, records)
    weights = np.repeat([1, 3, 0, 1, 1], 50)
    matrix = weights[:, None] * np.vstack(fit._matrices)
    data = weights * np.concatenate([record.height for record in records])
    slip, left = optimize.nnls(matrix, data)
    assert_allclose(fit.slip, slip, atol=1e-9)
    assert fit.variance_reduction == pytest.approx(1 - left**2 / (data @ data))
    assert fit.moment == pytest.approx(30e9 * 60e3 * 50e3 * slip.sum())
    free = tsunami.invert_slip(greens, records, non_negative=False)
    assert_allclose(free.slip, np.linalg.lstsq(matrix, data)[0], atol=1e-9)
    assert free.slip.min() < 0


def test_the_jackknife_inverts_without_each_gauge(greens):
    records = records_of(thrusts().replace(slip=SLIP), noise=0.05)
    spread = tsunami.invert_slip(greens, records).jackknife(keep=["G0", 4])
    slips = [
        tsunami.invert_slip(greens, [replace(x, weight=float(x is not out)) for x in records]).slip
        for out in records[1:4]
    ]
    assert list(spread.left_out) == [1, 2, 3] and spread.scale == 2
    assert_allclose(spread.error, 2 * np.std(slips, axis=0), atol=1e-9)


def test_a_slip_held_at_zero_still_has_an_interval(greens):
    records = records_of(thrusts().replace(slip=SLIP + np.r_[0, 0, -1, 1, 1, 2]), noise=0.05)
    held, free = (tsunami.invert_slip(greens, records, non_negative=x) for x in (True, False))
    spread = held.jackknife()
    assert (held.slip == 0).tolist() == (spread.error == 0).tolist() == [0, 0, 1, 0, 0, 0]
    # Student's t for 4 degrees of freedom is 2.776.
    reach = 2.776 * np.where(held.slip == 0, free.jackknife().error, spread.error)
    assert_allclose(spread.intervals().slip[1], held.slip + reach, 1e-3)
    assert spread.intervals().slip[0, 2] == 0


def test_time_windows_find_when_each_subfault_slipped(greens):
    late = np.array([0, 1, 0, 0, 1, 0])
    records = records_of(thrusts().replace(slip=SLIP, delay=100.0 * late, rise=100.0))
    fit = tsunami.invert_slip(greens, records, windows=2, window_length=100)
    assert_allclose(fit.window_slip, [SLIP * (1 - late), SLIP * late], atol=0.02)
    assert_allclose(fit.subfaults.delay[:, 0], [0, 100])


def test_smoothing_is_chosen_by_the_data_and_blurs_a_checkerboard(greens):
    even, rough = (
        tsunami.invert_slip(
            greens, records_of(thrusts().replace(slip=slip), noise), smoothing="auto"
        )
        for slip, noise in ((np.ones(6), 0.1), (SLIP, 0.001))
    )
    assert even.smoothing > 0.3 and rough.smoothing < 0.03
    board = rough.checkerboard(key=jax.random.key(0))
    assert_allclose(board.given / board.given.max(), [1, 0, 1, 0, 1, 0])
    assert_allclose(board.recovered, board.given, atol=0.05)
    assert np.ptp(even.checkerboard().recovered) < 0.8 * np.ptp(even.checkerboard().given)


def test_subfaults_of_mixed_sizes_find_their_neighbours():
    large = tsunami.Subfaults(0, 0, 1e3, 0, 20, 2e5, 1e5).divide(2, 1).flat()
    parts = large[1].divide(2, 2).flat()
    mixed = jax.tree.map(lambda *x: np.concatenate(x), large, parts)
    touching = _neighbours.roughness(mixed) < 0
    assert [list(np.flatnonzero(row)) for row in touching[:3]] == [[1, 2, 4], [0], [0, 3, 4]]


def test_one_fault_is_found_by_gradient():
    truth = tsunami.Subfaults(179.3, 48.9, 12e3, 255, 28, 120e3, 60e3, 3, 100, delay=10, rise=40)
    start = truth.replace(longitude=179.0, latitude=49.05, depth=20e3, strike=270, dip=18, slip=1)
    fit = tsunami.fit_fault(
        rough_sea(), start, *PLACES, records_of(truth), jax.random.key(0), starts=1, step=5
    )
    assert fit.converged and not fit.at_bound and fit.variance_reduction > 0.9999
    assert_allclose(jax.tree.leaves(fit.fault), jax.tree.leaves(truth), rtol=5e-3)
    assert_allclose([fit.fault.longitude, fit.fault.latitude], [179.3, 48.9], atol=2e-3)


@pytest.mark.slow
def test_the_intervals_of_one_fault_hold_the_truth():
    truth = tsunami.Subfaults(179.3, 48.9, 12e3, 255, 28, 120e3, 60e3, 3, 100, delay=10, rise=40)
    random, start = np.random.default_rng(0), truth.replace(longitude=179.2, strike=262, slip=1)
    noisy = [replace(x, height=random.normal(x.height, 0.01)) for x in records_of(truth)]
    fit = tsunami.fit_fault(rough_sea(), start, *PLACES, noisy, jax.random.key(0), starts=1, step=5)
    ends, values = fit.intervals(0.99), vars(truth) | {"moment": truth.moment()}
    for name in ("longitude", "latitude", "depth", "strike", "dip", "slip", "moment"):
        assert ends[name][0] < values[name] < ends[name][1]
    assert fit.solution.status == "good" and np.ptp(ends["slip"]) < 1
    assert fit.solution.parameters["height_noise"] == pytest.approx(0.01, 0.15)


def test_phase_speeds_are_watadas():
    """In 4 km of water the fastest waves have periods near 1,000 s, and are 1% slow."""
    periods = np.geomspace(100, 10_000, 50)
    k = _dispersion.wavenumber(2 * np.pi / periods, DEPTH, 9.81, RADIUS)
    speed = 2 * np.pi / periods / k
    assert 800 < periods[speed.argmax()] < 1500
    assert speed.max() / SPEED == pytest.approx(0.99, abs=0.002)
    assert speed[0] == pytest.approx(np.sqrt(9.81 * np.tanh(k[0] * DEPTH) / k[0]), rel=0.006)


def test_the_correction_gives_one_answer_on_any_grid():
    def record(step, dispersion):
        lon, lat = np.arange(-4, 30, step), np.arange(-1.5, 1.51, step)
        basin = tsunami.Basin.from_elevation(
            lon, lat, np.full((len(lat), len(lon)), -DEPTH), edges=("west", "east")
        )
        fault = tsunami.Subfaults(0, 0, 30e3, 0, 30, 2000e3, 40e3)
        found = tsunami.greens(basin, fault, [25], [0], 17_000, interval=20, dispersion=dispersion)
        return np.asarray(found.height[0, 0])

    fine, coarse, plain, plain_coarse = (record(s, d) for d in (True, False) for s in (0.05, 0.1))
    assert abs(fine - coarse).max() < 0.3 * abs(plain - plain_coarse).max()
    assert 0.009 < fine.argmax() / plain.argmax() - 1 < 0.02


def test_a_tide_is_taken_from_mixed_samples_with_a_gap():
    time = np.r_[np.arange(-43_200, 130_000, 900), np.arange(0, 15_000, 60), np.arange(0, 300, 15)]
    time = time[(time < 60_000) | (time > 70_000)]
    tide = (
        5000
        + 0.6 * np.cos(time / 7116.5)
        + 0.3 * np.sin(time / 13_713.4)
        + 0.2 * np.sin(time / 6875.5)
    )
    wave = 0.5 * np.exp(-(((time - 4000) / 500) ** 2))
    record = tsunami.Record(time, tide + wave).detided()
    assert_allclose(record.height, wave[np.argsort(time, kind="stable")], atol=0.01)
    even = record.window(0, 3000).averaged(300)
    assert_allclose(even.time[2:-1], np.arange(600, 2701, 300))


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda r: r[:4], {}, "one Record for each of the 5"),
        (lambda r: [replace(x, time=2 * x.time) for x in r], {}, "G0 runs to"),
        (lambda r: [replace(x, height=0 * x.height) for x in r], {}, "flat"),
        (lambda r: [replace(x, time=x.time - 4000) for x in r], {}, "no wave"),
        (lambda r: [x.window(0, 20) for x in r], {}, "6 slips are too many"),
        (lambda r: r, {"windows": 2}, "window_length"),
        (lambda r: r, {"smoothing": "abic"}, "unknown smoothing"),
    ],
)
def test_bad_input(greens, change, options, cause):
    records = [tsunami.Record(np.arange(0, 3000, 60), np.ones(50), f"G{n}") for n in range(5)]
    with pytest.raises(js.InputError, match=cause):
        tsunami.invert_slip(greens, change(records), **options)
