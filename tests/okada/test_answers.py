"""Against Okada's table, pyrocko, and closed forms that share nothing with the kernel."""

import numpy as np
import pandas as pd
import pytest

import jaxseis as js
from jaxseis import okada

SLIPS = {"strike": (1.0, 0.0, 0.0), "dip": (1.0, 90.0, 0.0), "tensile": (0.0, 0.0, 1.0)}


def table_source(row):
    """Okada's x is east, and his origin lies above a bottom corner."""
    slip, rake, opening = SLIPS[row.slip]
    if row.source == "point":
        return js.PointSource(0, 0, row.d, 90, row.dip_deg, slip, rake, opening)
    if row.dip_deg < 0:  # The same plane, hanging from that corner, with its walls swapped.
        return js.Fault(row.L / 2, 0, row.d, 90, 90, row.L, row.W, slip, 180 - rake, opening)
    dip = np.radians(row.dip_deg)
    top = row.L / 2, row.W * np.cos(dip), row.d - row.W * np.sin(dip)
    return js.Fault(*top, 90, row.dip_deg, row.L, row.W, slip, rake, opening)


def test_table_2_of_okada_1985(public_data):
    table = pd.read_csv(public_data / "okada" / "okada1985_table2.csv")
    expected = table.loc[:, "ux":].to_numpy()
    found = []
    for row in table.itertuples():
        at = table_source(row), row.x, row.y
        found.append([*okada.displacement(*at), *okada.gradient(*at)[:, :2].ravel()])
    half_digit = 0.5e-3 * 10 ** np.floor(np.log10(np.where(expected, abs(expected), 1e-11)))
    assert expected.size == 108
    np.testing.assert_array_less(abs(np.array(found) - expected), 1.001 * half_digit)


def test_one_row_of_the_table_needs_no_file():
    dip = np.radians(70)
    fault = js.Fault(1.5, 2 * np.cos(dip), 4 - 2 * np.sin(dip), 90, 70, 3, 2, 1, 0)
    expected = [-8.689e-3, -4.298e-3, -2.747e-3]
    np.testing.assert_allclose(okada.displacement(fault, 2, 3), expected, atol=5e-7)


@pytest.mark.slow
def test_a_buried_point_as_pyrocko_has_it():
    at = js.Fault(300, -200, 1500, 37, 62, 6000, 4000, 1.5, 115, 0.4), -2500, 1800, 5200
    medium = js.Elastic(poisson=0.3)
    moved = [0.012593958, 0.014270106, -0.043513381]
    gradient = [
        [-8.041798076, -3.141289178, 22.724657835],
        [14.995070243, -0.470555548, -11.73641427],
        [-17.296937129, 6.394106145, 5.072778648],
    ]
    np.testing.assert_allclose(okada.displacement(*at, medium=medium), moved, atol=1e-9)
    np.testing.assert_allclose(1e6 * okada.gradient(*at, medium=medium), gradient, atol=1e-8)


@pytest.mark.slow
def test_a_long_strike_slip_fault_is_a_pair_of_screw_dislocations():
    fault = js.Fault(0, 0, 2e3, 0, 90, 2e9, 8e3, 1.5, 0)
    east, depth = np.meshgrid([-9e3, -500, 300, 4e3], [0, 1e3, 6e3, 15e3])
    edges = {2e3: -1, 10e3: 1, -2e3: 1, -10e3: -1}  # with their mirror images
    north = sum(sign * np.arctan((z - depth) / east) for z, sign in edges.items())
    shear = sum(-sign * (z - depth) / (east**2 + (z - depth) ** 2) for z, sign in edges.items())
    moved, stress = (f(fault, east, 0, depth) for f in (okada.displacement, okada.stress))
    np.testing.assert_allclose(moved[..., 1], 1.5 * north / (2 * np.pi), atol=1e-7)
    np.testing.assert_allclose(stress[..., 0, 1], 30e9 * 1.5 * shear / (2 * np.pi), rtol=1e-6)


def test_inflation_is_mogis_source():
    east, north = np.array([[0, 1e3, -4e3], [0, 2e3, 500]])
    source, medium = js.PointSource(0, 0, 3e3, inflation=1e6), js.Elastic(poisson=0.3)
    ray = np.stack([east, north, np.full(3, 3e3)], axis=-1)
    expected = 0.7 * 1e6 / np.pi * ray / np.linalg.norm(ray, axis=-1, keepdims=True) ** 3
    found = okada.displacement(source, east, north, medium=medium)
    np.testing.assert_allclose(found, expected, atol=1e-15)


def test_a_deep_point_source_is_kelvins_double_couple():
    plane, depth = js.Mechanism(35, 50, 110), 1e9
    source = js.PointSource(0, 0, depth, 35, 50, potency=1e6, rake=110)
    ray = np.random.default_rng(0).normal(0, 1e3, (5, 3))
    distance = np.linalg.norm(ray, axis=1, keepdims=True)
    unit = ray / distance
    pull = unit @ np.asarray(plane.moment_tensor)
    radial = unit * (pull * unit).sum(axis=1, keepdims=True)
    expected = 1e6 * (pull + 3 * radial) / (12 * np.pi * distance**2)  # for λ = μ
    found = okada.displacement(source, ray[:, 0], ray[:, 1], depth - ray[:, 2])
    np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize("field", [okada.displacement, okada.stress])
@pytest.mark.parametrize("dip", [0, 1e-4, 35, 89.99994, 90, 90.00006, 125])
def test_a_rectangle_is_the_integral_of_point_sources(field, dip):
    """Those have no cos(dip) to divide by, nor any edge whose extension could matter."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    along, down = np.meshgrid(2e3 * nodes, 1.5e3 * (nodes + 1))
    area, (sin, cos) = 3e6 * np.outer(weights, weights), np.sin(np.radians([dip, 90 - dip]))
    points = js.PointSource(down * cos, along, 4e3 + down * sin, 0, dip, area, 40, 0.3 * area)
    fault = js.Fault(0, 0, 4e3, 0, dip, 4e3, 3e3, 1, 40, 0.3)
    # In the plane, on the extension of each edge and past a corner; then off the plane.
    along = np.array([4e3, -4e3, 4e3, 2e3, -2e3, 2e3, 5e3, 2e3, 700])
    down = np.array([0, 0, 3e3, 6e3, 6e3, -2e3, 6e3, 0, 1e3])
    off = np.array([0, 0, 0, 0, 0, 0, 0, 2e3, -3e3])
    at = down * cos + off * sin, along, 4e3 + down * sin - off * cos
    medium = js.Elastic(25e9, 0.31)
    expected = field(points, *at, medium=medium)
    found = field(fault, *at, medium=medium)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11 * abs(expected).max())


def test_the_walls_move_apart_by_the_slip_and_the_plane_takes_their_mean():
    fault, plane = js.Fault(0, 0, 1e3, 0, 60, 4e3, 3e3, 2, 70, 0.5), js.Mechanism(0, 60, 70)
    middle = np.array([500, 300, -1e3 - 500 * 3**0.5])
    east, north, up = (middle + np.outer([1e-4, 0, -1e-4], plane.normal)).T
    hanging, between, foot = okada.displacement(fault, east, north, -up)
    np.testing.assert_allclose(hanging - foot, 2 * plane.slip + 0.5 * plane.normal, atol=1e-6)
    np.testing.assert_allclose(between, (hanging + foot) / 2, atol=1e-6)


@pytest.mark.slow
def test_strain_and_stress_follow_from_the_gradient():
    at = js.Fault(0, 0, 1e3, 20, 60, 4e3, 3e3, 2, 70, 0.5), [1e3, -2e3], 800, [500, 4e3]
    medium = js.Elastic(20e9, 0.2)
    gradient = np.asarray(okada.gradient(*at, medium=medium))
    strain = (gradient + gradient.mT) / 2
    swelling = np.trace(strain, axis1=1, axis2=2)[:, None, None] * np.eye(3)
    np.testing.assert_allclose(okada.strain(*at, medium=medium), strain, rtol=1e-10)
    expected = 40e9 * strain + 40e9 / 3 * swelling
    np.testing.assert_allclose(okada.stress(*at, medium=medium), expected, rtol=1e-10)
