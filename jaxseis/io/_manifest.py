"""Which files in a run folder were written by jaxseis. No other file is ever removed."""

import base64
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import xarray as xr

MANIFEST = "manifest.json"
_ALWAYS = {"summary.json", "config.toml", "result.nc", "report.html"}
_ARRAYS = {"tsunami-inversion": "greens.nc", "sweep": "sweep.nc", "posterior": "posterior.nc"}


def files_in(folder: Path) -> set[str]:
    """Paths from the folder. Links to other folders are not followed."""
    return {
        Path(root, name).relative_to(folder).as_posix()
        for root, _, names in os.walk(folder)
        for name in names
    }


def _json(path: Path) -> dict[str, object]:
    with suppress(OSError, ValueError):
        if isinstance(content := json.loads(path.read_bytes()), dict):
            return content
    return {}


def _listed(folder: Path) -> set[str] | None:
    manifest = _json(folder / MANIFEST)
    if manifest.get("written_by") == "jaxseis" and isinstance(names := manifest.get("files"), list):
        return {*map(str, names), MANIFEST}
    return None


def _is_summary(summary: dict[str, object]) -> bool:
    versions = summary.get("versions")
    return "format_version" in summary and isinstance(versions, dict) and "jaxseis" in versions


def is_run(folder: Path) -> bool:
    return _listed(folder) is not None or _is_summary(_json(folder / "summary.json"))


def _inferred(folder: Path) -> set[str]:
    """Without a manifest, result.nc names the tables and the report holds the figures."""
    summary = _json(folder / "summary.json")
    if not _is_summary(summary):
        return set()
    names = set(_ALWAYS)
    with (
        suppress(OSError, ValueError),
        xr.open_dataset(folder / "result.nc", engine="netcdf4") as x,
    ):
        names |= {f"{each.attrs.get('grid', each.dims[0])}.csv" for each in x.data_vars.values()}
    with suppress(OSError):
        page = (folder / "report.html").read_bytes()
        for path in (*folder.glob("figures/*.png"), *folder.glob("figures/*.gif")):
            if b"base64," + base64.b64encode(path.read_bytes()) + b'"' in page:
                names.add(f"figures/{path.name}")
    with suppress(OSError):
        if b"\nquakeml = true" in (folder / "config.toml").read_bytes():
            names.add("events.xml")
    names |= {name for job, name in _ARRAYS.items() if job == summary.get("job")}
    return _ALWAYS | (names & files_in(folder))


def written(folder: Path) -> set[str]:
    """What the run here wrote, whether or not it is still there."""
    return _listed(folder) or _inferred(folder)


def _is_whole(path: Path) -> bool:
    if not (path.is_file() and path.stat().st_size):
        return False
    with path.open("rb") as stream:
        stream.seek(-1, os.SEEK_END)
        return path.suffix != ".csv" or stream.read() == b"\n"


def missing(folder: Path) -> set[str]:
    """What the run here wrote, and is now lost, empty, or cut off within a row."""
    return {name for name in written(folder) if not _is_whole(folder / name)}


def write_manifest(folder: Path, names: Iterable[str]) -> None:
    content = {"written_by": "jaxseis", "files": sorted(set(names) - {MANIFEST})}
    (folder / MANIFEST).write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
