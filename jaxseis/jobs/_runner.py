"""Checking, running and reporting, the same for every job."""

import hashlib
import json
import tempfile
import tomllib
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path

import jax
import tomli_w

from jaxseis._errors import InputError, InputWarning, check_choice
from jaxseis.infer._checkpoint import (
    Checkpoint,
    has_state,
    held,
    remove,
    require_same,
    require_whole,
)
from jaxseis.infer._processes import by_first, require_alike
from jaxseis.io._readings import Reading, recorded
from jaxseis.jobs._aftershocks.job import AftershocksJob
from jaxseis.jobs._background.job import BackgroundJob
from jaxseis.jobs._bodywave.job import BodyWaveJob
from jaxseis.jobs._config import ConfigFile, input_path
from jaxseis.jobs._coulomb.job import CoulombJob
from jaxseis.jobs._doubts import WARNING
from jaxseis.jobs._environment import devices, versions
from jaxseis.jobs._folder import FORMAT_VERSION, read_run, write_summary, write_tables
from jaxseis.jobs._job import Announce, Job, Outcome, Record
from jaxseis.jobs._location.locate_job import LocateJob
from jaxseis.jobs._location.relocation_job import RelocationJob
from jaxseis.jobs._manifest import is_run, missing
from jaxseis.jobs._modes.modes_job import ModesJob
from jaxseis.jobs._modes.surface_job import SurfaceWaveJob
from jaxseis.jobs._seismicity.job import SeismicityJob
from jaxseis.jobs._staging import add_files, check_place, claimed, staged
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


@contextmanager
def _cautions() -> Iterator[list[str]]:
    """Gathers the warnings about input, each once, as lines to print."""
    lines: list[str] = []
    with warnings.catch_warnings(action="always", category=InputWarning):
        show = warnings.showwarning

        def gather(message: Warning | str, *place: object) -> None:
            if not isinstance(message, InputWarning):
                show(message, *place)  # type: ignore[arg-type]
            elif (line := f"Caution: {message}") not in lines:
                lines.append(line)

        warnings.showwarning = gather  # type: ignore[assignment]
        yield lines


def _notes(readings: list[Reading]) -> list[str]:
    lines = (f"Caution: in {x.path.name}: {note}" for x in readings for note in x.notes)
    return list(dict.fromkeys(lines))


def check(config: str | PathLike[str]) -> list[str]:
    """Read and validate a config and all its inputs.

    Parameters
    ----------
    config : path
        A TOML config.

    Returns
    -------
    list of str
        Any cautions about the input, what would run, and how each table was understood.
    """
    with _cautions() as cautions, recorded() as readings:
        plan = _load(config)[1].plan()
    # A file may be read more than once.
    tables = dict.fromkeys(tuple(each.describe()) for each in readings)
    return [*cautions, *_notes(readings), *plan, *(line for table in tables for line in table)]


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


def _make_way(checkpoint: Checkpoint, stores: bool, force: bool) -> None:
    """Leave a checkpoint only if the sweep is to go on from it."""
    folder = Path(checkpoint.folder)
    with held(folder):
        if has_state(folder) and checkpoint.resume:
            try:
                require_same(folder, checkpoint.identity or {}, whole=False)
                return require_whole(folder, stores)
            except InputError as error:
                if not force:
                    remedy = f"{error.remedy} With --force the sweep starts afresh."
                    raise InputError(error.cause, remedy, error.path) from None
        elif has_state(folder) and not force:
            remedy = "Pass --resume to go on with it, or --force to start afresh."
            raise InputError("an unfinished sweep is here", remedy, folder)
    return remove(folder)


def _is_same_run(folder: Path, job: Job, checksums: dict[str, str]) -> bool | None:
    """Whether the run here is of this config and these inputs. None if it no longer shows."""
    answers = []
    with suppress(OSError, ValueError, KeyError, TypeError):
        answers.append(json.loads((folder / "summary.json").read_bytes())["inputs"] == checksums)
    with suppress(OSError, UnicodeError, tomllib.TOMLDecodeError):
        if content := tomllib.loads((folder / "config.toml").read_text(encoding="utf-8")):
            try:
                # Not as text, which lacks the keys that a later version adds.
                saved = job.schema.model_validate(content, context={"folder": folder})
                answers.append(saved.model_dump() == job.config.model_dump())
            except ValueError:
                answers.append(False)
            return all(answers)
    return None if all(answers) else False


def _ended(folder: Path) -> Record | None:
    """The summary of a run that has all its results. A lost report is drawn again."""
    lost = missing(folder)
    if any(name != "report.html" and not name.startswith("figures/") for name in lost):
        return None
    try:
        summary = read_run(folder)[0]
    except InputError as error:
        if "damaged" in error.cause:
            return None
        raise
    if lost or b"</html>" not in (folder / "report.html").read_bytes()[-99:]:
        report(folder)
    return summary


def _write(folder: Path, job: Job, summary: Record, outcome: Outcome) -> None:
    config = tomli_w.dumps(job.config.model_dump(exclude_none=True))
    (folder / "config.toml").write_text(config, encoding="utf-8")
    write_summary(folder, summary)
    write_tables(folder, outcome.tables, str(summary["title"]))
    for name, write in outcome.files.items():
        write(folder / name)
    _draw(folder, folder)


def _summary(
    job: Job, name: str, checksums: dict[str, str], outcome: Outcome, cautions: list[str]
) -> Record:
    synthetic = any(name.startswith("builtin:synthetic") for name in checksums)
    lines = sorted(cautions + outcome.headlines, key=lambda line: not line.startswith(WARNING))
    return {
        "format_version": FORMAT_VERSION,
        "job": job.config.job,
        "title": job.config.title or name,
        "synthetic": synthetic,
        "headlines": ["The data are synthetic."] * synthetic + lines,
        "results": outcome.results,
        "versions": versions(),
        "device": devices()[0],
        "inputs": checksums,
    }


def run(
    config: str | PathLike[str],
    out: str | PathLike[str],
    *,
    force: bool = False,
    resume: bool = False,
    announce: Announce = lambda stage: None,
) -> Record:
    """Run a config into a folder.

    Parameters
    ----------
    config : path
        A TOML config.
    out : path
        The run folder. A sweep keeps its checkpoint beside it until it ends.
    force : bool
        Replace the files of an earlier run, and a checkpoint that is not resumed. Other files in
        the folder stay.
    resume : bool
        Go on from any checkpoint. A run that has ended is left as it is, unless a part of it is
        lost.
    announce : callable
        Gets the name of each stage as it begins.

    Returns
    -------
    dict
        What the folder's summary.json holds.
    """
    with _cautions() as cautions, ExitStack() as locks:
        with recorded() as readings:
            file, job = _load(config)
        cautions += _notes(readings)
        if jax.process_count() > 1 and not isinstance(job, SweepJob | BatchJob):
            with file.blame("job"):
                raise InputError(f"a {job.config.job} job runs in one process", "Start just one.")
        out, checksums = Path(out).resolve(), {name: _checksum(name) for name in job.inputs()}
        saved = out.parent / f"{out.name or 'run'}.checkpoint"
        checkpoint = Checkpoint(saved, resume, identity=_identity(job, checksums))
        require_alike(checkpoint.identity or {})

        def begin() -> dict[str, str]:
            locks.enter_context(claimed(out))
            if resume and is_run(out):
                same = _is_same_run(out, job, checksums)
                if same is False and not force:
                    cause = "the run here has ended, and had another config or input"
                    raise InputError(cause, "Pass --force to replace it.", out)
                if same and not (force and has_state(saved)) and (done := _ended(out)):
                    # A run that was killed just as it ended has left its checkpoint.
                    if isinstance(job, SweepJob) and has_state(saved):
                        with suppress(InputError):
                            require_same(saved, checkpoint.identity or {}, whole=False)
                            remove(saved)
                    return {"summary": json.dumps(done)}
            check_place(out, force or resume, [Path(config), *map(input_path, checksums)])
            if isinstance(job, SweepJob):
                _make_way(checkpoint, job.stores, force)
            return {}

        if earlier := by_first(begin):
            return json.loads(str(earlier["summary"]))
        if isinstance(job, SweepJob):
            job.checkpoint = checkpoint
        with file.blame():
            outcome = job.run(announce)
        announce("Drawing the report")
        summary = _summary(job, Path(config).stem, checksums, outcome, cautions)

        def end() -> None:
            with staged(out, force or resume) as folder:
                _write(folder, job, summary, outcome)
            if isinstance(job, SweepJob):
                remove(saved)

        by_first(end)
    return summary


def _draw(run: Path, into: Path) -> None:
    summary, tables, config = read_run(run)
    check_choice("job", summary.get("job", ""), _JOBS)
    sections = _JOBS[summary["job"]].sections(summary["results"], tables)
    write_report(into, summary, sections, config)


def report(folder: str | PathLike[str]) -> Path:
    """Draw the figures and the report again.

    Parameters
    ----------
    folder : path
        A run folder. Nothing else is read.

    Returns
    -------
    Path
        The report.
    """
    if not is_run(Path(folder)):
        raise InputError("it is not a run folder: it has no summary.json of jaxseis", path=folder)
    with tempfile.TemporaryDirectory() as scratch:
        _draw(Path(folder), Path(scratch))
        add_files(Path(scratch), Path(folder))
    return Path(folder) / "report.html"
