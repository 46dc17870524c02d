"""Known tables, written in random ordinary ways. Each reads back equal, or is refused by name."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import jaxseis as js

ORIGIN = "2011-03-11T05:00"
TIMES = pd.to_datetime(
    ["2011-03-14 07:04:03.25", "2011-03-14 18:40:59.50", "2011-03-15 00:12:00.75"]
)
LATITUDES, LONGITUDES = [-0.5, -21.4125, -35.19], [-70.5125, -0.25, -121.88]


def stamped(pattern, times=TIMES):
    return [time.strftime(pattern).replace("0000|", "").replace("|", "") for time in times]


def text(values, factor=1):
    return [f"{value * factor:.10g}" for value in values]


def columns(headers, *cells):
    return list(zip(headers.split(";"), cells, strict=True))


def clocks():
    date, clock, parts = (
        stamped("%Y-%m-%d"),
        stamped("%H:%M:%S.%f|"),
        [stamped(f"%{x}") for x in "YmdHM"],
    )
    seconds, late = stamped("%S.%f|"), TIMES + pd.Timedelta(hours=9)
    serial = [f"{x:.11f}" for x in (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)]
    return [
        *(columns(x, stamped("%Y-%m-%dT%H:%M:%S.%f|")) for x in ("time", "Time (UTC)", "DateTime")),
        *(
            columns(x, date, clock)
            for x in ("date;time", "Date;Time (GMT)", "date;hh:mm:ss", "date;UT")
        ),
        *(
            columns(x, *parts, seconds)
            for x in ("year;month;day;hour;minute;second", "Y;M;D;h;m;s")
        ),
        *(columns(x, *parts, seconds) for x in ("yr;mo;dy;hr;mn;sc", "YYYY;MM;DD;HH;MM;SS")),
        *(
            columns(x, date, *parts[3:], seconds)
            for x in ("date;hour;min;sec", "date;hrs;mins;secs")
        ),
        *(
            columns(x, stamped("%Y%m%d"), stamped("%H%M%S.%f|"))
            for x in ("date;time", "yyyymmdd;hhmmss")
        ),
        *(
            columns(x, date, stamped("%H%M"), seconds)
            for x in ("date;hhmm;sec", "date;hrmn;sec", "date;time;sec")
        ),
        *(
            columns(x, stamped("%Y-%m-%d %H:%M:%S.%f|", late))
            for x in ("Time (UTC+9)", "Time (JST)", "time_local")
        ),
        columns("time;time zone", stamped("%Y-%m-%dT%H:%M:%S.%f|", late), ["+09:00"] * 3),
        columns("Date (dd/mm/yyyy);time", stamped("%d/%m/%Y"), clock),
        columns("year;doy;time", parts[0], stamped("%j"), clock),
        columns("date;time;AM/PM", date, stamped("%I:%M:%S.%f|"), stamped("%p")),
        columns("date;time;msec", date, stamped("%H:%M:%S"), text(TIMES.microsecond, 1e-3)),
        columns(
            "date;hour;min;sec;ms", date, *parts[3:], stamped("%S"), text(TIMES.microsecond, 1e-3)
        ),
        columns("time;second", stamped("%Y-%m-%d %H:%M"), seconds),
        *(columns(x, serial) for x in ("time", "date", "time (Excel)")),
    ]


def places():
    """Each way for both coordinates, since a table writes them alike."""
    ways = []
    for name, values, side, word in (
        ("lat", LATITUDES, "S", "south"),
        ("lon", LONGITUDES, "W", "west"),
    ):
        size, long = np.abs(values), {"lat": "Latitude", "lon": "Longitude"}[name]
        whole, minutes, letters = text(size // 1), text(size % 1, 60), [side] * 3
        negative, rest = [f"-{x}" for x in whole], np.round(size % 1 * 60, 8)
        parts = text(rest // 1), text(rest % 1, 60)
        pair = {"lat": "N/S", "lon": "E/W"}[name]
        ways.append(
            [
                *(
                    columns(x, text(values))
                    for x in (name, f"{long} (deg)", f"{name}_dd", f"{long} (°{pair[0]})")
                ),
                *(
                    columns(x, text(size))
                    for x in (
                        f"{name} ({side})",
                        f"{long}_{word}",
                        f"{name}{side}",
                        f"{long} [°{side}]",
                    )
                ),
                *(
                    columns(x, text(size), letters)
                    for x in (f"{name};{pair}", f"{name};{name}_hem", f"{name};X{name}")
                ),
                *(
                    columns(x, negative, minutes)
                    for x in (f"{name};{name}_min", f"{name}_deg;{name}_m", f"{name}d;{name}m")
                ),
                columns(f"{name};{long} minutes;{name}_dir", whole, minutes, [word] * 3),
                columns(f"{name}_d;{name}_m;{name}_s", negative, *parts),
                columns(f"{name};{name} (')", negative, minutes),
                columns(name, [x + side for x in text(size)]),
                columns(
                    name, [f"{a}°{b}'{c}''{side}" for a, b, c in zip(whole, *parts, strict=True)]
                ),
                columns(f"{name} (rad)", text(np.radians(values))),
            ]
        )
    return [first + second for first, second in zip(*ways, strict=True)]


def lengths(name, metres, usual, up):
    other = "down" if up else "up"
    return [
        columns(name, text(metres, 1 / usual)),
        *(
            columns(x, text(metres))
            for x in (f"{name}_m", f"{name} (m)", f"{name}/m", f"{name} in metres")
        ),
        *(columns(x, text(metres, 1e-3)) for x in (f"{name}_km", f"{name} [km]")),
        columns(f"{name} (ft)", text(metres, 1 / 0.3048)),
        columns(f"{name} (fathoms)", text(metres, 1 / 1.8288)),
        columns(f"{name} (m positive {other})", text(metres, -1)),
        columns(f"{name};{name}_unit", text(metres, 100), ["cm"] * 3),
    ]


def words(headers, *cells):
    return [columns(header, cells) for header in headers.split(";")]


def _record(path):
    return vars(js.io.read_record(path, ORIGIN))


PLACES = {"latitude": LATITUDES, "longitude": LONGITUDES}
CODES = words("station;Sta;Station Code;Station Name", "BAL", "007", "PS1")
SPARE = [
    [],
    columns("Region", ["North Valley", "Off Some Coast", "East Rift"]),
    columns("N", ["3", "14", "15"]),
]
TABLES = {
    "catalogue": (
        js.io.read_catalog,
        PLACES
        | {
            "time": TIMES,
            "depth_km": [12.5, 30, 99],
            "magnitude": [5.1, 4.2, 9],
            "strike": [45, 225, 99],
            "rake": [90, -99, 0],
        },
        [
            words("id;Event ID;evid", "9001", "9002", "9003"),
            clocks(),
            places(),
            lengths("depth", [12.5e3, 3e4, 99e3], 1e3, up=False),
            words("mag;Mw;Magnitude (ML);M;mb", "5.1", "4.2", "9.0"),
            [
                columns(names, text(first), ["30", "45", "80"], ["90", "-99", "0"])
                for names, first in (
                    ("strike;dip;rake", [45, 225, 99]),
                    ("Str1;Dip1;Rake1", [45, 225, 99]),
                    ("dip direction;dip (deg);slip angle", [135, 315, 189]),
                )
            ],
        ],
    ),
    "stations": (
        js.io.read_stations,
        PLACES | {"station": ["BAL", "007", "PS1"], "elevation_m": [329, -12.5, 999]},
        [CODES, places(), lengths("elevation", [329, -12.5, 999], 1, up=True)],
    ),
    "picks": (
        js.io.read_picks,
        {
            "event": ["1", "2", "3"],
            "station": ["BAL", "007", "PS1"],
            "phase": ["P", "S", "P"],
            "time": TIMES,
        },
        [
            words("event;Event ID;evid", "1", "2", "3"),
            CODES,
            words("phase;Phase Type", "P", "S", "P"),
            clocks(),
        ],
    ),
    "record": (
        _record,
        {"time": (TIMES - pd.Timestamp(ORIGIN)).total_seconds(), "height": [0.125, -0.95, 0.99]},
        [clocks(), lengths("height", [0.125, -0.95, 0.99], 1, up=True)],
    ),
}


@st.composite
def files(draw, groups):
    chosen = [draw(st.sampled_from(group)) for group in [*groups, SPARE]]
    table = [column for group in draw(st.permutations(chosen)) for column in group]
    case = draw(st.sampled_from([str, str, str.upper, str.lower]))
    header, *rows = zip(*([case(name), *cells] for name, cells in table), strict=True)
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", "|", " ", "   "]))
    if delimiter in ";\t" and draw(st.booleans()):
        rows = [
            [x.replace(".", ",") if x.strip("-").replace(".", "").isdigit() else x for x in row]
            for row in rows
        ]
    lines = [delimiter.join(row) for row in (header, *rows)]
    if draw(st.booleans()):
        lines.insert(2, lines[0])
    title = draw(st.sampled_from(["", "# ", "Depth and time of some events\n\n"]))
    return title + draw(st.sampled_from(["\n", "\r\n"])).join(lines) + "\n"


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_reads_back_equal_or_is_refused_by_name(kind, tmp_path):
    reader, expected, groups = TABLES[kind]
    path, outcomes = tmp_path / "table.txt", []

    @settings(max_examples=150)
    @given(files(groups))
    def check(content):
        path.write_text(content, encoding="utf-8", newline="")
        try:
            found = reader(path)
        except js.InputError as error:
            assert error.path == path and (error.remedy or error.line)
            event(error.cause[:30])
            outcomes.append(False)
            return
        outcomes.append(True)
        for name, values in expected.items():
            if isinstance(values[0], str | pd.Timestamp):
                assert list(found[name]) == list(values), name
            else:
                np.testing.assert_allclose(found[name], values, rtol=1e-8, atol=1e-8, err_msg=name)

    check()
    assert np.mean(outcomes) > 0.4, "A reader that refuses everything would pass too."
