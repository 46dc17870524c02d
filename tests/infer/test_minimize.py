import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import jaxseis as js


def rosenbrock(p):
    return 100 * (p["y"] - p["x"] ** 2) ** 2 + (1 - p["x"]) ** 2


def test_lbfgs_solves_rosenbrock():
    fit = js.infer.minimize(rosenbrock, {"x": np.array([-1.2, 2, 0]), "y": np.array([1, -1, 0])})
    assert fit.converged.all()
    np.testing.assert_allclose([fit.parameters["x"], fit.parameters["y"]], 1, atol=1e-6)


@pytest.mark.parametrize(
    ("x", "y"), [((-2, 0.5), (None, None)), ((1.5, None), (None, 4)), ((None, 3), (None, 0.2))]
)
def test_bounds_agree_with_scipy(x, y):
    start = np.array([1.5 if x[0] == 1.5 else 0.2, 0.1])
    expected = optimize.minimize(optimize.rosen, start, bounds=[x, y], tol=1e-14).x
    bounds = tuple({"x": x[side], "y": y[side]} for side in (0, 1))
    best = js.infer.minimize(rosenbrock, {"x": start[:1], "y": start[1:]}, bounds=bounds).best
    np.testing.assert_allclose([best["x"], best["y"]], expected, atol=1e-5)


@pytest.mark.parametrize("method", ["lbfgs", "adam"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.slow
def test_many_starts_find_the_deepest_of_many_minima(method, dtype):
    def rastrigin(x, shift):
        return ((x - shift) ** 2 - 10 * jnp.cos(2 * jnp.pi * (x - shift))).sum()

    starts = np.random.default_rng(0).uniform(-3, 3, (150, 2)).astype(dtype)
    fit = js.infer.minimize(rastrigin, starts, 0.7, bounds=(-3, 3), method=method, chunk_size=64)
    assert fit.parameters.dtype == dtype
    np.testing.assert_allclose(fit.best, 0.7, atol=2e-3)


def test_adam_finds_a_kink():
    data = np.array([1.0, 2.0, 2.5, 7.0, 30.0])
    fit = js.infer.minimize(lambda x: abs(x - data).sum(), np.zeros(1), method="adam")
    assert fit.best == pytest.approx(2.5, abs=1e-3)


@pytest.mark.slow
def test_too_few_steps_and_nan_are_flagged():
    starts = {"x": np.array([-1.2]), "y": np.array([1.0])}
    assert not js.infer.minimize(rosenbrock, starts, steps=3).converged.any()
    fit = js.infer.minimize(lambda x: (jnp.log(x) - 1) ** 2, np.array([-1.0, 2.0]), steps=30)
    assert fit.converged.tolist() == [False, True]
    assert fit.best == pytest.approx(np.e)


@pytest.mark.slow
def test_parameters_may_be_a_module():
    target = js.Mechanism(40, 60, -70).moment_tensor
    starts = js.Mechanism([50.0, 30.0], [50.0, 70.0], -60.0)
    fit = js.infer.minimize(lambda m: ((m.moment_tensor - target) ** 2).sum(), starts)
    np.testing.assert_allclose(jax.tree.leaves(fit.best), [40, 60, -70], atol=1e-4)


def test_a_start_outside_its_bounds_is_named():
    with pytest.raises(js.InputError, match=r"parameters\['y'\]"):
        js.infer.minimize(rosenbrock, {"x": np.zeros(1), "y": np.full(1, 2.0)}, bounds=(0, 1))
