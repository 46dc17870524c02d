"""Work that is sized for a GPU gives the numbers of work that is sized for a CPU."""

from contextlib import contextmanager

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxseis as js
from experiments import synthetic_1966
from jaxseis import aftershocks, bodywave, coulomb, infer, location, okada, stress, tsunami
from jaxseis.infer import _chunks, _sizes
from tests.location.arrays import LAYERS
from tests.synthetic import slipping_under
from tests.tsunami.seas import GAUGES, rough_sea

KEY = jax.random.key(0)


@contextmanager
def as_on_a_gpu():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_sizes, "on_cpu", lambda: False)
        # The kernels still run on this CPU, whose LAPACK calls may not run side by side.
        patch.setattr(_chunks, "libraries_share_threads", lambda: True)
        yield


def on_both(work):
    first = work()
    with as_on_a_gpu():
        return first, work()


def test_sizes_follow_the_device_and_its_memory(monkeypatch):
    assert on_both(lambda: _sizes.at_once("shot rays")) == (64, 4096)
    assert on_both(lambda: _sizes.at_once("shot rays", 8, total=100)) == (8, 128)
    monkeypatch.setattr(_sizes, "_memory", lambda: {"bytes_limit": 4 << 30})
    assert on_both(lambda: _sizes.at_once("shot rays")) == (64, 1024)


@pytest.mark.slow
def test_stress():
    events = slipping_under(stress.StressModel.from_axes((156, 30), (326, 60), 0.6), 100, 0, 10)
    cpu, gpu = on_both(lambda: stress.invert(events))
    assert gpu.misfit == pytest.approx(cpu.misfit, abs=1e-4)
    assert_allclose(gpu.rivals.misfit, cpu.rivals.misfit, atol=1e-3)
    assert_allclose(gpu.region.misfit, cpu.region.misfit, atol=1e-3)
    cpu, gpu = on_both(lambda: stress.monte_carlo(events, 10, KEY, 200, method="linear"))
    assert_allclose(gpu.models.tensor, cpu.models.tensor, atol=1e-9)


@pytest.mark.slow
def test_resamples_of_the_background_stress():
    random = np.random.default_rng(0)
    steps = random.normal(0, 3e5, (600, 3, 3))
    steps += steps.mT
    truth = coulomb.BackgroundStress.from_plunges(20, 10, 5e6, 30, 0.3)
    after = coulomb.optimal(steps, 0.5, background=truth.at(0)) > random.normal(0, 3e5, 600)
    events = coulomb.Hypocentres(steps, *random.uniform(0, 15e3, (2, 600)), after, 2)
    options = {"rounds": 4, "models": 100, "ranges": {"magnitude": (3e6, 3e7), "density": 0}}
    fit = coulomb.invert_background(events, KEY, **options)
    cpu, gpu = on_both(lambda: coulomb.bootstrap_background(events, fit, KEY, 3).parameters)
    assert np.ptp(cpu["score"]) > 0.1
    assert_allclose(gpu["score"], cpu["score"], rtol=1e-4)
    assert_allclose(gpu["azimuth"], cpu["azimuth"], atol=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("background", [False, True])
def test_rate_fits_in_float32(background):
    """In seconds, with 100 to 20,000 events. They agree to 0.025 of a standard error."""
    laws = aftershocks.Omori(np.geomspace(15, 3000, 6), 0.05, 1.1, float(background))
    times, member = aftershocks.simulate(laws, KEY, 0, 100)
    sequences = [86400 * times[member == number] for number in range(6)]
    with jax.enable_x64(False), pytest.MonkeyPatch.context() as patch:
        # The device's own chunks would be nearly all padding.
        patch.setitem(_sizes._SIZES, "data sets", (16, 16))
        assert on_both(_sizes.cheap_precision) == (np.float64, np.float32)
        cpu, gpu = on_both(lambda: aftershocks.fit_many(sequences, background=background))
    assert gpu.converged.all()
    assert (gpu.log_likelihood != cpu.log_likelihood).all()
    assert_allclose(gpu.log_likelihood, cpu.log_likelihood, rtol=2e-6, atol=0.01)
    for name, (low, high) in cpu.intervals(0.02).items():
        assert not ((gpu.parameters[name] < low) | (gpu.parameters[name] > high)).any()


@pytest.mark.slow
def test_starts_together():
    times = aftershocks.simulate(aftershocks.Omori(30, 0.05, 1.1), KEY, 0, 100).times
    cpu, gpu = on_both(lambda: aftershocks.fit(times).parameters)
    assert gpu == pytest.approx(cpu, rel=1e-4)


@pytest.mark.slow
def test_resampled_subevents():
    plane, rays = (
        js.Mechanism(*synthetic_1966.PLANE),
        bodywave.rays(0, 0, 4e4, *np.mgrid[-40:41:80, -45:46:30].reshape(2, -1)),
    )
    truth = bodywave.Subevents([2e19, 1e19], [2.3, 11.6], [1e3, 17e3], [0, 3e3], 2.0, 4.0)
    data = np.asarray(bodywave.synthetics(truth, plane, 4e4, rays, 1.0, 50))
    data = data + 0.05 * data.std() * np.random.default_rng(0).normal(size=data.shape)
    grid = [0, 2e4], [-1e4, 0, 1e4]
    fit = bodywave.find_subevents(
        bodywave.Records(data, rays, 1.0), plane, 4e4, *grid, 2, 4, count=2
    )
    fit = bodywave.refine_subevents(fit)
    cpu, gpu = on_both(lambda: bodywave.bootstrap_subevents(fit, KEY, 3))
    assert np.ptp(cpu.onset[:, 1]) > 0.01
    assert_allclose(gpu.onset, cpu.onset, atol=3e-3)
    assert_allclose(gpu.moment, cpu.moment, rtol=1e-3)


@pytest.mark.slow
def test_travel_times_rays_and_dislocations():
    for pair in zip(*on_both(lambda: tsunami.travel_times(rough_sea(), *GAUGES)), strict=True):
        assert_allclose(*pair, rtol=1e-5)
    earth, takeoff = location.SphericalModel(LAYERS), np.linspace(95, 170, 70)
    fans = on_both(lambda: location.shoot(earth, 10, 45, 2e4, 30, takeoff, length=5e4))
    for pair in zip(*map(jax.tree.leaves, fans), strict=True):
        assert_allclose(*pair, rtol=1e-6, atol=1e-6)
    fault, east = js.Fault(0, 0, 1e3, 30, 60, 2e4, 1e4, 2, 70), np.linspace(-5e4, 5e4, 20_000)
    assert_allclose(*on_both(lambda: okada.displacement(fault, east, 3e4)), atol=1e-12)


@pytest.mark.slow
def test_general_solvers():
    sets = [np.arange(size) / 7 for size in range(1, 40)]

    def work():
        means = infer.fit_batch(lambda p, x: (x - p) ** 2, np.zeros((1, 1)), sets).parameters
        medians = infer.least_absolute(lambda p, x: x - p, np.zeros(3), sets[-1]).parameters
        return np.r_[means, medians]

    for found in on_both(work):
        assert_allclose(found, [*map(np.mean, sets), *[19 / 7] * 3], atol=1e-3)
