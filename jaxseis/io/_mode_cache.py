"""Catalogues of modes, kept on disk so that each is computed once."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from jaxseis._cache import private_folder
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
    """As `modes.solve`, but read from disk if it was solved before.

    Parameters
    ----------
    earth, kind, max_frequency, gravity, resolution
        As for `modes.solve`. The frequency is in Hz.
    folder : path, optional
        By default it is the cache of compiled programs, unless that is turned off. It may be
        emptied at any time.

    Returns
    -------
    Modes
    """
    from jaxseis.modes._stored import solve_once

    place = Path(folder) if folder else private_folder()
    return solve_once(earth, kind, max_frequency, gravity, resolution, place)
