import jax
import numpy as np
import pytest

import jaxseis as js

StressModel = js.stress.StressModel


def test_axes_of_the_papers_model_3():
    """Table 1 of Lu & Wyss gives σ2 as 273/17."""
    model = StressModel.from_axes(sigma1=(155, 57), sigma3=(12, 27), ratio=0.7)
    np.testing.assert_allclose(model.sigma1, (155, 57))
    np.testing.assert_allclose(model.sigma2, (273, 17), atol=0.5)


def test_tension_is_positive_and_r_runs_from_sigma1():
    model = StressModel.from_axes((90, 0), (0, 90), 0.2)
    np.testing.assert_allclose(model.tensor, np.diag([0, 0.2, 1]) - 0.4 * np.eye(3), atol=1e-15)
    again = StressModel.from_tensor(7e6 * model.tensor - 1e8 * np.eye(3))
    assert again.ratio == pytest.approx(0.2)
    assert again.phi == pytest.approx(0.8)
    assert again.angle_to(model) < 1e-6


def test_shmax_is_the_most_compressed_horizontal_direction():
    model = StressModel.from_axes((155, 57), (12, 27), 0.3)
    azimuths = np.arange(0, 180, 0.01)
    directions = js.core.axis_vector(azimuths, 0.0)
    normal_stress = (directions @ np.asarray(model.tensor) * directions).sum(axis=1)
    assert model.shmax == pytest.approx(azimuths[normal_stress.argmin()], abs=0.01)


@pytest.mark.parametrize(
    ("sigma1", "sigma3", "regime"),
    [((0, 90), (0, 0), 0), ((0, 0), (90, 0), 1), ((0, 0), (0, 90), 2)],
)
def test_a_phi_follows_simpson(sigma1, sigma3, regime):
    model = StressModel.from_axes(sigma1, sigma3, 0.2)
    assert model.a_phi == pytest.approx(regime + 0.5 + (-1) ** regime * (0.8 - 0.5))


def test_angle_ignores_the_ends_of_axes():
    model = StressModel.from_axes((20, 10), (200, 80), 0.5)
    turned = model.rotate(js.core.rotation_matrix(model.axes[1], np.array([1e-4, 30, 170, 180])))
    np.testing.assert_allclose(turned.angle_to(model), [1e-4, 30, 10, 0], atol=1e-9)
    assert model.angle_to(StressModel(-model.axes, 0.1)) == pytest.approx(0)


def test_models_can_be_made_under_jit():
    made = jax.jit(lambda azimuth: StressModel.from_axes((azimuth, 0), (0, 90), 0.5).shmax)
    assert made(250.0) == pytest.approx(70)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((30, 156), (60, 326), 0.6), "sigma1 plunge is 156"),
        (((0, 0), (40, 0), 0.6), "angle between sigma1 and sigma3 is 40"),
        (((0, 0), (90, 0), 1.2), "ratio is 1.2"),
    ],
)
def test_bad_models_are_refused(arguments, message):
    with pytest.raises(js.InputError, match=message):
        StressModel.from_axes(*arguments)
