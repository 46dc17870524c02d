"""Cases in which a solver could be sure of a wrong answer. The data are synthetic."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxseis import InputError, infer
from jaxseis.infer import Errors, Normal, Parameter, Problem, Uniform
from tests.infer.lines import Line, X, heights, least_squares, pair

KEY, LONG = jax.random.key(0), np.linspace(0, 3600, 400)
DRIFTING = 0.09 * np.exp(-abs(LONG - LONG[:, None]) / 360)
slow = pytest.mark.slow


def level(observed, errors, **about):
    class Level(Problem):
        observed: jax.Array
        errors: Errors
        model_parameters = about

        def predict(self, parameters):
            return sum(parameters[name] for name in about) * np.ones(self.rows)

    return Level(np.asarray(observed, float), errors)


@slow
def test_a_jackknife_of_many_rows_is_right_in_float32():
    x = np.linspace(0, 3600, 2000)
    exact = np.sqrt(np.diag(least_squares(y := heights(x=x), 0.09 * np.eye(2000), x)[1]))
    with jax.enable_x64(False):
        found = infer.jackknife(Line(x, y, Errors(0.3)))
        tiny = infer.jackknife(Line(x, y / 1000, Errors(3e-4)))
    assert found.status == "good"
    assert_allclose(pair(found.errors), exact, 0.05)
    assert any("rounding" in line for line in tiny.warnings)


@slow
def test_only_long_clusters_answer_correlated_residuals():
    rough = 0.09 * np.exp(-abs(LONG - LONG[:, None]) / 20)
    problem = Line(LONG, heights(0, rough, LONG), Errors(0.3))
    with pytest.raises(InputError, match="no series"):
        infer.bootstrap(problem, {}, KEY, 20, clusters="series")
    found = [infer.jackknife(problem, clusters=np.arange(400) // n).status for n in (4, 40)]
    assert found == ["residuals correlated", "good"]


def test_correlation_reaches_across_gaps():
    y, there = heights(0, DRIFTING, LONG), np.arange(400) % 5 == 0
    gapped = np.where(there, y, np.nan)
    density = stats.multivariate_normal(1 + LONG[there] / 1800, DRIFTING[there][:, there])
    problem = Line(LONG, gapped, Errors(0.3, correlation=360, at=LONG))
    found = jax.jit(Problem.log_likelihood)(problem, {"level": 1.0, "rise": 2.0})
    assert found == pytest.approx(density.logpdf(y[there]), abs=0.01)
    assert infer.fit(Line(LONG, gapped, Errors(0.3))).status == "residuals correlated"


@slow
def test_stations_that_have_lost_their_neighbours_are_told():
    places = np.random.default_rng(0).uniform(0, 1e4, (60, 2))
    errors = Errors(0.3, correlation=500, at=places)
    found = [
        infer.fit(Line(X, np.where(np.arange(60) % n, np.nan, heights()), errors)) for n in (1, 4)
    ]
    assert [x.status for x in found] == ["good", "rough intervals"]


@slow
def test_least_squares_says_where_float32_is_too_coarse():
    x = 3600 * np.linspace(2000, 2020, 60)
    with jax.enable_x64(False):
        found = infer.fit_linear(Line(x, heights(), Errors(0.3)))
    assert any("Turn float64 on" in line for line in found.warnings)


@slow
def test_unrelated_data_leave_the_intervals_of_each_part_alone():
    y = np.array([4.0, 5.5, 4.6])
    few = level(y, Errors("noise"), mean=Parameter("m", -50, 50))
    ends = infer.fit(few + Line(X, heights(), Errors(0.3))).intervals()
    assert_allclose(ends["mean"], stats.t(2, y.mean(), stats.sem(y)).interval(0.95), 1e-3)
    best, spread = least_squares(heights(), 0.09 * np.eye(60))
    assert_allclose(ends["level"], stats.norm(best[0], spread[0, 0] ** 0.5).interval(0.95), 1e-3)


@slow
def test_each_part_of_a_sum_is_resampled_by_itself():
    few = level([4.0, 6.0], Errors(1.0), mean=Parameter("m", -50, 50))
    found = infer.bootstrap(few + Line(X, heights(), Errors(0.3)), {}, KEY, 400)
    assert found.status == "rough intervals"
    # Two draws from two rows: a half of the resamples have both.
    assert np.isclose(found.draws["mean"], 5, atol=1e-3).mean() == pytest.approx(0.5, abs=0.08)


@slow
def test_the_gaussian_is_cut_off_at_the_range_of_a_parameter():
    problem = level([0.1, 0.2], Errors(0.6), mean=Parameter("m", 0))
    found = infer.laplace(problem, {"mean": Normal(0.15, 100)}, key=KEY)
    assert any("cut off" in line for line in found.warnings)
    width = 0.6 / 2**0.5
    exact = stats.truncnorm(-0.15 / width, np.inf, 0.15, width).interval(0.95)
    assert_allclose(found.intervals()["mean"], exact, atol=0.04)


def test_least_squares_says_if_it_leaves_a_range():
    about = Parameter("m", default=Uniform(0, 1), linear=True)
    found = infer.fit_linear(level([2.0, 2.1], Errors(0.1), mean=about))
    assert found.status == "at bound" and "outside the range of mean" in found.warnings[0]


def test_a_sum_drops_no_range_and_no_prior():
    def usual(*each):
        parts = [level([1.0], Errors(1.0), mean=about) for about in each]
        return [sum(order).parameters["mean"]._usual for order in (parts, parts[::-1])]

    ranged, held = Parameter("m", -50, 50), Parameter("m", -90, 9, default=3.0)
    assert [x._ends for x in usual(ranged, held)] == [(-50, 9)] * 2
    first, second = (Parameter("m", -9, 9, default=Uniform(n, n + 2)) for n in (0, 1))
    assert [x._ends for x in usual(first, second)] == [(1, 2)] * 2
    assert usual(first, Parameter("m", default=Normal(5, 1))) == [None] * 2
    assert usual(held, Parameter("m", -90, 9, default=4.0)) == [None] * 2


@slow
def test_columns_lists_and_missing_errors_are_taken():
    y = heights()
    y[4], measured = np.nan, np.where(np.arange(60) == 4, np.nan, 0.3)
    found = infer.fit(Line(pd.Series(X), list(y), Errors(0.0, measured=measured)))
    best = least_squares(np.delete(y, 4), np.eye(59), np.delete(X, 4))[0]
    assert_allclose(pair(found.parameters), best, 1e-5)
    with pytest.raises(InputError, match="NaN as its measured error"):
        infer.fit(Line(X, heights(), Errors(0.0, measured=measured)))


@slow
def test_a_batch_prints_its_doubts():
    found = infer.fit(Line(X, heights(), Errors(0.3)), sets=[np.arange(60), [3]])
    first, second = str(found).splitlines()[:2]
    assert "1 good" in first and second.startswith("In 1 of 2 fits")
