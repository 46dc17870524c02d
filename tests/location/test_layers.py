import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from numpy.testing import assert_allclose
from pyproj import Geod
from scipy import optimize

import jaxseis as js
from jaxseis.location import LayeredModel, _globe, travel_time


def by_hand(tops, speeds, distance, first, second):
    """Each path by bisection on its ray parameter, in plain NumPy."""
    edges = np.r_[-1e9, tops[1:], 1e9]

    def crossed(a, b):
        return abs(np.diff(np.clip(edges, min(a, b), max(a, b))))

    def reach_and_delay(thickness, ray):
        h, s = thickness[thickness > 0], 1 / speeds[thickness > 0]
        return (h * ray / np.sqrt(s**2 - ray**2)).sum(), (h * np.sqrt(s**2 - ray**2)).sum()

    own = crossed(first, second)
    most = (1 - 1e-15) / speeds[own > 0].max()
    ray = optimize.bisect(lambda p: reach_and_delay(own, p)[0] - distance, 0, most, xtol=1e-19)
    times = [ray * distance + reach_and_delay(own, ray)[1]]
    for speed, top, bottom in zip(speeds, edges, edges[1:], strict=False):
        if top >= max(first, second) or bottom <= min(first, second):
            edge = top if top >= max(first, second) else bottom
            legs = crossed(first, edge) + crossed(second, edge)
            if (speeds[legs > 0] < speed).all():
                reach, delay = reach_and_delay(legs, 1 / speed)
                times += [distance / speed + delay] * bool(reach <= distance)
    return min(times)


@pytest.mark.parametrize(("dtype", "slack"), [(np.float64, 1e-7), (np.float32, 1e-4)])
def test_random_layers_with_slow_zones_and_buried_stations(dtype, slack):
    random = np.random.default_rng(0)
    for jitter in (1, 30, 300, 1500, 1500, 1500):
        tops = np.r_[0, 10 ** random.uniform(2, 4.3, 5)].cumsum().round()
        vp = (np.linspace(5500, 5500 + 2 * jitter, 6) + random.normal(0, jitter / 2, 6)).round()
        ratio = random.uniform(1.6, 2, 6)
        distance, depth = (
            10 ** random.uniform(2, 5.5, 150),
            random.uniform(-1e3, 1.3 * tops[-1], 150),
        )
        depth[:30] = random.choice(tops[1:], 30) + random.choice([-3, 3, 100], 30)
        station, phase = random.choice([-2e3, 0, 30, 9e3], 150), random.choice(["P", "S"], 150)
        given = dtype(distance), dtype(depth)
        found = travel_time(
            LayeredModel(tops, vp, ratio), *given, phase=phase, elevation=dtype(-station)
        )
        rows = zip(phase, distance, depth, station, strict=True)
        expected = [by_hand(tops, vp if p == "P" else vp / ratio, *row) for p, *row in rows]
        assert found.dtype == dtype
        assert_allclose(found, expected, atol=slack)


def test_a_layer_over_a_half_space():
    model, x = LayeredModel([0, 3e4], [6e3, 8e3], 1.73), np.array([0, 1e5, 3e5])
    head = x / 8e3 + 6e4 * np.sqrt(6e3**-2 - 8e3**-2)
    assert_allclose(travel_time(model, x, 0), np.minimum(x / 6e3, head), atol=1e-9)
    assert_allclose(
        travel_time(model, x, 0, phase="S"), 1.73 * np.minimum(x / 6e3, head), atol=1e-9
    )


@pytest.mark.slow
def test_derivatives_to_second_order_and_at_awkward_points():
    @jax.jit
    def time(p):
        model = LayeredModel(1e3 * p[:3], 1e3 * p[3:6], p[6])
        return travel_time(
            model, 1e3 * p[7] * np.array([1.0, 20]), 1e3 * p[8], phase="S", elevation=p[9]
        )

    point = jnp.array([0, 3, 20, 5, 4.5, 7.5, 1.7, 9, 11, 200])
    check_grads(time, (point,), order=1, modes=["fwd"])
    slope = jax.jit(jax.jacrev(time))
    check_grads(slope, (point,), order=1, modes=["fwd"], atol=1e-4)
    for distance, depth in np.array([(0.0, 0), (0, 3), (5, 0), (5, 20)]):
        assert np.isfinite(slope(point.at[7:].set([distance, depth, 0.0 * depth]))).all()


def test_distances_are_those_of_the_ellipsoid():
    random = np.random.default_rng(0)
    start = random.uniform(-360, 360, 500), random.uniform(-80, 80, 500)
    azimuth, length = random.uniform(0, 360, 500), random.uniform(1, 3e5, 500)
    east, north = _globe.offsets(start, Geod(ellps="WGS84").fwd(*start, azimuth, length)[:2])
    assert_allclose(np.hypot(east, north), length, 1e-5)
    assert abs(np.sin(np.arctan2(east, north) - np.radians(azimuth))).max() < 2e-4


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: LayeredModel([0, 10], [5.5, 6.5]), "in m/s"),
        (lambda: LayeredModel([0, 0], [5e3, 6e3]), "thickness"),
        (lambda: LayeredModel([0], [5e3], 0.58), "over 1"),
        (lambda: travel_time(LayeredModel([0], [5e3]), -1, 0), "distance"),
        (lambda: travel_time(LayeredModel([0], [5e3]), 1, 0, phase="Pn"), "unknown phase"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(js.InputError, match=cause):
        call()
