"""A lock against a second run. The system frees it when its process ends, however that ends.

The filelock package would do, but JAX imports it wherever it is installed, which adds 0.1 s to
every start.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jaxseis._errors import InputError


def _take(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        pass  # Some cluster file systems have no locks, and runs must still work there.
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


@contextmanager
def locked(path: Path, guarded: Path) -> Iterator[None]:
    """Hold the file at `path`, which stands for the folder `guarded`, and then remove it."""
    while True:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            files = [each for each in path.parents if os.path.lexists(each) and not each.is_dir()]
            cause = f"the file {files[0]} is in the way" if files else error.strerror
            remedy = "Move that file, or choose" if files else "Choose"
            raise InputError(
                f"it cannot be written: {cause}", f"{remedy} another folder.", guarded
            ) from None
        if not _take(descriptor):
            os.close(descriptor)
            remedy = "Wait for that run to end, or choose another folder."
            raise InputError("another run is using this folder", remedy, guarded)
        # The last holder may have removed the file after we opened it.
        if _is_at(descriptor, path):
            break
        os.close(descriptor)
    try:
        yield
    finally:
        with suppress(OSError):  # Windows cannot remove an open file.
            if not os.fstat(descriptor).st_size:
                path.unlink()
        os.close(descriptor)
