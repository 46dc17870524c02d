import jax
import numpy as np
import pytest

import jaxseis as js
from jaxseis.stress import StressModel, invert, moving_windows, segment
from tests.synthetic import joined, slipping_under

WEST = StressModel.from_axes((150, 0), (0, 90), 0.4)
EAST = StressModel.from_axes((100, 20), (280, 70), 0.6)
TWO = joined(slipping_under(WEST, 50, 0, 6), slipping_under(EAST, 45, 1, 6))
KEY = jax.random.key(0)


@pytest.mark.slow
def test_finds_the_boundary_and_both_stresses_from_shuffled_events():
    shuffle = np.random.default_rng(0).permutation(95)
    found = segment(TWO[shuffle], 10.0 * shuffle, KEY, windows=(17,))
    (boundary,) = found.boundaries
    assert boundary.index == pytest.approx(50, abs=3)
    assert boundary.position == 10 * boundary.index - 5
    assert (boundary.order, boundary.excess > 1) == (1, True)
    np.testing.assert_array_equal(shuffle[found.order], np.arange(95))
    assert found.cumulative_misfit.shape == (6, 95)
    for part, truth in zip(found.segments, (WEST, EAST), strict=True):
        assert part.inversion.model.angle_to(truth) < 6


@pytest.mark.slow
def test_given_boundaries_are_ranked_and_only_the_real_one_splits():
    found = segment(
        TWO,
        np.arange(95),
        references=[WEST, EAST],
        boundaries=[49.5, 24.5],
        windows=(17,),
        split_at="first-order",
        method="linear",
    )
    assert [[c.rank for c in each.comparisons] for each in found.boundaries] == [[0, 0], [2, 2]]
    assert [each.order for each in found.boundaries] == [2, 1]
    assert [(part.start, part.end) for part in found.segments] == [(0, 50), (50, 95)]


@pytest.mark.slow
def test_homogeneous_data_stays_whole():
    found = segment(slipping_under(WEST, 95, 2, 10), np.arange(95), KEY, windows=())
    assert (len(found.boundaries), len(found.segments)) == (0, 1)


@pytest.mark.slow
def test_each_window_is_its_own_inversion(gcmt):
    events = js.Mechanism.from_catalog(js.select(gcmt, style="thrust")[:60])
    weights = np.linspace(1, 3, 60)
    curves = moving_windows(events, (25, 17), weights=weights)
    assert [(c.size, len(c.misfit), c.centre[0]) for c in curves] == [(25, 36, 12), (17, 44, 8)]
    for curve, first in zip(curves * 2, (0, 43, 20, 9), strict=True):
        span = slice(first, first + curve.size)
        fit = invert(events[span], weights=weights[span])
        assert curve.misfit[first] == pytest.approx(fit.misfit, abs=0.01)
        stated = js.stress.mean_misfit(curve.models[first], events[span], weights=weights[span])
        assert curve.misfit[first] == pytest.approx(float(stated), abs=1e-3)


@pytest.mark.slow
def test_the_papers_westernmost_boundary_is_found_in_real_data(gcmt):
    thrusts = js.select(
        gcmt, longitude=(170, -145), depth_km=(0, 60), style="thrust", time=("1976", "1994")
    )
    thrusts = thrusts.iloc[np.argsort(thrusts.longitude.to_numpy() % 360)]
    paper = StressModel.from_axes((156, 30), (326, 60), 0.6)
    index, _ = js.stress.find_boundaries(
        js.stress.misfit(paper, js.Mechanism.from_catalog(thrusts)), KEY
    )
    assert thrusts.longitude.iloc[index[0]] == pytest.approx(177.5, abs=0.6)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "needs a random key"),
        ({"boundaries": [50, 52]}, "leave 2 in segment 2"),
        ({"boundaries": [50], "windows": (200,)}, "window of 200"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(js.InputError, match=message):
        segment(TWO, np.arange(95), **keywords)
