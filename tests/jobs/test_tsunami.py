import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxseis as js

RELIEF = "[relief]\npath = 'builtin:etopo5_north_pacific'\nlongitude = [170, -154]\nlatitude = [40, 57]\nstep_arcmin = 15\n"
SOURCE = "[source]\npath = 'builtin:aleutian_1957_subfaults'\n"
GAUGES = "[gauges]\npath = 'builtin:synthetic_tsunami_gauges'\n"
WAVES = f"job = 'tsunami'\n{RELIEF}{SOURCE}[waves]\nduration_h = 1\n"
INVERSION = f"job = 'tsunami-inversion'\n{RELIEF}{SOURCE}{GAUGES}[records]\npath = 'builtin:synthetic_tsunami_records'\n"
ON_LAND = "[gauges]\nplaces = [{ name = '=$a$<b>', longitude = -159.6, latitude = 56.2 }]\n"


def write_grid(path, values, west, south, step):
    header = f"ncols {values.shape[1]}\nnrows {len(values)}\nxllcenter {west}\nyllcenter {south}\ncellsize {step}"
    np.savetxt(path, values[::-1], header=header, comments="")


@pytest.mark.slow
def test_waves_from_a_grid_of_heights_and_a_gauge_on_land(run, tmp_path):
    write_grid(tmp_path / "hump.asc", np.outer(np.hanning(9), np.hanning(9)), -181, 44, 0.25)
    summary, result = run(
        f"job = 'tsunami'\n{RELIEF}{ON_LAND}[height]\npath = 'hump.asc'\n[waves]\nduration_h = 1\nframes = 2"
    )
    assert result["map_surface_m"].sel(map_longitude=180, map_latitude=45) == pytest.approx(1)
    assert result["snapshots_height_m"].shape == (3, 69, 145)
    assert 5 < summary["results"]["gauges"][0]["moved_km"] < 50
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Moved to the nearest" in report and "data:image/gif" in report and "<b>" not in report
    assert pd.read_csv(tmp_path / "out/gauges.csv").name[0] == "'=$a$<b>"


@pytest.mark.slow
def test_greens_functions_are_reused_only_for_the_same_problem(run, refused, tmp_path):
    plain = "[inversion]\ncheckerboard = 0\n"
    first, _ = run(INVERSION + plain)
    (tmp_path / "out/greens.nc").rename(tmp_path / "greens.nc")
    saved = "[greens]\npath = 'greens.nc'\n"
    again, _ = run(INVERSION + plain + saved)
    assert again["results"] == first["results"] and "saved ones" in "".join(again["headlines"])
    assert_allclose(first["results"]["moment_nm"], 87e20, rtol=0.25)
    (tmp_path / "job.toml").write_text(INVERSION + saved + "coriolis = true")
    with pytest.raises(js.InputError, match="other settings"):
        js.jobs.check(tmp_path / "job.toml")


@pytest.mark.slow
def test_depths_that_are_positive_down(refused, write, tmp_path):
    shelf = js.io.read_grid(js.data.path("etopo5_north_pacific")).sel(
        lon=slice(185, 200), lat=slice(53, 62)
    )
    write_grid(tmp_path / "depth.asc", -shelf.values, 185, 53, 1 / 12)
    text = "job = 'tsunami'\n[waves]\nduration_h = 1\n[[source.subfaults]]\nlongitude = 190\nlatitude = 55\ndepth_km = 5\n"
    text += "strike = 0\ndip = 45\nlength_km = 50\nwidth_km = 20\n[relief]\npath = 'depth.asc'\n"
    refused(text, "high where the Earth is low", "[relief]")
    assert (
        f"{np.sum(shelf.values < 0):,} are sea"
        in js.jobs.check(write(text + "positive = 'down'"))[0]
    )


@pytest.mark.parametrize(
    ("text", "cause", "line"),
    [
        (WAVES + "step_s = 500", "unstable", "step_s"),
        (WAVES.replace("170, -154", "100, -154"), "not a range within the grid", "[relief]"),
        (WAVES.replace("170, -154", "-170, -154"), "subfault 1", "[source]"),
        (WAVES.replace("[waves]", "slip_m = [1]\n[waves]"), "1 values, for 11", "[source]"),
        (WAVES + ON_LAND.replace("56.2", "70"), "off the grid", "[gauges]"),
        (WAVES + ON_LAND + "max_move_km = 1", "km from the ocean", "[gauges]"),
        (INVERSION + "[[records.gauges]]\nname = 'S13'", "unknown gauge", "[[records"),
        (INVERSION + "window_min = [900, 999]", "no sample", "[records]"),
        (INVERSION + "origin_time = 1957-03-09", "may still have its tide", "[records]"),
        (INVERSION + "[inversion]\nwindows = 100\nwindow_s = 1", "too many", "[inversion]"),
        (INVERSION + "[inversion]\nkeep = ['Hilo']", "unknown gauge", "[inversion]"),
        (f"job = 'tsunami-source-area'\n{RELIEF}{GAUGES}[area]\nzone = [[0, 0], [1, 0], [1, 1]]", "no ocean", "zone"),
    ],
)  # fmt: skip
def test_bad_input(refused, text, cause, line):
    refused(text, cause, line)
