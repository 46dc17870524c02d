"""The stress of a slip model, resolved on a fixed receiver, on given planes or on optimal ones."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from jaxseis.core import Fault
from jaxseis.core._mechanism import Mechanism, angles
from jaxseis.core._slip_model import SlipModel
from jaxseis.coulomb._background import BackgroundStress
from jaxseis.coulomb._failure import optimal_planes, resolved, traction
from jaxseis.coulomb._steps import failure_step
from jaxseis.infer._chunks import map_rows

Columns = dict[str, Any]
_CHUNK = 8192
_AXES = ("east", "north", "up")


def _components(stress: Array) -> Columns:
    pairs = zip(*np.triu_indices(3), strict=True)
    return {f"stress_{_AXES[i]}_{_AXES[j]}_mpa": stress[..., i, j] / 1e6 for i, j in pairs}


@dataclass(frozen=True, eq=False)
class Receivers:
    """Without a `background`, any regional stress of the model's own stands in for it."""

    model: SlipModel
    friction: float
    skempton: float
    receiver: Mechanism
    background: BackgroundStress | None

    @property
    def has_background(self) -> bool:
        return self.background is not None or self.model.regional_stress is not None

    def before(self, depth: Array) -> Array:
        if self.background is not None:
            return self.background.at(depth)
        gradient = self.model.regional_stress_gradient
        return depth[:, None, None] * gradient + self.model.regional_stress  # type: ignore[operator]

    def _resolved(self, stress: Array, planes: Mechanism | Fault) -> Array:
        return resolved(stress, planes, self.friction, skempton=self.skempton)

    def _step(self, stress: Array, depth: Array) -> Array:
        against = self.before(depth) if self.has_background else self.receiver
        return failure_step(stress, against, self.friction, self.skempton)

    def _on_planes(self, stress: Array, *plane: Any) -> OrderedDict:
        planes = Mechanism(*plane)
        parts = *traction(stress, planes), self._resolved(stress, planes)
        named = zip(("shear", "normal", "coulomb"), parts, strict=True)
        return OrderedDict((f"{name}_mpa", part / 1e6) for name, part in named)

    def _columns(self, stress: Array, depth: Array) -> OrderedDict:
        found = self._on_planes(stress, *angles(self.receiver).values())
        if self.has_background:
            found["optimal_mpa"] = self._step(stress, depth) / 1e6
            both = optimal_planes(stress + self.before(depth), self.friction)
            for number, planes in enumerate((both[..., 0], both[..., 1]), 1):
                found |= angles(planes, f"optimal_{number}_")
                found[f"optimal_{number}_coulomb_mpa"] = self._resolved(stress, planes) / 1e6
        return found | _components(stress)

    def step(self, stress: np.ndarray, depth: Any) -> np.ndarray:
        """In Pa: on optimal planes if there is a background, or else on the fixed receiver."""
        return _in_chunks(self._step, stress, depth)

    def on_planes(self, stress: np.ndarray, strike: Any, dip: Any, rake: Any) -> Columns:
        return _in_chunks(self._on_planes, stress, strike, dip, rake)

    def columns(self, stress: np.ndarray, depth: Any) -> Columns:
        """On the fixed receiver, on the optimal planes if there is a background, and the tensor."""
        return _in_chunks(self._columns, stress, depth)


@lru_cache(maxsize=8)
def _kernel(method: Callable) -> Callable:
    return jax.jit(lambda lanes: method(*lanes))


def _in_chunks(method: Callable, stress: np.ndarray, *more: Any) -> Any:
    """Maps, sections and catalogues of all sizes share one compiled program."""
    shape = stress.shape[:-2]
    lanes = [stress.reshape(-1, 3, 3), *(np.broadcast_to(x, shape).ravel() for x in more)]
    found = map_rows(_kernel(method), lanes, size=_CHUNK)
    return jax.tree.map(lambda column: column.reshape(shape), found)
