"""Arguments of other kinds than plain arrays give the same answer as those, or are refused."""

import datetime

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import jaxseis as js
from jaxseis import aftershocks, coulomb, okada, tsunami
from tests.tsunami.seas import GAUGES, LAT, LON, floor, hump

FAULT = js.Fault(0, 0, 1e3, 30, 60, 2e4, 1e4, 2, 70)
OMORI = aftershocks.Omori(10, 0.1, 1.1)


def layouts(values, **axes):
    """The same field, in each of the ways in which files hold it."""
    field = xr.DataArray(values, axes, list(axes))
    *_, rows, columns = axes
    yield from (field, field.T, field.isel({rows: slice(None, None, -1)}))
    yield field.isel({columns: slice(None, None, -1)}).T
    yield field.isel({rows: slice(None, None, -1)}).rename({rows: "YY", columns: "XX"}).T
    if columns == "lon":
        yield field.assign_coords(lon=(field.lon + 180) % 360 - 180).sortby("lon")
        yield field.rename(lat="y", lon="x").T


@pytest.fixture(scope="module")
def basin():
    return tsunami.Basin.from_elevation(LON, LAT, floor(LON, LAT))


def test_a_height_goes_by_its_labels(basin):
    def heights(field):
        return tsunami.propagate(basin, field, *GAUGES, 600).height

    for field in layouts(hump(basin)[0], lat=LAT, lon=LON):
        assert_array_equal(heights(field), heights(hump(basin)[0]))
    with pytest.raises(js.InputError, match=r"latitudes of the height.*Interpolate"):
        heights(xr.DataArray(hump(basin)[0], {"lat": LAT + 0.1, "lon": LON}))


def test_so_do_other_grids(basin):
    for field in layouts(floor(LON, LAT), lat=LAT, lon=LON):
        assert_array_equal(tsunami.Basin.from_elevation(LON, LAT, field).depth, basin.depth)
        js.plot.uplift_map(ax := Figure().subplots(), LON, LAT, field)
        assert_array_equal(ax.images[0].get_array(), floor(LON, LAT))
    lon, lat, depth = (
        np.arange(0, 360, 90.0),
        np.array([-67.5, -22.5, 22.5, 67.5]),
        [0, 1e4, 3e4, 9e4],
    )
    values = np.random.default_rng(0).uniform(0, 0.1, (4, 4, 4))
    for field in layouts(values[0], lat=lat, lon=lon):
        assert_array_equal(js.modes.PhaseMap(lon, lat, field, 100).anomaly, values[0])
    for field in layouts(6e3 * (1 + values), depth=np.divide(depth, 1e3), lat=lat, lon=lon / 90):
        assert_array_equal(
            js.location.GriddedModel(lon / 90, lat, depth, field).vp, 6e3 * (1 + values)
        )


def test_points_go_by_their_labels():
    east, north = (xr.DataArray([3e3, 5e3, 9e3], {"site": list("abc")}) * x for x in (1, -2))
    plain = okada.displacement(FAULT, east.values, north.values)
    assert_array_equal(okada.displacement(FAULT, east, north[::-1]), plain)
    assert_array_equal(okada.displacement(FAULT, east.to_series(), north.to_series()[::-1]), plain)
    mesh = okada.displacement(FAULT, east.rename(site="x"), north.rename(site="y"))
    assert_allclose(np.diagonal(mesh).T, plain)
    projection = js.core.Projection(10, 50)
    assert_array_equal(
        projection.to_geographic(east, north[::-1]), projection.to_geographic(east, north)
    )
    with pytest.raises(js.InputError, match="different labels along site"):
        okada.displacement(FAULT, east, north.assign_coords(site=list("abd")))


CALLS = {
    "okada": lambda x: okada.displacement(FAULT, x, 500.0),
    "rate": OMORI.rate,
    "count": lambda x: OMORI.count(0, x),
    "fit": aftershocks.fit,
    "gaps": aftershocks.find_gaps,
    "mechanism": lambda x: js.Mechanism(x, 40, 90),
    "projection": lambda x: js.core.Projection(0, 0).to_local(x, 0),
    "profile": lambda x: js.core.Profile([0, 9], [0, 1]).distance(x, 0),
    "travel time": lambda x: js.location.travel_time(js.location.LayeredModel([0], [6e3]), x, 5e3),
    "layers": lambda x: js.location.LayeredModel(x, np.full(12, 6e3)),
    "record": lambda x: tsunami.Record(x, np.ones(12)),
    "gauges": lambda x: tsunami.place_gauges(
        tsunami.Basin.from_elevation(LON - 174, LAT, floor(LON, LAT)), x, [49] * 12
    ),
    "compare": lambda x: js.stress.compare(x, np.arange(12.0)),
    "stress drop": lambda x: js.bodywave.stress_drop(1e20, x, 1e4),
    "prior": lambda x: js.infer.Normal(x, 1),
}


@pytest.mark.parametrize("name", CALLS)
def test_masked_values_and_times_are_never_taken_as_numbers(name):
    values = np.linspace(3, 8, 12)
    with pytest.raises(js.InputError):
        CALLS[name](np.ma.array(values, mask=np.arange(12) == 5))
    ticks = np.arange(3, 15).astype("m8[ns]")
    for times in (
        ticks,
        ticks + np.datetime64(0, "ns"),
        pd.Series(ticks),
        [datetime.timedelta(1)] * 12,
    ):
        with pytest.raises(js.InputError, match="numbers"):
            CALLS[name](times)


def test_a_mask_that_hides_nothing_or_only_land_does_no_harm(basin):
    assert_array_equal(OMORI.rate(np.ma.array([1.0, 2])), OMORI.rate([1.0, 2]))
    with pytest.raises(js.InputError):
        OMORI.rate([np.ma.array([1.0, 2], mask=[0, 1]), np.ones(2)])
    masked = np.ma.array(hump(basin)[0], mask=np.asarray(basin.depth) == 0)
    found, expected = (
        tsunami.propagate(basin, x, *GAUGES, 600).height for x in (masked, masked.data)
    )
    assert_array_equal(found, expected)


@pytest.mark.parametrize("kind", [np.float16, jnp.bfloat16])
@pytest.mark.parametrize("xp", [np, jnp])
def test_half_precision_is_widened(kind, xp):
    points = xp.asarray([[3072, 8192], [512, -4096]], kind)
    expected = okada.displacement(FAULT, *np.asarray(points, float))
    assert_allclose(okada.displacement(FAULT, *points), expected, atol=1e-5)
    assert js.core.moment_from_magnitude(xp.asarray(8, kind)) == pytest.approx(10**21.1, rel=1e-4)


def test_a_tensor_with_no_double_couple_has_no_mechanism():
    for tensor in (np.eye(3), np.zeros((3, 3)), -1e20 * np.eye(3)):
        with pytest.raises(js.InputError, match="no double couple"):
            js.Mechanism.from_moment_tensor(tensor)
    assert np.isnan(jax.jit(js.Mechanism.from_moment_tensor)(np.eye(3)).dip)


def test_a_moment_may_be_a_large_integer():
    assert js.core.magnitude_from_moment(10**22) == pytest.approx(8.6)
    assert_allclose(js.core.magnitude_from_moment([10**22, 10**19]), [8.6, 6.6])
    assert js.core.scalar_moment(js.core.tensor_from_harvard(10**22, -(10**22), 0, 0, 0, 0)) == 1e22


@pytest.mark.parametrize("size", [1e8, 1e9])
def test_a_small_change_keeps_its_digits_on_a_great_background(size):
    random = np.random.default_rng(1)
    change = random.normal(size=(4000, 3, 3)) * 10 ** random.uniform(-1, 7, (4000, 1, 1))
    axes = np.linalg.qr(random.normal(size=(3, 3)))[0]
    change, background = (
        np.float32(x + x.mT) for x in (change, axes * [-size, -size / 2, 0] @ axes.T)
    )

    def failure(tensor):
        least, _, greatest = np.moveaxis(np.linalg.eigvalsh(tensor), -1, 0)
        return np.hypot(1, 0.4) * (greatest - least) / 2 + 0.4 * (greatest + least) / 2

    expected = failure(background.astype(float) + change) - failure(background.astype(float))
    found = np.asarray(coulomb.optimal(change, background=background))
    assert found.dtype == np.float32 and (np.sign(found) == np.sign(expected)).all()
    assert (abs(found - expected) < 2e-4 * abs(change).max(axis=(1, 2))).all()


def test_the_walls_of_a_fault_are_told_apart_at_the_offsets_of_utm():
    def moved(east, north):
        fault = js.Fault(east, north, 0, 0, 60, 2e4, 1e4, 2, 70)
        return okada.displacement(fault, east + np.array([-3.0, 3.0]), north + 500.0)

    expected = moved(0.0, 0.0)
    with jax.enable_x64(False):
        for function in (moved, jax.jit(moved)):
            assert_allclose(function(6.5e5, 4.2e6), expected, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("top", [0.0, 1e3])
def test_a_fault_smaller_than_a_cell_keeps_its_volume(top):
    """By reciprocity with an even load, the volume is the potency times (1 − 2ν) sin 2δ / 4."""
    axis = np.arange(-30, 31) / 12
    sea = tsunami.Basin.from_elevation(axis, axis, np.full((61, 61), -4000.0))

    def volume(longitude, latitude):
        fault = tsunami.Subfaults(longitude, latitude, top, 0, 30, 4e3, 2e3)
        return (tsunami.uplift(sea, fault).floor[0] * sea.areas[0]).sum()

    expected = 8e6 * np.sin(np.radians(60)) / 8
    for place in ((0.0, 0.0), (-0.008, 0.0), (1 / 24, 1 / 24), (0.02, 0.013)):
        assert volume(*place) == pytest.approx(expected, rel=0.06)
    if top:
        assert_allclose(jax.jit(volume)(0.02, 0.013), volume(0.02, 0.013), rtol=1e-6)


@pytest.mark.slow
def test_sizes_in_km_get_a_warning(basin):
    with pytest.warns(js.InputWarning, match="in km"):
        tsunami.uplift(basin, tsunami.Subfaults(179, 49, 8, 265, 20, 180, 100))
