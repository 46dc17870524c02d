"""Catalogues of modes, kept on disk so that each is computed once."""

import hashlib
import tempfile
from contextlib import suppress
from functools import cache
from os import PathLike
from pathlib import Path

import numpy as np

from jaxseis import modes
from jaxseis._cache import cache_folder
from jaxseis.modes._catalogue import ROWS
from jaxseis.modes._earth import columns
from jaxseis.modes._solve import on_host, prepare


@cache
def _solver() -> bytes:
    """Its own text, so that no catalogue outlives the code that made it."""
    return b"".join(x.read_bytes() for x in sorted(Path(modes.__file__).parent.glob("*.py")))


def _store(path: Path, catalogue: modes.Modes) -> None:
    with suppress(OSError):  # The cache only saves time.
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch) / path.name
            np.savez(draft, *(getattr(catalogue, name) for name in ROWS))
            draft.replace(path)


def cached_modes(
    earth: modes.EarthModel,
    kind: str = "all",
    max_frequency: float = 1 / 45,
    *,
    gravity: bool = True,
    resolution: float = 1.0,
    folder: str | PathLike[str] | None = None,
) -> modes.Modes:
    """As `modes.solve`, but read from a `folder` if it was solved before.

    That is by default the command line's cache. It may be emptied at any time.
    """
    earth = on_host(earth)
    settings = kind, float(max_frequency), gravity, resolution, earth.reference_period, earth.cubic
    key = _solver() + np.array(list(columns(earth).values())).tobytes() + repr(settings).encode()
    path = Path(folder or cache_folder() / "modes") / f"{hashlib.sha256(key).hexdigest()[:32]}.npz"
    basis = prepare(earth, max_frequency, gravity, resolution)[0]
    with suppress(Exception):  # Whatever is wrong with the file, a new one takes its place.
        with path.open("rb") as stream, np.load(stream) as saved:
            rows = {name: saved[f"arr_{at}"] for at, name in enumerate(ROWS)}
        rest = earth, float(max_frequency), basis, int(rows["l"].max()) + 1
        return modes.Modes(*rows.values(), *rest)  # type: ignore[call-arg]
    catalogue = modes.solve(earth, kind, max_frequency, gravity=gravity, resolution=resolution)
    _store(path, catalogue)
    return catalogue
