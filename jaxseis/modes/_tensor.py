"""The moment tensor of a point source, by linear inversion of long-period records."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import jax
import numpy as np
from jaxtyping import PRNGKeyArray
from numpy.typing import ArrayLike

from jaxseis._errors import InputError, check_choice
from jaxseis.core._mechanism import Mechanism
from jaxseis.core._tensors import scalar_moment, tensor_from_harvard
from jaxseis.core._tracing import host_only
from jaxseis.modes._catalogue import Modes
from jaxseis.modes._linear import (
    Trials,
    require_band,
    require_room,
    synthetic_records,
    unit_spectra,
)
from jaxseis.modes._maps import PhaseMap
from jaxseis.modes._records import Records
from jaxseis.modes._summation import checked_timing

# How many of the tensors below each one allows.
CONSTRAINTS = {"no-vertical-shear": 3, "deviatoric": 5, "none": 6}
# In Global CMT's order. They are orthogonal and of one size, so that the condition is the data's.
_BASIS = tensor_from_harvard(
    *np.transpose(
        [
            np.array([2, -1, -1, 0, 0, 0]) / 3**0.5,
            [0, 1, -1, 0, 0, 0],
            *np.eye(6)[[5, 3, 4]],
            np.array([1, 1, 1, 0, 0, 0]) * (2 / 3) ** 0.5,
        ]
    )
)
_WORST_CONDITION = 1e5


@dataclass(frozen=True)
class TensorFit:
    """The best `tensor` in N·m, east, north and up, with its centroid's `depth` and `delay`.

    `misfit` is the share of the records' weighted sum of squares that is left, and `misfits[depth,
    delay]` that of each trial. The worst held mix of components is `condition` times less well
    held than the best.
    """

    tensor: np.ndarray
    depth: float
    delay: float
    misfit: float
    condition: float
    synthetic: np.ndarray
    depths: np.ndarray
    delays: np.ndarray
    misfits: np.ndarray
    _trials: Trials = field(repr=False)

    @property
    def moment(self) -> float:
        return float(scalar_moment(self.tensor))

    @property
    def mechanism(self) -> Mechanism:
        return Mechanism.from_moment_tensor(self.tensor)


def _best(sizes: np.ndarray, misfits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row: the tensor of the least misfit, and the places of its depth and delay."""
    depth, delay = np.divmod(misfits.reshape(len(misfits), -1).argmin(axis=1), misfits.shape[-1])
    own = sizes[np.arange(len(sizes)), depth, delay]
    return np.tensordot(own, _BASIS[: own.shape[-1]], 1), depth, delay


@host_only
def invert_tensor(
    records: Records,
    modes: Modes,
    depths: ArrayLike | None = None,
    delays: ArrayLike = 0.0,
    *,
    half_duration: float = 0.0,
    constraint: str = "deviatoric",
    maps: Sequence[PhaseMap] = (),
) -> TensorFit:
    """The tensor beneath the records' origin, for the best of some `depths` and centroid `delays`.

    Parameters
    ----------
    records : Records
    modes : Modes
    depths, delays : array
        Of the centroid, in m and s. The depth is by default the origin's.
    half_duration : float
        In s.
    constraint : {"deviatoric", "none", "no-vertical-shear"}
        The last also sets Mrθ and Mrφ to zero, as Kanamori & Given (1981) do for a shallow source,
        whose long waves hardly hold them.
    maps : list of PhaseMap

    Returns
    -------
    TensorFit
    """
    check_choice("constraint", constraint, CONSTRAINTS)
    basis = _BASIS[: CONSTRAINTS[constraint]]
    depths = np.ravel(records.origin[2] if depths is None else depths).astype(float)
    delays = np.ravel(delays).astype(float)
    if not depths.size or not delays.size:
        raise InputError("the inversion needs a depth and a delay")
    require_band(records, modes.max_frequency)
    require_room(records, modes, depths.size * delays.size, len(basis))
    origins = np.array([(*records.origin[:2], depth) for depth in depths for _ in basis])
    with jax.enable_x64(True):
        checked_timing(delays, half_duration)
        tensors = np.tile(basis, (len(depths), 1, 1))
        spectra = unit_spectra(records, modes, maps, tensors, origins, half_duration)
        models = [(modes, own) for own in np.split(spectra, len(depths), axis=1)]
        trials = Trials.pose(records, models, delays[:, None], False)
        sizes, misfits = trials.solve()
        (tensor,), (row,), (column,) = _best(sizes, misfits)
        own = delays[[column], None], sizes[:, row, column]
        (made,) = synthetic_records(records, *models[row], *own)
    held = np.linalg.eigvalsh(
        np.tensordot(records.weight**2, trials.equations.normal[:, row, column], 1)
    )
    if held[0] * _WORST_CONDITION**2 <= held[-1]:
        remedy = "Add stations or components, or tighten the constraint."
        raise InputError("the records cannot tell all the tensor's components apart", remedy)
    best = map(float, (depths[row], delays[column], misfits.min(), (held[-1] / held[0]) ** 0.5))
    return TensorFit(tensor, *best, made, depths, delays, misfits[0], trials)  # type: ignore


@host_only
def bootstrap_tensor(fit: TensorFit, key: PRNGKeyArray, resamples: int = 200) -> np.ndarray:
    """The tensors for resamples of the stations. Each chooses its own depth and delay."""
    return _best(*fit._trials.resampled(key, resamples))[0]
