"""The [failure] and [background] tables, and the Coulomb stress that they define."""

import warnings
from collections import OrderedDict
from collections.abc import Callable
from typing import Annotated, Any

import jax
import numpy as np
from jaxtyping import Array
from pydantic import Field

from jaxseis import coulomb, okada
from jaxseis.core import Fault, Mechanism
from jaxseis.infer._chunks import concatenate, pad_rows
from jaxseis.io._slip_model import SlipModel
from jaxseis.jobs._config import Angle, NotNegative, Number, Positive, Table
from jaxseis.jobs._source import PlaneTable, mean_plane

Columns = dict[str, Any]
Friction = Annotated[Number, Field(ge=-2, le=2)]
Share = Annotated[Number, Field(ge=0, le=1)]
_Plunge = Annotated[Number, Field(ge=-90, le=90)]
_CHUNK = 8192
_AXES = ("east", "north", "up")


class FailureTable(Table):
    friction: Friction | None = None
    skempton: Share = 0.0
    receiver: PlaneTable | None = None


class BackgroundTable(Table):
    azimuth: Angle
    plunge: _Plunge = 0.0
    sigma3_plunge: _Plunge = 0.0
    magnitude_mpa: Annotated[Positive, Field(le=1e6)]
    phi: Share = 0.5
    density_kg_m3: Number = 0.0
    reference_depth_km: NotNegative = 0.0

    def stress(self) -> coulomb.BackgroundStress:
        axes = self.azimuth, self.plunge, 1e6 * self.magnitude_mpa, self.sigma3_plunge
        load = self.density_kg_m3, 1e3 * self.reference_depth_km
        return coulomb.BackgroundStress.from_plunges(*axes, self.phi, *load)


def field_of(function: Callable, model: SlipModel, *places: Any) -> tuple[np.ndarray, np.ndarray]:
    """A field of `okada`, and which of the places lie on an edge."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", okada.EdgeWarning)
        values = np.asarray(function(model.sources, *places, medium=model.medium))
    if caught:
        return values, np.asarray(okada.on_edge(model.sources, *places))
    return values, np.zeros(np.broadcast(*places).shape, bool)


def blanked(columns: Columns, on_edge: np.ndarray) -> Columns:
    return {name: np.where(on_edge, np.nan, column) for name, column in columns.items()}


def angles(planes: Mechanism | Fault, prefix: str = "") -> Columns:
    return {prefix + name: getattr(planes, name) for name in PlaneTable.model_fields}


def _components(stress: Array) -> Columns:
    pairs = zip(*np.triu_indices(3), strict=True)
    return {f"stress_{_AXES[i]}_{_AXES[j]}_mpa": stress[..., i, j] / 1e6 for i, j in pairs}


def failure_step(stress: Array, against: Mechanism | Array, friction: Any, skempton: Any) -> Array:
    """On a fixed receiver, or on the optimal planes of a background stress."""
    if isinstance(against, Mechanism):
        return coulomb.resolved(stress, against, friction, skempton=skempton)
    pore_pressure = -skempton * stress.trace(axis1=-2, axis2=-1) / 3
    return coulomb.optimal(stress, friction, background=against) + friction * pore_pressure


class Loading:
    """A Coulomb file's own friction and regional stress stand in for what the config leaves out."""

    def __init__(
        self, model: SlipModel, failure: FailureTable, background: BackgroundTable | None
    ) -> None:
        self.model, self.skempton = model, failure.skempton
        self.friction = next(x for x in (failure.friction, model.friction, 0.4) if x is not None)
        self.receiver = failure.receiver.mechanism() if failure.receiver else mean_plane(model)
        self._background = background.stress() if background else None
        self.has_background = background is not None or model.regional_stress is not None

    def describe(self, optimal: bool) -> str:
        strike, dip, rake = (round(float(angle)) for angle in angles(self.receiver).values())
        planes = "optimal planes" if optimal else f"planes of {strike % 360}/{dip}/{rake}"
        pore = f" and a Skempton coefficient of {self.skempton:g}" if self.skempton else ""
        return f"{planes}, with a friction of {self.friction:g}{pore}"

    def before(self, depth: Array) -> Array:
        if self._background is not None:
            return self._background.at(depth)
        gradient = self.model.regional_stress_gradient
        return depth[:, None, None] * gradient + self.model.regional_stress  # type: ignore[operator]

    def _resolved(self, stress: Array, planes: Mechanism | Fault) -> Array:
        return coulomb.resolved(stress, planes, self.friction, skempton=self.skempton)

    def _step(self, stress: Array, depth: Array) -> Array:
        against = self.before(depth) if self.has_background else self.receiver
        return failure_step(stress, against, self.friction, self.skempton)

    def _on_planes(self, stress: Array, *plane: Any) -> OrderedDict:
        planes = Mechanism(*plane)
        parts = *coulomb.traction(stress, planes), self._resolved(stress, planes)
        named = zip(("shear", "normal", "coulomb"), parts, strict=True)
        return OrderedDict((f"{name}_mpa", part / 1e6) for name, part in named)

    def _columns(self, stress: Array, depth: Array) -> OrderedDict:
        found = self._on_planes(stress, *angles(self.receiver).values())
        if self.has_background:
            found["optimal_mpa"] = self._step(stress, depth) / 1e6
            both = coulomb.optimal_planes(stress + self.before(depth), self.friction)
            for number, planes in enumerate((both[..., 0], both[..., 1]), 1):
                found |= angles(planes, f"optimal_{number}_")
                found[f"optimal_{number}_coulomb_mpa"] = self._resolved(stress, planes) / 1e6
        return found | _components(stress)

    def step(self, stress: np.ndarray, depth: Any) -> np.ndarray:
        """In Pa: on optimal planes if there is a background, or else on the fixed receiver."""
        return _in_chunks(Loading._step, self, stress, depth)

    def on_planes(self, stress: np.ndarray, strike: Any, dip: Any, rake: Any) -> Columns:
        return _in_chunks(Loading._on_planes, self, stress, strike, dip, rake)

    def columns(self, stress: np.ndarray, depth: Any) -> Columns:
        """On the fixed receiver, on the optimal planes if there is a background, and the tensor."""
        return _in_chunks(Loading._columns, self, stress, depth)


def _in_chunks(method: Callable, loading: Loading, stress: np.ndarray, *more: Any) -> Any:
    """Maps, sections and catalogues of all sizes share one compiled program."""
    shape, compiled = stress.shape[:-2], jax.jit(method, static_argnums=0)
    lanes = [stress.reshape(-1, 3, 3), *(np.broadcast_to(x, shape).ravel() for x in more)]
    found = concatenate(
        jax.device_get(compiled(loading, *(pad_rows(x[n : n + _CHUNK], _CHUNK) for x in lanes)))
        for n in range(0, len(lanes[0]), _CHUNK)
    )
    return jax.tree.map(lambda column: column[: len(lanes[0])].reshape(shape), found)
