"""Made-up tables in the layouts that people bring. Each has one right reading."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxseis as js
from jaxseis import io

CASES = Path(__file__).parents[1] / "cases/tables"
T = pd.Timestamp


def assert_has(table, expected):
    for name, values in expected.items():
        found = table[name].tolist()[: len(values)]
        numbers = isinstance(values[0], float | int)
        assert found == (pytest.approx(values, abs=5e-3, nan_ok=True) if numbers else values), name


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "tabs_shifted.tsv",
            {"latitude": [36.5], "longitude": [41.2], "depth_km": [30], "magnitude": [5.1]},
        ),
        ("tabs_event_id.tsv", {"name": ["9001", "9002"], "magnitude": [5.1, 4.2]}),
        (
            "fnet_layout.txt",
            {"strike": [20], "dip": [65], "rake": [90], "magnitude": [5.0], "depth_km": [30]}
            | {"time": [T("2031-03-04 07:41:03.5")], "strike2": [200]},
        ),
        ("hemisphere_columns.csv", {"latitude": [-21.4, -22.2], "longitude": [-70.5, -70.1]}),
        ("minute_columns.csv", {"latitude": [37.0362], "longitude": [-121.88]}),
        ("short_clock_headers.csv", {"time": [T("1989-10-18 13:04:15.2")]}),
        ("date_hhmm.csv", {"time": [T("2031-03-04 10:49"), T("2031-03-04 23:10")]}),
        (
            "rcmt_padded_clock.csv",
            {"time": [T("2031-03-04 07:41:03")], "latitude": [40.1], "longitude": [15.2]},
        ),
        ("depth_missing_mark.csv", {"depth_km": [np.nan, 25]}),
        ("iscgem_layout.csv", {"dip": [45, np.nan], "rake": [90, np.nan], "magnitude": [6.6, 5.8]}),
        ("geonet_cmt_layout.csv", {"depth_km": [18, 26], "latitude": [-41.5], "magnitude": [5.0]}),
        (
            "scedc_layout.txt",
            {"time": [T("2031-03-04 07:41:03.5")], "event_type": ["eq", "qb"], "magnitude": [2.1]},
        ),
        ("csep_layout.csv", {"time": [T("2031-03-04 07:41:03.5")], "magnitude": [4.1, 3.2]}),
    ],
)
def test_catalogues(name, expected):
    assert_has(io.read_catalog(CASES / name), expected)


@pytest.mark.parametrize("name", ["scedc_layout.txt", "csep_layout.csv"])
def test_two_of_them_are_known_without_their_header(read, name):
    whole, bare = io.read_catalog(CASES / name), read((CASES / name).read_text().split("\n", 1)[1])
    pd.testing.assert_frame_equal(bare.iloc[:, :6], whole.iloc[:, :6])


def test_an_error_ellipse_is_no_fault():
    events = io.read_catalog(CASES / "iscgem_layout.csv")
    assert events.strike[0] % 180 == pytest.approx(0) and np.isnan(events.strike[1])
    assert (events.ellipse_strike[0], events.mrr_nm[0]) == (123, 1e19)


def test_a_mark_leaves_a_note():
    (note,) = io.read_catalog(CASES / "depth_missing_mark.csv").attrs["notes"]
    assert note == "depth is taken as missing where it is -999 (1 of 2 rows, from line 2)."


@pytest.mark.parametrize(
    ("reader", "name", "cause"),
    [
        (io.read_catalog, "dip_direction.csv", "line 2: Dip direction is 'NW'.*right-hand rule"),
        (io.read_subfaults, "rigidity_cgs.csv", "line 2: mu is '4e11'.*rigidity_dyne_cm2"),
        (io.read_record, "ioc_layout.txt", r"'prs\(m\)', 'rad\(m\)'.*keyword column"),
    ],
)
def test_refusals_name_the_cause_and_the_remedy(reader, name, cause):
    with pytest.raises(js.InputError, match=cause):
        reader(CASES / name)


def test_the_remedies_work():
    turned = io.read_catalog(CASES / "dip_direction.csv", columns={"ignore": "Dip direction"})
    assert turned.strike.tolist() == [45, 45]
    table = io.read_subfaults(CASES / "rigidity_cgs.csv", columns={"rigidity_dyne_cm2": "mu"})
    assert table.medium.shear_modulus == pytest.approx([40e9])
    record = io.read_record(CASES / "ioc_layout.txt", "2031-03-04T07:40", column="rad")
    np.testing.assert_allclose([record.time, record.height], [[60, 180], [3.201, 3.224]])


@pytest.mark.parametrize(
    ("reader", "header", "row"),
    [
        (io.read_stations, "", ""),
        (io.read_gauges, "", ""),
        (io.read_displacements, ",up", ",0.1"),
        (io.read_contours, ",depth", ",40"),
        (io.read_catalog, ",depth", ",40"),
        (
            lambda path: vars(io.read_subfaults(path).subfaults),
            ",depth,strike,dip,length,width",
            ",5,0,20,100,50",
        ),
    ],
)
def test_every_reader_keeps_the_hemisphere(tmp_path, reader, header, row):
    first, second = (CASES / "stations_south.csv").read_text().splitlines()
    (tmp_path / "table.csv").write_text(f"{first}{header}\n{second}{row}\n")
    table = reader(tmp_path / "table.csv")
    assert (table["latitude"][0], table["longitude"][0]) == (-35.19, 162.78)


def test_records():
    hourly = io.read_record(CASES / "record_date_hour.csv", "2011-03-11T06:00")
    assert hourly.time.tolist() == [0, 3600, 7200]
    marked = io.read_record(CASES / "record_missing_marks.csv")
    assert marked.height.tolist() == [0.1, 0.3] and "6 of its 8 samples" in marked.notes[0]


def test_a_packed_clock():
    times = io.read_picks(CASES / "picks_packed_clock.csv").time.tolist()
    assert times == [T("1982-01-05 18:28:59.59"), T("1982-01-05 18:29:01.2")]


def test_subfaults_in_one_place_leave_a_note():
    notes = io.read_subfaults(CASES / "stacked_subfaults.csv").notes
    assert "4 subfaults lie in the same place" in notes[-1]


def test_the_tables_of_agencies(public_data):
    gnss = io.read_displacements(public_data / "geodesy/illapel2015/gnss_data")
    assert len(gnss) == 10
    assert gnss.iloc[0].tolist() == [
        "VALN",
        -71.635,
        -33.0279,
        -0.00966,
        0.00116,
        -0.0042,
        0.0014,
        -0.0126,
        0.0032,
    ]
    geonet = io.read_catalog(public_data / "mechanisms/GeoNet_CMT_solutions.csv")
    assert len(geonet) == 3691
    assert geonet.CD.equals(geonet.depth_km) and geonet.PublicID.equals(geonet.name)
    assert_has(geonet, {"time": [T("2003-08-21 12:12")], "depth_km": [22], "magnitude": [7.1]})


def test_a_table_with_no_header_needs_its_columns(public_data):
    path = public_data / "catalogs/parkfield2004/YSH_preParkfield.dat"
    with pytest.raises(js.InputError, match=r"not one that jaxseis knows.*columns = \["):
        io.read_catalog(path)
    names = [
        "id",
        "time",
        "lat",
        "lon",
        "strike",
        "dip",
        "rake",
        "",
        "",
        "",
        "",
        "mag",
        "",
        "depth",
    ]
    first = {"time": [T("1982-04-30 06:43:36")], "longitude": [-120.3705], "depth_km": [0.8]}
    assert_has(io.read_catalog(path, columns=names), first | {"rake": [152], "magnitude": [3.77]})
