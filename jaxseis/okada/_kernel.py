"""One block of sources at one block of points."""

from collections.abc import Iterator, Sequence
from functools import cache, partial, reduce
from operator import add
from threading import Lock
from types import ModuleType
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from threadpoolctl import ThreadpoolController

from jaxseis.core import Elastic
from jaxseis.core._arrays import Values, namespace
from jaxseis.core._lanes import apart, in_one_loop
from jaxseis.okada._edges import Edge, of_edges, sides_of
from jaxseis.okada._potentials import Corner, Family, Offset, of_point
from jaxseis.okada._sources import Kind, Sources
from jaxseis.okada._weights import Table, basis, table

Quantity = Literal["displacement", "gradient", "strain", "stress"]
UPPER = np.array(np.triu_indices(3), np.int32)
_ONE_AT_A_TIME = Lock()


class Plan(NamedTuple):
    kind: Kind
    quantity: Quantity
    surface: bool

    @property
    def components(self) -> int:
        return {"displacement": 3, "gradient": 9}.get(self.quantity, 6)

    @property
    def table(self) -> Table:
        return table(self.quantity != "displacement", self.surface)


class Prepared(NamedTuple):
    """All that depends on the source alone."""

    place: tuple[Array, Array, Array]
    strike: tuple[Array, Array]  # sine and cosine
    dip: tuple[Array, Array]
    size: tuple[Array, ...]  # width, along and down, and then any `second` two
    weights: Array  # for each member of each term, and each component


def _to_components(strike: tuple[Array, Array], quantity: Quantity, medium: Elastic) -> Array:
    """The matrices (given, wanted, sources) from the strike's own axes to the result."""
    (east, north), xp = strike, namespace(*strike, medium.poisson, medium.shear_modulus)
    sines, cosines, rest = np.array(
        [np.diag([1, 1, 0]), [[0, 1, 0], [-1, 0, 0], [0, 0, 0]], np.diag([0, 0, 1])], east.dtype
    )[..., None]
    axes = sines * east + cosines * north + rest
    if quantity == "displacement":
        return axes
    gradient = (axes[None, :, :, None] * axes[:, None, None, :]).reshape(9, 9, -1)
    if quantity == "gradient":
        return gradient
    symmetric = (np.eye(9).reshape(9, 3, 3) + np.eye(9).reshape(9, 3, 3).mT)[:, *UPPER] / 2
    strain = _product(xp, "ges,ec->gcs", gradient, symmetric.astype(east.dtype))
    if quantity == "strain":
        return strain
    dilatation = np.outer(np.eye(3), np.equal(*UPPER)).astype(axes.dtype)[..., None]
    swelling = dilatation * medium.poisson / (1 - 2 * medium.poisson)
    return 2 * medium.shear_modulus * (strain + swelling)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _product(xp: ModuleType, rule: str, a: Values, b: Values) -> Array:
    if xp is not np:
        return xp.einsum(rule, a, b, precision="highest")
    # After a product the threads of BLAS spin for a while, and would take the kernel's cores.
    with _ONE_AT_A_TIME, _blas().limit(limits=1):
        return xp.einsum(rule, a, b, optimize=True)


def prepare(plan: Plan, sources: Sources, medium: Elastic) -> Prepared:
    """The last axis of each array counts the sources. NumPy in gives NumPy out."""
    xp, (_, values, waves) = namespace(*sources, medium.poisson, medium.shear_modulus), plan.table
    angles = [namespace(angle).radians(angle) for angle in sources[3:5]]
    strike, dip = ((namespace(x).sin(x), namespace(x).cos(x)) for x in angles)
    strength = xp.concatenate([sources.slip.T, sources.inflation[None]])
    functions = basis(angles[1], medium.poisson, strength, waves)
    level = _product(xp, "kgf,fs->kgs", values.astype(strength.dtype), functions)
    weights = _product(xp, "kgs,gcs->kcs", level, _to_components(strike, plan.quantity, medium))
    return Prepared(sources[:3], strike, dip, (*sources[5:8], *sources.second), weights)


def _at_corner(
    plan: Plan, source: Prepared, at: Offset, mirrored: bool, near: Array, along: Array, down: Any
) -> dict[Family, list[Array]]:
    (sin, cos), one = source.dip, jnp.ones_like(at.x)
    # From above the surface, no point is on the down-dip extension of an edge.
    lower = not mirrored and at.eta + source.size[0] / 2 < 0
    sides = jnp.where(at.x < 0, -one, one), jnp.where(lower, -one, one)
    offset = Offset(at.x - along, at.y + down * cos, at.z + down * sin, at.eta + down, at.q)
    corner = Corner(offset, sides, near)
    return {
        (name, order): corner.phi(order) if name == "phi" else corner.chi(order, sin, cos)
        for name, order in _families(plan, mirrored)
    }


def _families(plan: Plan, mirrored: bool) -> list[Family]:
    return sorted({term.family for term in plan.table.terms if term.mirrored == mirrored})


def across(source: Prepared, east: Array, north: Array) -> tuple[Array, Array]:
    """Along strike, and to its left."""
    east, north, (sin, cos) = east - source.place[0], north - source.place[1], source.strike
    return east * sin + north * cos, north * sin - east * cos


def off_the_trace(y: Array, z: Array, near: Array) -> tuple[Array, Array]:
    """The ground is torn along a trace. A point on it goes to the hanging wall, with no `near`."""
    on_trace, least = (z <= near) & (abs(y) <= near), 1e-3 if near.dtype == np.float64 else 2
    step = lax.stop_gradient(jnp.maximum(2 * (abs(y) + z), least * near))
    return jnp.where(on_trace, y - step, y), jnp.where(on_trace, 0, near)


def terms(
    plan: Plan, source: Prepared, x: Array, y: Array, depth: Array, near: Array
) -> Iterator[tuple[list[Array], Array]]:
    """Each term's derivatives of a potential, and the factor that they share."""
    top = source.place[2]
    sin, cos = source.dip
    if plan.quantity == "displacement" and plan.kind != "point":
        y, near = off_the_trace(y, top + depth, near)
    for mirrored in (True,) if plan.surface else (False, True):
        z = top + depth if mirrored else top - depth
        at = Offset(x, y, z, cos * y + sin * z, cos * z - sin * y)
        closed_forms = partial(_at_corner, plan, source, at, mirrored, near)
        if plan.kind == "point":
            values = {family: of_point(at, family, near) for family in _families(plan, mirrored)}
        elif plan.kind in ("triangle", "edge"):
            ends = sides_of(source.size[1:]) if plan.kind == "triangle" else [source.size[1:]]
            edges = [Edge(at, each, source.dip, near) for each in ends]
            values = {family: of_edges(edges, family) for family in _families(plan, mirrored)}
        elif plan.kind == "corner":
            values = closed_forms(*source.size[1:])
        else:
            _, along, down = source.size
            four = [closed_forms(end, edge) for end in (-along, along) for edge in (down, 0)]
            values = jax.tree.map(lambda a, b, c, d: (a - b) - (c - d), *four)
        for term in plan.table.terms:
            if term.mirrored == mirrored:
                yield values[term.family], at.q**term.q_power * depth**term.depth_power


def weighed(
    weights: Array, values: Sequence[Sequence[Array]], factors: Sequence, onto: Sequence
) -> list[Array]:
    """Each component, added `onto` its own lane, from each term's values and factor."""
    after, rows = list(onto), iter(jnp.unstack(lax.collapse(weights, 0, 2)))
    for own, factor in zip(values, factors, strict=True):
        parts = [[next(rows) * value for _ in range(weights.shape[1])] for value in own]
        for i, part in enumerate(zip(*parts, strict=True)):
            after[i] += factor * reduce(add, part)
    return after


@partial(jax.jit, static_argnums=0)
def added(
    plan: Plan, totals: tuple[Array, ...], block: Prepared, points: Sequence[Array], near: Array
) -> tuple[Array, ...]:
    """Add the field to `totals`, each (sources, points). The last counts planes through a point."""
    # Else XLA lifts each weight out of the loops around this, and the kernel falls to pieces.
    block, totals = lax.optimization_barrier((block, totals))
    source = jax.tree.map(lambda leaf: leaf[..., None], block)

    def of_lanes(east: Array, north: Array, depth: Array, *before: Array) -> list[Array]:
        (sin, cos), (x, y) = source.dip, across(source, east, north)
        values, factors = zip(*terms(plan, source, x, y, depth, near), strict=True)
        after = weighed(source.weights, values, factors, before)
        after[-1] += (abs(cos * (source.place[2] - depth) - sin * y) <= near).astype(near.dtype)
        return after

    # Else XLA works out each source's sines again at every point, where there is only one block.
    return apart(lambda: in_one_loop(of_lanes, *jnp.broadcast_arrays(*points, *totals)))
