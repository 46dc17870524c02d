"""Less usual spellings of what bears on a place, a plane or a time."""

import numpy as np
import pytest

import jaxseis as js
from jaxseis.io import read_catalog, read_displacements, read_picks, read_stations

PLANE = "lat,lon,strike,dip,rake,{}\n1.5,2.5,45,60,90,{}"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / "file.txt").write_text(text + "\n", encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    "header",
    [
        "Lat (deg S),Lon (deg W)",
        "Lat (degS),Lon (degW)",
        "Latitude [degree S],Longitude [degree W]",
        "lat_deg_s,lon_deg_w",
        "LatDegS,LonDegW",
        "latdeg_s,londeg_w",
        "lat,lon\ndeg S,deg W",
    ],
)
def test_degrees_south_are_no_plural(file, header):
    event = read_catalog(file(f"{header}\n21.4,70.5")).iloc[0]
    assert (event.latitude, event.longitude) == (-21.4, -70.5)


@pytest.mark.parametrize(
    ("text", "header"),
    [
        ("lat,lon,GPSLatitudeRef,GPSLongitudeRef\n21.4,70.5,S,E", "GPSLatitudeRef"),
        ("lat,lon,a,b\n21.4,70.5,N,W", "b"),
        ("lat,ns,lon\n21.4,Sur,70.5", "ns"),
        ("lat,Hemisphere,lon,Hemisphere.1\n21.4,S,70.5,O", "Hemisphere.1"),
        ("lat,arcmin,lon\n37,2.17,-121.5", "arcmin"),
        ("lat,min,lon\n37,2.17,-121.5", "min"),
        ("lat,lon,min.1\n37.5,-121,52.8", "min.1"),
        ("lat,lon,mins_lat\n37,-121.5,2.17", "mins_lat"),
        (PLANE.format("dip_side", "NW"), "dip_side"),
        (PLANE.format("dip_dirn", "NW"), "dip_dirn"),
        (PLANE.format("Direction of dip", 315), "Direction of dip"),
        (PLANE.format("DD", 315), "DD"),
        ("date,lat,t\n2020-01-13,1.5,10.15.30", "t"),
        ("date,lat,t\n2020-01-13,1.5,10h15m30s", "t"),
        ("date,hms,lat\n2020-01-13,71530,1.5", "hms"),
        ("time,offset,lat\n2020-01-13 10:00,+09:00,1.5", "offset"),
        ("time,utc_diff,lat\n2020-01-13 10:00,9,1.5", "utc_diff"),
        ("lat,lon,depth,units\n1.5,2.5,100,miles", "units"),
    ],
)
def test_a_column_that_bears_on_a_value_is_refused_until_ignored(file, text, header):
    with pytest.raises(js.InputError, match=f"ignore = '{header}'"):
        read_catalog(file(text))
    assert len(read_catalog(file(text), columns={"ignore": header})) == 1


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon,ns\n21.4,70.5,12",
        "lat,lon,depth,style\n21.4,70.5,10,S",
        "lat,lon,min_lat,max_lat\n21,70,20,22",
        PLANE.format("dip_side", "SE"),
        PLANE.format("dip_direction_2", 315),
        "time,offset,lat\n2020-01-13T10:00Z,+09:00,1.5",
    ],
)
def test_a_column_that_only_looks_so_is_passed(file, text):
    assert read_catalog(file(text)).latitude[0] > 0


def test_a_named_column_keeps_its_unknown_words(file):
    path = file("sta,Breite (südl.),lon\nA,1.5,2.5")
    with pytest.raises(js.InputError, match="latitude_north"):
        read_stations(path, columns={"latitude": "Breite (südl.)"})
    assert read_stations(path, columns={"latitude_south": "Breite (südl.)"}).latitude[0] == -1.5
    path = file("Fecha (hora de Chile),lat\n2020-01-13 10:00,1.5")
    with pytest.raises(js.InputError, match="local time zone"):
        read_catalog(path, columns={"time": "Fecha (hora de Chile)"})
    events = read_catalog(path, columns={"time (UTC-3)": "Fecha (hora de Chile)"})
    assert events.time[0] == np.datetime64("2020-01-13T13:00")


@pytest.mark.parametrize("times", [(1578909600, 1578909700), (2019.5, 2020.034), (737803, 737804)])
def test_dates_as_numbers_are_no_days_since_a_mainshock(file, times):
    rows = "".join(f"\n{time},1.5" for time in times)
    with pytest.raises(js.InputError, match="look like dates"):
        read_catalog(file("time,lat" + rows))
    assert tuple(read_catalog(file("time_days,lat" + rows)).time) == times


def test_a_mark_among_the_deepest_earthquakes(file):
    np.testing.assert_equal(read_catalog(file("lat,depth\n1,999\n2,680")).depth_km[0], np.nan)
    assert read_catalog(file("lat,depth\n1,999\n2,930")).depth_km[0] == 999


def test_metres_south_are_no_plural(file):
    assert read_displacements(file("lon,lat,north (meter S)\n1,2,3")).north_m[0] == -3


def test_a_missing_event_is_no_event(file):
    picks = read_picks(file("event,station,phase,time\n1,A,P,3.5\n-999,A,P,4\nNaN,B,P,5"))
    assert list(picks.event.cat.categories) == ["1"]
