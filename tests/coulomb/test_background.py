import jax
import numpy as np
import pytest
from jax.test_util import check_grads
from numpy.testing import assert_allclose
from scipy import stats

import jaxseis as js
from jaxseis import coulomb
from jaxseis.coulomb import BackgroundStress, Hypocentres
from tests.coulomb.test_failure import equation_1

pytestmark = pytest.mark.slow
TRUTH = BackgroundStress.from_plunges(20, 10, 5e6, 30, 0.3)


@pytest.fixture(scope="module")
def synthetic():
    """Events where the step, by an outside eigenvalue solver, favours failure."""
    random = np.random.default_rng(0)
    steps = random.normal(0, 3e5, (20_000, 3, 3))
    steps += steps.mT
    background = np.asarray(TRUTH.at(0))
    change = equation_1(background + steps, 0.5) - equation_1(background, 0.5)
    rows = np.r_[np.arange(1000), 1000 + np.flatnonzero(change[1000:] > 9e5)[:1000]]
    return steps[rows], *random.uniform(0, 15e3, (2, len(rows))), rows >= 1000


@pytest.fixture(scope="module")
def fit(synthetic):
    return coulomb.invert_background(Hypocentres(*synthetic), jax.random.key(0))


def test_the_parameters_of_table_1():
    background = BackgroundStress.from_plunges(13, 17, 2.5e6, 40, 0.04, 280, 5e3)
    values, axes = np.linalg.eigh(background.at(5e3))
    assert_allclose(values, [-2.5e6, -0.1e6, 0], atol=1e-6)
    assert_allclose(js.core.axis_angles(axes[:, 0]), [13, 17])
    azimuth, plunge = js.core.axis_angles(axes[:, 2])
    assert 13 < azimuth < 193 and abs(plunge - 40) < 1e-6
    extra = background.at(6e3) - background.at(5e3)
    assert_allclose(extra, np.diag([0, 0, -280 * 9.81 * 1e3]), atol=1e-6)
    level = BackgroundStress.from_plunges(0, 0, 2e6, 0, 0.5)
    assert_allclose(level.shear_on(js.Mechanism([45, 90], 90, 0)), [1e6, 0], atol=1e-6)
    with pytest.raises(js.InputError, match="sum of the plunges"):
        BackgroundStress.from_plunges(0, 60, 1e6, 40, 0.5)


def test_t_is_welchs_in_each_shell(synthetic):
    steps, depth, distance, after = synthetic
    background = BackgroundStress.from_plunges([20, 70], 10, 5e6, 30, 0.3, 50, 2e3)
    hypocentres = Hypocentres(*synthetic)
    assert np.ptp(np.bincount(hypocentres.shell[after])) <= 1
    assert np.all(np.diff(hypocentres.shell[np.argsort(distance)]) >= 0)
    for model, found in zip(
        background, coulomb.t_statistics(background, 0.2, hypocentres), strict=True
    ):
        before = np.asarray(model.at(depth))
        change = equation_1(before + steps, 0.2) - equation_1(before, 0.2)
        shells = [hypocentres.shell == shell for shell in range(8)]
        tests = [
            stats.ttest_ind(change[s & ~after], change[s & after], equal_var=False) for s in shells
        ]
        assert_allclose(found, [test.statistic for test in tests], rtol=1e-9)


def test_gradient(synthetic):
    hypocentres = Hypocentres(*synthetic)

    @jax.jit
    def score(point):
        background = BackgroundStress.from_plunges(*point[:2], 1e6 * point[2], *point[3:6])
        return coulomb.t_statistics(background, point[6], hypocentres).sum()

    point = np.array([30, 5, 4, 20, 0.4, 10, 0.3])
    check_grads(score, (point,), order=1, modes=["rev"])


def test_a_synthetic_background_is_recovered(synthetic, fit):
    found = fit.parameters
    assert_allclose(
        [found[name] for name in ("azimuth", "plunge", "sigma3_plunge")], [20, 10, 30], atol=6
    )
    assert abs(found["friction"] - 0.5) < 0.1 and not fit.at_bound
    hypocentres = Hypocentres(*synthetic)
    assert_allclose(coulomb.t_statistics(fit.background, fit.friction, hypocentres), fit.t)
    assert fit.score < coulomb.t_statistics(TRUTH, 0.5, hypocentres).sum()
    assert fit.trials["score"].shape == (10, 1000)
    assert fit.score - 1e-3 < fit.trials["score"].min() < 0.98 * fit.score
    names = "azimuth", "plunge", "magnitude", "sigma3_plunge", "phi", "density"
    again = BackgroundStress.from_plunges(*(found[name] for name in names), hypocentres.mean_depth)
    assert_allclose(again.at(1e3), fit.background.at(1e3), atol=1)


def test_ranges_fix_and_bound(synthetic):
    ranges = {"density": 0, "friction": (0.0, 0.2)}
    found = coulomb.invert_background(Hypocentres(*synthetic), jax.random.key(1), ranges=ranges)
    assert found.parameters["density"] == 0 and found.at_bound == ["friction"]
    with pytest.raises(js.InputError, match="Did you mean 'friction'"):
        coulomb.invert_background(
            Hypocentres(*synthetic), jax.random.key(1), ranges={"frictoin": 0}
        )


def test_the_bootstrap_holds_the_truth(synthetic, fit):
    ensemble = coulomb.bootstrap_background(Hypocentres(*synthetic), fit, jax.random.key(2), 8)
    low, high = ensemble.intervals()["azimuth"]
    assert low - 2 < 20 < high + 2 and 0.1 < high - low < 15
    assert ensemble.background.shape == (8,) and "azimuth" not in ensemble.loose


def test_clusters():
    day = 86_400
    east = np.array([0, 9e3, 18e3, 30e3, 0, 0, 0, 2e3, 100e3, 108e3])
    time = np.array([-9, -1, -5, -5, -30, 0.1, 0.2, 0.2, 1, 5]) * day
    distance = np.array([9e9] * 5 + [25e3] * 3 + [100e3] * 2)
    labels = coulomb.clusters(east, 0 * east, 0 * east, time, distance, reach=50e3)
    groups = {tuple(np.flatnonzero(labels == label)) for label in labels}
    # At half the reach, the radius is an eighth of 10 km.
    assert groups == {(0, 1, 2), (3,), (4,), (5, 6), (7,), (8, 9)}


def test_too_few_events(synthetic):
    with pytest.raises(js.InputError, match=r"shell 1 of 8 holds 0 events before"):
        Hypocentres(*(column[1000:] for column in synthetic))
    with pytest.raises(js.InputError, match="no aftershocks"):
        Hypocentres(*(column[:1000] for column in synthetic))
