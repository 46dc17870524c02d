"""The exact misfit kernel: the least rotation that makes a fault slip along its shear stress.

Everything is in the fault's frame (n, s, b): normal, slip and b = n × s. There the stress is
σ = (1 − R) e₃e₃ᵀ − R e₁e₁ᵀ, up to a pressure, and it fits when σ_nb = 0 and σ_ns > 0. The
rotations with σ_nb = 0 form a smooth surface. The half with the right sense of slip ends where n
lies on a principal axis. So the answer is the nearer of that rim, known in closed form, and the
foot of a perpendicular on the surface, found by Newton's method from four starts.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxseis.core._elementary import arctan2
from jaxseis.core._lanes import (
    Vector,
    add,
    at_least,
    choose,
    clamp,
    cross,
    dot,
    in_one_loop,
    inverse,
    inverse_root,
    root,
    scale,
    turn,
    with_sign,
)
from jaxseis.core._orientation import length

_LONGEST_STEP = 0.45  # radians
_LEAST_CURVATURE = 0.02
# Nearer than this to R = 0 or 1, two principal stresses count as equal.
AXISYMMETRIC = 1e-6
_TINY, _NO_FIT = 1e-18, 1e3


class Effort(NamedTuple):
    """A derivative of `first_order` is quicker. It needs float32, and has no derivative itself.

    Steps that are `rolled` into a loop compile sooner, and run slower.
    """

    starts: int
    steps: int
    first_order: bool = False
    rolled: bool = False


# With fewer starts or steps, a few cases in a million end more than 0.01° too high.
EXACT = Effort(starts=4, steps=7)
# For searching over either plane: three times as fast, never low, and 0.0002° high on average.
QUICK = Effort(starts=2, steps=4)


class Relative(NamedTuple):
    """A stress model as a fault sees it: the (n, s, b) components of σ1 and σ3, and R."""

    first: Vector
    third: Vector
    ratio: Array

    def on_auxiliary(self, swap: Array | bool = True) -> "Relative":
        """As the other nodal plane sees it, where `swap` is true."""
        first, third = (choose(swap, (v[1], v[0], -v[2]), v) for v in (self.first, self.third))
        return Relative(first, third, self.ratio)

    def turned(self, gibbs: Vector) -> "Relative":
        return Relative(turn(gibbs, self.first), turn(gibbs, self.third), self.ratio)

    def stress(self, i: int, j: int) -> Array:
        first, third, ratio = self
        return (1 - ratio) * third[i] * third[j] - ratio * first[i] * first[j]

    def gradient(self) -> Vector:
        """The gradient of σ_nb with respect to a small rotation of the stress."""
        return self.stress(0, 1), self.stress(2, 2) - self.stress(0, 0), -self.stress(1, 2)


def _hyperbola_start(axis: Vector, other: Vector, ratio: Array, sense: float) -> Vector:
    """A start that moves one principal axis and leaves the twist about it alone.

    The axis's n and b components must then lie near a hyperbola x·y = k. As R nears 0 or 1 its
    corner grows too sharp for Newton's method to find from afar.
    """
    product = ratio * (2 * other[0] * other[2] + axis[0] * axis[2]) * inverse(2 - ratio)
    axis = choose(sense * axis[1] < 0, scale(-1.0, axis), axis)
    x, y = axis[0], with_sign(axis[2], product)
    corner = root(abs(product) + _TINY)
    lean = root((at_least(-y, 0.0) + corner) / (at_least(-x, 0.0) + corner))
    on_x = x > y
    major = jnp.where(on_x, at_least(x, corner * lean), at_least(y, corner / lean))
    minor = corner * corner * inverse(major)
    target = (
        jnp.where(on_x, major, minor),
        sense * at_least(abs(axis[1]), 0.05),
        with_sign(jnp.where(on_x, minor, major), product),
    )
    return scale(inverse(root(dot(target, target)) + dot(axis, target)), cross(axis, target))


def _start(view: Relative, which: Array, effort: Effort) -> Vector:
    """The Gibbs vector of a start. The first two turn about n alone and b alone."""
    first, third, ratio = view
    ns, nb, sb = view.stress(0, 1), view.stress(0, 2), view.stress(1, 2)
    zero = jnp.zeros_like(nb)
    about_n = clamp(-nb * inverse(root(ns * ns + nb * nb) + ns + _TINY), 0.6)
    about_b = with_sign(nb, sb) * inverse(root(sb * sb + nb * nb) + abs(sb) + _TINY)
    start = choose(which == 0, (about_n, zero, zero), (zero, zero, about_b))
    if effort.starts <= 2:
        return start
    start = choose(which == 2, _hyperbola_start(first, third, 1 - ratio, -1.0), start)
    return choose(which == 3, _hyperbola_start(third, first, ratio, 1.0), start)


@jax.jit  # So that its unrolled turns are traced once.
def _newton_step(view: Relative, gibbs: Vector) -> Vector:
    """One step of sequential quadratic programming: onto the surface, and along it."""
    now = view.turned(gibbs)
    gradient = now.gradient()
    reach = inverse_root(dot(gradient, gradient) + _TINY)
    normal = scale(reach, gradient)
    onto = clamp(-now.stress(0, 2) * reach, _LONGEST_STEP)
    outward = 2 * dot(gibbs, normal)

    # The Lagrangian's Hessian is the identity plus these three off-diagonal terms.
    multiplier = -(outward + onto) * reach
    ns = 1.5 * multiplier * now.stress(1, 2)
    nb = multiplier * (0.5 * (now.stress(0, 0) + now.stress(2, 2)) - now.stress(1, 1))
    sb = 1.5 * multiplier * now.stress(0, 1)

    def hessian_times(v: Vector) -> Vector:
        return ns * v[1] + nb * v[2], ns * v[0] + sb * v[2], nb * v[0] + sb * v[1]

    curved = hessian_times(normal)
    across = dot(normal, curved)
    force = add(
        add(scale(-2.0, gibbs), scale(-onto, curved)), scale(outward + onto * across, normal)
    )

    # Solve the 2 × 2 system of the tangent plane by its adjugate, which needs no basis.
    curved_force = hessian_times(force)
    along = add(scale(1 - across, force), scale(-1.0, curved_force))
    along = add(along, scale(dot(normal, curved_force), normal))
    determinant = 1 - across + dot(curved, curved) - (ns * ns + nb * nb + sb * sb)
    determinant = at_least(determinant, _LEAST_CURVATURE)
    shrink = inverse_root(at_least(determinant**2, dot(along, along) * _LONGEST_STEP**-2))

    step = scale(0.5, add(scale(shrink, along), scale(onto, normal)))
    composed = add(add(gibbs, step), cross(step, gibbs))
    return scale(inverse(at_least(1 - dot(step, gibbs), 0.5)), composed)


def _half_tangent(view: Relative, gibbs: Vector) -> Array:
    """tan(angle / 2) of a candidate. One that has not converged pays for the way still to go."""
    now = view.turned(gibbs)
    gradient = now.gradient()
    gap = abs(now.stress(0, 2)) * inverse_root(dot(gradient, gradient) + _TINY)
    # On the surface this has the sign of σ_ns, and it does not vanish with R or 1 − R.
    sense = now.third[0] * now.third[1] - now.first[0] * now.first[1]
    return jnp.where(sense > 2 * gap, length(*gibbs) + gap, _NO_FIT)


def _attempt(view: Relative, index: Array, effort: Effort) -> tuple[Array, Vector]:
    """tan(angle / 2) from one start, and its Gibbs vector. Those on the auxiliary plane follow."""
    plane = view.on_auxiliary(index >= effort.starts)
    gibbs = _start(plane, index % effort.starts, effort)
    if effort.rolled:
        gibbs = lax.fori_loop(0, effort.steps, lambda _, at: _newton_step(plane, at), gibbs)
    for _ in range(0 if effort.rolled else effort.steps):
        gibbs = _newton_step(plane, gibbs)
    return _half_tangent(plane, gibbs), gibbs


def _nearest(
    view: Relative, known: Array, planes: int, effort: Effort, with_turn: bool = False
) -> tuple[Array, ...]:
    """The least tan(angle / 2) of all attempts, which gave it, and perhaps its Gibbs vector.

    Float32 is enough to choose.
    """
    dtype, view = view.ratio.dtype, jax.tree.map(lambda part: part.astype(jnp.float32), view)
    structure: Any
    lanes, structure = jax.tree.flatten((view, known))

    def compete(index: Array, best: tuple[Array, ...]) -> tuple[Array, ...]:
        def tried(*parts: Array) -> tuple[Array, ...]:
            view, known = structure.unflatten(parts)
            tangent, gibbs = _attempt(view, index, effort)
            # XLA stores the result of a bare division, where it would run the steps once per user.
            return 1 / jnp.where((index >= effort.starts) & known, _NO_FIT, tangent + _TINY), *gibbs

        nearness, *gibbs = in_one_loop(tried, *lanes) if with_turn else tried(*lanes)[:1]
        others = zip((index, *gibbs), best[1:], strict=True)
        return at_least(nearness, best[0]), *(jnp.where(nearness > best[0], *x) for x in others)

    nothing = jnp.full_like(view.ratio, 1 / _NO_FIT), jnp.zeros(view.ratio.shape, jnp.int32)
    start = *nothing, *[jnp.zeros_like(view.ratio)] * (3 * with_turn)
    nearness, *rest = lax.fori_loop(jnp.int32(0), jnp.int32(planes * effort.starts), compete, start)
    return (1 / nearness).astype(dtype), *rest


def _polishing(effort: Effort) -> Effort:
    """Of two starts that tie in float32, the winner may be the one that has further to go."""
    return effort._replace(steps=effort.steps + 2)


def _sharpened(rough: Array, precise: Array) -> Array:
    """The winner run again in float64, unless rounding sent it to another minimum."""
    return jnp.where(precise < rough + 1e-4, precise, rough)


@partial(jax.custom_jvp, nondiff_argnums=(2, 3))
def _to_surface(view: Relative, known: Array, planes: int, effort: Effort) -> Array:
    tangent, index = _nearest(view, known, planes, effort)
    if tangent.dtype == jnp.float32:
        return tangent
    # A division with two users is stored, so that its loop is spread over the cores.
    return _sharpened(tangent, _attempt(view, index, _polishing(effort))[0] / (1 + _TINY * tangent))


@_to_surface.defjvp
def _to_surface_jvp(
    planes: int, effort: Effort, primals: tuple, tangents: tuple
) -> tuple[Array, Array]:
    """The distance to a surface changes by as much as the surface moves along its normal."""
    view, known = primals
    tangent, index, *found = _nearest(
        lax.stop_gradient(view), known, planes, effort, effort.first_order
    )
    swap = index >= effort.starts
    winner = view.on_auxiliary(swap)
    if effort.first_order:
        gibbs = found[0], found[1], found[2]
    else:
        gibbs = _start(lax.stop_gradient(winner), index % effort.starts, effort)
        steps = effort.steps if tangent.dtype == jnp.float32 else _polishing(effort).steps
        gibbs = lax.fori_loop(0, steps, lambda _, at: _newton_step(winner, at), gibbs)
        tangent = _sharpened(tangent, _half_tangent(winner, gibbs))
    gradient = winner.turned(gibbs).gradient()
    rate = -with_sign(inverse_root(dot(gradient, gradient) + _TINY), dot(gibbs, gradient))
    _, moved = jax.jvp(
        lambda at: at.on_auxiliary(swap).turned(gibbs).stress(0, 2), (view,), tangents[:1]
    )
    return tangent, 0.5 * (1 + tangent * tangent) * rate * moved


def _to_rim(view: Relative) -> Array:
    """tan(angle / 2) of the turn that lays n on a principal axis, where any slip fits."""
    nearest = view.first
    for axis in (cross(view.third, view.first), view.third):
        nearest = choose(abs(axis[0]) > abs(nearest[0]), axis, nearest)
    return length(nearest[1], nearest[2]) / (1 + abs(nearest[0]))


def _axisymmetric(view: Relative) -> Array:
    """tan(angle / 2) of the turn that takes the odd axis to its quadrant of the n–s plane."""
    tensile = view.ratio < 0.5
    axis = choose(tensile, view.third, view.first)
    n, s, b = (abs(part) for part in axis)
    fits = (axis[0] * axis[1] > 0) == tensile
    off = jnp.where(fits, b, length(b, jnp.minimum(n, s)))
    return off / (1 + jnp.where(fits, length(n, s), jnp.maximum(n, s)))


def least_rotation(view: Relative, known: Array | None = None, effort: Effort = EXACT) -> Array:
    """The misfit in radians. All arrays have one shape.

    Without `known` it is that of the plane in view. With it, it is the smaller of both nodal
    planes' wherever `known` is false.
    """
    rim = _to_rim(view)
    if known is not None:
        rim = jnp.where(known, rim, jnp.minimum(rim, _to_rim(view.on_auxiliary())))
    triaxial = view._replace(ratio=jnp.clip(view.ratio, AXISYMMETRIC, 1 - AXISYMMETRIC))
    mask = jnp.zeros(rim.shape, bool) if known is None else known
    surface = _to_surface(triaxial, mask, 1 if known is None else 2, effort)
    equal = (view.ratio < AXISYMMETRIC) | (view.ratio > 1 - AXISYMMETRIC)
    # Written so that a NaN in the input comes out as one.
    nearer = jnp.where(surface < rim, surface, rim) + 0 * view.ratio
    return 2 * arctan2(jnp.where(equal, _axisymmetric(view), nearer), jnp.ones_like(nearer))
