"""A fit that cannot be trusted says so first."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxseis as js
from jaxseis.infer import LogNormal, Normal, Uniform
from tests.jobs.test_tsunami import write_grid

SOURCE = """\
[[source.faults]]
longitude = -120.4
latitude = 35.9
depth_km = 1
strike = 140
dip = 87
rake = 180
length_km = 30
width_km = 12
slip_m = 0.12
"""
PARKFIELD = """\
job = "posterior"
model = "dieterich"
catalog.path = "{0}/ANSS_Park.dat"
source.path = "{0}/s2004PARKFI01CUST.fsp"
selection = {{ magnitude = [2, 9], longitude = [-120.7, -120.2], latitude = [35.65, 36.1] }}
posterior = {{ method = "laplace" }}
parameters.a_sigma_mpa.log_normal = [0.05, 2]
parameters.duration_days.log_normal = [3000, 2]
"""


@pytest.mark.parametrize(
    ("prior", "doubt"),
    [
        (Uniform(0, 1), "at a bound of the prior for x"),
        (Normal(0, 5, high=1), "at a bound of the prior for x"),
        (LogNormal(0.05, 1), "far out in the prior for x"),
        (Uniform(0, 2.6), None),
        (Normal(1, 2), None),
    ],
)
def test_a_posterior_says_where_it_lies_in_its_prior(prior, doubt):
    priors = {"x": prior, "idle": Normal(0, 1)}
    found = js.infer.laplace(lambda p: -50 * (p["x"] - 2) ** 2, priors, key=jax.random.key(0))
    *others, last = found.warnings
    assert "next to nothing about idle" in last
    assert [doubt in line for line in others] == [True] * bool(doubt)


@pytest.fixture
def sequence(tmp_path):
    """Synthetic: a steady rate, an M 6 on the fault, and an M 6.5 earlier and 70 km off."""
    days = np.r_[0, 280, np.sort(np.random.default_rng(0).uniform(1, 600, 400))]
    events = pd.DataFrame({"time": pd.Timestamp("2003-12-22") + pd.to_timedelta(days, "D")})
    events["longitude"], events["latitude"] = (
        np.r_[-121.1, [-120.37] * 401],
        np.r_[35.7, [35.82] * 401],
    )
    events.assign(depth=8, mag=[6.5, 6, *[2] * 400]).to_csv(tmp_path / "events.csv", index=False)
    return "job = 'aftershocks'\ncatalog.path = 'events.csv'\nfit.laws = ['omori']\n"


@pytest.mark.slow
def test_the_mainshock_must_be_the_sources_earthquake(sequence, write):
    with pytest.raises(
        js.InputError, match=r"M 6\.5 .* lies 6\d km from the source.*M 6 at 2004-09-27"
    ):
        js.jobs.check(write(sequence + SOURCE))
    far = js.jobs.check(write(f"{sequence}mainshock.time = 2003-12-22\n{SOURCE}"))
    assert far[0].startswith("Caution: the mainshock, M 6.5")
    right = f"{sequence}mainshock.time = 2004-09-27\n{SOURCE}"
    assert "Caution" not in js.jobs.check(write(right))[0]
    assert "Are they one earthquake?" in js.jobs.check(write(right.replace("0.12", "5")))[0]


@pytest.mark.slow
def test_a_law_that_explains_nothing_says_so_first(sequence, run):
    lines = run(f"{sequence}mainshock.time = 2004-09-27\n")[0]["headlines"]
    assert lines[0].startswith("Warning: The fit of the omori law")
    assert "explains next to nothing" in lines[0]


@pytest.mark.slow
def test_parkfields_stress_shadow_is_named(public_data, run, write):
    config = PARKFIELD.format(public_data / "catalogs/parkfield2004")
    with pytest.raises(js.InputError, match=r"M 6\.5 .*from the source.*2004-09-28T17:15:24"):
        js.jobs.check(write(config))
    summary = run(config + "mainshock.time = 2004-09-28T17:15:24")[0]
    assert any("in a stress shadow" in line for line in summary["headlines"][:3])
    assert summary["results"]["parameters"][1]["median"] > 1


@pytest.mark.slow
def test_a_gauge_beyond_linear_theory_and_one_that_is_lifted(run, tmp_path):
    write_grid(
        tmp_path / "sea.asc",
        np.tile(np.linspace(-2000, 200, 31).clip(max=-10), (31, 1)),
        0,
        0,
        0.05,
    )
    summary, _ = run(
        "job = 'tsunami'\nrelief.path = 'sea.asc'\nwaves = { duration_h = 1, frames = 0 }\n"
        "gauges.places = [{ name = 'Shore', longitude = 1.37, latitude = 0.75 },"
        "{ name = 'Above', longitude = 0.4, latitude = 0.75 }]\n[[source.subfaults]]\n"
        "longitude = 0.3\nlatitude = 0.75\ndepth_km = 2\nstrike = 0\ndip = 30\nlength_km = 80\n"
        "width_km = 30\nslip_m = 30"
    )
    first, above = summary["headlines"][0], summary["headlines"][-1]
    assert first.startswith("Warning: At Shore") and "beyond linear theory" in first
    assert (
        "the earthquake itself moves the sea by 9.97 m" in above and "arrives after 0" not in above
    )
    assert [row["beyond_linear"] for row in summary["results"]["gauges"]] == [True, False]
