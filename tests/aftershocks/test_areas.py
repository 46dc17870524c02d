import numpy as np
import pandas as pd
import pytest

import jaxseis as js


def test_events_at_one_place_cover_a_known_disc():
    times = np.r_[-1, 0.5, np.full(9, 5), np.full(90, 50), 500]
    found = js.aftershocks.areas(times, 180 + 0 * times, 50 + 0 * times)
    assert found.events.tolist() == [1, 10, 100]
    discs = 2 * np.pi * 15e3**2 * np.log(np.maximum(found.events / 1.5, 1))
    np.testing.assert_allclose(found.area, discs, rtol=0.02)
    energy = js.aftershocks.areas([0, 0, 0], [0, 0, 0], [0, 0, 0], 1, magnitude=[5, 5, 7])
    assert energy.area[0] == pytest.approx(2 * np.pi * 15e3**2 * np.log(1002 / 1.5), rel=0.02)


def test_a_zone_across_the_date_line_has_its_strike_and_length():
    along = np.linspace(-100e3, 100e3, 41)
    places = js.core.Projection(180, 52).to_geographic(along * 3**0.5 / 2, along / 2)
    # At its ends the sum is half of that along the middle.
    found = js.aftershocks.areas(0 * along, *places, 1, threshold=(2 * np.pi) ** 0.5 * 3 / 2)
    assert found.strike == pytest.approx(60, abs=1)
    np.testing.assert_allclose([*found.length, *found.width], [205e3, 35.3e3], atol=2e3)


def test_slices_and_sections():
    columns = {"longitude": [179.5, -179, 180, 170], "latitude": [0.2, -0.4, 0.6, 0]}
    events = pd.DataFrame(columns | {"depth_km": [10, 70, 71, 300]})
    slices = js.core.depth_slices(events, [70e3, 160e3])
    assert [part.index.tolist() for part in slices] == [[0, 1], [2], [3]]
    cut = js.core.cross_section(events, js.core.Profile([179, -178], [0, 0]), 100e3)
    np.testing.assert_allclose(cut["distance_km"], [55.6, 222.4], atol=0.1)
    with pytest.raises(js.InputError, match="1 of the events have no depth_km"):
        js.core.depth_slices(events.assign(depth_km=[1, 2, None, 4]), [70e3])
