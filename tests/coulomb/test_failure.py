import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from numpy.testing import assert_allclose

import jaxseis as js
from jaxseis import coulomb

RANDOM = np.random.default_rng(3)
# North–south compression of 30 and east–west compression of 10, under a load of 20.
STRIKE_SLIP = -np.diag([10.0, 30, 20])


def tensors(values, seed=0):
    axes = np.linalg.qr(np.random.default_rng(seed).normal(size=(len(values), 3, 3)))[0]
    return (axes * np.asarray(values, float)[:, None]) @ axes.mT


def equation_1(stress, friction):
    least, _, greatest = np.moveaxis(np.linalg.eigvalsh(-stress), -1, 0)
    return np.hypot(1, friction) * (greatest - least) / 2 - friction * (greatest + least) / 2


def test_mohrs_circle_on_a_vertical_plane():
    planes = js.Mechanism([-30, 30, -30], 90, [180, 0, 0])
    shear, normal = coulomb.traction(STRIKE_SLIP, planes)
    assert_allclose(shear, np.array([1, 1, -1]) * 10 * np.sin(np.radians(60)))
    assert_allclose(normal, -15)
    assert_allclose(coulomb.resolved(STRIKE_SLIP, planes, 0.6), shear - 9)
    assert_allclose(coulomb.resolved(STRIKE_SLIP, planes, 0.6, skempton=0.5), shear - 3)


def test_both_nodal_planes_bear_one_shear_stress():
    planes, stress = js.Mechanism(40, 55, -70), tensors([[1, -2, 5]])[0]
    first, second = (coulomb.traction(stress, p) for p in (planes, planes.auxiliary()))
    assert_allclose(first.shear, second.shear)
    assert abs(first.normal - second.normal) > 0.1


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-14), (np.float32, 1e-6)])
@pytest.mark.parametrize("size", [1e-6, 1.0, 1e9])
def test_equation_1_where_principal_stresses_meet(dtype, error, size):
    gaps = [0, *np.geomspace(1e-15, 1, 60)]
    values = [row for gap in gaps for row in ([-1, 0, gap], [1, 0, gap], [1, 1, 1 + gap])]
    stress = (size * tensors([*values, [0, 0, 0]])).astype(dtype)
    stress = (stress + stress.mT) / 2
    found = coulomb.optimal(stress, 0.4)
    assert found.dtype == dtype
    assert_allclose(found, equation_1(stress.astype(float), 0.4), atol=error * size, rtol=0)
    slopes = jax.grad(lambda s: coulomb.optimal(s, 0.4).sum())(stress)
    assert_allclose(np.trace(slopes, axis1=1, axis2=2), 0.4, atol=1e-3)
    assert abs(slopes).max() < 1.5


@pytest.mark.parametrize("friction", [-0.3, 0.0, 0.75])
def test_no_plane_beats_the_optimal_ones(friction):
    stress = tensors(RANDOM.normal(size=(20, 3)))
    best = coulomb.optimal(stress, friction)
    on_them = coulomb.resolved(stress[:, None], coulomb.optimal_planes(stress, friction), friction)
    assert_allclose(on_them, np.c_[best, best], atol=1e-12)
    others = js.Mechanism(*RANDOM.uniform([0, 0, -180], [360, 90, 180], (50_000, 3)).T)
    found = coulomb.resolved(stress[:, None], others, friction).max(axis=1)
    assert np.all((found <= best) & (found > best - 0.02))


def test_andersons_faults():
    strike_slip = coulomb.optimal_planes(STRIKE_SLIP, np.tan(np.radians(30)))
    assert_allclose(np.sort(strike_slip.strike % 180), [30, 150])
    thrust = coulomb.optimal_planes(-np.diag([20.0, 30, 10]), np.tan(np.radians(30)))
    assert_allclose([thrust.strike, thrust.dip, thrust.rake], [[90, 270], [30, 30], [90, 90]])


def test_a_small_step_acts_on_the_backgrounds_planes():
    step, background = tensors([[1, -2, 0.5]])[0], 1e6 * STRIKE_SLIP + 1e8 * np.eye(3)
    on_planes = coulomb.resolved(step, coulomb.optimal_planes(background, 0.4), 0.4)
    assert_allclose(coulomb.optimal(step, 0.4, background=background), on_planes.mean(), atol=1e-5)


@pytest.mark.slow
def test_derivatives():
    def outputs(matrix, friction, angles):
        stress = matrix + matrix.T
        on_plane = coulomb.resolved(stress, js.Mechanism(*angles), friction)
        planes = coulomb.optimal_planes(stress, friction)
        return on_plane, coulomb.optimal(stress, friction, background=STRIKE_SLIP), planes.dip

    point = jnp.asarray(RANDOM.normal(size=(3, 3))), jnp.asarray(0.4), jnp.array([20.0, 90, 170])
    check_grads(jax.jit(outputs), point, order=1)
    check_grads(jax.jit(lambda *point: outputs(*point)[1]), point, order=2, modes=["fwd"])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: coulomb.optimal(np.zeros(6)), r"must end in \(3, 3\)"),
        (lambda: coulomb.optimal(np.triu(np.ones((3, 3)))), "not symmetric"),
        (lambda: coulomb.optimal(STRIKE_SLIP, 30), "friction is 30"),
        (lambda: coulomb.resolved(STRIKE_SLIP, (0, 90, 0)), "must be a Mechanism"),
        (lambda: coulomb.resolved(np.zeros((3, 3, 3)), js.Mechanism([0, 1], 9, 0)), "do not match"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(js.InputError, match=cause):
        call()
