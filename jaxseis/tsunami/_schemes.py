"""Time steps. Both schemes are the staggered leapfrog, and keep the last two heights.

Without rotation the flow drops out, which saves a third of the memory that a step must move.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxseis.infer._sizes import launches_are_dear
from jaxseis.tsunami._layout import Layout
from jaxseis.tsunami._operator import Operator, add_at, beside, bordered, pick

EARTH_ROTATION = 7.292115e-5  # rad/s


class State(NamedTuple):
    earlier: Array
    height: Array
    flow: tuple[Array, ...] = ()


class Push(NamedTuple):
    """What the seafloor adds to the height of some cells in this step, and in the one before."""

    cells: Array
    now: Array
    before: Array


def _damping(operator: Operator, step: Array) -> Array:
    """For the edge cells: half the fraction of the height that leaks out in a step."""
    return operator.leak * step / (2 * pick(operator.area, operator.edge))


def _gain(operator: Operator, step: Array) -> Array:
    """The height that a step gives to a cell, for a unit of flow into it."""
    return step / add_at(operator.area, operator.edge, operator.leak * step / 2)


def kept_part(operator: Operator, loss: Array) -> Array:
    """The atlas of the part of a cell's motion that does not leak out in a step."""
    return add_at(jnp.ones_like(operator.area), operator.edge, -loss)


class Heights(NamedTuple):
    """With the atlas `kept`, a free step is one stencil and nothing else."""

    operator: Operator
    gain: Array
    loss: Array
    kept: Array | None

    @classmethod
    def of(cls, operator: Operator, step: Array) -> "Heights":
        damping = _damping(operator, step)
        loss, dense = 2 * damping / (1 + damping), launches_are_dear() and not operator.cells.size
        kept = kept_part(operator, loss) if dense else None
        return cls(operator, step * _gain(operator, step), loss, kept)

    def edge_rise(self, state: State) -> Array:
        return pick(state.height, self.operator.edge) - pick(state.earlier, self.operator.edge)

    def leap(self, state: State, edge_rise: Array, *kicks: tuple[Array, Array]) -> State:
        """A step forward; or, given the same rise and the next height as `earlier`, one back.

        Each kick is some cells, and what to add to their new heights.
        """
        (earlier, height, _), operator = state, self.operator
        linked = pick(self.gain, operator.cells) * operator.across_links(height)
        parts = (operator.edge, -self.loss * edge_rise), (operator.cells, linked), *kicks
        cells, added = (
            jnp.concatenate([x.ravel() for x in part]) for part in zip(*parts, strict=True)
        )
        # XLA copies no atlas if these few cells go in at once, before the stencil, and only when
        # the step before is done. The product with zero makes them wait for it.
        earlier = add_at(earlier, cells, 0 * height[0, 0] - added)
        change = (height - earlier) + self.gain * operator.across_faces(height)
        return State(height, height + change)

    def start(self, height: Array) -> State:
        """From rest, the first step has half the usual acceleration."""
        edge = self.operator.edge
        kept = add_at(height, edge, -self.loss * pick(height, edge))
        return State(height, kept + self.gain * self.operator.inflow(height) / 2)

    def step(self, state: State, push: Push | None = None) -> State:
        if push is None and self.kept is not None:
            (earlier, height, _), faces = state, self.operator.across_faces
            return State(
                height, height + (self.kept * (height - earlier) + self.gain * faces(height))
            )
        kicks = [] if push is None else [(push.cells, push.now - push.before)]
        return self.leap(state, self.edge_rise(state), *kicks)


def _root(conductance: Array) -> Array:
    return jnp.where(conductance > 0, jnp.sqrt(jnp.where(conductance > 0, conductance, 1)), 0)


class Flows(NamedTuple):
    """Each face's flow is kept over the root of its conductance, so its square is its energy.

    The Coriolis force then only trades energy between the east and north faces.
    """

    operator: Operator
    gain: Array
    loss: Array
    east: Array
    north: Array
    turn: Array
    length: Array

    @classmethod
    def of(cls, operator: Operator, step: Array, layout: Layout, sense: int) -> "Flows":
        def rate(latitude: np.ndarray, shape: tuple[int, int]) -> Array:
            coriolis = 2 * sense * EARTH_ROTATION * np.sin(np.radians(latitude))
            return jnp.broadcast_to(jnp.asarray(coriolis[:, None], step.dtype), shape)

        turn = layout.pack([rate(g.latitude + g.lat_step / 2, g.shape) for g in layout.grids]) / 4
        damping, roots = _damping(operator, step), (_root(operator.east), _root(operator.north))
        return cls(operator, _gain(operator, step), 2 * damping / (1 + damping), *roots, turn, step)

    def _eastward(self, east: Array, north: Array, height: Array) -> Array:
        swing = self.turn * north
        swing = sum(beside(swing, *way) for way in ((0, 0), (0, 1), (-1, 0), (-1, 1)))  # type: ignore[assignment]
        face = beside(self.east)
        force = jnp.where(face > 0, swing, 0) - face * (beside(height, 0, 1) - beside(height))
        return east + self.length / 2 * bordered(force)

    def _northward(self, east: Array, north: Array, height: Array) -> Array:
        swing = beside(east) + beside(east, 0, -1) + beside(east, 1, 0) + beside(east, 1, -1)
        face = beside(self.north)
        force = jnp.where(face > 0, beside(self.turn) * swing, 0)
        return north - self.length * bordered(
            force + face * (beside(height, 1, 0) - beside(height))
        )

    def _advance(self, height: Array, flow: tuple[Array, ...], felt: Array) -> State:
        east, north, linked = flow
        # Halving the eastward step makes the rotation second order, and keeps reciprocity.
        east = self._eastward(east, north, felt)
        north = self._northward(east, north, felt)
        east = self._eastward(east, north, felt)
        operator = self.operator
        linked = linked + self.length * operator.across_links(felt)
        kept = add_at(height, operator.edge, -self.loss * pick(height, operator.edge))
        kept = add_at(kept, operator.cells, pick(self.gain, operator.cells) * linked)
        across, up = self.east * east, self.north * north
        outflow = beside(across) - beside(across, 0, -1) + beside(up) - beside(up, -1, 0)
        return State(height, kept - self.gain * bordered(outflow), (east, north, linked))

    def start(self, height: Array) -> State:
        rest = jnp.zeros_like(height), jnp.zeros_like(height), jnp.zeros_like(self.operator.weights)
        return self._advance(height, rest, height / 2)

    def step(self, state: State, push: Push | None = None) -> State:
        state = self._advance(state.height, state.flow, state.height)
        if push is None:
            return state
        return state._replace(height=add_at(state.height, push.cells, push.now))


Scheme = Heights | Flows


def scheme_of(operator: Operator, step: Array, layout: Layout, rotation: int) -> Scheme:
    """`rotation` is 1 for the Earth's, 0 for none and -1 for its reverse."""
    return Flows.of(operator, step, layout, rotation) if rotation else Heights.of(operator, step)
