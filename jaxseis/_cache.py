"""Where compiled kernels and catalogues of modes are kept."""

import os
from pathlib import Path


def cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    return Path(os.environ.get("JAX_COMPILATION_CACHE_DIR") or Path(home) / "jaxseis")
