import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxseis as js

CATALOG = "[catalog]\npath = 'builtin:synthetic_sequence'\n"
SOURCE = "[source]\npath = 'builtin:synthetic_slip'\n"
DECAY, BACKGROUND = (
    f"job = 'aftershocks'\n{CATALOG}",
    f"job = 'background-stress'\n{SOURCE}{CATALOG}",
)
FORECAST = (
    "[forecast]\ndays = [0, 1e5]\na_sigma_mpa = 0.1\nduration_days = 100\ndepths_km = [8]\n"
    "east_km = [-80, 80]\nnorth_km = [-80, 80]\nstep_km = 20\n"
)


def test_miyagi(run, public_data):
    summary, _ = run(
        f"job = 'aftershocks'\n[catalog]\npath = '{public_data}/catalogs/main2003JUL26.csv'\n"
        "[selection]\nmagnitude = [2.5, 9]\n"
        "[fit]\nlaws = 'omori'\nstart_days = 0.01\nend_days = 18.68\nbackground = 'fitted'"
    )
    assert "Omori: log-likelihood 1802.3812" in summary["headlines"][-2]
    assert "c 0.067859 [0.0247 to 0.18], p 1.0075" in summary["headlines"][-2]
    assert not summary["synthetic"]


@pytest.mark.slow
def test_a_long_forecast_is_the_clock_advance(run):
    rate = "background_per_km2_per_day = 1e-3"
    result = run(f"job = 'aftershocks'\n{SOURCE}{FORECAST}{rate}")[1]
    advance = result["forecast_mean_step_mpa"] / (0.1 / 100)
    assert abs(advance).max() > 100
    assert_allclose(result["forecast_expected"], 0.4 * (1e5 + advance))


@pytest.mark.slow
def test_the_background_rate_counts_only_the_covered_time(run):
    events = js.io.read_catalog(js.data.path("synthetic_sequence"))
    before = events.time[events.time < "2000-01-01"]
    gaps = "gaps = [[1994-01-01, 1996-01-01]]\n"
    summary, result = run(f"{DECAY}{gaps}[fit]\nlaws = []\n{SOURCE}{FORECAST}")
    days = (pd.Timestamp("2000-01-01") - before.min()) / pd.Timedelta(days=1) - 730
    kept = (~before.dt.year.isin([1994, 1995])).sum()
    assert_allclose(result["forecast_background_per_day"].sum(), kept / days)
    assert summary["results"]["forecast"]["observed"] == len(events) - len(before) - 1
    assert summary["headlines"][0] == "The data are synthetic."


def test_the_gap_is_found_and_the_mainshock_told(write):
    plan = "\n".join(js.jobs.check(write(f"{DECAY}[mainshock]\ntime = 2000-01-01T00:00:30")))
    assert "The mainshock is the largest event, M 6.5 at 2000-01-01T00:00:00" in plan
    assert plan.count(" to 1995-01-0") == 1
    assert "is not the largest" in "".join(
        js.jobs.check(write(f"{DECAY}[mainshock]\ntime = 2000-01-02"))
    )


def test_a_mainshock_that_is_not_the_largest_is_left_out_too(write, tmp_path):
    times = pd.date_range("2000-01-01", periods=30, freq="h")
    pd.DataFrame({"time": times, "mag": [6] + [3] * 28 + [7]}).to_csv(tmp_path / "few.csv")
    text = "job = 'aftershocks'\n[catalog]\npath = 'few.csv'\n[mainshock]\n"
    plan = "".join(js.jobs.check(write(text + "time = 1999-12-31T23:59:58")))
    assert "and 29 in" in plan and "gaps in the catalogue cannot be found" in plan


def test_a_fit_cannot_start_long_before_the_catalogue(refused, tmp_path):
    pd.DataFrame({"time": np.linspace(10, 20, 100), "mag": 3}).to_csv(tmp_path / "late.csv")
    text = "job = 'aftershocks'\n[catalog]\npath = 'late.csv'\n[fit]\nstart_days = 1"
    refused(text, "but the catalogue on day 10", "[fit]")


@pytest.mark.slow
def test_held_parameters_subsets_and_a_second_source(run):
    summary, result = run(
        f"{BACKGROUND}[inversion]\nrounds = 5\nmodels = 500\nrefine = false\nbootstrap = 0\n"
        "magnitude_mpa = 5\nphi = 0.3\nfriction = 0.3\ndensity_kg_m3 = 0\n"
        "[stressing]\nbootstrap = 100\n"
        "[[subsets]]\nname = '$late <b>'\ntime = [1996-01-01, 2030-01-01]\n"
        "source = { path = 'builtin:synthetic_slip' }\n"
    )
    whole, late = summary["results"]["models"]
    assert whole["azimuth"] == pytest.approx(15, abs=5)
    assert (whole["magnitude_mpa"], whole["friction"]) == pytest.approx((5, 0.3))
    assert whole["score"] == pytest.approx(result["shells_t"][:8].sum())
    for row in (whole, late):
        assert row["least_squares_low_pa_per_day"] < 200 < row["least_squares_high_pa_per_day"]
    bins = (
        result[["bins_subset", "bins_ratio", "bins_before", "bins_after"]].to_dataframe().iloc[-1]
    )
    assert bins.bins_ratio * bins.bins_before / bins.bins_after == pytest.approx(
        1461 / np.max(result["events_days"].values)
    )


@pytest.mark.parametrize(
    ("text", "cause", "line"),
    [
        ("job = 'aftershocks'", r"needs \[catalog\] or \[forecast\]", "job"),
        (DECAY + FORECAST, r"needs \[source\]", "[forecast]"),
        (f"job = 'aftershocks'\n{SOURCE}{FORECAST}", "no background rate", "[forecast]"),
        (DECAY + "[fit]\nstart_days = 1495", "too short to fit", "[fit]"),
        (DECAY + "[fit]\nend_days = 2000", "the catalogue ends on day 14", "[fit]"),
        (DECAY + "[fit]\nlaws = ['omory']", "omori", "laws"),
        (DECAY + "[fit]\nnormal_stress_mpa = 3", "needs stress_rate", "[fit]"),
        (DECAY + "gaps = [[1995-01-01, 1994-01-01]]", "a start, and then an end", "gaps"),
        (BACKGROUND + "[selection]\ntime = [2000-01-01, 2003-01-01]", "before the main", "[selec"),
        (BACKGROUND + "[inversion]\nfriction = [1, 0]", "lower end first", "[inversion]"),
        (
            BACKGROUND + "[[subsets]]\nname = 'few'\nmagnitude = [3.5, 9]",
            "needs 2 of each",
            "[[sub",
        ),
    ],
)
def test_bad_input(refused, text, cause, line):
    refused(text, cause, line)
