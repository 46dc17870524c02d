"""Triangles against rectangles, an integral of point sources, and another program."""

from itertools import permutations

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxseis as js
from jaxseis import okada

FIELDS = [okada.displacement, okada.stress]
VERTICES = np.array([[-1e3, 0, 500], [1e3, -1e3, 1e3], [0, 1.5e3, 2e3]])


def assert_close(found, expected, within):
    assert_allclose(found, expected, rtol=0, atol=within * abs(expected).max())


def scattered(count):
    points = np.random.default_rng(1).uniform([-6e3, -6e3, -1e3], [6e3, 6e3, 6e3], (count, 3))
    return points[:, 0], points[:, 1], points[:, 2].clip(0)


def on_the_lines_of_edges(fault):
    """Beyond the ends of the sides and of both diagonals; within the plane; and mirrored."""
    along = np.array([-0.5, 1.7, -0.3, 1.2, 0, 1, -0.05, 1.4, 1.05, -0.4, 0.2, 0.9, 0, 1])
    down = np.array([0, 0, 1, 1, 1.5, 1.3, -0.05, 1.4, -0.05, 1.4, 0.3, 0.6, -0.1, -0.1])
    east, north, depth = map(np.asarray, fault.point(along, down))
    return np.tile(east, 2), np.tile(north, 2), np.r_[abs(depth), 0 * depth]


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("depth", [0.0, 700.0])
@pytest.mark.parametrize("dip", [0, 1e-3, 15, 60, 89.99, 90, 125])
@pytest.mark.filterwarnings("ignore::jaxseis.okada.EdgeWarning")
def test_two_triangles_are_their_rectangle(field, depth, dip):
    fault = js.Fault(300, -200, depth + 50 * (dip < 1), 37, dip, 4e3, 3e3, 1.5, 65, 0.4)
    at = np.hstack([scattered(40), on_the_lines_of_edges(fault)])
    at = at[:, ~np.asarray(okada.on_edge(fault, *at))]
    found, expected = (field(x, *at) for x in (js.Triangle.from_faults(fault), fault))
    errors = abs(found - expected).reshape(len(found), -1).max(axis=1)
    assert (errors / abs(expected).reshape(len(found), -1).max(axis=1)).max() < 1e-9


def test_the_surface_form_the_trace_and_the_shared_edge():
    fault = js.Fault(300, -200, 0, 37, 50, 4e3, 3e3, 1.5, 65, 0.4)
    halves = js.Triangle.from_faults(fault, 3, 2)
    at = scattered(40)[:2]
    assert_close(okada.displacement(halves, *at), okada.displacement(fault, *at), 1e-11)
    at = fault.point(np.array([0.2, 0.5, 0.25]), np.array([0, 0.25, 0.5]))
    with pytest.warns(okada.EdgeWarning):
        assert_close(okada.displacement(halves, *at), okada.displacement(fault, *at), 1e-8)
    assert okada.on_edge(halves, *at).all() and not okada.on_edge(halves, *fault.point(0.1, 0.1))


@pytest.mark.parametrize("field", FIELDS)
def test_a_triangle_is_an_integral_of_point_sources(field):
    nodes, weights = np.polynomial.legendre.leggauss(48)
    u, v = np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2)
    places = np.stack([1 - u, u * (1 - v), u * v], axis=-1) @ VERTICES
    normal = np.cross(*(VERTICES[1:] - VERTICES[0]) * [1, 1, -1])
    area = np.outer(weights, weights) / 4 * u * np.linalg.norm(normal)
    east, north, up = normal * np.sign(normal[2])
    plane = np.degrees([np.arctan2(east, north) - np.pi / 2, np.arctan2(np.hypot(east, north), up)])
    points = js.PointSource(*np.moveaxis(places, -1, 0), *plane, 2 * area, -130, 0.3 * area)
    at = np.array([[3e3, 0, 0], [0, 0, 3.5e3], [-1e3, 2e3, 300], [2e4, -3e4, 9e3]]).T
    medium = js.Elastic(4e10, 0.31)
    expected = field(points, *at, medium=medium)
    for order in permutations(range(3)):
        triangle = js.Triangle(VERTICES[list(order)], 2, -130, 0.3)
        assert_close(field(triangle, *at, medium=medium), expected, 1e-10)


def test_the_values_of_cutde():
    """From cutde 26.3.6, which has the formulas of Nikkhoo & Walter (2015)."""
    triangle = js.Triangle(VERTICES, np.hypot(1, 2), np.degrees(np.arctan2(2, -1)), 0.5)
    at = 400, 300, 900
    assert_allclose(
        okada.displacement(triangle, *at),
        [4.9142068933e-02, -3.4168158432e-01, 5.4116174151e-01],
        1e-9,
    )
    assert_allclose(
        okada.strain(triangle, *at)[np.triu_indices(3)],
        [
            -1.5472163207e-05,
            1.1610342111e-04,
            -2.7651520669e-04,
            1.6442605795e-04,
            4.1599086458e-05,
            -1.2626213780e-04,
        ],
        1e-9,
    )


def test_only_a_vertical_or_level_triangle_goes_by_its_order():
    upright = np.array([[0, 0, 1], [0, 0, 5], [0, 4, 1]]) * 1e3
    level = np.array([[0, 0, 2], [3, 0, 2], [0, 4, 2]]) * 1e3
    four = js.Triangle([upright, upright[::-1], level, level[::-1]], 1, 0)
    assert_allclose(four.strike, [0, 180, 0, 180], atol=1e-12)
    assert_allclose(four.dip, [90, 90, 0, 180], atol=1e-12)
    assert_allclose(four.moment(js.Elastic(1e10)), [8e16, 8e16, 6e16, 6e16])
    assert_allclose(np.transpose(four.centre)[0], [0, 4e3 / 3, 7e3 / 3])
    # Far from the origin, rounding tilts it either way.
    for strike in range(0, 360, 25):
        fault = js.Fault(5e5, 4e6, 0, strike, 90, 4e3, 3e3, 1, 90)
        turn = js.Triangle.from_faults(fault, 2, 2).strike - strike
        assert_allclose((turn + 180) % 360, 180, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("field", FIELDS)
def test_float32(field):
    fault = js.Fault(300, -200, 0, 37, 20, 4e3, 3e3, 1.5, 65, 0.4)
    at = np.hstack([scattered(200), on_the_lines_of_edges(fault)[:3]])
    at = at[:, ~np.asarray(okada.on_edge(fault, *at))]
    expected = field(fault, *at)
    with jax.enable_x64(False):
        found = field(js.Triangle.from_faults(jax.tree.map(np.float32, fault)), *np.float32(at))
    assert found.dtype == np.float32
    assert_close(np.asarray(found, float), np.asarray(expected), 2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("field", FIELDS)
def test_the_gradient_in_the_vertices(field):
    """Also with a vertical edge, and at points on the line of an edge that lies in the surface."""
    upright = np.array([[0, 0, 0.5], [0, 0, 2e3], [1e3, 2e3, 0.5]])
    at = np.array([[3e3, 0, 0], [0, 0, 3.5e3], [2e3, 4e3, 0.5], [-1e3, -2e3, 0.5]]).T
    mixes = np.random.default_rng(0).normal(size=field(js.Triangle(VERTICES, 1, 0), *at).shape)

    def total(x):
        return (field(js.Triangle(x[:9].reshape(3, 3), x[9], x[10], x[11]), *at) * mixes).sum()

    gradient, steps = jax.jit(jax.grad(total)), 0.01 * np.eye(12)
    # Opening alone is the same from either side of the vertical.
    for x in (np.r_[VERTICES.ravel(), 2, 40, 0.3], np.r_[upright.ravel(), 0, 0, 1]):
        expected = np.array([total(x + step) - total(x - step) for step in steps]) / 0.02
        assert_close(gradient(x)[:9], expected[:9], 1e-6)
        assert_allclose(gradient(x)[9:], expected[9:], 1e-6, 1e-12)
    assert np.isnan(gradient(jnp.asarray(np.r_[np.ones(9), 1, 0, 0]))).any()


@pytest.mark.parametrize(
    "vertices, cause",
    [
        ([[0, 0, 1], [1, 1, 2], [2, 2, 3]], "the triangle has no area"),
        ([VERTICES, VERTICES[[0, 1, 1]]], "triangle 1 has no area"),
        (VERTICES * [1, 1, -1], "above the surface"),
        (VERTICES[:2], r"must have \(\.\.\., 3, 3\)"),
        (VERTICES * [np.nan, 1, 1], "finite"),
    ],
)
def test_bad_vertices(vertices, cause):
    with pytest.raises(js.InputError, match=cause):
        js.Triangle(vertices, 1, 90)


def test_batches_and_receivers():
    many = js.Triangle(VERTICES, [[1], [2]], [0, 90, 180])
    assert many.shape == (2, 3) and many[1, 2].vertices.shape == (3, 3)
    at = scattered(5)
    assert_close(okada.stress(many, *at), okada.stress(js.Triangle(VERTICES, 3, 90), *at), 1e-12)
    stress, plane = okada.stress(many, *at)[0], js.Mechanism(many.strike, many.dip, many.rake)
    assert_allclose(js.coulomb.resolved(stress, many), js.coulomb.resolved(stress, plane))
