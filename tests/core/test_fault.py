import pytest

import jaxseis as js

GOOD = {"east": 0, "north": 0, "depth": 1e3, "strike": 260, "dip": 15, "rake": 90}
GOOD |= {"length": 100e3, "width": 150e3, "slip": 1.0}


def test_moment_and_magnitude():
    moment = js.Fault(**GOOD).moment()
    assert moment == pytest.approx(4.5e20)
    assert js.Fault(**GOOD).moment(js.Elastic(40e9)) == pytest.approx(6e20)
    # Global CMT gives the 2011 Tohoku earthquake 5.312e22 N·m and Mw 9.1.
    assert js.core.magnitude_from_moment(5.312e22) == pytest.approx(9.083, abs=1e-3)
    assert js.core.moment_from_magnitude(6) == pytest.approx(1.259e18, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"depth": -1}, "above the surface"),
        ({"width": 0}, "width is 0"),
        ({"dip": -5}, "dip is -5"),
    ],
)
def test_impossible_faults_are_refused(change, message):
    with pytest.raises(js.InputError, match=message):
        js.Fault(**GOOD | change)


def test_impossible_media_are_refused():
    with pytest.raises(js.InputError, match="poisson"):
        js.Elastic(poisson=0.5)
