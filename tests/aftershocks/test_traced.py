import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxseis as js
from jaxseis.aftershocks import Dieterich, Omori, StretchedExponential, fit, simulate

pytestmark = pytest.mark.slow
KEY, LAW = jax.random.key(0), Omori(12.0, 0.05, 1.2)


def sequences(law, count, capacity):
    draw = jax.vmap(lambda key: simulate(law, key, 0, 100, capacity=capacity))
    return draw(jax.random.split(KEY, count))


def test_a_thousand_fits_at_once_are_those_of_a_loop():
    times = np.asarray(sequences(LAW, 1000, 128).times)
    fits = jax.jit(jax.vmap(fit))(times)
    loop = [fit(each) for each in times]
    assert fits.converged.all()
    assert_allclose(fits.log_likelihood, [each.log_likelihood for each in loop], rtol=0, atol=1e-7)
    for name, values in fits.parameters.items():
        assert_allclose(values, [each.parameters[name] for each in loop], rtol=1e-3, atol=1e-8)
    first = jax.tree.map(lambda x: x[0], fits)
    assert_allclose(first.intervals()["p"], loop[0].intervals()["p"], rtol=1e-3)
    assert first.at_bound == loop[0].at_bound
    with pytest.raises(js.InputError, match="this is a batch"):
        fits.intervals()


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("dieterich", Dieterich(0.5, 5.0, 1.0, 20.0)),
        ("stretched-exponential", StretchedExponential(150.0, 3.0, 0.5, 0.2)),
    ],
)
def test_other_laws_with_gaps_and_sequences_that_cannot_be_fitted(name, law):
    times = np.tile(simulate(law, KEY, 0, 100).times, (4, 1))
    times[1, 9:], times[2, 5] = np.inf, np.nan
    starts, exclude = np.array([0.01, 0.01, 0.01, 200]), [(90, 110), (3, 5), (4, 6)]

    def solve(times, start):
        return fit(times, name, start, 100, True, exclude=exclude, a_sigma=2.0)

    fits, plain = jax.jit(jax.vmap(solve))(times, starts), solve(times[0], 0.01)
    assert fits.converged.tolist() == [True, False, False, False]
    assert np.isnan([x[1:] for x in (fits.log_likelihood, *fits.parameters.values())]).all()
    assert {n: x[0] for n, x in fits.parameters.items()} == pytest.approx(plain.parameters, 1e-4)
    assert_allclose(fits.times[0, : len(plain.times)], plain.times)


def test_a_traced_fit_in_float32():
    times = 86400 * simulate(Omori(200.0, 0.05, 1.2), KEY, 0, 100).times
    plain = fit(times)
    with jax.enable_x64(False):
        found = jax.jit(fit)(times)
    assert found.converged and found.log_likelihood.dtype == np.float32
    assert found.parameters["p"] == pytest.approx(plain.parameters["p"], abs=3e-3)
    assert found.parameters["c"] == pytest.approx(plain.parameters["c"], rel=0.03)


def test_draws_within_a_capacity_follow_the_laws():
    laws = Omori(np.array([4.0, 8.0]), 0.05, np.array([1.2, 0.9]))
    times, member = map(np.asarray, sequences(laws, 300, 200))
    assert (times[:, :-1] <= times[:, 1:]).all()
    assert (np.isinf(times) == (member == -1)).all()
    for number, law in enumerate(laws):
        counts, expected = (member == number).sum(axis=1), float(law.count(0, 100))
        assert counts.mean() == pytest.approx(expected, abs=4 * (expected / 300) ** 0.5)
        assert counts.var() == pytest.approx(expected, rel=0.3)
        assert (
            stats.kstest(law.count(0, times[member == number]) / expected, "uniform").pvalue > 0.01
        )


def test_an_overflow_is_seen():
    times = np.asarray(sequences(LAW, 40, 85).times)
    lost = np.isnan(times).all(axis=1)
    assert 0 < lost.sum() < 40
    assert (lost == (np.isfinite(sequences(LAW, 40, 128).times).sum(axis=1) > 85)).all()
    with pytest.raises(js.InputError, match="but the capacity is 5"):
        simulate(LAW, KEY, 0, 100, capacity=5)
