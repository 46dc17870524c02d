"""Sums, grids, batches, precision, edges and bad input."""

import jax
import numpy as np
import pytest

import jaxseis as js
from jaxseis import okada
from jaxseis.core import _elementary
from jaxseis.okada._rise import surface_rise
from jaxseis.okada._sources import arrange, flattened

FAULT = js.Fault(0, 0, 1e3, 0, 90, 4e3, 3e3, 1, 30, 0.2)
FIELDS = [okada.displacement, okada.stress]


def random_points(count, seed=1):
    return np.random.default_rng(seed).uniform([-2e4, -2e4, 0], [2e4, 2e4, 2e4], (count, 3)).T


def grid(slip, strike=25.0, dip=40.0, east=0.0):
    """Patches of 1 km by 500 m, which make a plane of 8 km by 3 km."""
    along, down = np.meshgrid(1e3 * (np.arange(8) - 3.5), 500.0 * np.arange(6))
    (sin, cos), level = np.sin(np.radians([strike, 90 - strike])), down * np.cos(np.radians(dip))
    place = east + along * sin + level * cos, along * cos - level * sin
    return js.Fault(*place, 2e3 + down * np.sin(np.radians(dip)), strike, dip, 1e3, 500, slip, 60)


def assert_close(found, expected, share=1e-11):
    np.testing.assert_allclose(found, expected, rtol=0, atol=share * abs(expected).max())


@pytest.mark.parametrize("field", FIELDS)
def test_patches_of_equal_slip_make_the_whole_fault(field):
    at = random_points(40)
    assert_close(field(grid(2.0), *at), field(js.Fault(0, 0, 2e3, 25, 40, 8e3, 3e3, 2, 60), *at))


@pytest.mark.parametrize("field", FIELDS)
def test_shared_corners_give_the_sum_of_the_patches(field):
    rng, at = np.random.default_rng(2), random_points(40)
    parts = [grid(rng.random((6, 8)), east=east) for east in (0, 3e3)] + [FAULT]
    flat = jax.tree.map(lambda *leaves: np.concatenate([np.ravel(x) for x in leaves]), *parts)
    mixed = flat[rng.permutation(97)]
    counts = {kind: len(s.east) for kind, s in arrange(flattened(mixed, float), False).items()}
    assert counts == {"corner": 2 * 7 * 9, "rectangle": 1}
    assert_close(field(mixed, *at), sum(field(mixed[n : n + 20], *at) for n in range(0, 97, 20)))


def test_a_grid_with_a_hole_or_a_patch_twice_is_still_right():
    patches, at = flattened(grid(1.0), float), random_points(10)
    whole = okada.stress(patches, *at)
    twice = patches[np.r_[0:20, 19, 21:48]]
    expected = whole + okada.stress(patches[19], *at) - okada.stress(patches[20], *at)
    assert_close(okada.stress(twice, *at), expected)


@pytest.mark.slow
def test_traced_slip_on_a_fixed_grid_gives_greens_functions():
    at, slip = random_points(5)[:2], np.random.default_rng(3).random((6, 8))
    greens = jax.jit(jax.jacfwd(lambda slip: okada.displacement(grid(slip), *at)))(slip)
    assert_close(greens[..., 4, 2], okada.displacement(grid(1.0)[4, 2], *at))
    assert_close(np.tensordot(greens, slip), okada.displacement(grid(slip), *at))


@pytest.mark.slow
def test_many_faults_at_many_points_in_any_shape_of_block():
    rng, at = np.random.default_rng(4), random_points(17_000)
    faults = js.Fault(*random_points(300, 5), *rng.uniform(1, 90, (2, 300)), 3e3, 2e3, 1, 45)
    few = np.r_[0:3, 16_382:16_386, 16_999]
    for some in (faults, faults[:2]):
        assert_close(okada.stress(some, *at)[few], okada.stress(some, *at[:, few]))
    assert_close(jax.jit(okada.stress)(faults, *at[:, :700]), okada.stress(faults, *at[:, :700]))


def test_shapes_broadcast():
    assert okada.displacement(FAULT, 1e3, 0).shape == (3,)
    assert okada.stress(FAULT, np.full((4, 1), 1e3), np.arange(5), 10).shape == (4, 5, 3, 3)
    assert okada.stress(FAULT, [], [], []).shape == (0, 3, 3)
    assert not okada.stress(grid(1.0)[:0], 1, 2, 3).any()


@pytest.mark.slow
def test_a_batch_of_media():
    poisson = np.array([0.2, 0.3])
    found = okada.displacement(FAULT, [1e3, 2e3, 3e3], 0, medium=js.Elastic(3e10, poisson[:, None]))
    expected = okada.displacement(FAULT, [1e3, 2e3, 3e3], 0, medium=js.Elastic(3e10, 0.3))
    assert_close(found[1], expected)


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.slow
def test_float32_stays_float32_and_is_sound(field):
    faults = js.Fault(0, 0, 500, 25, [10, 89.9999, 90], 2e4, 1e4, 1, [90, 0, 40])
    at = random_points(300)
    found = field(jax.tree.map(np.float32, faults), *np.float32(at))
    assert found.dtype == np.float32
    assert_close(np.float64(found), np.asarray(field(faults, *at)), 5e-5)


@pytest.mark.parametrize("field", FIELDS)
def test_a_point_on_an_edge_is_flagged_and_spoils_nothing(field):
    north, depth = [0, 2e3, 2e3, 0, 3e3, 0], [1e3, 2e3, 4e3, 2e3, 1e3, 1001]
    far = js.Fault(9e3, 0, 1e3, 0, 90, 4e3, 3e3, 1, 30)
    np.testing.assert_array_equal(okada.on_edge([FAULT, far], 0, north, depth), np.arange(6) < 3)
    with pytest.warns(okada.EdgeWarning, match="3 of 6 points lie on an edge"):
        found = field([FAULT, far], 0, north, depth)
    assert np.isfinite(found).all()
    assert_close(found[3:], field([FAULT, far], 0, north[3:], depth[3:]))


def test_edges_are_found_under_jit_and_at_point_sources_but_not_without_slip():
    assert jax.jit(okada.on_edge)(FAULT, 0.0, 0.0, 1e3)
    assert not okada.on_edge(js.Fault(0, 0, 1e3, 0, 90, 4e3, 3e3, 0, 0), 0, 0, 1e3)
    with pytest.warns(okada.EdgeWarning, match="at a point source"):
        assert np.isfinite(okada.stress(js.PointSource(1, 2, 3, potency=1), 1, 2, 3)).all()


def test_a_point_on_a_trace_moves_with_the_hanging_wall():
    thrust = js.Fault(0, 0, 0, 0, 30, 4e3, 3e3, 1, 90)
    with pytest.warns(okada.EdgeWarning):
        foot, trace, hanging = okada.displacement(thrust, [-1e-3, 0, 1e-3], 500)
    np.testing.assert_allclose(trace, hanging, atol=1e-4)
    np.testing.assert_allclose(hanging - foot, js.Mechanism(0, 30, 90).slip, atol=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((FAULT, 0, 0, [5, -1]), r"depth\[1\] is -1.*above the surface"),
        ((FAULT, np.nan, 0, 0), "east is nan"),
        ((FAULT, [1, 2], [1, 2, 3], 0), "shapes do not match"),
        ((js.Mechanism(0, 1, 2), 0, 0, 0), "must be a Fault"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(js.InputError, match=message):
        okada.stress(*arguments)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_polynomial_log_and_arctangent_are_as_good_as_numpys(dtype):
    rng, close = np.random.default_rng(6), 4 * np.finfo(dtype).eps
    size = np.exp(rng.uniform(-60, 60, 5000) * rng.random(5000) ** 8).astype(dtype)
    np.testing.assert_allclose(jax.jit(_elementary.log)(size), np.log(size), rtol=close)
    y, x = rng.normal(size=(2, 5000)).astype(dtype)
    np.testing.assert_allclose(jax.jit(_elementary.arctan2)(y, x), np.arctan2(y, x), rtol=close)


@pytest.mark.parametrize("dip", [0, 0.01, 15, 60, 90 - 1e-6, 90, 130])
@pytest.mark.parametrize("depth", [0.0, 400.0])
@pytest.mark.filterwarnings("ignore::jaxseis.okada.EdgeWarning")
def test_the_rise_alone(dip, depth):
    """The grid has points on the trace, on the lines of the edges and over the corners."""
    fault = js.Fault(100, 0, depth + 20 * (dip < 1), 0, dip, 4e3, 3e3, 1.5, 65)
    east, north = np.mgrid[-5900:6101:500.0, -6000:6001:500.0]
    medium, off_the_ends = (
        js.Elastic(poisson=0.3),
        (abs(north) != 2e3) | (east != 100) | (depth > 0),
    )
    expected = okada.displacement(fault, east, north, medium=medium)[off_the_ends, 2]
    assert_close(surface_rise(fault, east, north, medium)[off_the_ends], expected, 1e-9)
    single = jax.tree.map(np.float32, (fault, east, north, medium))
    assert_close(np.float64(surface_rise(*single))[off_the_ends], np.asarray(expected), 1e-4)
