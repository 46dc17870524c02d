import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.imaging.beachball import aux_plane
from scipy.spatial.transform import Rotation

import jaxseis as js

strikes = st.sampled_from([0.0, 90.0, 180.0, 270.0, 360.0]) | st.floats(0, 360)
dips = st.sampled_from([0.0, 45.0, 90.0]) | st.floats(0, 90)
rakes = st.sampled_from([-180.0, -90.0, 0.0, 90.0, 180.0]) | st.floats(-180, 180)


def test_a_thrust_that_dips_east():
    thrust = js.Mechanism(0, 30, 90)
    np.testing.assert_allclose(thrust.normal, [0.5, 0, 0.75**0.5], atol=1e-15)
    np.testing.assert_allclose(thrust.slip, [-(0.75**0.5), 0, 0.5], atol=1e-15)
    np.testing.assert_allclose(js.core.axis_angles(thrust.p_axis), (270, 15))
    np.testing.assert_allclose(js.core.axis_angles(thrust.t_axis), (90, 75))


def test_moment_tensor_is_that_of_aki_and_richards_box_4_4():
    f, d, r = np.radians([37.0, 62.0, -118.0])
    north_east = (
        np.sin(d) * np.cos(r) * np.cos(2 * f) + np.sin(2 * d) * np.sin(r) * np.sin(2 * f) / 2
    )
    north_down = -np.cos(d) * np.cos(r) * np.cos(f) - np.cos(2 * d) * np.sin(r) * np.sin(f)
    tensor = js.Mechanism(37, 62, -118).moment_tensor
    expected = [north_east, -north_down, np.sin(2 * d) * np.sin(r)]
    np.testing.assert_allclose([tensor[0, 1], tensor[1, 2], tensor[2, 2]], expected)


@pytest.mark.parametrize("angles", [(225, 24, 63), (270, 26, 108), (10, 80, -30), (129, 78, 173)])
def test_auxiliary_plane_agrees_with_obspy(angles):
    other = js.Mechanism(*angles).auxiliary()
    np.testing.assert_allclose([other.strike, other.dip, other.rake], aux_plane(*angles), atol=1e-9)


@given(strikes, dips, rakes)
@pytest.mark.slow
def test_every_description_keeps_the_double_couple(strike, dip, rake):
    mechanism = js.Mechanism(strike, dip, rake)
    for same in (mechanism.auxiliary(), js.Mechanism.from_moment_tensor(mechanism.moment_tensor)):
        np.testing.assert_allclose(same.moment_tensor, mechanism.moment_tensor, atol=1e-9)
        assert 0 <= same.strike < 360


def test_a_great_moment_does_not_overflow_float32():
    tensor = (5e22 * js.Mechanism(203, 10, 88).moment_tensor).astype(jnp.float32)
    found = js.Mechanism.from_moment_tensor(tensor)
    assert found.dip.dtype == jnp.float32
    np.testing.assert_allclose([found.strike, found.dip, found.rake], [203, 10, 88], atol=1e-3)
    np.testing.assert_allclose(js.core.scalar_moment(tensor), 5e22, rtol=1e-5)


def test_gradients_are_finite_where_the_auxiliary_plane_is_level():
    slope = jax.grad(lambda m: sum(jax.tree.leaves(m.auxiliary())))(js.Mechanism(0, 90, 90))
    assert np.isfinite(jax.tree.leaves(slope)).all()


def test_rotation_matrix_agrees_with_scipy():
    expected = Rotation.from_rotvec(np.array([1, 2, 2]) / 3 * 70, degrees=True).as_matrix()
    np.testing.assert_allclose(js.core.rotation_matrix([1, 2, 2], 70), expected, atol=1e-15)
    turned = js.Mechanism(10, 40, 50).rotate(js.core.rotation_matrix([0, 0, -1], 25))
    np.testing.assert_allclose([turned.strike, turned.dip, turned.rake], [35, 40, 50])


def test_batches_index_and_iterate():
    batch = js.Mechanism([10, 20, 30], 45, 90)
    assert [float(one.strike) for one in batch] == [10, 20, 30]
    assert batch[[True, False, True]].strike.tolist() == [10, 30]
    assert batch[:, None].shape == (3, 1)


@pytest.mark.parametrize(
    ("angles", "message"),
    [
        ((0, [30, 95], 0), r"dip\[1\] is 95, but must be between 0 and 90"),
        ((-999, 30, 0), "strike is -999"),
        ((0, 30, np.nan), "rake is nan"),
        (([0, 1], [1, 2, 3], 0), "shapes do not match"),
    ],
)
def test_bad_angles_are_named(angles, message):
    with pytest.raises(js.InputError, match=message):
        js.Mechanism(*angles)
