"""Checking, running and reporting, the same for every job."""

import hashlib
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from jaxseis._errors import InputError, check_choice
from jaxseis.jobs._aftershocks.job import AftershocksJob
from jaxseis.jobs._background.job import BackgroundJob
from jaxseis.jobs._config import ConfigFile, input_path
from jaxseis.jobs._coulomb.job import CoulombJob
from jaxseis.jobs._environment import devices, versions
from jaxseis.jobs._folder import FORMAT_VERSION, read_run, staged, write_summary, write_tables
from jaxseis.jobs._job import Announce, Job
from jaxseis.jobs._stress.job import StressJob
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


def run(
    config: str | PathLike[str],
    out: str | PathLike[str],
    *,
    force: bool = False,
    announce: Announce = lambda stage: None,
) -> dict[str, Any]:
    """Run a config into the folder `out`, and return its summary."""
    file, job = _load(config)
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "job": job.config.job,
        "title": job.config.title or Path(config).stem,
    }
    checksums = {name: _checksum(name) for name in job.inputs()}
    with staged(Path(out), force, [Path(config), *map(input_path, checksums)]) as folder:
        with file.blame():
            outcome = job.run(announce)
        announce("Drawing the report")
        synthetic = any(name.startswith("builtin:synthetic") for name in checksums)
        headlines = ["The data are synthetic."] * synthetic + outcome.headlines
        summary |= {"synthetic": synthetic, "headlines": headlines, "results": outcome.results}
        summary |= {"versions": versions(), "device": devices()[0], "inputs": checksums}
        resolved = tomli_w.dumps(job.config.model_dump(exclude_none=True))
        (folder / "config.toml").write_text(resolved, encoding="utf-8")
        write_summary(folder, summary)
        write_tables(folder, outcome.tables, str(summary["title"]))
        for name, write in outcome.files.items():
            write(folder / name)
        report(folder)
    return summary


def report(folder: str | PathLike[str]) -> Path:
    """Draw the figures and the report again from a run folder. Returns the report's path."""
    summary, tables, config = read_run(Path(folder))
    check_choice("job", summary.get("job", ""), _JOBS)
    sections = _JOBS[summary["job"]].sections(summary["results"], tables)
    write_report(Path(folder), summary, sections, config)
    return Path(folder) / "report.html"
