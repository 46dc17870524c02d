"""A source whose slip, or whose one fault's place and shape, are parameters."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxseis import okada
from jaxseis._errors import InputError
from jaxseis.core import Elastic, Fault
from jaxseis.core._geography import EARTH_RADIUS, frame, true_north
from jaxseis.core._slip_model import SlipModel
from jaxseis.core._subfaults import Subfaults
from jaxseis.infer._room import require_memory
from jaxseis.jobs._loading import field_of

_SHAPE = "depth_km", "strike", "dip", "length_km", "width_km"
_GEOMETRY = {"shift_east_km", "shift_north_km", *_SHAPE}


class Source:
    """While the geometry stands still, any field is a sum of a few that are computed once."""

    def __init__(self, model: SlipModel, named: set[str]) -> None:
        if model.points is not None or model.faults.opening.any():
            raise InputError("here the source must be rectangles that slip and do not open")
        self.model, self.is_one = model, len(model.faults) == 1
        self.moves = self.is_one and bool(named & _GEOMETRY)
        self._by_patch, self._turns = "patch_factor" in named, bool(named & {"rake", "rake_shift"})
        # Python's numbers take on the precision of the parameters.
        self._first = {name: float(x[0]) for name, x in vars(model.faults).items()}
        self._medium = float(model.medium.shear_modulus), float(model.medium.poisson)
        self._place, self._north = (0.0, 0.0), 0.0
        if model.origin is not None:
            place = model.projection.to_geographic(self._first["east"], self._first["north"])
            self._place = float(place[0]), float(place[1])
            self._north = float(true_north(model.projection, *place))

    def parameters(self) -> dict[str, tuple]:
        if not self.is_one:
            factors = {"slip_factor": (1.0,), "patch_factor": (np.ones(len(self.model.faults)),)}
            return factors | {"rake_shift": (0.0,)}
        first = self._first
        return {
            "shift_east_km": (0.0,),
            "shift_north_km": (0.0,),
            "depth_km": (first["depth"] / 1e3, 0),
            "strike": (first["strike"] - self._north,),
            "dip": (first["dip"], 0, 180),
            "length_km": (first["length"] / 1e3, 0),
            "width_km": (first["width"] / 1e3, 0),
            "slip_m": (first["slip"],),
            "rake": (first["rake"],),
        }

    def fault(self, values: Mapping[str, Any]) -> Fault:
        """The one fault, in the model's frame."""
        east, north = (self._first[n] + 1e3 * values[f"shift_{n}_km"] for n in ("east", "north"))
        depth, strike, dip, length, width = (values[name] for name in _SHAPE)
        shape = 1e3 * depth, strike + self._north, dip, 1e3 * length, 1e3 * width
        return Fault(east, north, *shape, values["slip_m"], values["rake"])

    def subfault(self, values: Mapping[str, Any]) -> Subfaults:
        """The same fault on the sphere, to which the map is tangent at the place first given."""
        fault, turn = self.fault(values), np.radians(self._north)
        east, north, up = frame(*self._place)
        axes = [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]] @ np.array(
            [east, north]
        )
        right, ahead, up = (way.astype(fault.east.dtype) for way in (*axes, up))
        shifts = [
            1e3 * values[f"shift_{n}_km"][..., None] / EARTH_RADIUS for n in ("east", "north")
        ]
        x, y, z = jnp.moveaxis(up + shifts[0] * right + shifts[1] * ahead, -1, 0)
        place = jnp.degrees(jnp.arctan2(y, x)), jnp.degrees(jnp.arctan2(z, jnp.hypot(x, y)))
        angle = jnp.radians(fault.strike)[..., None]
        along = jnp.sin(angle) * right + jnp.cos(angle) * ahead
        strike = jnp.degrees(jnp.arctan2(*((along * way).sum(-1) for way in frame(*place)[:2])))
        shape = fault.depth, strike, fault.dip, fault.length, fault.width
        return Subfaults(*place, *shape, fault.slip, fault.rake)

    def parts(self) -> list[tuple[Fault, np.ndarray]]:
        """For each rake the faults, and the matrix that groups them into the fields of a basis."""
        faults, count = self.model.faults, len(self.model.faults)
        turned = eqx.tree_at(lambda each: each.rake, faults, faults.rake + 90)
        groups = np.eye(count) if self._by_patch else np.ones((1, count))
        return [(each, groups) for each in (faults, turned)[: 1 + self._turns]]

    def combine(self, values: Mapping[str, Any], basis: Array) -> Array:
        """From a basis that ends with the groups of `parts`, end to end."""
        if self.is_one:
            size, turn = (
                values["slip_m"] / self._first["slip"],
                values["rake"] - self._first["rake"],
            )
        else:
            size, turn = values["slip_factor"], values["rake_shift"]
        size = jnp.ravel(size * values["patch_factor"] if self._by_patch else size)
        ways = jnp.cos(jnp.radians(turn)), jnp.sin(jnp.radians(turn))
        weights = jnp.concatenate([size * way for way in ways[: 1 + self._turns]])
        return jnp.tensordot(weights, basis, (0, -1), precision="highest")

    def prepare(self, function: Callable, *places: np.ndarray) -> dict[str, np.ndarray]:
        """For a field of `okada`. The first axis counts the places."""
        if self.moves:
            return {"places": np.stack(places, axis=-1)}
        groups = [faults[row > 0] for faults, matrix in self.parts() for row in matrix]
        what = f"the fields of {len(groups):,} patches at {len(places[0]):,} places"
        require_memory(what, 3 * 72 * len(groups) * len(places[0]), "Use fewer of either.")
        fields = []
        for faults in groups:
            field, on_edge = field_of(function, replace(self.model, faults=faults), *places)
            if on_edge.any():
                cause = f"{on_edge.sum()} of the places lie on an edge of a fault"
                raise InputError(f"{cause}, where the field has no value", "Move them a little.")
            fields.append(field)
        return {"basis": np.stack(fields, axis=-1)}

    def field(
        self, function: Callable, values: Mapping[str, Any], at: Mapping[str, Array]
    ) -> Array:
        """At the places that `prepare` gave, or at some rows of them."""
        if not self.moves:
            return self.combine(values, at["basis"])
        east, north, depth = jnp.unstack(at["places"], axis=-1)
        below = 0.0 if function is okada.displacement else depth
        return function(self.fault(values), east, north, below, medium=Elastic(*self._medium))
