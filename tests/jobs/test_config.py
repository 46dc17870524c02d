import pytest

import jaxseis as js
from jaxseis import jobs

LINE = "[segmentation]\nline = [[170, 52], [-150, 60]]\n"
REFERENCE = "[[segmentation.references]]\nsigma1 = {azimuth = 0, plunge = 0}\nratio = 0.5\n"


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("bootstrp = 5", "line 9: unknown key inversion.bootstrp. Did you mean 'bootstrap'"),
        ("[selction]", "line 9: unknown key selction. Did you mean 'selection'"),
        ("monte_carlo = -1", "line 9: inversion.monte_carlo is -1, but it should be greater"),
        ("monte_carlo = true", "line 9: inversion.monte_carlo is True"),
        ("monte_carlo = 5", "line 9: .*Set mechanism_error_deg"),
        ("friction = 0.6", "line 6: inversion: friction is only for the iterative method"),
        ("known_planes = yes", "line 9: it is not valid TOML"),
        (
            "[selection]\ndepth_km = 60",
            r"line 10: selection.depth_km is 60, but it should be a list",
        ),
        ("[selection]\nlatitude = [50, 95]", r"line 10: selection.latitude \(entry 2\) is 95"),
        ("[selection]\ntime = [1976, 1994]", "line 10: .* should be a date"),
        ("[selection]\ndepth_km = [0, 10]", "line 9: the selection is empty: depth_km"),
        ("[selection]\nmagnitude = [6.5, 9]", "line 9: too few events"),
        ("[selection]\nslab = 'none.grd'", "line 10: selection.slab: there is no file .*none.grd"),
        ("[segmentation]", "line 9: .*needs a line"),
        (LINE + "windows = [500]", "line 9: a window of 500"),
        (LINE + "boundaries = [[160, 52]]", "line 9: .*leave 0 in segment 1"),
        (LINE + REFERENCE + "sigma3 = {azimuth = 9, plunge = 0}", "line 11: the angle between"),
        (LINE + REFERENCE + "sigma3 = {azimut = 9, plunge = 0}", "line 14: .*mean 'azimuth'"),
        ("[[sequences]]\nname = 'a'\nstart = 1950-01-01\nend = 1951-01-01", "line 9: too few"),
    ],
)
def test_bad_configs_name_the_line_and_the_cause(config, extra, message):
    with pytest.raises(js.InputError, match=f"job.toml, {message}"):
        jobs.check(config(extra))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1", "names no job"),
        ('job = "stres"', "mean 'stress'"),
        ('job = "stress"', "catalog is missing"),
    ],
)
def test_the_job_must_be_named_and_whole(config, text, message):
    with pytest.raises(js.InputError, match=message):
        jobs.check(config(text=text))


def test_a_bad_catalogue_is_blamed_itself(config, tmp_path):
    path = config()
    (tmp_path / "events.csv").write_text("strike,dip,rake\n1,2,3\n1,200,3\n")
    with pytest.raises(js.InputError, match=r"events\.csv, line 3: dip"):
        jobs.check(path)


def test_events_that_cannot_be_used_are_counted(config, tmp_path):
    path = config()
    rows = [f"{10 * n},40,90,{min(n, 1)}" for n in range(7)] + [",,,1"]
    (tmp_path / "events.csv").write_text("\n".join(["strike,dip,rake,weight", *rows]))
    assert "7 after mechanism, 6 after weight" in jobs.check(path)[1]


def test_a_config_from_notepad(config):
    path = config()
    expected = jobs.check(path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert jobs.check(path) == expected


FOREIGN = (
    "Datum;Breite (S);Streichen;dip;rake;mag;Ort\n"
    + "".join(
        f"0{n}/02/1990;1{n},5;{40 * n};{20 + 5 * n};80;{n - 10.9:g};A\n" for n in (1, 7, 8, 9)
    )
    + "".join(f"0{n}/02/1990;12;{40 * n};{20 + 5 * n};-60;3;B\n" for n in (2, 3, 4))
)
NAMED = """\
job = "stress"
inversion = { method = "linear", bootstrap = 0 }
[catalog]
path = "foreign.csv"
columns = { time = "Datum", latitude = "Breite (S)", strike = "Streichen" }
"""


def test_check_says_how_it_understood_each_column(write, tmp_path):
    (tmp_path / "foreign.csv").write_text(FOREIGN.replace(".9", ",9"))
    lines = [" ".join(line.split()) for line in js.jobs.check(write(NAMED + "day_first = true"))]
    assert lines[0].startswith("Caution: in foreign.csv: mag is taken as missing where it is -9,9")
    assert "latitude 'Breite (S)', in degrees north: first -11.5, from -19.5 to -11.5" in lines
    assert "time 'Datum', in UTC: first 1990-02-01, from 1990-02-01 to 1990-02-09" in lines
    assert lines[-1] == "Left out: 'Ort'."


def test_a_time_that_cannot_be_read_blocks_only_a_job_that_needs_it(write, tmp_path):
    (tmp_path / "foreign.csv").write_text(FOREIGN.replace(".9", ",9"))
    summary = js.jobs.run(write(NAMED), tmp_path / "out")
    assert any("Its times are left out" in line for line in summary["headlines"][:3])
    assert summary["results"]["models"][0]["events"] == 7
    for more in ("[selection]\ntime = [1990-01-01, 1991-01-01]", "[segmentation]\norder = 'time'"):
        with pytest.raises(js.InputError, match=r"foreign\.csv, line 2: .*Set day_first"):
            js.jobs.check(write(NAMED + more))
