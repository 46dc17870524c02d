import jax
import numpy as np
import pytest

import jaxseis as js
from jaxseis.stress import StressModel, bootstrap, invert, monte_carlo
from jaxseis.stress._events import prepare
from jaxseis.stress._uncertainty import _perturbed
from tests.synthetic import slipping_under

TRUTH = StressModel.from_axes((156, 30), (326, 60), 0.6)
KEY = jax.random.key(0)


@pytest.mark.slow
def test_each_resample_is_at_its_own_global_minimum(gcmt):
    events = js.Mechanism.from_catalog(js.select(gcmt, style="thrust", longitude=(180, 186))[:100])
    found = bootstrap(events, KEY, 300)
    counts = js.infer.bootstrap(lambda counts: counts, 100, jax.random.split(KEY)[0], 8)
    thorough = np.array([invert(events, weights=row).misfit for row in counts])
    assert (found.misfit[:8] > thorough - 1e-3).all()
    assert (found.misfit[:8] - thorough).mean() < 0.005


@pytest.mark.parametrize("method", ["exact", "linear", "iterative"])
@pytest.mark.slow
def test_bootstrap_and_monte_carlo_match_the_scatter_of_fresh_data(method):
    fresh = [slipping_under(TRUTH, 60, seed, 12) for seed in range(14)]
    models = [invert(events, method=method).model for events in fresh]
    centre = StressModel.from_tensor(np.mean([model.tensor for model in models], axis=0))
    true_scatter = np.median([model.angle_to(centre) for model in models])
    resampled = bootstrap(fresh[0], KEY, 200, method=method).models.angle_to(models[0])
    shaken = monte_carlo(fresh[0], 12, KEY, 40, method=method).models.angle_to(models[0])
    assert 0.55 < np.median(resampled) / true_scatter < 1.8
    # Shaking the same events leaves out the luck of the draw.
    assert 0.15 < np.median(shaken) / true_scatter < 1.8


@pytest.mark.slow
def test_the_key_decides_the_result():
    events = slipping_under(TRUTH, 30, 0, 10)
    first, again, other = (bootstrap(events, jax.random.key(n), 20).misfit for n in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert (first != other).all()


@pytest.mark.slow
def test_no_error_gives_no_scatter():
    events = slipping_under(TRUTH, 30, 0, 10)
    np.testing.assert_allclose(
        monte_carlo(events, 0, KEY, 3).misfit, invert(events).misfit, atol=2e-3
    )


def test_the_error_is_the_rms_rotation():
    events = prepare(slipping_under(TRUTH, 5000, 0), None, False)[0]
    turned = _perturbed(events, np.full(5000, 10.0), KEY, np.zeros(1, np.uint32)).take(0)
    frames = [np.stack([n, s, np.cross(n, s)]) for n, s, _ in (events, turned)]
    angles = np.degrees(np.arccos(((frames[0] * frames[1]).sum(axis=(0, 2)) - 1) / 2))
    assert np.sqrt(np.mean(angles**2)) == pytest.approx(10, rel=0.03)


def test_intervals_wrap_around_north():
    models = StressModel.from_axes(
        (np.linspace(-10, 10, 201), 0), (0, 90), np.linspace(0.3, 0.5, 201)
    )
    found = js.stress.Ensemble(models).intervals(models[110], 0.9)
    np.testing.assert_allclose([found.shmax, found.ratio], [(-9, 9), (0.31, 0.49)])
    assert found.sigma1 == pytest.approx(9.0, abs=0.11)
    assert found.sigma3 == pytest.approx(0, abs=1e-5)
