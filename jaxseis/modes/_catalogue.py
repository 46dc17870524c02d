"""A catalogue of modes."""

from typing import TYPE_CHECKING, Any, NamedTuple, Self

import equinox as eqx
import numpy as np
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.core._arrays import require_range
from jaxseis.core._earth_model import EarthModel
from jaxseis.modes._medium import DENSITY, SPEED
from jaxseis.modes._mesh import Element

if TYPE_CHECKING:
    import pandas as pd

ROWS = ("toroidal", "n", "l", "frequency", "q", "phase_velocity", "group_velocity", "_fields")


class Basis(NamedTuple):
    """What the eigenfunctions stand on: the mesh, its unit of length in m, and gravity's part.

    `pull` is 4πG; `gravity` and `density` are those at the top of the rock.
    """

    elements: tuple[Element, ...]
    length: float
    pull: float
    gravity: float
    density: float


class Eigenfunctions(NamedTuple):
    """U, V and W, and the potential P, each [mode, radius], with ∫ρ(U² + V² + W²) r² dr = 1 in SI.

    V and W multiply surface gradients of a harmonic that are divided by √(l(l + 1)).
    """

    u: np.ndarray
    v: np.ndarray
    w: np.ndarray
    p: np.ndarray


class Modes(eqx.Module):
    """The modes of an `earth` up to a `max_frequency`, each with an overtone `n` and a degree `l`.

    Frequencies are in Hz, and velocities in m/s along the surface. Index it for some of them.
    """

    toroidal: Any
    n: np.ndarray
    l: np.ndarray
    frequency: np.ndarray
    q: np.ndarray
    phase_velocity: np.ndarray
    group_velocity: np.ndarray
    _fields: Any
    earth: EarthModel
    max_frequency: float = eqx.field(static=True)
    _basis: Basis = eqx.field(static=True)
    _degrees: int = eqx.field(static=True)

    def __len__(self) -> int:
        return len(self.n)

    def __getitem__(self, index: Any) -> Self:
        """By a slice, numbers or a mask; or by names such as "0S2" and "1T10"."""
        if np.asarray(index).dtype.kind == "U":
            known = {name: row for row, name in enumerate(self.names)}
            index = [str(name).upper() for name in np.atleast_1d(index)]
            if missing := [name for name in index if name not in known]:
                cause = f"no mode below {1e3 * self.max_frequency:g} mHz is named {missing[0]!r}"
                raise InputError(cause, "Write names like 0S2 or 1T10.")
            index = [known[name] for name in index]
        rows = np.atleast_1d(np.arange(len(self))[index])
        parts = [getattr(self, name)[rows] for name in ROWS]
        return eqx.tree_at(lambda modes: [getattr(modes, name) for name in ROWS], self, parts)

    @property
    def names(self) -> list[str]:
        rows = zip(self.n, self.toroidal, self.l, strict=True)
        return [f"{n}{'T' if toroidal else 'S'}{degree}" for n, toroidal, degree in rows]

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(
            {
                "kind": np.where(self.toroidal, "T", "S"),
                "n": self.n,
                "l": self.l,
                "frequency_mhz": 1e3 * self.frequency,
                "period_s": 1 / self.frequency,
                "q": self.q,
                "phase_velocity_km_per_s": self.phase_velocity / 1e3,
                "group_velocity_km_per_s": self.group_velocity / 1e3,
            }
        )

    def eigenfunctions(self, radius: ArrayLike) -> Eigenfunctions:
        """At radii in m. On a boundary, they are those just below it."""
        elements, length, pull = self._basis[:3]
        require_range("radius", radius, 0, length)
        at = np.atleast_1d(radius) / length
        owner = np.searchsorted([element.top for element in elements], at)
        values = np.zeros((len(self), 3, *at.shape))
        for number in np.unique(owner):
            element, own = elements[number], owner == number
            values[:, :, own] = self._fields[:, :, element.span] @ element.basis(at[own])[0]
        u, across, p = np.moveaxis(values, 1, 0) / (DENSITY * length**3) ** 0.5
        toroidal = np.expand_dims(self.toroidal, tuple(range(1, u.ndim)))
        v, w = np.where(toroidal, 0, across), np.where(toroidal, across, 0)
        return Eigenfunctions(u, v, w, p * pull**0.5 * SPEED**2 / length)
