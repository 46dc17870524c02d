import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxseis as js

EVENTS = pd.DataFrame(
    {
        "time": pd.to_datetime(["1980-01-01", "1985-01-01", "1990-01-01", "1994-01-01"]),
        "longitude": [170.0, 179.0, -175.0, 215.0],
        "latitude": [52.0, 51.0, 51.5, 60.0],
        "depth_km": [10.0, 30.0, 100.0, np.nan],
        "magnitude": [5.0, 6.0, 7.0, 8.0],
        "strike": [270, 270, 10, 0],
        "dip": [20, 50, 85, 45],
        "rake": [90, -90, 5, 15],
    }
)


@pytest.mark.parametrize(
    ("criteria", "expected"),
    [
        ({"longitude": (175, -170)}, [1, 2]),
        ({"longitude": (175, 190)}, [1, 2]),
        ({"longitude": (170, -145)}, [0, 1, 2, 3]),
        ({"longitude": (-180, 180)}, [0, 1, 2, 3]),
        ({"longitude": (-170, 175)}, [0, 3]),
        ({"latitude": (51.5, 52)}, [0, 2]),
        ({"polygon": [(175, 50), (-170, 50), (-170, 55)]}, [1, 2]),
        ({"depth_km": (0, 1000)}, [0, 1, 2]),
        ({"time": ("1985-01-01", "1994-01-01")}, [1, 2]),
        ({"magnitude": (6, 7), "depth_km": (0, 50)}, [1]),
        ({"style": "thrust"}, [0]),
        ({"style": ["normal", "strike-slip"]}, [1, 2]),
        ({"style": "oblique"}, [3]),
    ],
)
def test_criteria(criteria, expected):
    assert js.select(EVENTS, **criteria).index.tolist() == expected


def test_what_each_criterion_left_is_counted():
    chosen = js.select(EVENTS, longitude=(175, -140), magnitude=(7, 9))
    assert chosen.attrs["selection"] == {"catalogue": 4, "longitude": 3, "magnitude": 2}


@pytest.mark.parametrize(
    ("criteria", "message"),
    [
        ({"latitude": (51, 53), "magnitude": (8, 9)}, "empty: magnitude leaves none of the 3"),
        ({"depth_km": (50, 0)}, "runs backward"),
        ({"time": (1976, 1994)}, "must be two dates"),
        ({"time": ("1976", "1993-13-01")}, "dates are written like"),
        ({"magnitude": (6, None)}, "must be two numbers"),
        ({"slab": "slab.grd", "slab_distance_km": (0, 1)}, "read_grid"),
        ({"style": "trust"}, "Did you mean 'thrust'"),
        ({"slab_distance_km": (0, 1)}, "go together"),
    ],
)
def test_bad_selections(criteria, message):
    with pytest.raises(js.InputError, match=message):
        js.select(EVENTS, **criteria)


def test_style_is_the_same_from_either_plane(gcmt):
    other = js.Mechanism.from_catalog(gcmt).auxiliary()
    given = js.core.faulting_style(gcmt.strike, gcmt.dip, gcmt.rake)
    assert (given == js.core.faulting_style(other.strike, other.dip, other.rake)).all()


def test_distance_from_a_plane_slab_is_measured_along_its_normal():
    lat, lon = np.linspace(50, 53, 61), np.linspace(175, 190, 31)
    depth_km = (lat - 50) * 111.19508 * np.tan(np.radians(30))
    slab = xr.DataArray(-np.tile(depth_km[:, None], 31), {"lat": lat, "lon": lon})
    found = js.core.slab_distance(slab, [-175, 160], [51, 51], 100e3)
    assert found[0] == pytest.approx((100e3 - 1e3 * depth_km[20]) * np.cos(np.radians(30)))
    assert np.isnan(found[1])
    assert js.select(EVENTS, slab=slab, slab_distance_km=(-10, 10)).index.tolist() == [2]
    with pytest.raises(js.InputError, match="negative down"):
        js.core.slab_distance(-slab, 180, 51, 0)


def test_thrusts_lie_on_slab2_and_outer_rise_events_do_not(public_data, gcmt):
    slab = js.io.read_grid(public_data / "slab/alu_slab2_dep_02.23.18.grd")
    near = js.select(gcmt, depth_km=(0, 60), slab=slab, slab_distance_km=(-15, 15))
    far = gcmt[gcmt.depth_km <= 60].drop(near.index)
    shares = [len(js.select(part, style="thrust")) / len(part) for part in (near, far)]
    assert shares[0] > 0.85
    assert shares[1] < 0.6
