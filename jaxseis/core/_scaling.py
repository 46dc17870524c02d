"""The size of a rupture from its magnitude: table 1 of Thingbaijam, Mai & Goda (2017)."""

import jax.numpy as jnp
from jaxtyping import Array

# For the length and then the width in km: a and b in log₁₀ size = a + b · Mw.
_REVERSE = (-2.693, 0.614), (-1.669, 0.435)
_NORMAL = (-1.722, 0.485), (-0.829, 0.323)
_STRIKE_SLIP = (-2.943, 0.681), (-0.543, 0.261)
_INTERFACE = (-2.412, 0.583), (-0.880, 0.366)


def rupture_size(magnitude: Array, rake: Array, interface: bool) -> tuple[Array, Array]:
    """The length and the width in m.

    The laws would make a small rupture wider than it is long. It is then a square of that area.
    """
    up_dip = jnp.sin(jnp.radians(rake))
    kinds = [(up_dip > 0.5**0.5) | interface, up_dip < -(0.5**0.5)]

    def logarithm(axis: int) -> Array:
        laws = _INTERFACE if interface else _REVERSE, _NORMAL, _STRIKE_SLIP
        reverse, normal, strike_slip = (law[axis][0] + law[axis][1] * magnitude for law in laws)
        return jnp.select(kinds, [reverse, normal], strike_slip)

    length, width = logarithm(0), logarithm(1)
    side = (length + width) / 2
    return 1e3 * 10 ** jnp.maximum(length, side), 1e3 * 10 ** jnp.minimum(width, side)
