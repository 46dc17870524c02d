"""The linear solver against SciPy, and against the evidence written out in full."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from jaxseis import infer
from jaxseis.infer import Errors, Parameter, Problem, Uniform

RANDOM = np.random.default_rng(0)
PLACES, NODES = np.linspace(0, 1, 80), np.linspace(0, 1, 12)
SLIP = np.maximum(np.sin(7 * NODES), 0)
DIFFERENCES = np.diff(np.eye(12), axis=0)
ROUGHNESS = DIFFERENCES.T @ DIFFERENCES
pytestmark = pytest.mark.slow


def kernel(width):
    return 1 / (1 + ((PLACES[:, None] - NODES) / width) ** 2)


class Blurred(Problem):
    observed: jax.Array
    errors: Errors

    @property
    def model_parameters(self):
        return {
            "slip": Parameter("m", shape=(12,), linear=True, roughness=ROUGHNESS),
            "ramp": Parameter(linear=True),
            "width": Parameter("", 0, default=0.1),
        }

    def predict(self, parameters):
        made = (kernel(parameters["width"]) * parameters["slip"]).sum(axis=1)
        return made + 1e-18 * parameters["ramp"] * PLACES

    def derived(self, parameters):
        return {"total": parameters["slip"].sum()}


def data(noise, seed=0):
    """Synthetic."""
    return kernel(0.1) @ SLIP - 0.7 * PLACES + np.random.default_rng(seed).normal(0, noise, 80)


def test_slip_stays_positive_beside_a_ramp_of_either_sign():
    y, design = data(0.05), np.c_[kernel(0.1), PLACES]
    found = infer.fit_linear(Blurred(y, Errors(0.05)), smoothing=0.03, non_negative=["slip"])
    weight = 0.03 * np.sqrt((kernel(0.1) ** 2).sum() / ROUGHNESS.trace())
    penalty = np.c_[weight * DIFFERENCES, np.zeros(11)]
    stacked = np.vstack([design, penalty])
    outside = optimize.lsq_linear(
        stacked, np.r_[y, np.zeros(11)], (np.r_[np.zeros(12), -np.inf], np.inf), tol=1e-14
    )
    unit = np.r_[np.ones(12), 1e-18]
    assert_allclose(
        np.r_[found.parameters["slip"], found.parameters["ramp"]] * unit, outside.x, atol=1e-7
    )
    assert (found.parameters["slip"] == 0).any() and found.intervals()["slip"][0].min() == 0
    inverse = np.linalg.inv(stacked.T @ stacked)
    assert_allclose(
        found.details["resolution"] * unit[:, None] / unit, inverse @ design.T @ design, atol=1e-8
    )
    assert found.errors["total"] == pytest.approx(0.05 * inverse[:12, :12].sum() ** 0.5, 1e-6)


def test_the_smoothing_and_each_data_sets_weight_are_the_most_likely():
    first, second = data(0.02, 1), data(0.2, 2)
    problem = Blurred(first, Errors("first")) + Blurred(second, Errors("second"))
    found = infer.fit_linear(problem, {"ramp": -0.7e18}, smoothing="auto")
    design, y = np.vstack([kernel(0.1)] * 2), np.r_[first, second] + 0.7 * np.tile(PLACES, 2)

    def minus_evidence(logs):
        *noise, roughness = np.exp(logs)
        prior = roughness**2 * np.linalg.pinv(ROUGHNESS) + 1e3
        covariance = design @ prior @ design.T + np.diag(np.repeat(noise, 80) ** 2)
        return (np.linalg.slogdet(covariance)[1] + y @ np.linalg.solve(covariance, y)) / 2

    *noise, roughness = np.exp(
        optimize.minimize(minus_evidence, [-3, -2, -1], method="Nelder-Mead").x
    )
    assert_allclose([found.parameters[name] for name in ("first", "second")], noise, 1e-3)
    stiffness = (kernel(0.1) ** 2).sum() * np.sum(np.power(noise, -2)) / ROUGHNESS.trace()
    assert found.details["smoothing"] == pytest.approx(1 / roughness / stiffness**0.5, 1e-2)
    assert found.status == "good"


def test_geometry_is_fitted_through_the_solve_and_widens_the_slips_errors():
    y = data(0.001)
    found = infer.fit_linear(Blurred(y, Errors(0.001)), {"width": Uniform(0.02, 0.3)})
    best, spread = optimize.curve_fit(
        lambda _, width, ramp, *slip: kernel(width) @ slip + ramp * PLACES,
        PLACES,
        y,
        [0.1, -0.7, *SLIP],
        np.full(80, 0.001),
        absolute_sigma=True,
    )
    assert found.parameters["width"] == pytest.approx(best[0], abs=0.2 * spread[0, 0] ** 0.5)
    assert_allclose(
        [found.errors["width"], *found.errors["slip"]], np.delete(np.diag(spread), 1) ** 0.5, 0.02
    )


def test_it_traces_and_has_derivatives_in_the_data():
    def total(y):
        return infer.fit_linear(Blurred(y, Errors(0.05))).derived["total"]

    expected = np.linalg.pinv(np.c_[kernel(0.1), PLACES])[:12].sum(axis=0)
    assert_allclose(jax.jit(jax.grad(total))(jnp.asarray(data(0.05))), expected, atol=1e-6)


def test_too_many_unknowns_are_flagged():
    y = np.where(PLACES < 0.1, data(0.05), np.nan)
    assert infer.fit_linear(Blurred(y, Errors(0.05))).status == "unconstrained"
