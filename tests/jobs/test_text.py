"""Names from users' files stay text in every job's report, tables and paths."""

import csv
import json
from pathlib import Path

import pandas as pd
import pytest

import jaxseis as js
from jaxseis.io._run_folder import read_run, write_summary, write_tables

CONFIGS = Path(__file__).parents[2] / "configs"
NAME = r"=<img>$\x{$/../../x"


def renamed(folder, text, data, column):
    table = pd.read_csv(js.data.path(data), comment="#", dtype=str)
    table[column] = NAME + table[column]
    table.to_csv(folder / f"{data}.csv", index=False)
    return text.replace(f"builtin:{data}", f"{data}.csv")


@pytest.mark.parametrize(
    ("example", "columns"),
    [
        ("synthetic_tsunami_area", [("synthetic_tsunami_gauges", "name")]),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ("synthetic_locate", [("synthetic_shumagin_picks", "event")]),
                (
                    "synthetic_locate",
                    [(x, "station") for x in ("synthetic_shumagin_picks", "shumagin_stations")],
                ),
                ("synthetic_tsunami_slip", [("aleutian_1957_subfaults", "name")]),
                ("synthetic_surface_wave", [("aleutian_1957_subfaults", "name")]),
                ("prem_modes", []),
            ]
        ),
    ],
)
@pytest.mark.slow
def test_names_stay_text(run, tmp_path, example, columns):
    text = (CONFIGS / f"{example}.toml").read_text(encoding="utf-8")
    text = text.replace("ALE =", f"{json.dumps(NAME)} =").replace('title = "', 'title = "<img>')
    for data, column in columns:
        text = renamed(tmp_path, text, data, column)
    before = set(tmp_path.parent.rglob("*"))
    run(text)
    made = set(tmp_path.parent.rglob("*")) - before - {tmp_path / "job.toml"}
    assert all(path.is_relative_to(tmp_path / "out") for path in made)
    assert "<img>" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    tables = (
        path.read_text(encoding="utf-8").splitlines() for path in made if path.suffix == ".csv"
    )
    cells = [cell for lines in tables for row in csv.reader(lines) for cell in row if NAME in cell]
    assert cells and not any(cell.startswith("=") for cell in cells)


def test_any_column_or_index_of_text_is_guarded(tmp_path):
    table = pd.DataFrame(
        {"a": ["=1", "b"], "b": ["@2", "c"], "+c": ["-3", None], "d": [-1, "\t=4"]}
    )
    js.io.write_csv(tmp_path / "table.csv", table.set_index(["a", "b"]))
    assert (tmp_path / "table.csv").read_text().splitlines() == [
        "a,b,'+c,d",
        "'=1,'@2,'-3,-1",
        "b,c,,'\t=4",
    ]


def test_any_header_is_kept_in_a_run_folder(tmp_path):
    table = pd.DataFrame({"speed (m/s)": [1.0], "é\n": ["a"], "x" * 300: [2], "time_s": [3.0]})
    write_tables(tmp_path, {"picks": table}, "A title")
    summary = {"format_version": 1, "job": "", "title": "", "headlines": [], "results": {}}
    write_summary(tmp_path, summary)
    (tmp_path / "config.toml").touch()
    pd.testing.assert_frame_equal(read_run(tmp_path)[1]["picks"], table, check_dtype=False)
