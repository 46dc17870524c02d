"""One block of sources at one block of points."""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from operator import add
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from jaxseis.core import Elastic
from jaxseis.core._kernels import jit_with, quick_to_compile
from jaxseis.core._lanes import in_one_loop
from jaxseis.okada._potentials import Corner, Family, Offset, of_point
from jaxseis.okada._sources import Kind, Sources
from jaxseis.okada._weights import Weights, collect, weights

Quantity = Literal["displacement", "gradient", "strain", "stress"]
Values = dict[Family, list[Array]]
UPPER = np.array(np.triu_indices(3), np.int32)


class Plan(NamedTuple):
    kind: Kind
    quantity: Quantity
    surface: bool

    @property
    def components(self) -> int:
        return {"displacement": 3, "gradient": 9}.get(self.quantity, 6)


class Prepared(NamedTuple):
    """All that depends on the source alone."""

    place: tuple[Array, Array, Array]
    strike: tuple[Array, Array]  # sine and cosine
    dip: tuple[Array, Array]
    size: tuple[Array, Array, Array]  # width, along and down
    weights: Weights


def _to_components(axes: Array, quantity: Quantity, medium: Elastic) -> Array:
    """The matrix from a displacement or its derivatives, along these axes, to the result."""
    if quantity == "displacement":
        return axes
    gradient = (axes[None, :, :, None] * axes[:, None, None, :]).reshape(9, 3, 3)
    if quantity == "gradient":
        return gradient.reshape(9, 9)
    strain = (gradient + gradient.mT)[:, *UPPER] / 2
    if quantity == "strain":
        return strain
    dilatation = np.outer(np.eye(3), np.equal(*UPPER)).astype(axes.dtype)
    swelling = dilatation * medium.poisson / (1 - 2 * medium.poisson)
    return 2 * medium.shear_modulus * (strain + swelling)


def _prepare_one(source: Sources, medium: Elastic, quantity: Quantity, surface: bool) -> Prepared:
    strike, dip = ((jnp.sin(angle), jnp.cos(angle)) for angle in map(jnp.radians, source[3:5]))
    (east, north), (sin, cos) = strike, dip
    own = weights(dip, source.slip, source.inflation, medium.poisson, quantity != "displacement")
    matrices = {}
    for mirrored, up in ((False, 1), (True, -1)):
        up_dip, normal = [-north * cos, east * cos, up * sin], [north * sin, -east * sin, up * cos]
        axes = jnp.array([[east, north, 0], up_dip, normal], sin.dtype)
        matrices[mirrored] = _to_components(axes, quantity, medium)
    # At the surface a point is its own mirror point, and most terms merge or vanish.
    found = collect(
        (
            term._replace(mirrored=term.mirrored or surface),
            jnp.dot(weight.reshape(len(weight), -1), matrices[term.mirrored], precision="highest"),
        )
        for term, weight in own.items()
        if not (surface and term.depth_power)
    )
    return Prepared(source[:3], strike, dip, source[5:8], found)


@quick_to_compile
@jit_with(static=["quantity", "surface"])
def prepare(sources: Sources, medium: Elastic, quantity: Quantity, surface: bool) -> Prepared:
    """The last axis of each array counts the sources."""
    return jax.vmap(lambda one: _prepare_one(one, medium, quantity, surface), out_axes=-1)(sources)


def _at_corner(
    source: Prepared, at: Offset, mirrored: bool, near: Array, along: Array, down: Any
) -> Values:
    (sin, cos), one = source.dip, jnp.ones_like(at.x)
    # From above the surface, no point is on the down-dip extension of an edge.
    lower = not mirrored and at.eta + source.size[0] / 2 < 0
    sides = jnp.where(at.x < 0, -one, one), jnp.where(lower, -one, one)
    offset = Offset(at.x - along, at.y + down * cos, at.z + down * sin, at.eta + down, at.q)
    corner = Corner(offset, sides, near)
    return {
        (name, order): corner.phi(order) if name == "phi" else corner.chi(order, sin, cos)
        for name, order in _families(source, mirrored)
    }


def _families(source: Prepared, mirrored: bool) -> list[Family]:
    return sorted({term.family for term in source.weights if term.mirrored == mirrored})


def _across(source: Prepared, east: Array, north: Array) -> tuple[Array, Array]:
    """Along strike, and to its left."""
    east, north, (sin, cos) = east - source.place[0], north - source.place[1], source.strike
    return east * sin + north * cos, north * sin - east * cos


def _terms(
    plan: Plan, source: Prepared, points: Sequence[Array], near: Array
) -> Iterator[tuple[Array, list[Array], Array]]:
    """Each term's weights, its derivatives of a potential, and the factor that they share."""
    (x, y), depth, top = _across(source, *points[:2]), points[2], source.place[2]
    sin, cos = source.dip
    if plan.quantity == "displacement" and plan.kind != "point":
        # The ground is torn along a trace. A point on it is put on the hanging wall.
        on_trace = (top + depth <= near) & (abs(y) <= near)
        y, near = jnp.where(on_trace, y - 2 * near, y), jnp.where(on_trace, 0, near)
    for mirrored in (True,) if plan.surface else (False, True):
        z = top + depth if mirrored else top - depth
        at = Offset(x, y, z, cos * y + sin * z, cos * z - sin * y)
        closed_forms = partial(_at_corner, source, at, mirrored, near)
        if plan.kind == "point":
            values = {family: of_point(at, family, near) for family in _families(source, mirrored)}
        elif plan.kind == "corner":
            values = closed_forms(*source.size[1:])
        else:
            _, along, down = source.size
            four = [closed_forms(end, edge) for end in (-along, along) for edge in (down, 0)]
            values = jax.tree.map(lambda a, b, c, d: (a - b) - (c - d), *four)
        for term, weight in source.weights.items():
            if term.mirrored == mirrored:
                yield weight, values[term.family], at.q**term.q_power * depth**term.depth_power


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def add_block(
    plan: Plan, totals: tuple[Array, ...], block: Prepared, points: Sequence[Array], near: Array
) -> tuple[Array, ...]:
    """Add the field to `totals`, each (sources, points). The last counts planes through a point."""
    # Else XLA lifts each weight out of the loops around this, and the kernel falls to pieces.
    block, totals = lax.optimization_barrier((block, totals))
    source = jax.tree.map(lambda leaf: leaf[..., None], block)

    def added(east: Array, north: Array, depth: Array, *before: Array) -> list[Array]:
        after = list(before)
        for weight, values, factor in _terms(plan, source, (east, north, depth), near):
            for i in range(plan.components):
                after[i] += factor * reduce(add, (weight[k, i] * v for k, v in enumerate(values)))
        (sin, cos), left = source.dip, _across(source, east, north)[1]
        after[-1] += (abs(cos * (source.place[2] - depth) - sin * left) <= near).astype(near.dtype)
        return after

    return in_one_loop(added, *jnp.broadcast_arrays(*points, *totals))


def _as_product(plan: Plan, block: Prepared, points: Sequence[Array], near: Array) -> Array:
    """The block's field as one matrix product, whose derivative is the cheaper to compile."""
    terms = list(_terms(plan, jax.tree.map(lambda leaf: leaf[..., None], block), points, near))
    weights = jnp.concatenate([weight[..., 0] for weight, _, _ in terms])
    values = jnp.stack([factor * value for _, values, factor in terms for value in values], axis=1)
    return jnp.einsum("kis,skp->isp", weights, values, precision="highest")


@partial(add_block.defjvp, symbolic_zeros=True)
def _add_block_jvp(plan: Plan, at: tuple, change: tuple) -> tuple:
    """Only what moves is differentiated, so a fit of slip alone leaves the closed forms be."""
    structure: Any
    leaves, structure = jax.tree.flatten(at)
    changes = dict(enumerate(jax.tree.leaves(change)))
    moving = {place: d for place, d in changes.items() if not isinstance(d, SymbolicZero)}

    def of_moving(moved: dict[int, Array]) -> tuple[Array, ...]:
        merged = dict(enumerate(leaves)) | moved
        totals, *rest = structure.unflatten(merged.values())
        return (*map(add, totals, _as_product(plan, *rest)), totals[-1])

    return add_block(plan, *at), jax.jvp(of_moving, ({n: leaves[n] for n in moving},), (moving,))[1]
