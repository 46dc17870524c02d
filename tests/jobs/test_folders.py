"""What a run may replace, and what it must leave."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import jaxseis as js
from jaxseis import jobs

SWEEP = """\
job = "sweep"
model = "omori"
period.end_days = 100
sweep = { draws = 2000, store = true, chunk_size = 128, checkpoint_s = 0 }
parameters = { k = { uniform = [5, 9] }, c_days = 0.1, p = 1.1 }
"""


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    (folder / "job.toml").write_text(SWEEP)
    jobs.run(folder / "job.toml", folder / "out")
    return folder / "out"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "runs" / "out"


@pytest.fixture
def ended(whole, out):
    return shutil.copytree(whole, out)


@pytest.fixture
def sweep(write, out):
    """Runs the sweep, and returns the stages that it went through."""

    def sweep(text=SWEEP, **flags):
        stages = []
        jobs.run(write(text), out, announce=stages.append, **flags)
        return stages

    return sweep


@pytest.fixture
def checkpoint(sweep, out):
    def stop(done, total):
        if done > 1200:
            raise KeyboardInterrupt

    with js.infer.report_progress(stop), pytest.raises(KeyboardInterrupt):
        sweep()
    assert (out.parent / "out.checkpoint/state.npz").exists()
    return out.parent / "out.checkpoint"


@pytest.mark.parametrize(
    "files",
    [
        {},
        {"summary.json": '{"format_version": 1, "job": "stress", "title": "Other"}'},
        {"summary.json": '"format_version"', "manifest.json": '{"files": ["thesis.tex"]}'},
    ],
)
@pytest.mark.parametrize("flag", ["force", "resume"])
def test_another_programs_folder_is_never_replaced(sweep, out, files, flag):
    out.mkdir(parents=True)
    for name, text in (files | {"thesis.tex": "Chapter 1"}).items():
        (out / name).write_text(text)
    before = contents(out)
    with pytest.raises(js.InputError, match="not a run folder"):
        sweep(**{flag: True})
    with pytest.raises(js.InputError, match="not a run folder"):
        jobs.report(out)
    assert contents(out) == before and list(out.parent.iterdir()) == [out]


@pytest.mark.parametrize("has_manifest", [True, False])
def test_force_removes_what_the_run_wrote_and_nothing_else(ended, config, has_manifest, caplog):
    if not has_manifest:
        (ended / "manifest.json").unlink()
    old = set(contents(ended))
    own = {name: name.encode() for name in ("thesis.tex", "figures/own.png", "notes/own.csv")}
    (ended / "notes").mkdir()
    for name, data in (own | {"events.csv": b"mine"}).items():
        (ended / name).write_bytes(data)
    jobs.run(config(), ended, force=True)

    now, listed = contents(ended), json.loads((ended / "manifest.json").read_bytes())["files"]
    kept = {name: now[name] for name in now.keys() - {*listed, "manifest.json"}}
    assert kept == own | {"events.kept-1.csv": b"mine"}
    assert "sweep.nc" in old - now.keys() and "events.csv" in listed
    assert "now named events.kept-1.csv" in caplog.text


def test_a_manifest_cannot_reach_outside_its_folder(ended, sweep):
    (thesis := ended.parent / "thesis.tex").touch()
    (ended / "link").symlink_to(ended.parent)
    names = ["../thesis.tex", str(thesis), "link/thesis.tex", *contents(ended)]
    (ended / "manifest.json").write_text(json.dumps({"written_by": "jaxseis", "files": names}))
    sweep(force=True)
    assert thesis.exists()


@pytest.mark.parametrize(
    ("lost", "runs_again"),
    [("report.html", False), ("result.nc", True), ("sweep.nc", True), ("summary.json", True)],
)
def test_resume_mends_a_run_that_lacks_a_part(ended, whole, sweep, lost, runs_again):
    assert sweep(resume=True) == []
    (ended / lost).unlink()
    assert ("Sweeping" in sweep(resume=True)) == runs_again
    assert contents(ended).keys() == contents(whole).keys()
    assert (ended / "summary.json").read_bytes() == (whole / "summary.json").read_bytes()


def test_a_report_that_was_left_out_can_be_drawn_later(whole, sweep, out):
    sweep(report=False)
    drawn = {name for name in contents(whole) if name.endswith((".png", ".html"))}
    assert drawn and contents(out).keys() == contents(whole).keys() - drawn
    assert sweep(resume=True, report=False) == [] and not (out / "report.html").exists()
    assert sweep(resume=True) == []
    assert contents(out).keys() == contents(whole).keys()


def test_resume_notices_results_that_are_cut_off_and_another_config(ended, sweep):
    (ended / "result.nc").write_bytes((ended / "result.nc").read_bytes()[:900])
    with pytest.raises(js.InputError, match="another config"):
        sweep("seed = 1\n" + SWEEP, resume=True)
    assert "Sweeping" in sweep(resume=True)
    table = next(ended.glob("*.csv"))
    table.write_bytes(table.read_bytes()[:-3])
    assert "Sweeping" in sweep(resume=True)


def test_resume_knows_a_run_of_the_first_release(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "format_1/run", tmp_path / "run")
    config = shutil.copy(folder / "config.toml", tmp_path)
    summary = jobs.run(config, folder, resume=True, announce=pytest.fail)
    assert summary["headlines"][0] in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["state.npz", "outputs-0000000000.npz"])
def test_resume_with_force_starts_afresh_over_a_damaged_checkpoint(
    checkpoint, sweep, whole, out, name
):
    (checkpoint / name).write_bytes((checkpoint / name).read_bytes()[:-99])
    (checkpoint / "outputs-mine.npz").touch()
    with pytest.raises(js.InputError, match=r"damaged.*--force"):
        sweep(resume=True)
    sweep(resume=True, force=True)
    assert (out / "summary.json").read_bytes() == (whole / "summary.json").read_bytes()
    assert list(contents(checkpoint)) == ["outputs-mine.npz"]


def test_no_hidden_folder_outlives_a_resumed_run(checkpoint, sweep, out):
    (out.parent / ".out.k3x_9abc/new/figures").mkdir(parents=True)
    (out.parent / ".out.k3x_9abc/new/config.toml").touch()
    (out.parent / ".out.lock").touch()
    (own := out.parent / ".out.my_notes").mkdir()
    (own / "thesis.tex").touch()
    sweep(resume=True)
    assert sorted(out.parent.iterdir()) == [own, out]


@pytest.mark.parametrize("name", ["out.checkpoint", "out.checkpoint/state.npz"])
def test_a_file_in_the_checkpoints_way_is_found_before_the_work(write, out, name):
    (path := out.parent / name).parent.mkdir(parents=True)
    with path.open("wb") as stream:
        np.savez(stream, mine=[1])
    with pytest.raises(js.InputError, match="in the way"):
        jobs.run(write(SWEEP), out, force=True, announce=pytest.fail)
    assert list(contents(out.parent)) == [name]


def test_a_second_run_into_one_folder_is_refused(write, sweep, out):
    def second(stage):
        with pytest.raises(js.InputError, match="another run is using"):
            sweep(resume=True, force=True)

    jobs.run(write(SWEEP), out, announce=second)
    assert list(out.parent.iterdir()) == [out]


def test_a_caution_comes_once_and_before_the_results(write, out):
    def caution(stage):
        warnings.warn("The fault is small.", js.InputWarning, stacklevel=1)

    lines = jobs.run(write(SWEEP), out, announce=caution)["headlines"]
    assert lines[0] == "Caution: The fault is small." and lines.count(lines[0]) == 1
