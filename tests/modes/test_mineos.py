import numpy as np
import pytest

import jaxseis as js
from experiments import mineos
from jaxseis import modes

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def catalogues(public_data):
    return {name: mineos.catalogue(name) for name in mineos.CARDS}


@pytest.mark.parametrize("name", mineos.CARDS)
def test_the_modes_are_the_same(catalogues, name):
    both = mineos.beside(name, catalogues[name])
    assert len(both) > 5400 and (both["df"] < 2.5e-4).all() and (both["dq"] < 0.02).mean() > 0.99
    assert np.median(abs(both["group_velocity_km_per_s"] - both["u"])) < 0.02


@pytest.mark.parametrize("case", mineos.CASES)
def test_the_seismograms_are_the_same(catalogues, case):
    correlation, size = mineos.agreement(case, catalogues[mineos.CASES[case][0]])
    assert correlation.min() > 0.999 and abs(size - 1).max() < 0.003


def test_the_real_tohoku_record(catalogues):
    ours, theirs = mineos.tohoku(catalogues["prem_noocean"])
    np.testing.assert_allclose(ours, theirs, atol=0.01)
    assert ours.min() > 0.8


def test_prem_with_its_ocean_has_the_published_frequencies(public_data):
    """In µHz, as Masters & Widmer (1995) list them."""
    known = {"0S0": 814.31, "0S2": 309.28, "0S3": 468.56, "1S2": 679.85, "0T2": 379.17}
    found = modes.solve(js.io.read_earth_model(public_data / "modes/prem_ocean.txt"), "all", 0.001)
    np.testing.assert_allclose(1e6 * found[list(known)].frequency, list(known.values()), rtol=1e-4)


def test_mineoss_seismograms_give_their_own_tensor(catalogues):
    tensor, origin, station = mineos.BOLIVIA
    zero, sensors = np.datetime64("2000-01-01"), ((90, 0), (0, 0), (0, -90))
    traces = [
        js.core.Trace(str(sensor), zero, 10.0, row, *station, *sensor, mineos.ACCELERATION)
        for row, sensor in zip(
            mineos.their_synthetic("1066a_bolivia1994_ALE"), sensors, strict=True
        )
    ]
    records = modes.cut(traces, zero, *origin, window=(4000, 14_000))
    fit = modes.invert_tensor(records, catalogues["1066a"], [600e3, origin[2]], [-10, 0, 10])
    assert (fit.depth, fit.delay) == (origin[2], 0) and fit.misfit < 1e-3
    np.testing.assert_allclose(fit.tensor, tensor, atol=0.005 * abs(tensor).max())
