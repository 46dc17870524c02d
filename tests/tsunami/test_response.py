import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxseis as js
from jaxseis import tsunami
from jaxseis.infer import Uniform
from tests.tsunami.seas import GAUGES, floor, rough_sea, thrusts


@pytest.mark.slow
def test_a_response_gives_the_records_of_a_forward_run():
    options = {"step": 5, "coupling": tsunami.Coupling(slope=True, kajiura=True, reach=150e3)}
    times = [np.arange(0, 3000, 50), np.arange(1000, 2000, 100), [500]]
    sea = tsunami.response(rough_sea(), thrusts(), *GAUGES, times, pressure=[1, 0, 0], **options)
    source = thrusts()[1:4].replace(slip=[2, -1, 3], dip=30)
    waves = tsunami.propagate(rough_sea(), source, *GAUGES, 3000, **options)
    records = np.vstack([waves.pressure[:1], waves.height[1:]])
    expected = records[sea.gauge, (sea.time / 5).astype(int)]
    assert_allclose(sea.heights(source), expected, atol=1e-9)
    assert_allclose(sea.maxima(source), [expected[sea.gauge == n].max() for n in range(3)], 1e-7)
    assert np.isnan(sea.heights(source.replace(longitude=[179, 179, 183]))).all()
    with pytest.raises(js.InputError, match="no timing"):
        sea.heights(source.replace(rise=10))
    with pytest.raises(js.InputError, match="2048 faults or more"):
        sea.reduced(thrusts())


@pytest.mark.slow
def test_a_reduced_response_holds_for_new_faults():
    lon, lat = 176 + np.arange(81) / 10, 47 + np.arange(61) / 10
    basin = tsunami.Basin.from_elevation(lon, lat, floor(lon, lat))
    ranges = {"longitude": Uniform(178.8, 179.2), "latitude": 49, "depth": Uniform(2e3, 15e3)}
    ranges |= {"strike": Uniform(250, 280), "dip": Uniform(10, 30), "length": 1e5, "width": 5e4}
    faults = tsunami.Subfaults(**js.infer.draw(ranges, jax.random.key(0), 4500))
    sea = tsunami.response(basin, faults[:200], *GAUGES, np.arange(0, 3000, 60))
    small = sea.reduced(faults[:4200], 0.003)
    assert 0 < small.error <= 0.003 and small._matrix.size < sea._matrix.size / 3
    exact, near = (jax.lax.map(each.maxima, faults[4200:].replace(slip=4)) for each in (sea, small))
    assert_allclose(near, exact, rtol=0.003)
    assert sea.reduced(faults[:2100], 1e-12) is sea
