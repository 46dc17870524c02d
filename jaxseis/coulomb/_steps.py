"""The step of Coulomb stress that a source with parameters makes at some places."""

from collections.abc import Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpy.typing import ArrayLike

from jaxseis import okada
from jaxseis.core._arrays import floats
from jaxseis.core._mechanism import Mechanism
from jaxseis.coulomb._failure import optimal, resolved
from jaxseis.infer._parameter import Named, Parameter
from jaxseis.okada._rupture import Places, Source

_ANGLES = ("strike", "dip", "rake")


def failure_step(
    stress: Array, against: Mechanism | Array, friction: Array | float, skempton: Array | float
) -> Array:
    """On a fixed receiver, or on the optimal planes of a background stress."""
    if isinstance(against, Mechanism):
        return resolved(stress, against, friction, skempton=skempton)
    pore_pressure = -skempton * stress.trace(axis1=-2, axis2=-1) / 3
    return optimal(stress, friction, background=against) + friction * pore_pressure


def step_parameters(
    receiver: Mechanism | None, friction: ArrayLike, skempton: ArrayLike
) -> dict[str, Parameter]:
    found = {
        "friction": Parameter("", -2, 2, default=friction),
        "skempton": Parameter("", 0, 1, default=skempton),
    }
    for name in _ANGLES if receiver is not None else ():
        found[f"receiver_{name}"] = Parameter("degree", default=getattr(receiver, name))
    return found


class Steps(eqx.Module):
    """Every array leads with the places. `before` is any background stress there."""

    at: Places
    before: Array | None

    def __init__(
        self, source: Source, places: Sequence[np.ndarray], before: ArrayLike | None
    ) -> None:
        self.at = source._places(okada.stress, *places)
        self.before = None if before is None else floats(before).astype(jnp.result_type(float))

    def __call__(self, source: Source, values: Named) -> Array:
        """In Pa."""
        stress = source._field(okada.stress, values, self.at)
        against: Mechanism | Array | None = self.before
        if against is None:
            against = Mechanism(*(values[f"receiver_{name}"] for name in _ANGLES))
        return failure_step(stress, against, values["friction"], values["skempton"])
