import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import jaxseis as js
from jaxseis import aftershocks

KEY = jax.random.key(0)


def catalogue(seed, rate=70.0, before=4000, after=400):
    """Steps from 0 to 1 MPa, at which the mean rate is 1 + step / (rate × time) of the earlier."""
    random = np.random.default_rng(seed)
    steps = random.uniform(0, 1e6, 200_000)
    weights = before + after + steps / rate
    steps = random.choice(steps, 11_000, p=weights / weights.sum())
    return steps, random.uniform(0, before + after + steps / rate) > before, before, after


@pytest.mark.parametrize("intercept", [True, False])
def test_the_lines_are_scipys(intercept):
    found = aftershocks.stressing_rate(*catalogue(0), KEY, intercept=intercept, resamples=10)
    assert len(found.after) == 20 and np.ptp(found.after) <= 1
    assert_allclose(found.ratio, 10 * found.after / found.before)
    design = np.column_stack([found.step / 1e6, np.full(20, float(intercept))])
    assert_allclose(found.least_squares.slope * 1e6, np.linalg.lstsq(design, found.ratio)[0][0])
    program = optimize.linprog(
        np.r_[0, 0, np.ones(40)],
        A_eq=np.hstack([design, np.eye(20), -np.eye(20)]),
        b_eq=found.ratio,
        bounds=[(None, None)] * 2 + [(0, None)] * 40,
    )
    assert_allclose(found.least_absolute.slope * 1e6, program.x[0])
    if intercept:
        line = stats.linregress(found.step, found.ratio)
        assert_allclose(found.standard_error, line.stderr / line.slope**2 / 400)


@pytest.mark.slow
def test_the_intervals_cover_the_true_rate():
    fits = [aftershocks.stressing_rate(*catalogue(n), KEY, resamples=100) for n in range(30)]
    rates = [fit.least_squares.rate for fit in fits]
    assert np.mean(rates) == pytest.approx(70, rel=0.02)
    ends = np.array([fit.least_squares.interval() for fit in fits])
    assert np.sum((ends[:, 0] < 70) & (ends[:, 1] > 70)) >= 26
    assert np.ptp(ends, axis=1).mean() == pytest.approx(3.92 * np.std(rates), rel=0.3)


def test_a_bin_without_background_is_joined_and_loses_no_event():
    steps, after, *times = catalogue(1)
    kept = after | (steps < 0.9e6)
    found = aftershocks.stressing_rate(steps[kept], after[kept], *times, KEY, resamples=10)
    assert found.merged == 20 - len(found.step) > 1
    assert found.after.sum() == after.sum() and found.before.sum() == (kept & ~after).sum()


def test_a_falling_line_has_no_rate():
    steps, *rest = catalogue(1)
    assert aftershocks.stressing_rate(-steps, *rest, KEY, resamples=10).least_squares.rate == np.inf


def test_gaps():
    times = np.r_[0:3000, 3500:7000]
    assert_array_equal(aftershocks.find_gaps(times), [[2999, 3500]])
    assert aftershocks.find_gaps(times, longer_than=600).shape == (0, 2)
    assert aftershocks.covered_time(0, 10, [(-5, 1), (4, 6), (5, 7), (20, 30)]) == 6


def test_the_binomial_tests_of_table_3():
    # The paper counts its tie at p = 1.01 as agreeing.
    p = [[1.15, 1.12, 1.09], [1.011, 1.01, 1.31], [3.0, 0.31, 0.36]]
    slowness = [[4.2, 4.5, 6.2], [3.4, 3.6, 3.65], [41, 450, 4.7e5]]
    assert aftershocks.sign_test([p, -np.array(slowness)]) == (10, 12, pytest.approx(79 / 4096))
    ratios = [[np.inf, 7.7, 30], [16, 9.6, 5.6], [1.4, 0.3, 0.28]]
    assert aftershocks.sign_test(ratios) == (5, 6, pytest.approx(7 / 64))
    assert aftershocks.sign_test([2, 2, np.nan, 1]) == (0, 0, 1)


@pytest.mark.slow
def test_subsets_are_fitted_apart():
    random = np.random.default_rng(0)
    parts = [scale * random.weibull(0.5, count) for scale, count in ((3, 600), (30, 500), (9, 5))]
    times = np.concatenate([*parts, -np.ones(50)])
    postseismic = np.repeat([5e3, 0, -5e3, 5e3], [600, 500, 5, 50])
    found = aftershocks.decay_subsets(times, 0 * times, postseismic, coseismic_edges=[])
    assert_array_equal([found.before, found.after], [[[50, 0, 0]], [[600, 500, 5]]])
    assert_allclose(found.t0, [[3, 30, np.nan]], rtol=0.2)
    assert found.decay_test == (2, 2, 0.25)


@pytest.mark.parametrize(
    ("after", "cause"),
    [
        (np.arange(100) % 2, "true or false"),
        (np.arange(100) < 9, "9 aftershocks cannot fill 20 bins"),
        (np.arange(100) > 9, "fewer than 3 bins"),
    ],
)
def test_bad_input(after, cause):
    with pytest.raises(js.InputError, match=cause):
        aftershocks.stressing_rate(np.arange(100), after, 1, 1, KEY)
