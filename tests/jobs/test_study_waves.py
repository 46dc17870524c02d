"""Sweeps, batches and posteriors of picks, P waves and long waves, and their noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxseis as js
from tests.jobs.test_study import FAULT, job, stations

PICKS = """\
picks.path = "builtin:synthetic_shumagin_picks"
network.path = "builtin:shumagin_stations"
velocity.path = "builtin:shumagin_layers"
"""
PLACE = """\
[parameters]
longitude = { uniform = [-164, -157] }
latitude = { uniform = [53, 57] }
hypocentre_depth_km = { uniform = [0, 300] }
origin_time_s = { uniform = [-60, 0] }
"""
P_WAVES = """\
event = { time = 1966-12-31T18:23:08.8, longitude = 166.4, latitude = -11.9, depth_km = 40, strike = 347, dip = 36, rake = 91 }
[p_waves]
paths = "builtin:synthetic_p_waves"
stations = "builtin:synthetic_p_stations"
instruments = [{ kind = "wwssn", magnification = 1500 }]
simulate = { kind = "wwssn" }
window_s = [-10, 60]
step_s = 2
skip_bad = true
"""
LONG_WAVES = """\
event = { time = 1980-07-17T19:42:23, longitude = 165.92, latitude = -12.53, depth_km = 40, strike = 347, dip = 36, rake = 91 }
earth.model = "prem"
modes = { max_frequency_mhz = 8, kind = "spheroidal" }
[long_waves]
paths = "builtin:synthetic_long_periods"
stations = "builtin:synthetic_p_stations"
instruments = [{ kind = "acceleration", magnification = 1e9 }]
step_s = 20
high_pass_hz = 0.003
low_pass_periods_s = [250, 150]
"""


def located():
    tables = (
        js.io.read_picks(js.data.path("synthetic_shumagin_picks")),
        js.io.read_stations(js.data.path("shumagin_stations")),
    )
    return js.location.locate(
        *tables,
        js.io.read_layers(js.data.path("shumagin_layers")),
        weighting=js.location.Weighting(residual=None),
    ).events


@pytest.mark.slow
def test_a_batch_and_a_posterior_of_picks_agree_with_the_locator(run):
    events = located()
    _, result = run(job("batch", "picks", PICKS, PLACE, "[sets]\ncolumn = 'event'\n"))
    assert list(result["sets_name"].values) == list(events.name)
    assert np.median(abs(result["sets_hypocentre_depth_km"] - events.depth_km.to_numpy())) < 0.02
    assert np.mean(abs(result["sets_longitude"] - events.longitude.to_numpy()) < 0.002) > 0.85
    one = f"{PICKS}picks.event = '{events.name[20]}'\nposterior.method = 'laplace'\n"
    summary, result = run(
        job("posterior", "picks", one, PLACE, "pick_noise_s = { log_uniform = [0.01, 3] }\n")
    )
    depth = summary["results"]["parameters"][2]
    assert depth["low"] < events.depth_km[20] < depth["high"] < depth["low"] + 30
    assert abs(result["picks_observed_s"] - result["picks_fitted_s"]).mean() < 0.5


@pytest.mark.slow
def test_p_waves_are_linear_in_a_sweep_and_are_fitted(run):
    shape = "[parameters]\ntau1_s = 5\ntau2_s = 10\n"
    _, result = run(
        job("sweep", "p-waves", P_WAVES, shape, "moment_nm = { grid = [1e20, 3e20] }\n")
    )
    small, large = result["nodes_p_waves_peak_mean"].values.reshape(2, -1)
    assert_allclose(large, 3 * small)
    free = "moment_nm = { log_uniform = [1e18, 1e22] }\nonset_s = { uniform = [0, 40] }\np_noise = { log_uniform = [1e-4, 10] }\n"
    summary, result = run(
        job("posterior", "p-waves", "posterior.method = 'laplace'\n", P_WAVES, shape, free)
    )
    assert 7 < summary["results"]["derived"][0]["median"] < 7.8  # One pulse of an Mw 7.77.
    assert any("correlate by" in line for line in summary["headlines"][:4])
    observed, fitted = (result[f"p_waves_{name}"].values for name in ("observed", "fitted"))
    assert (observed - fitted) @ fitted == pytest.approx(0, abs=0.01 * fitted @ fitted)


@pytest.mark.slow
def test_long_waves_with_correlated_noise_hold_the_true_moment(run):
    priors = """\
[parameters]
moment_nm = { log_uniform = [1e19, 1e22] }
centroid_delay_s = { uniform = [0, 60] }
half_duration_s = 25
long_period_noise = { log_uniform = [1e-9, 1e-2] }
long_period_noise_correlation_s = { log_uniform = [5, 500] }
long_period_noise_smoothness = 1.9
"""
    summary, _ = run(
        job("posterior", "long-waves", "posterior.method = 'laplace'\n", LONG_WAVES, priors)
    )
    moment, delay, *_ = summary["results"]["parameters"]
    assert moment["median"] == pytest.approx(5.6e20, 0.15) and delay["median"] == pytest.approx(
        25, abs=10
    )


@pytest.mark.slow
def test_a_warning_names_the_configs_parameter(run, tmp_path):
    stations(tmp_path / "gnss.csv", [9])
    priors = "[stations]\npath = 'gnss.csv'\n[parameters]\nslip_m = { uniform = [0, 8.99] }\n"
    summary, _ = run(job("posterior", "uplift", "posterior.method = 'smc'\n", FAULT, priors))
    assert summary["results"]["status"] == "at bound"
    assert summary["headlines"][0] == "Warning: The answer lies at a bound of the prior for slip_m."


@pytest.mark.parametrize(
    ("text", "cause", "line"),
    [
        (job("posterior", "picks", PICKS, PLACE), "picks are of 48 events", "picks.path"),
        (
            job("posterior", "picks", PICKS, "posterior = { method = 'smc', warmup = 99 }\n"),
            "smc has no warmup",
            "posterior",
        ),
        (
            job(
                "batch",
                "picks",
                PICKS,
                PLACE,
                "pick_noise_smoothness = 2\n[sets]\ncolumn = 'event'\n",
            ),
            "needs a correlation",
            "[parameters]",
        ),
    ],
    ids=["events", "warmup", "smoothness"],
)
def test_bad_configs(refused, text, cause, line):
    refused(text, cause, line)
