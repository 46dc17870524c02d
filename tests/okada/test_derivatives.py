import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxseis as js
from jaxseis import okada

pytestmark = pytest.mark.slow
# A fault's ten fields, a point, and the medium. Lengths are of order 1.
GENERAL = np.array([0.1, -0.2, 1, 30, 55, 4, 3, 1.2, 70, 0.4, 1.5, -0.7, 2.2, 1.3, 0.28])


def changed(**values):
    names = "east north top strike dip length width slip rake opening x y depth".split()  # noqa: SIM905
    case = GENERAL.copy()
    case[[names.index(name) for name in values]] = list(values.values())
    return case


UPRIGHT = {"east": 0, "north": 0, "strike": 0, "dip": 90, "x": 0}
AWKWARD = {
    "general": GENERAL,
    "vertical": changed(dip=90),
    "nearly vertical": changed(dip=89.99994),
    "level": changed(dip=0),
    "beyond the top edge": changed(**UPRIGHT, y=5, depth=1),
    "before the bottom edge": changed(**UPRIGHT, y=-5, depth=4),
    "under an end": changed(**UPRIGHT, y=2, depth=6),
    "over an end": changed(**UPRIGHT, y=-2, depth=0.5),
    "abreast of an end": changed(**UPRIGHT | {"x": 1}, y=2),
}


def of_parameters(field):
    def value(p):
        return field(js.Fault(*p[:10]), *p[10:13], medium=js.Elastic(*p[13:]))

    return value


@pytest.fixture(scope="module")
def jacobians():
    fields = okada.displacement, okada.stress
    return {field: jax.jit(jax.jacfwd(of_parameters(field))) for field in fields}


@pytest.mark.parametrize(
    "field", [okada.displacement, pytest.param(okada.stress, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("case", AWKWARD)
def test_derivatives_agree_with_finite_differences(jacobians, field, case):
    value, at = of_parameters(field), AWKWARD[case]
    expected = np.stack([(value(at + h) - value(at - h)) / 2e-5 for h in 1e-5 * np.eye(15)], -1)
    np.testing.assert_allclose(jacobians[field](at), expected, atol=1e-8)


def along_axes(jacobian):
    return np.asarray(jacobian)[..., 10:13] * [1, 1, -1]


@pytest.mark.parametrize("case", AWKWARD)
def test_the_gradient_is_that_of_the_displacement(jacobians, case):
    expected = along_axes(jacobians[okada.displacement](AWKWARD[case]))
    np.testing.assert_allclose(of_parameters(okada.gradient)(AWKWARD[case]), expected, atol=1e-13)


@pytest.mark.parametrize("case", AWKWARD)
def test_the_stress_is_in_equilibrium(jacobians, case):
    slopes = along_axes(jacobians[okada.stress](AWKWARD[case]))
    assert abs(np.einsum("ijj->i", slopes)).max() < 1e-12 * abs(slopes).max()


@pytest.mark.parametrize("dip", [0, 20, 90, 140])
def test_the_surface_is_free_of_traction(jacobians, dip):
    at = changed(dip=dip, depth=0)
    gradient = along_axes(jacobians[okada.displacement](at))
    stress = gradient + gradient.T + 2 * 0.28 / 0.44 * np.trace(gradient) * np.eye(3)
    assert abs(stress[2]).max() < 1e-12 * abs(stress).max()
    # Outside jit, a depth of zero takes the surface form.
    np.testing.assert_allclose(of_parameters(okada.stress)(at), 1.3 * stress, atol=1e-13)


@pytest.mark.parametrize("field", [okada.displacement, okada.stress])
@pytest.mark.parametrize(("y", "depth"), [(0.5, 1), (2, 2), (-2, 4), (0, 4)])
def test_derivatives_on_an_edge_are_finite(jacobians, field, y, depth):
    assert np.isfinite(jacobians[field](changed(**UPRIGHT, y=y, depth=depth))).all()


def test_reverse_mode_over_many_blocks_with_a_point_on_the_trace():
    rng = np.random.default_rng(0)
    faults = np.tile(GENERAL[:10], (70, 1)) + rng.uniform(0, 0.5, (70, 10))
    faults[0, :3] = 0
    east, north = rng.normal(0, 6, (2, 300)) * (np.arange(300) > 0)

    def loss(faults, skip):
        uplift = okada.displacement(js.Fault(*faults.T), east, north)[:, 2]
        return jnp.sum(jnp.where(np.arange(300) >= skip, uplift, 0) ** 2)

    gradient = jax.jit(jax.grad(loss))
    assert np.isfinite(gradient(faults, 0)).all()
    step = 1e-6 * rng.normal(size=faults.shape) * (faults > 0)
    with pytest.warns(okada.EdgeWarning):
        expected = (loss(faults + step, 1) - loss(faults - step, 1)) / 2
    assert np.sum(gradient(faults, 1) * step) == pytest.approx(float(expected), rel=1e-6)
