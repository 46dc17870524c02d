"""Catalogues of modes, kept on disk so that each is computed once."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from jaxseis._cache import cache_folder
from jaxseis.core._earth_model import EarthModel

if TYPE_CHECKING:
    from jaxseis.modes import Modes


def cached_modes(
    earth: EarthModel,
    kind: str = "all",
    max_frequency: float = 1 / 45,
    *,
    gravity: bool = True,
    resolution: float = 1.0,
    folder: str | PathLike[str] | None = None,
) -> "Modes":
    """As `modes.solve`, but read from a `folder` if it was solved before.

    That is by default the command line's cache. It may be emptied at any time.
    """
    from jaxseis.modes._stored import solve_once

    folder = Path(folder or cache_folder() / "modes")
    return solve_once(earth, kind, max_frequency, gravity, resolution, folder)
