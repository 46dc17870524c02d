import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxseis as js
from tests.synthetic import joined, slipping_under

MODELS = js.stress.StressModel.from_axes(([156, 20], [30, 0]), ([326, 110], [60, 0]), [0.6, 0.3])
EVENTS = joined(slipping_under(MODELS[0], 60, 0, 8), slipping_under(MODELS[1], 30, 1, 8))
SETS = [np.arange(90) < 60, np.arange(60, 90), np.arange(50, 75)]


@pytest.mark.parametrize(
    "method", [pytest.param("exact", marks=pytest.mark.slow), "linear", "iterative"]
)
@pytest.mark.slow
def test_each_set_gets_what_it_would_alone(method):
    weights, known = 1 + np.arange(90) % 3, np.arange(90) == 7
    fits = js.stress.invert_many(EVENTS, SETS, method=method, weights=weights, known=known)
    for number, chosen in enumerate(SETS):
        alone = js.stress.invert(
            EVENTS[chosen], method=method, weights=weights[chosen], known=known[chosen]
        )
        assert_allclose(
            [fits.misfit[number], fits.shear[number]], [alone.misfit, alone.shear], 0.01
        )
    assert_allclose(fits.models.tensor[:2], MODELS.tensor, atol=0.15)


@pytest.mark.parametrize(
    ("sets", "cause"),
    [
        ([], "no sets"),
        ([range(9), [1] * 9], "set 1 has 1 events"),
        ([range(91)], "is 90"),
        ([[0.5] * 9], "neither"),
    ],
)
def test_bad_sets(sets, cause):
    with pytest.raises(js.InputError, match=cause):
        js.stress.invert_many(EVENTS, sets)
