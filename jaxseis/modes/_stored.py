"""The solver's own store of catalogues, keyed by its code and its arguments."""

import hashlib
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from jaxseis.core._earth_model import EarthModel, columns
from jaxseis.modes._catalogue import ROWS, Modes
from jaxseis.modes._solve import on_host, prepare, solve


@cache
def _solver() -> bytes:
    """Its own text, so that no catalogue outlives the code that made it."""
    return b"".join(x.read_bytes() for x in sorted(Path(__file__).parent.glob("*.py")))


def _store(path: Path, catalogue: Modes) -> None:
    with suppress(OSError):  # The cache only saves time.
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch) / path.name
            np.savez(draft, *(getattr(catalogue, name) for name in ROWS))
            draft.replace(path)


def solve_once(
    earth: EarthModel,
    kind: str,
    max_frequency: float,
    gravity: bool,
    resolution: float,
    folder: Path | None,
) -> Modes:
    """As `solve`, but read from the `folder` if it was solved before."""
    earth = on_host(earth)
    if folder is None:
        return solve(earth, kind, max_frequency, gravity=gravity, resolution=resolution)
    settings = kind, float(max_frequency), gravity, resolution, earth.reference_period, earth.cubic
    key = _solver() + np.array(list(columns(earth).values())).tobytes() + repr(settings).encode()
    path = folder / f"{hashlib.sha256(key).hexdigest()[:32]}.npz"
    basis = prepare(earth, max_frequency, gravity, resolution)[0]
    with suppress(Exception):  # Whatever is wrong with the file, a new one takes its place.
        with path.open("rb") as stream, np.load(stream) as saved:
            rows = {name: saved[f"arr_{at}"] for at, name in enumerate(ROWS)}
        rest = earth, float(max_frequency), basis, int(rows["l"].max()) + 1
        return Modes(*rows.values(), *rest)  # type: ignore[call-arg]
    catalogue = solve(earth, kind, max_frequency, gravity=gravity, resolution=resolution)
    _store(path, catalogue)
    return catalogue
