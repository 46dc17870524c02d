"""Where compiled kernels and catalogues of modes are kept."""

import os
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path


def _named() -> str:
    return os.environ.get("JAX_COMPILATION_CACHE_DIR", "")


def cache_folder() -> Path:
    """The cache on this machine."""
    if _named() and "://" not in _named():
        return Path(_named())
    return Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser(), "jaxseis")


def kernel_cache() -> str:
    """That folder, or an address such as gs://bucket/kernels, which a Path would alter."""
    return _named() if "://" in _named() else str(cache_folder())


def _repairing(read: Callable[..., object]) -> Callable[..., object]:
    def read_or_remove(key: str, *args: object, **keywords: object) -> object:
        try:
            return read(key, *args, **keywords)
        except Exception:  # Each of the decompressor and the loader has errors of its own.
            with suppress(OSError):
                (cache_folder() / f"{key}-cache").unlink()
            return None, None

    return read_or_remove


def keep_compiled_kernels() -> None:
    """Turn on JAX's cache. It only saves time, so no fault in it is worth a word."""
    import jax
    from jax._src import compilation_cache

    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    jax.config.update("jax_compilation_cache_dir", kernel_cache())
    if "://" in kernel_cache():
        return
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
    except OSError:
        jax.config.update("jax_enable_compilation_cache", False)
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    # JAX never replaces a damaged entry, and would compile that kernel in every later run.
    with suppress(AttributeError):
        read = _repairing(compilation_cache.get_executable_and_time)
        compilation_cache.get_executable_and_time = read  # type: ignore[assignment]
