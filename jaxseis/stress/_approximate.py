"""FMSI's quick misfits, which turn the fault about one of its own axes (Gephart 1990). Radians."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxseis.core._orientation import arctan2
from jaxseis.stress._rotation import Relative


def about_pole(view: Relative) -> Array:
    """The angle, in the fault plane, between the slip and the shear stress."""
    return abs(arctan2(view.stress(0, 2), view.stress(0, 1)))


def _about_slip(view: Relative) -> Array:
    """Four turns, 90° apart, null σ_nb. Two of them have the right sense."""
    ns, nb, sb = view.stress(0, 1), view.stress(0, 2), view.stress(1, 2)
    first = arctan2(2 * nb, view.stress(0, 0) - view.stress(2, 2)) / 2
    turns = [first, first - jnp.where(first < 0, -0.5, 0.5) * jnp.pi]
    angles = [
        jnp.where(ns * jnp.cos(turn) + sb * jnp.sin(turn) >= 0, abs(turn), jnp.pi - abs(turn))
        for turn in turns
    ]
    return jnp.minimum(*angles)


def _about_null(view: Relative) -> Array:
    """Two turns, 180° apart, null σ_nb. They share one sense, which may be the wrong one."""
    nb, sb = view.stress(0, 2), view.stress(1, 2)
    turn = arctan2(jnp.where(sb < 0, nb, -nb), abs(sb))
    difference = (view.stress(1, 1) - view.stress(0, 0)) / 2
    shear = view.stress(0, 1) * jnp.cos(2 * turn) + difference * jnp.sin(2 * turn)
    return jnp.where(shear >= 0, abs(turn), jnp.pi)


def about_three_axes(view: Relative) -> Array:
    """The least of the turns about the pole, the slip direction and the null axis."""
    return jnp.minimum(about_pole(view), jnp.minimum(_about_slip(view), _about_null(view)))
