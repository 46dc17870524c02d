from pathlib import Path

import pytest

CONFIGS = Path(__file__).parents[2] / "configs"
WHOLE = (CONFIGS / "synthetic_bodywave.toml").read_text(encoding="utf-8")
EMPIRICAL = """
[empirical]
paths = "builtin:synthetic_p_waves"
event = { time = 1966-12-31T18:23:08.8, longitude = 166.4, latitude = -11.9, depth_km = 40 }
moment_nm = 1e20

[[directivity]]
name = "<b>Since</b>"
times_s = { TAU = 50, SHK = 40, COL = 44, NNA = 48 }
since = "Second truncation"
"""


@pytest.mark.slow
def test_the_example_finds_its_source(run, tmp_path):
    text = WHOLE.replace("bootstrap = 60", "bootstrap = 8\nrefine = false") + EMPIRICAL
    summary, saved = run(text.replace("diffracted = true", "diffracted = true\nexclude = ['NAI']"))
    results = summary["results"]
    assert results["least_ringing_depth_km"] == results["subevents"]["depth_km"] == 40
    assert results["directivity"]["Second truncation"]["distance_km"] == pytest.approx(47.5, abs=2)
    # An event against itself is a spike, which the damping blurs.
    assert results["empirical"]["moment_nm"] == pytest.approx(1e20, rel=0.2)
    assert saved["stations_name"].size == 18 and saved["features_stations"][1] == 4
    assert saved["rate_rate_nm_per_s"].attrs["units"] == "N m s-1"
    assert "<b>Since" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "cause", "line"),
    [
        ("diffracted = true", "", r"SY\.NAI\.\.LHZ: it is 128", "[waveforms]"),
        ("instruments =", "# ", "it has no response", "[waveforms]"),
        ("diffracted = true", "exclude = ['nai']", "Did you mean 'NAI'", "[waveforms]"),
        ("rake = 91", "", "has no rake", "[event]"),
        ("duration_s = 70", "duration_s = 170", "records' end", "[deconvolution]"),
        ("tau2_s = [3, 5, 10]", "tau2_s = 1", "longer", "[subevents]"),
        ("width_km = 80", "", "go together", "[size]"),
    ],
)
def test_a_bad_config_is_refused(refused, old, new, cause, line):
    refused(WHOLE.replace(old, new), cause, line)


def test_seismicity(run):
    summary, saved = run((CONFIGS / "andreanof_seismicity.toml").read_text(encoding="utf-8"))
    first, second, third = (row["area_km2"] for row in summary["results"]["areas"])
    assert 0 < first < second < third
    assert (saved["events_depth_km"][saved["events_slice"] == 4] > 160).all()
