import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod

import jaxseis as js
from jaxseis import tsunami
from tests.tsunami.seas import RADIUS

LON, LAT = 178 + np.arange(161) / 40, 49 + np.arange(121) / 60
SPHERE = Geod(a=RADIUS, b=RADIUS)
FAULT = tsunami.Subfaults(-179.9, 49.9, 4e3, 250, 25, 30e3, 20e3, 3, 110)


def sea(depth):
    return tsunami.Basin.from_elevation(
        LON, LAT, -np.broadcast_to(depth, (121, 161)), edges="closed"
    )


def on_the_plane():
    x, y = np.meshgrid(LON, LAT)
    azimuth, _, distance = SPHERE.inv(0 * x - 179.9, 0 * y + 49.9, x, y)
    east, north = distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))
    return np.asarray(
        js.okada.displacement(js.Fault(0, 0, 4e3, 250, 25, 30e3, 20e3, 3, 110), east, north)
    )


@pytest.mark.slow
def test_the_floor_is_okadas_and_a_slope_adds_its_own_lift():
    moved, slope = on_the_plane(), 0.02
    depth = 6000 - slope * RADIUS * np.radians(LAT - 49)[:, None]
    lift = tsunami.uplift(sea(depth), FAULT, tsunami.Coupling(slope=True))
    assert_allclose(lift.floor[0], moved[..., 2], atol=1e-9)
    # The hanging wall moves south, and brings shallower ground with it.
    assert_allclose(lift.slope[0], -slope * moved[..., 1], atol=2e-4)
    assert lift.slope[0].max() > 0.01
    assert_allclose(lift.surface[0], lift.floor[0] + lift.slope[0])


@pytest.mark.slow
def test_kajiuras_filter_is_one_over_cosh():
    basin = sea(5000.0)
    lift = tsunami.uplift(basin, FAULT, tsunami.Coupling(kajiura=True))
    steps = RADIUS * np.radians([1 / 60, np.cos(np.radians(50)) / 40])
    k = (
        2
        * np.pi
        * np.hypot(*np.meshgrid(np.fft.fftfreq(161, steps[1]), np.fft.fftfreq(121, steps[0])))
    )
    expected = np.fft.ifft2(np.fft.fft2(lift.floor[0]) / np.cosh(5000 * k)).real
    assert_allclose(lift.surface[0], expected, atol=0.015 * expected.max())
    assert expected.max() < 0.8 * lift.floor[0].max()
    assert_allclose(*((x[0] * basin.areas[0]).sum() for x in (lift.surface, lift.floor)))


@pytest.mark.slow
def test_the_parts_of_a_fault_lift_as_the_whole():
    parts = FAULT.divide(3, 2)
    assert_allclose(parts.moment().sum(), 30e9 * 30e3 * 20e3 * 3)
    assert_allclose(tsunami.uplift(sea(5000.0), parts).floor[0], on_the_plane()[..., 2], atol=2e-3)


def test_the_rake_follows_the_plates():
    """About the north pole, anticlockwise, the hanging wall moves east."""
    planes = tsunami.Subfaults(0, 0, 0, [90, 180, 0, 135], 60, 1, 1).with_plate_motion(0, 90)
    assert_allclose(planes.rake, [0, 90, -90, np.degrees(np.arctan(2))], atol=1e-3)


def test_a_rupture_front_reaches_each_middle():
    planes = tsunami.Subfaults([0, 1], 0, 0, 90, 90, 1e4, 2e4).with_rupture((0, 0, 4e4), 3000)
    assert_allclose(planes.delay, [10, np.hypot(30, 110.76) / 3], rtol=1e-3)


def test_table_1_of_johnson_has_its_moment():
    subfaults = js.io.read_subfaults(js.data.path("aleutian_1957_subfaults")).subfaults
    assert float(subfaults.moment().sum()) == pytest.approx(87.6e20, rel=0.02)
    # They find pure dip-slip in the east, and nearly as much strike-slip in the west.
    assert_allclose(
        subfaults.with_plate_motion(-78.2, 48.7).rake[np.array([0, -1])], [135, 90], atol=12
    )
