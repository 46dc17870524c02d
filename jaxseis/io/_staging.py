"""Putting a run in its folder. It is written aside first, so a failure leaves the last one."""

import filecmp
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from jaxseis._errors import InputError
from jaxseis.infer._lock import locked
from jaxseis.io._manifest import MANIFEST, files_in, is_run, write_manifest, written

_LOG = logging.getLogger("jaxseis")
_ELSEWHERE = "Choose another --out."


def _check_target(folder: Path, replace: bool) -> None:
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    if not is_run(folder):
        raise InputError("it exists, and is not a run folder of jaxseis", _ELSEWHERE, folder)
    if not replace:
        raise InputError("an earlier run is here", "Pass --force, or choose another --out.", folder)


def check_place(folder: Path, replace: bool, needed: list[Path]) -> None:
    """Before the work, that its result can be put here."""
    _check_target(folder, replace)
    replaced = {folder / name for name in written(folder)}
    for path in needed:
        if path.resolve() in replaced:
            raise InputError(f"replacing it would remove {path}", _ELSEWHERE, folder)
    if folder.exists() and not os.access(folder, os.W_OK):
        raise InputError("it cannot be written", _ELSEWHERE, folder)


def _remove_own(folder: Path, names: set[str]) -> None:
    # The summary marks a whole run, and so goes first.
    for name in sorted(names & files_in(folder), key=lambda name: name != "summary.json"):
        (folder / name).unlink()


def _clear_leftovers(folder: Path) -> None:
    """The hidden folders of runs that were killed while they wrote."""
    for path in folder.parent.iterdir():
        named = re.fullmatch(rf"\.{re.escape(folder.name)}\.[a-z0-9_]{{8}}", path.name)
        if not (named and path.is_dir() and {x.name for x in path.iterdir()} <= {"new", "old"}):
            continue
        shutil.rmtree(path / "new", ignore_errors=True)
        # The first release moved the earlier run in here, with any files of the user's.
        if (old := path / "old").is_dir() and not folder.exists():
            old.rename(folder)
        _remove_own(old, written(old))
        for empty in (old / "figures", old, path):
            with suppress(OSError):
                empty.rmdir()


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other runs out of this folder."""
    with locked(folder.parent / f".{folder.name}.lock", folder):
        _clear_leftovers(folder)
        yield


def _set_aside(path: Path) -> None:
    names = (path.with_name(f"{path.stem}.kept-{n}{path.suffix}") for n in count(1))
    kept = path.rename(next(name for name in names if not os.path.lexists(name)))
    _LOG.warning("%s was not written by jaxseis, and is now named %s.", path, kept.name)


def add_files(new: Path, folder: Path, replace_all: bool = False) -> None:
    """Move the files in `new` to a run folder. Those of the user's that are in the way stay."""
    names, old = files_in(new) - {MANIFEST}, written(folder)
    for name in sorted({*names, MANIFEST}):
        path = folder / name
        if os.path.lexists(path.parent) and not path.parent.is_dir():
            _set_aside(path.parent)
        elif path.is_dir() or (name not in old and _differs(path, new / name)):
            _set_aside(path)
    # Should this be cut short, the next run finds all that either of the two wrote.
    write_manifest(folder, old | names)
    if replace_all:
        _remove_own(folder, old - {MANIFEST})
    for name in sorted(names, key=lambda name: name == "summary.json"):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).unlink(missing_ok=True)
        shutil.move(new / name, folder / name)
    if replace_all:
        write_manifest(folder, names)


def _differs(path: Path, new: Path) -> bool:
    same = path.is_file() and new.is_file() and filecmp.cmp(path, new, shallow=False)
    return os.path.lexists(path) and not same


@contextmanager
def staged(folder: Path, replace: bool) -> Iterator[Path]:
    """A hidden folder to fill. Its files go to `folder` only if the block succeeds."""
    scratch = Path(tempfile.mkdtemp(prefix=f".{folder.name}.", dir=folder.parent))
    try:
        (new := scratch / "new").mkdir()
        yield new
        _check_target(folder, replace)
        if folder.exists():
            add_files(new, folder, replace_all=True)
        else:
            write_manifest(new, files_in(new))
            new.rename(folder)
    finally:
        shutil.rmtree(scratch)
