"""Checking, running and reporting, the same for every job."""

import hashlib
import json
from os import PathLike
from pathlib import Path
from typing import Any

import jax
import tomli_w

from jaxseis._errors import InputError, check_choice
from jaxseis.infer._checkpoint import Checkpoint, has_state, remove, require_same
from jaxseis.infer._processes import by_first, require_alike
from jaxseis.jobs._aftershocks.job import AftershocksJob
from jaxseis.jobs._background.job import BackgroundJob
from jaxseis.jobs._bodywave.job import BodyWaveJob
from jaxseis.jobs._config import ConfigFile, input_path
from jaxseis.jobs._coulomb.job import CoulombJob
from jaxseis.jobs._environment import devices, versions
from jaxseis.jobs._folder import (
    FORMAT_VERSION,
    check_place,
    finished,
    read_run,
    staged,
    write_summary,
    write_tables,
)
from jaxseis.jobs._job import Announce, Job, Outcome
from jaxseis.jobs._location.locate_job import LocateJob
from jaxseis.jobs._location.relocation_job import RelocationJob
from jaxseis.jobs._modes.modes_job import ModesJob
from jaxseis.jobs._modes.surface_job import SurfaceWaveJob
from jaxseis.jobs._seismicity.job import SeismicityJob
from jaxseis.jobs._stress.job import StressJob
from jaxseis.jobs._study.batch_job import BatchJob
from jaxseis.jobs._study.posterior_job import PosteriorJob
from jaxseis.jobs._study.sweep_job import SweepJob
from jaxseis.jobs._tsunami.area_job import SourceAreaJob
from jaxseis.jobs._tsunami.inversion_job import InversionJob
from jaxseis.jobs._tsunami.waves_job import TsunamiJob
from jaxseis.plot._report import write_report

_JOBS: dict[str, type[Job]] = {
    "stress": StressJob,
    "coulomb": CoulombJob,
    "background-stress": BackgroundJob,
    "aftershocks": AftershocksJob,
    "tsunami": TsunamiJob,
    "tsunami-inversion": InversionJob,
    "tsunami-source-area": SourceAreaJob,
    "locate": LocateJob,
    "slab-relocation": RelocationJob,
    "bodywave": BodyWaveJob,
    "seismicity": SeismicityJob,
    "modes": ModesJob,
    "surface-wave": SurfaceWaveJob,
    "sweep": SweepJob,
    "batch": BatchJob,
    "posterior": PosteriorJob,
}


def _load(path: str | PathLike[str]) -> tuple[ConfigFile, Job]:
    file = ConfigFile(Path(path))
    with file.blame("job"):
        if "job" not in file.content:
            raise InputError("the config names no job", f"Add job = one of: {', '.join(_JOBS)}.")
        check_choice("job", str(file.content["job"]), _JOBS)
    with file.blame():
        return file, _JOBS[file.content["job"]](file)


def _checksum(name: str) -> str:
    with input_path(name).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def check(config: str | PathLike[str]) -> list[str]:
    """Read and validate a config and all its inputs. Says what would run."""
    return _load(config)[1].plan()


def _identity(job: Job, checksums: dict[str, str]) -> dict[str, str]:
    """What a checkpoint must have in common with the run that resumes it, the narrowest first."""
    # Without the defaults, a key that a later version adds changes nothing here.
    config = job.config.model_dump(mode="json", exclude_defaults=True)
    parts = {f"the config's {name}": json.dumps(value) for name, value in config.items()}
    return (
        parts
        | {f"the input {n}": x for n, x in checksums.items()}
        | {"the config": " ".join(config)}
    )


def _make_way(checkpoint: Checkpoint, force: bool) -> None:
    folder = Path(checkpoint.folder)
    if has_state(folder) and checkpoint.resume:
        require_same(folder, checkpoint.identity or {}, whole=False)
    elif has_state(folder) and not force:
        remedy = "Pass --resume to go on with it, or --force to start afresh."
        raise InputError("an unfinished sweep is here", remedy, folder)
    else:
        remove(folder)


def _write(folder: Path, config: str, summary: dict[str, Any], outcome: Outcome) -> None:
    (folder / "config.toml").write_text(config, encoding="utf-8")
    write_summary(folder, summary)
    write_tables(folder, outcome.tables, str(summary["title"]))
    for name, write in outcome.files.items():
        write(folder / name)
    report(folder)


def run(
    config: str | PathLike[str],
    out: str | PathLike[str],
    *,
    force: bool = False,
    resume: bool = False,
    announce: Announce = lambda stage: None,
) -> dict[str, Any]:
    """Run a config into the folder `out`, and return its summary.

    A sweep keeps a checkpoint beside that folder until it ends. With `resume` it goes on from any
    that is there, and a run that has already ended is left as it is.
    """
    file, job = _load(config)
    if jax.process_count() > 1 and not isinstance(job, SweepJob | BatchJob):
        with file.blame("job"):
            raise InputError(f"a {job.config.job} job runs in one process", "Start just one.")
    out, checksums = Path(out).resolve(), {name: _checksum(name) for name in job.inputs()}
    resolved = tomli_w.dumps(job.config.model_dump(exclude_none=True))
    saved = out.with_name(f"{out.name or 'run'}.checkpoint")
    checkpoint = Checkpoint(saved, resume, identity=_identity(job, checksums))
    require_alike(checkpoint.identity or {})

    def begin() -> dict[str, Any]:
        if (
            resume
            and not (force and has_state(saved))
            and (done := finished(out, resolved, checksums))
        ):
            return {"summary": json.dumps(done)}
        if resume and not force and (out / "summary.json").exists():
            cause = "the run here has ended, and had another config or input"
            raise InputError(cause, "Pass --force to replace it.", out)
        check_place(out, force, [Path(config), *map(input_path, checksums)])
        if isinstance(job, SweepJob):
            _make_way(checkpoint, force)
        return {}

    if earlier := by_first(begin):
        return json.loads(str(earlier["summary"]))
    if isinstance(job, SweepJob):
        job.checkpoint = checkpoint
    with file.blame():
        outcome = job.run(announce)
    announce("Drawing the report")
    synthetic = any(name.startswith("builtin:synthetic") for name in checksums)
    summary = {
        "format_version": FORMAT_VERSION,
        "job": job.config.job,
        "title": job.config.title or Path(config).stem,
        "synthetic": synthetic,
        "headlines": ["The data are synthetic."] * synthetic + outcome.headlines,
        "results": outcome.results,
        "versions": versions(),
        "device": devices()[0],
        "inputs": checksums,
    }

    def end() -> None:
        with staged(out, force) as folder:
            _write(folder, resolved, summary, outcome)
        if isinstance(job, SweepJob):
            remove(saved)

    by_first(end)
    return summary


def report(folder: str | PathLike[str]) -> Path:
    """Draw the figures and the report again from a run folder. Returns the report's path."""
    summary, tables, config = read_run(Path(folder))
    check_choice("job", summary.get("job", ""), _JOBS)
    sections = _JOBS[summary["job"]].sections(summary["results"], tables)
    write_report(Path(folder), summary, sections, config)
    return Path(folder) / "report.html"
