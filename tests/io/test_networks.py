"""The catalogues of seismic networks. The samples are synthetic."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxseis as js

PLACE = ["longitude", "latitude", "depth_km", "magnitude"]
QUALITY = ["horizontal_error_km", "depth_error_km", "rms_s", "phases", "gap_deg"]
Y2000 = (
    "2001 2 3 4 5 67012S 600170E3000  -50    12 88  3   7".ljust(70) + "215".ljust(15) + "  25 140"
)
HYPO71 = "20010203 0405  6.70 12S 6.00 170E30.00  -0.50 D 2.15 12  88  3.0 0.07  0.3  1.4"
COMCAT = """\
time,latitude,longitude,depth,mag,magType,nst,gap,rms,id,type,horizontalError,depthError
2001-02-03T04:05:06.700Z,-12.1,170.5,-0.5,2.15,d,12,88,0.07,a,earthquake,0.25,1.4
2001-02-04T00:00:00.000Z,-12.1,170.5,0,1,d,5,91,0.15,b,qb,1.0,2
2001-02-05T00:00:00.000Z,-12.1,170.5,5,1,d,4,,0.1,c,eq,0.5,3
"""
ZMAP = "170.5 -12.1 2001.09 2 3 2.15 -0.5 4 5 6.7\n170 -12 2002.00 12 31 NaN 5 23 59 0\n"
FDSN = """\
#EventID | Time | Latitude | Longitude | Depth/km | MagType | Magnitude | EventLocationName
a | 2001-02-03T04:05:06.7 | -12.1 | 170.5 | -0.5 | Md | 2.15 | Near here, at sea
"""


@pytest.mark.parametrize("text", [Y2000, HYPO71, COMCAT, ZMAP, FDSN], ids=lambda text: text[:8])
def test_one_event_in_each_format(read, text):
    event = read(text).iloc[0]
    assert event["time"] == pd.Timestamp("2001-02-03T04:05:06.7")
    assert_allclose(event[PLACE].astype(float), [170.5, -12.1, -0.5, 2.15])
    if text not in (ZMAP, FDSN):
        assert_allclose(event[QUALITY].astype(float), [0.25, 1.4, 0.07, 12, 88], atol=0.051)


def test_a_decimal_year_that_was_rounded_up(read):
    assert read(ZMAP)["time"][1] == pd.Timestamp("2001-12-31T23:59")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{Y2000}\n{Y2000[:34]}", "line 2: the line stops short"),
        (f"{Y2000}\n{HYPO71}", "line 2: the line is not a HYPOINVERSE summary"),
        (Y2000.replace(" 600", "6100"), "minutes of latitude"),
        (ZMAP + "170 -12 2002.5 7 1 3 5 23\n", "line 3: the line has 8 values"),
        (ZMAP.replace("2001.09", "2001.59"), "line 1: year .* not in that month"),
    ],
    ids=range(5),
)
def test_bad_lines(read, text, cause):
    with pytest.raises(js.InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("criterion", "names"),
    [
        ({"event_type": "earthquake"}, "ac"),
        ({"event_type": ["Quarry_Blast"]}, "b"),
        ({"horizontal_error_below_km": 1}, "ac"),
        ({"depth_error_below_km": 3}, "ab"),
        ({"rms_below_s": 0.15}, "ac"),
        ({"gap_below_deg": 91}, "a"),
        ({"min_phases": 5}, "ab"),
    ],
)
def test_quality_cuts(read, criterion, names):
    assert "".join(js.select(read(COMCAT), **criterion)["name"]) == names


def test_a_row_of_dashes_and_an_unknown_magnitude(read):
    catalog = read("lon lat mag magType\n--- --- --- ----\n1 2 0.00 Unk\n1 2 0.00 d\n")
    assert catalog.magnitude.isna().tolist() == [True, False]


def test_depths_that_are_negative_down(read):
    assert list(read("lon,lat,depth\n1,2,-12\n1,2,0\n")["depth_km"]) == [12, 0]
    assert list(read("lon,lat,depth\n1,2,-2\n")["depth_km"]) == [-2]
    assert list(read("lon,lat,depth\n1,2,-2\n", depth_positive="up")["depth_km"]) == [2]
    with pytest.raises(js.InputError, match="depth_positive"):
        read("lon,lat,depth\n1,2,-12\n1,2,3\n")


def test_numbers_beside_a_date_must_count_days(read):
    assert list(read("date,time,mag\n2003-07-26,0.5,3\n2003-07-29,3.1,3\n")["time"]) == [0.5, 3.1]
    with pytest.raises(js.InputError, match="not a time of day"):
        read("date,time,mag\n2003-07-26,120000,3\n2003-07-29,130000,3\n")


@pytest.mark.parametrize(
    ("name", "count", "time", "place"),
    [
        (
            "catalogs/NCSN_hypoinverse_example.dat",
            324,
            "2006-03-01T19:24:02.01",
            [-122.2088, 37.8587, 8.97, 2.82],
        ),
        (
            "catalogs/ZMAP_example_SoCal_simple.dat",
            256,
            "1992-06-28T11:57",
            [-116.43, 34.207, 1.99, 7.3],
        ),
        (
            "catalogs/comcat_japan_head300.csv",
            300,
            "2025-12-30T23:51:36.674",
            [142.7562, 39.4639, 35, 4.8],
        ),
        (
            "catalogs/example_fdsn_events.txt",
            21,
            "2014-08-28T17:49:19.576365",
            [10.6632, 45.6374, 3.6, 4.1],
        ),
        (
            "location/geysers/testone.sum",
            1,
            "2010-01-03T08:33:07.75",
            [-122.8162, 38.8137, 2.45, 2.9],
        ),
        (
            "location/calaveras/Calaveras.arc",
            308,
            "1984-04-24T21:20:23.48",
            [-121.6628, 37.2853, 6.3, 3.57],
        ),
    ],
)
def test_real_catalogues(public_data, name, count, time, place):
    catalog = js.io.read_catalog(public_data / name)
    assert len(catalog) == count and catalog["time"][0] == pd.Timestamp(time)
    assert_allclose(catalog[PLACE].iloc[0], place, atol=1e-4)
    assert np.isfinite(catalog[PLACE]).all(axis=None)


def test_the_quality_cut_of_gross_and_burgmann(public_data):
    catalog = js.io.read_catalog(public_data / "catalogs/ncss_lomaprieta_1978_1992.ehpcsv")
    cut = {"horizontal_error_below_km": 1, "rms_below_s": 0.15, "gap_below_deg": 91}
    assert len(js.select(catalog, min_phases=5, **cut)) == 25_017
    assert len(js.select(catalog, event_type="quarry blast")) == 2543
