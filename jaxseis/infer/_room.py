"""How much memory and disk there is, and chunks to suit."""

import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
from jaxtyping import PyTree

from jaxseis._errors import InputError
from jaxseis.core._kernels import Kernel, remembered
from jaxseis.core._programs import QUICK, compile_with
from jaxseis.infer._sizes import sweep_draws

_TRIAL_ROWS = 32
_CGROUP_LIMITS = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}


def _group_limits() -> list[int]:
    """Containers and Slurm limit a process's memory by its control group, or a parent of it."""
    limits = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, group = line.split(":", 2)
            if controller in _CGROUP_LIMITS:
                mount, name = _CGROUP_LIMITS[controller]
                for level in (own := Path(group.lstrip("/")), *own.parents):
                    with suppress(OSError, ValueError):
                        limits.append(int(Path("/sys/fs/cgroup", mount, level, name).read_text()))
    return limits


def free_memory() -> int:
    import psutil

    used = psutil.Process().memory_info().rss
    return min([psutil.virtual_memory().available, *(most - used for most in _group_limits())])


def in_words(size: float) -> str:
    unit = min(max(len(f"{size:.0f}") - 1, 0) // 3, 5)
    return f"{size / 1000**unit:.3g} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[unit]}"


def require_memory(what: str, size: float, remedy: str) -> None:
    if size > (free := free_memory()):
        cause = f"{what} would take {in_words(size)} of memory, and {in_words(free)} is free"
        raise InputError(cause, remedy)


def require_disk(what: str, size: float, folder: Path, remedy: str) -> None:
    place = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
    if size > (free := shutil.disk_usage(place).free):
        cause = f"{what} would take {in_words(size)} in {place}, where {in_words(free)} is free"
        raise InputError(cause, remedy)


def _scratch(kernel: Kernel, *arguments: PyTree) -> int:
    trial = kernel.jitted.lower(np.arange(_TRIAL_ROWS, dtype=np.uint32), *arguments).lowered  # type: ignore[attr-defined]
    # Only its buffers are wanted, so the code need not be good.
    use = compile_with(trial, {"xla_backend_optimization_level": 0} | QUICK).memory_analysis()
    return getattr(use, "temp_size_in_bytes", 0)


def rows_that_fit(kernel: Kernel, *arguments: PyTree, besides: int) -> int:
    """A power of two, for `kernel(numbers, *arguments)` with more bytes for each row."""
    return sweep_draws(besides + (remembered(_scratch, kernel, *arguments) + 1) / _TRIAL_ROWS)
