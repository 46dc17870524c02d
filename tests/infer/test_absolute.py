import numpy as np
import pytest
from scipy import optimize

import jaxseis as js

RNG = np.random.default_rng(0)
X = RNG.uniform(-1, 1, 301)
Y = 2 * X + 1 + 0.3 * RNG.standard_cauchy(301)


def line(p, data):
    return p["slope"] * data[0] + p["offset"] - data[1]


def by_linear_programming(weights, slope=(None, None)):
    design, slack = np.stack([X, np.ones_like(X)], axis=1), np.eye(len(X))
    cost = np.concatenate([[0, 0], weights, weights]) / weights.sum()
    bounds = [slope, (None, None)] + [(0, None)] * 2 * len(X)
    return optimize.linprog(cost, A_eq=np.hstack([design, slack, -slack]), b_eq=Y, bounds=bounds)


def test_problems_of_unequal_size_agree_with_linear_programming():
    weights = RNG.uniform(0.5, 2, (4, 301)) * (np.arange(301) < np.array([[9], [16], [70], [301]]))
    starts = {"slope": np.zeros((200, 4)), "offset": RNG.normal(size=(200, 4))}
    fit = js.infer.least_absolute(line, starts, (X, Y), weights=weights)
    expected = [by_linear_programming(row) for row in weights]
    assert fit.converged.mean() > 0.9
    np.testing.assert_allclose(fit.loss, [[each.fun for each in expected]] * 200, rtol=1e-3)
    np.testing.assert_allclose(fit.best["slope"], [each.x[0] for each in expected], atol=0.01)


def test_a_bound_holds_and_the_rest_adjusts():
    starts = {"slope": np.zeros(1), "offset": np.zeros(1)}
    fit = js.infer.least_absolute(line, starts, (X, Y), bounds=(None, {"slope": 1, "offset": None}))
    assert fit.best["slope"] == 1
    assert fit.loss[0] == pytest.approx(by_linear_programming(np.ones(301), (None, 1)).fun, 1e-5)


def test_more_data_than_a_chunk_holds():
    data = RNG.exponential(size=40_001)
    fit = js.infer.least_absolute(lambda centre, values: values - centre, np.zeros(3), data)
    np.testing.assert_allclose(fit.parameters, np.median(data), atol=2e-3)


@pytest.mark.parametrize("weights", [np.zeros(301), -np.ones(301), np.ones(5)])
def test_bad_weights_are_refused(weights):
    with pytest.raises(js.InputError, match="weights"):
        js.infer.least_absolute(lambda c, v: v - c, np.zeros(1), X, weights=weights)
