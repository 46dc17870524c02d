import numpy as np
import pytest
from pyproj import Geod

import jaxseis as js

RADIUS = 6_371_008.8
DEGREE = RADIUS * np.pi / 180
ARC = js.core.Profile([170, 180, -165, -150], [53, 51, 53, 58])


def test_distance_along_the_equator_crosses_the_date_line_and_the_ends():
    line = js.core.Profile([170, -170], [0, 0])
    found = line.distance([165, 175, -175, 185, -160], [1, -3, 2, 0, 5])
    np.testing.assert_allclose(found, np.array([-5, 5, 15, 15, 30]) * DEGREE)


def test_length_agrees_with_pyproj():
    expected = Geod(a=RADIUS, f=0).line_length([170, 180, -165, -150], [53, 51, 53, 58])
    assert ARC.length == pytest.approx(expected)


def test_points_on_the_line_get_their_own_distance():
    along = np.linspace(-2e5, ARC.length + 2e5, 101)
    np.testing.assert_allclose(ARC.distance(*ARC.position(along)), along, atol=1e-3)


@pytest.mark.parametrize("latitude", [48.0, 55.0])
def test_no_ties_or_jumps_on_either_side_of_a_corner(latitude):
    steps = np.diff(ARC.distance(np.linspace(175, 190, 600), latitude))
    assert steps.min() > 0.5 * np.median(steps)
    assert steps.max() < 2 * np.median(steps)


def test_a_repeated_point_is_refused():
    with pytest.raises(js.InputError, match="points 2 and 3"):
        js.core.Profile([170, 180, -180], [50, 51, 51])


def test_projection_keeps_distance_and_azimuth_across_the_date_line():
    projection = js.core.Projection(184, 51)
    azimuth, _, distance = Geod(ellps="WGS84").inv(-176, 51, 178, 52)
    east, north = projection.to_local([178.0], [52.0])
    expected = distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))
    np.testing.assert_allclose([east[0], north[0]], expected)
    np.testing.assert_allclose(projection.to_geographic(east, north), [[178], [52]])
