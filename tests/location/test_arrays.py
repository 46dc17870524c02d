import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxseis as js
from jaxseis.location import LayeredModel, locate, locate_arrays
from tests.location.arrays import LAYERS, NETWORK, arrivals

pytestmark = pytest.mark.slow


def test_it_is_the_locator_of_tables():
    times = arrivals()[1] + 1.7e9
    weights = np.random.default_rng(2).choice([0, 0.5, 1], times.shape, p=[0.1, 0.3, 0.6])
    weights[0, 3:], fixed = 0, np.where(np.arange(30) % 7 == 1, 9e3, np.nan)
    gappy = np.where(weights > 0, times, np.nan)
    found = locate_arrays(LAYERS, gappy, **NETWORK, weights=weights, fixed_depth=fixed)
    event, pick = np.indices(times.shape).reshape(2, -1)
    columns = {"event": event, "station": (pick // 2).astype(str), "phase": NETWORK["phase"][pick]}
    picks = pd.DataFrame(columns | {"time": times.ravel(), "weight": weights.ravel()})
    stations = pd.DataFrame(NETWORK)[::2].rename(columns={"elevation": "elevation_m"})
    tables = locate(picks, stations.assign(station=list("01234567")), LAYERS, fixed_depth=fixed)
    assert found.converged.tolist() == [False] + [True] * 29
    for name, close in ("longitude", 1e-4), ("latitude", 1e-4), ("time", 2e-3):
        assert_allclose(getattr(found, name), tables.events[name], rtol=0, atol=close)
    assert_allclose(found.depth, 1e3 * tables.events.depth_km, atol=20)
    used = (weights > 0) & found.converged[:, None]
    assert_allclose(found.residuals[used], tables.picks.residual_s[used.ravel()], atol=3e-3)
    assert_allclose(found.weights[used], tables.picks.final_weight[used.ravel()], atol=2e-2)


def test_exact_times_give_the_truth_in_float32():
    places, times = arrivals(0.0)
    with jax.enable_x64(False):
        layers = jax.tree.map(np.float32, LAYERS)
        found = jax.jit(lambda x: locate_arrays(layers, x, **NETWORK))(times)
    assert found.depth.dtype == np.float32
    assert_allclose(found[:2], places[:2], atol=5e-5, rtol=0)
    assert_allclose(found.depth, places[2], atol=10)


def test_a_lost_event_spoils_no_derivative_and_a_fixed_depth_is_followed():
    times = arrivals()[1][:3].copy()
    times[0, 0] = np.nan

    def depths(x):
        model = LayeredModel(LAYERS.tops, LAYERS.vp * x[0])
        fixed = jnp.array([np.nan, np.nan, 0]).at[2].set(x[1])
        depth = locate_arrays(model, times, **NETWORK, fixed_depth=fixed).depth
        return depth[1:], depth

    derivative, depth = jax.jit(jax.jacrev(depths, has_aux=True))(np.array([1, 9e3]))
    assert np.isnan(depth).tolist() == [True, False, False]
    assert abs(derivative[0, 0]) > 1e3
    assert_allclose([derivative[0, 1], *derivative[1]], [0, 0, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": np.full(16, np.nan)}, r"times\[0\] is nan"),
        ({"times": np.ones(5)}, "shapes do not match"),
        ({"weights": -1}, "weights"),
        ({"latitude": 100}, "latitude"),
        ({"fixed_depth": [1, 2]}, "fixed_depth needs"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(js.InputError, match=message):
        locate_arrays(LAYERS, **{"times": np.ones(16)} | NETWORK | change)
