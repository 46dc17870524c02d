"""Free waves at a few cells, with a gradient that stores no wave field.

The scheme is its own adjoint. It can also be run backward, given what leaked at the edges. So the
gradient with respect to depth takes one pass back, in which the waves and their adjoint move
together.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from jaxseis.tsunami._operator import Operator, add_at, beside, bordered, pick
from jaxseis.tsunami._schemes import Heights, State

_MEDIUM = ("east", "north", "leak", "weights", "link")
Medium = dict[str, Array]


def _forward(scheme: Heights, state: State, cells: Array, pairs: int) -> tuple[Array, State, Array]:
    """The records, the last state, and each step's rise at the edges."""

    def pair(state: State, _: None) -> tuple[State, tuple[Array, Array]]:
        first = scheme.edge_rise(state)
        state = scheme.step(state)
        second = scheme.edge_rise(state)
        state = scheme.step(state)
        records = jnp.stack([pick(state.earlier, cells), pick(state.height, cells)])
        return state, (records, jnp.stack([first, second]))

    state, (records, rises) = lax.scan(pair, state, length=pairs)
    return records, state, rises


def _across(adjoint: State, waves: State) -> Array:
    """For each face, the product of the two fields' steps across it, summed over both levels.

    As [row, east or north, column], so that each row of the fields is read from memory once.
    """

    def product(*way: int) -> Array:
        steps = [[beside(x, *way) - beside(x) for x in state[:2]] for state in (adjoint, waves)]
        return (steps[0][0] * steps[1][0] + steps[0][1] * steps[1][1])[:, None]

    return jnp.where(jnp.array([[True], [False]]), product(0, 1), product(1, 0))


def _adjoint_pair(scheme: Heights, adjoint: State, cells: Array, felt: Array) -> State:
    for force in (felt[1], felt[0]):
        kick = cells, pick(scheme.gain, cells) * force
        adjoint = scheme.leap(adjoint, scheme.edge_rise(adjoint), kick)
    return adjoint


def _at_the_start(scheme: Heights, adjoint: State) -> State:
    """The gradient with respect to the first two heights."""
    edge = scheme.operator.edge
    kept = add_at(adjoint.height, edge, -scheme.loss * pick(adjoint.height, edge))
    return State(-kept / scheme.gain, scheme.step(adjoint).height / scheme.gain)


def _back_to_state(scheme: Heights, cells: Array, felt: Array) -> State:
    def pair(adjoint: State, felt: Array) -> tuple[State, None]:
        return _adjoint_pair(scheme, adjoint, cells, felt), None

    rest = State(*[jnp.zeros_like(scheme.gain)] * 2)  # type: ignore[arg-type]
    return _at_the_start(scheme, lax.scan(pair, rest, felt, reverse=True)[0])


def _back_to_both(
    scheme: Heights, step: Array, cells: Array, last: State, rises: Array, felt: Array
) -> tuple[Medium, State]:
    operator, rise = scheme.operator, scheme.edge_rise(last)
    medium = {name: getattr(operator, name) for name in ("leak", "weights", "link")}
    # Two steps back must land on the heights whose equations a pair of the adjoint belongs to.
    beyond = scheme.leap(last, rise)
    following = jnp.concatenate([rises[1:, 0], rise[None]])

    def pair(carry: tuple, given: tuple) -> tuple[tuple, None]:
        (waves, adjoint, faces, total), (felt, (first, second), third) = carry, given
        waves = scheme.leap(scheme.leap(waves, third), second)
        adjoint = _adjoint_pair(scheme, adjoint, cells, felt)

        def work(medium: Medium) -> Array:
            """adjoint · (inflow − leak), whose derivative in the medium is what the pair adds."""
            late, early = (pick(level, operator.edge) for level in adjoint[:2])
            leaked = (late * (second + third) + early * (first + second)) / (2 * step)
            steps = operator._replace(**medium).link_steps
            linked = sum(steps(a) * steps(h) for a, h in zip(adjoint[:2], waves[:2], strict=True))
            return -(medium["leak"] * leaked).sum() - (medium["link"] * jnp.ravel(linked)).sum()

        total = jax.tree.map(jnp.add, total, jax.grad(work)(medium))
        return (waves, adjoint, faces - _across(adjoint, waves), total), None

    zeros = jax.tree.map(jnp.zeros_like, (last, _across(last, last), medium))
    start = State(beyond.height, beyond.earlier), *zeros
    (_, adjoint, faces, total), _ = lax.scan(pair, start, (felt, rises, following), reverse=True)
    total |= {"east": bordered(faces[:, 0]), "north": bordered(faces[:, 1])}
    return total, _at_the_start(scheme, adjoint)


def _is_zero(tangent: Any) -> bool:
    return isinstance(tangent, SymbolicZero)


def _linear(apply: Callable, transpose: Callable, given: Any, like: Array) -> Array:
    """`apply(given)`, which reverse mode transposes by `transpose`.

    As the solution of a triangular system, it keeps forward mode, `vmap` and higher derivatives,
    which a `custom_vjp` would lose.
    """
    # JAX transposes the solve only if all of its right side, zeros too, comes from the tangents.
    live = [leaf for leaf in jax.tree.leaves(given) if not _is_zero(leaf) and leaf.size]
    zero = 0 * live[0].ravel()[0] if live else jnp.zeros((), like.dtype)
    given = jax.tree.map(lambda x: jnp.full(x.shape, zero) if _is_zero(x) else x, given)
    return lax.custom_linear_solve(
        lambda x: (x[0], x[1] - apply(x[0])),
        (given, jnp.full(like.shape, zero)),
        lambda _, x: (x[0], x[1] + apply(x[0])),
        lambda _, x: (jax.tree.map(jnp.add, x[0], transpose(x[1])), x[1]),
    )[1]


@partial(jax.custom_jvp, nondiff_argnums=(4,))
def free_records(operator: Operator, step: Array, state: State, cells: Array, pairs: int) -> Array:
    """The next heights at these cells, as (pairs, 2, *cells). The step and areas are constants."""
    return _forward(Heights.of(operator, step), state, cells, pairs)[0]


@partial(free_records.defjvp, symbolic_zeros=True)
def _derivative(pairs: int, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    operator, step, state, cells = primals
    scheme = Heights.of(operator, step)
    records, last, rises = _forward(scheme, state, cells, pairs)
    medium, moved = {name: getattr(tangents[0], name) for name in _MEDIUM}, tangents[2]

    def run(medium: Medium, state: State) -> Array:
        return _forward(Heights.of(operator._replace(**medium), step), state, cells, pairs)[0]

    if all(map(_is_zero, medium.values())):
        back = partial(_back_to_state, scheme, cells)
        return records, _linear(partial(run, {}), back, moved, records)
    at = {name: getattr(operator, name) for name in _MEDIUM}, state
    back_to_both = partial(_back_to_both, scheme, step, cells, last, rises)
    return records, _linear(
        lambda x: jax.jvp(run, at, x)[1], back_to_both, (medium, moved), records
    )
