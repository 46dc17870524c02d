import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxseis as js
from jaxseis import aftershocks


def omori_times(seed, count=400, c=0.05, p=1.2, end=100):
    """By inverting the distribution, with NumPy alone."""
    random = np.random.default_rng(seed)
    first, last = c ** (1 - p), (end + c) ** (1 - p)
    return random.uniform(last, first, random.poisson(count)) ** (1 / (1 - p)) - c


@pytest.fixture(scope="module")
def miyagi(public_data):
    events = js.io.read_catalog(public_data / "catalogs/main2003JUL26.csv")
    answers = pd.read_csv(public_data / "catalogs/momori_answers.csv")
    return [
        (
            aftershocks.fit(
                events.time[events.magnitude >= r.threshold], "omori", r.tstart, r.tend, True
            ),
            r,
        )
        for r in answers.itertuples()
    ]


def test_miyagi_as_sapp_fits_it(miyagi):
    for fit, sapp in miyagi[:2]:
        assert fit.log_likelihood == pytest.approx(-sapp.negLogLik, abs=1e-6)
        assert fit.aic == pytest.approx(2 * sapp.negLogLik + 8)
        assert_allclose(list(fit.parameters.values()), [sapp.K, sapp.c, sapp.p, sapp.B], 1e-4, 1e-8)
        assert fit.at_bound == []


def test_a_ridge_is_followed_and_leaves_its_intervals_open(miyagi):
    fit, sapp = miyagi[2]
    assert fit.log_likelihood > 0.2 - sapp.negLogLik
    intervals = fit.intervals()
    assert [intervals[name][1] for name in "kcp"] == [np.inf] * 3
    assert intervals["p"][0] < sapp.p


def test_an_interval_ends_where_the_likelihood_has_fallen_by_1_92():
    times = omori_times(0)
    fit = aftershocks.fit(times, end=100)

    def loss(point):
        k, c, p = np.exp(point)
        return (
            k * (c ** (1 - p) - (100 + c) ** (1 - p)) / (p - 1) - np.log(k / (times + c) ** p).sum()
        )

    best = np.log(list(fit.parameters.values()))
    assert loss(best) == pytest.approx(-fit.log_likelihood)
    for index, ends in enumerate(fit.intervals().values()):
        for end in np.log(ends):
            profile = optimize.minimize(
                lambda rest, at=(index, end): loss(np.insert(rest, *at)), np.delete(best, index)
            )
            assert profile.fun - loss(best) == pytest.approx(stats.chi2(1).ppf(0.95) / 2, abs=2e-3)


def test_the_stretched_exponential_is_scipys_weibull():
    times = 30 * np.random.default_rng(1).weibull(0.4, 600)
    q, _, t0 = stats.weibull_min.fit(times, floc=0)
    fit = aftershocks.fit(times, "stretched-exponential", end=1e7)
    assert_allclose(list(fit.parameters.values()), [600, t0, q], rtol=1e-3)


@pytest.mark.parametrize("background", [False, 0.5])
@pytest.mark.slow
def test_dieterich_with_a_fitted_or_a_known_background(background):
    truth = {"background_rate": 0.5, "stress_step": 8e4, "duration": 100}
    law = aftershocks.Dieterich(a_sigma=1e4, **truth)
    times = aftershocks.simulate(law, jax.random.key(2), 0, 800).times
    fit = aftershocks.fit(times, "dieterich", 0, 800, background, a_sigma=1e4)
    assert len(fit.parameters) == 3 - bool(background)
    assert fit.law.count(0, 800) == pytest.approx(len(times), rel=0.05 if background else 1e-5)
    for name, (low, high) in fit.intervals(0.99).items():
        assert truth[name] / 2 < low < truth[name] < high < 2 * truth[name]


def test_what_lies_in_an_excluded_window_has_no_say():
    times, holes = omori_times(3), [(5, 20), (10, 30)]
    clean = aftershocks.fit(times[(times < 5) | (times > 30)], end=100, exclude=holes)
    burst = aftershocks.fit(np.r_[0, times, np.linspace(6, 7, 300)], end=100, exclude=holes)
    assert burst.parameters == clean.parameters
    assert clean.law.count(0, 5) + clean.law.count(30, 100) == pytest.approx(len(clean.times), 1e-5)


def test_float32_settings_give_the_same_fit():
    with jax.enable_x64(False):
        single = aftershocks.fit(omori_times(0), end=100)
    assert single.parameters == pytest.approx(aftershocks.fit(omori_times(0), end=100).parameters)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"times": np.arange(9.0)}, "too short to fit: 8 distinct times"),
        ({"times": np.ones(50)}, "too short"),
        ({"start": 200}, "too short"),
        ({"times": np.arange(20).astype("datetime64[D]")}, "in numbers"),
        ({"law": "omory"}, "omori"),
        ({"exclude": [(3, 2)]}, "a start, and then an end"),
        ({"background": -1.0}, "background is -1"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(js.InputError, match=cause):
        aftershocks.fit(**{"times": omori_times(0)} | arguments)


@pytest.mark.slow
def test_many_sequences_at_once_as_sapp_fits_them(miyagi):
    rows = [sapp for _, sapp in miyagi[:2]]
    period = [row.tstart for row in rows], [row.tend for row in rows]
    fits = aftershocks.fit_many([fit.times for fit, _ in miyagi[:2]], "omori", *period, True)
    assert_allclose(fits.log_likelihood, [-row.negLogLik for row in rows], atol=1e-6)
    assert_allclose(fits.parameters["p"], [row.p for row in rows], 1e-4)


@pytest.mark.parametrize(("law", "background"), [("omori", False), ("dieterich", 0.5)])
@pytest.mark.slow
def test_many_sequences_get_what_each_would_alone(law, background):
    sequences = [omori_times(n, count) for n, count in enumerate([30, 400, 4, 900])]
    options = {"start": 0.01, "background": background, "exclude": [(5, 8)]}
    fits = aftershocks.fit_many(sequences, law, **options)
    assert fits.converged.tolist() == [True, True, False, True] and np.isnan(fits.aic[2])
    for number in (0, 1, 3):
        alone = aftershocks.fit(sequences[number], law, **options)
        assert (fits.events[number], fits.aic[number]) == pytest.approx(
            (len(alone.times), alone.aic)
        )
    # Curvature gives an interval that is even about the estimate, and the profile does not.
    for name, ends in alone.intervals().items():
        assert np.ptp(np.array(fits.intervals()[name])[:, 3]) == pytest.approx(np.ptp(ends), 0.2)


@pytest.mark.slow
def test_many_fits_find_the_higher_of_two_peaks():
    random = np.random.default_rng(0)
    sequences = [
        np.r_[10 ** random.uniform(-4, -1, 2), random.uniform(0, 10, 60) ** 2] for _ in range(200)
    ]
    quick, general = (aftershocks.fit_many(sequences, background=x) for x in (False, 1e-14))
    assert np.all(quick.log_likelihood > general.log_likelihood - 1e-4)


@pytest.mark.slow
def test_the_intervals_of_many_fits_hold_the_truth_as_often_as_they_say():
    ends = aftershocks.fit_many([omori_times(seed) for seed in range(400)], end=100).intervals()
    for name, truth in (("c", 0.05), ("p", 1.2)):
        assert 0.92 < np.mean((ends[name][0] < truth) & (truth < ends[name][1])) < 0.98
