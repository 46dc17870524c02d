from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod

import jaxseis as js
from jaxseis import tsunami
from tests.tsunami.seas import DEPTH, RADIUS, SPEED

LON, LAT = np.arange(170, 190.01, 0.1), np.arange(42, 58.01, 0.1)
X, Y = np.meshgrid(LON, LAT)
FLAT = np.full(X.shape, -DEPTH)


def distance(*places):
    return Geod(a=RADIUS, b=RADIUS).inv(*np.broadcast_arrays(*places))[2]


def test_times_in_even_depth_follow_great_circles_through_a_nest():
    basin = tsunami.Basin.from_elevation(LON, LAT, FLAT)
    basin = basin.nest(LON, LAT, FLAT, longitude=(175, 178), latitude=(48, 52))
    for times, axes in zip(tsunami.travel_times(basin, 176.52, 49.01), basin.axes, strict=True):
        assert_allclose(times, distance(176.52, 49.01, *np.meshgrid(*axes)) / SPEED, atol=45)


def test_waves_go_round_a_wall_and_not_through_its_corners():
    rows, columns = np.indices(X.shape)
    elevation = np.where((columns == rows + 20) & (rows <= 100), 1, FLAT)
    elevation[140:143, 20:23], elevation[141, 21] = 1, -10
    times = tsunami.travel_times(tsunami.Basin.from_elevation(LON, LAT, elevation), 175, 47)[0]
    detour = distance(175, 47, 182, 52.05) + distance(182, 52.05, 180, 45)
    assert times[30, 100] == pytest.approx(detour / SPEED, rel=0.015)
    assert np.isnan(times[0, 20]) and np.isinf(times[141, 21])


def test_times_over_a_slope_are_those_of_a_linear_gradient():
    lon, lat = np.arange(0, 4.01, 0.02), np.arange(-1.6, 1.61, 0.02)
    east, north = np.radians(np.meshgrid(lon - 0.5, lat + 1)) * RADIUS
    speed, gradient = 60 + 5e-4 * north, 5e-4
    times = tsunami.travel_times(
        tsunami.Basin.from_elevation(lon, lat, -(speed**2) / 9.81), 0.5, -1
    )[0]
    expected = np.arccosh(1 + gradient**2 * (east**2 + north**2) / (120 * speed)) / gradient
    assert_allclose(times[:100], expected[:100], rtol=0.01, atol=20)


def test_the_source_area_bears_late_picks():
    """Gauges ring a line source from 178°E to 178°W."""
    turn = np.radians(np.arange(0, 360, 10))
    lon, lat = 180 + 9 * np.sin(turn), 50 + 6 * np.cos(turn)
    times = distance(lon, lat, np.linspace(178, 182, 41)[:, None], 50).min(axis=0) / SPEED
    times[[0, 9]] += [1500, 600]
    zone = [(174, 49.45), (186, 49.45), (186, 50.55), (174, 50.55)]
    rules = {"epicentre": (179, 50), "tolerance": 30, "late_share": 0.05, "min_width": 0}
    area = tsunami.source_area(
        tsunami.Basin.from_elevation(LON, LAT, FLAT), lon, lat, times, zone, **rules
    )
    assert list(np.flatnonzero(~area.used)) == [0] and not area.open_ends
    assert_allclose([area.ends["west"], area.ends["east"]], [178, 182], atol=0.25)
    assert replace(area, late_share=0).ends["east"] < 181
    assert replace(area, tolerance=300).open_ends == ("south", "north")
    with pytest.raises(js.InputError, match="100 km wide"):
        replace(area, min_width=100e3)
