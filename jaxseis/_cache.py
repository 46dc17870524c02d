"""Where compiled kernels and catalogues of modes are kept. No fault here is worth a word."""

import os
import time
import uuid
import warnings
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

MOST_BYTES = 1 << 30
# A draft as old as this, in s, was left by a process that died.
_ABANDONED = 3600
IMPORTED_AT = time.time()


def is_off() -> bool:
    return os.environ.get("JAXSEIS_NO_CACHE", "").lower() not in ("", "0", "false", "no")


def _named() -> str:
    return os.environ.get("JAX_COMPILATION_CACHE_DIR", "")


def cache_folder() -> Path:
    """The cache on this machine."""
    if _named() and "://" not in _named():
        return Path(_named())
    # The XDG specification has a relative path ignored.
    base = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (base if base.is_absolute() else Path(os.path.expanduser("~/.cache"))) / "jaxseis"  # noqa: PTH111


def kernel_cache() -> str:
    """That folder, or an address such as gs://bucket/kernels, which a Path would alter."""
    return _named() if "://" in _named() else str(cache_folder())


def _in_a_run(folder: Path) -> bool:
    """Run folders are passed around, and a compiled program can do whatever its maker wants."""
    places = (folder, *folder.parents)
    return any((x / "summary.json").is_file() and (x / "config.toml").is_file() for x in places)


def _is_own(status: os.stat_result, closed: int) -> bool:
    """Whether this user owns it, and none of the `closed` permissions is given."""
    return not hasattr(os, "getuid") or (
        status.st_uid == os.getuid() and not status.st_mode & closed
    )


def private_folder() -> Path | None:
    """This user's own part of the cache, or None if there is none that can be trusted."""
    if is_off():
        return None
    with suppress(OSError, RuntimeError):
        if _in_a_run(parent := cache_folder().resolve()):
            return None
        folder = parent / f"kernels-{os.getuid() if hasattr(os, 'getuid') else 0}"
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if _is_own(folder.lstat(), 0o077):
            return folder
    return None


def _seal(key: str, content: bytes) -> bytes:
    return zlib.crc32(content, zlib.crc32(key.encode())).to_bytes(4)


def read_entry(key: str) -> bytes | None:
    """None if it is missing or damaged."""
    if (folder := private_folder()) is None:
        return None
    with suppress(OSError), (folder / key).open("rb") as file:
        seal, content = file.read(4), file.read()
        if _is_own(os.fstat(file.fileno()), 0o022) and seal == _seal(key, content):
            with suppress(OSError):
                os.utime(folder / key)
            return content
    return None


def write_entry(key: str, content: bytes) -> None:
    """It appears whole or not at all, so processes need no lock, even on several machines."""
    if (folder := private_folder()) is None:
        return
    draft = folder / f"{uuid.uuid4().hex}.draft"
    with suppress(OSError):
        try:
            draft.touch(0o600)
            draft.write_bytes(_seal(key, content) + content)
            draft.replace(folder / key)
        finally:
            draft.unlink(missing_ok=True)
        _prune(folder.iterdir())


def _prune(files: Iterable[Path]) -> None:
    """Keep the entries that were used last, up to `MOST_BYTES`."""
    found, total = [], 0
    for path in files:
        with suppress(OSError):
            status = path.stat()
            found.append((status.st_mtime, status.st_size, path))
    for used, size, path in sorted(found, reverse=True):
        total += size
        if total > MOST_BYTES or (path.suffix == ".draft" and time.time() - used > _ABANDONED):
            with suppress(OSError):
                path.unlink()


def _repairing(read: Callable[..., object], folder: Path) -> Callable[..., object]:
    def read_or_remove(key: str, *args: object, **keywords: object) -> object:
        try:
            return read(key, *args, **keywords)
        except Exception:  # Each of the decompressor and the loader has errors of its own.
            with suppress(OSError):
                (folder / f"{key}-cache").unlink()
            return None, None

    return read_or_remove


def keep_compiled_kernels() -> None:
    """Turn on JAX's own cache, for the small programs that lie between the built-in kernels."""
    import jax
    from jax._src import compilation_cache

    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    if "://" in kernel_cache() and not is_off():
        return jax.config.update("jax_compilation_cache_dir", kernel_cache())
    if (folder := private_folder()) is None:
        return jax.config.update("jax_enable_compilation_cache", False)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    # JAX never replaces a damaged entry, and would compile that kernel in every later run.
    with suppress(AttributeError):
        read = _repairing(compilation_cache.get_executable_and_time, folder)
        compilation_cache.get_executable_and_time = read  # type: ignore[assignment]
    with suppress(OSError):
        _prune(folder.iterdir())
    return None
