"""What a release promises to every later one. Never remake the files in format_1."""

import json
import shutil
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxseis as js
from jaxseis.infer._processes import checksum
from jaxseis.jobs._runner import _load
from tests.surface import PINNED, surface

FIXTURES = Path(__file__).with_name("format_1")


def test_the_public_names_signatures_keys_and_flags_are_pinned():
    pinned, now = set(PINNED.read_text(encoding="utf-8").splitlines()), surface()
    assert not pinned - now, "These were promised. Only a new keyword or field may change a line."
    assert not now - pinned, "If these are meant to be public, run `python -m tests.surface`."


def test_a_run_folder_opens_whole(tmp_path):
    folder = shutil.copytree(FIXTURES / "run", tmp_path / "run")
    page = js.jobs.report(folder).read_text(encoding="utf-8")
    summary = json.loads((folder / "summary.json").read_bytes())
    assert summary["format_version"] == 1 and summary["headlines"][0] in page
    assert page.count("data:image/png") == len(list(folder.glob("figures/*"))) >= 2
    again = js.jobs.run(folder / "config.toml", tmp_path / "again")["results"]["models"][0]
    assert again["ratio"] == pytest.approx(summary["results"]["models"][0]["ratio"], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("synthetic_credible_counts", "2022f33f59f6d5a2"),
        ("aleutian_wave_hazard", "e69d88b54ac8ecb0"),
    ],
)
def test_a_sweep_job_has_the_parameters_that_its_checkpoints_were_made_with(name, released):
    job = _load(FIXTURES.with_name("release_1") / f"configs/{name}.toml")[1]
    named = [(key, type(x).__name__, x) for key, x in sorted(job.parameters.items())]
    assert checksum(named + list(job.design.space.grid_names)).startswith(released)


def sweep(checkpoint=None):
    settings = {"key": jax.random.key(1), "draws": 600, "store": True, "chunk_size": 64}
    parameters = {"x": js.infer.Uniform(1, 2), "y": js.infer.Normal(0, 1)}
    return js.infer.sweep(
        lambda p: {"sum": p["x"] + p["y"]}, parameters, checkpoint=checkpoint, **settings
    )


def test_a_checkpoint_resumes(tmp_path):
    folder, heard = shutil.copytree(FIXTURES / "checkpoint", tmp_path / "checkpoint"), []
    with js.infer.report_progress(lambda done, total: heard.append(done)):
        resumed = sweep(js.infer.Checkpoint(folder, resume=True))
    whole = sweep()
    assert min(set(heard) - {0}) > 200
    np.testing.assert_allclose(resumed.outputs["sum"], whole.outputs["sum"], rtol=1e-12)
    np.testing.assert_allclose(resumed.quantiles["sum"], whole.quantiles["sum"], rtol=1e-9)
    assert resumed.mean["sum"] == pytest.approx(whole.mean["sum"], rel=1e-12)
