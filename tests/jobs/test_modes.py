from pathlib import Path

import pytest

import jaxseis as js
from tests.io.samples import CMTSOLUTION

MODES, SURFACE, TENSOR = (
    (Path(__file__).parents[2] / f"configs/{name}.toml").read_text(encoding="utf-8")
    for name in ("prem_modes", "synthetic_surface_wave", "synthetic_moment_tensor")
)


@pytest.mark.slow
def test_modes(run):
    summary, saved = run(MODES.replace("22.3", "10"))
    assert summary["results"]["counts"]["radial"] == 12
    assert saved["shown_frequency_mhz"][1] == pytest.approx(0.3092, abs=1e-4)
    assert saved["synthetics_up"].shape == (2, 2161) and 1e-6 < saved["synthetics_up"].max() < 1e-5


@pytest.mark.slow
def test_the_moment_lies_in_the_west(run):
    summary, saved = run(SURFACE)
    assert summary["results"]["moments"]["best_nm"] == pytest.approx(8.7e21, rel=0.15)
    assert saved["subevents_best_nm"][:6].sum() > 0.9 * saved["subevents_best_nm"].sum()
    assert saved["moments_moment_nm"].shape == (2, 16, 11)


@pytest.mark.slow
def test_the_tensor_is_found_in_another_earth(run):
    found = run(TENSOR)[0]["results"]["tensor"]
    assert found["moment_nm"] == pytest.approx(5.6e20, rel=0.1) and found["depth_km"] in (40, 50)
    assert [found[x] for x in ("strike", "dip", "rake")] == pytest.approx([347, 36, 91], abs=7)


@pytest.mark.parametrize(
    ("text", "old", "new", "cause", "line"),
    [
        (MODES, '"prem" ', '"perm" ', "Did you mean 'prem'", "[earth]"),
        (MODES, "= 22.3", "= 5", "the modes end at 5 mHz", "[synthetics]"),
        (MODES, "= 22.3", "= 500", "past this model's limit", "max_frequency_mhz"),
        (MODES, "half_duration_s", "dip", "both tensor_nm and dip", "[synthetics.event]"),
        (SURFACE, '"R3"', '"R1"', "does not cover the window", "[waveforms]"),
        (SURFACE, '"R3"', '"X3"', "no orbit", "[waveforms]"),
        (TENSOR, "[modes]", "[modes]\nkind = 'toroidal'", "need spheroidal", "kind = '"),
        (MODES, "duration_s = 21600", "step_s = 500", "cannot hold 10 mHz", "[synthetics]"),
        (TENSOR, "mhz = 12", "mhz = 5", "the modes end at 5 mHz", "[waveforms]"),
    ],
)
def test_a_bad_config_is_refused(refused, text, old, new, cause, line):
    refused(text.replace(old, new), cause, line)


def test_an_events_file_gives_its_tensor(write, tmp_path):
    (tmp_path / "event").write_text(CMTSOLUTION, encoding="utf-8")
    config = write(MODES.partition("longitude =")[0] + 'path = "event"')
    assert "Mw 5.78, at 38 km" in " ".join(js.jobs.check(config))


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_a_map_that_vertical_traces_cannot_feel_is_named(write, wave):
    table = f'[[maps]]\npath = "builtin:synthetic_phase_map"\nperiod_s = 200\nwave = "{wave}"\n'
    plan = " ".join(js.jobs.check(write(SURFACE + table)))
    assert ("The Love maps change nothing" in plan) == (wave == "love")
