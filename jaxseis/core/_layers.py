"""Flat layers of even speed."""

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxseis._errors import InputError
from jaxseis.core._arrays import broadcast, checked, is_traced, require_finite, require_positive

SPEED = (lambda x: (x >= 50) & (x <= 2e4)), "a speed in m/s, from 50 to 20,000"
RATIO = (lambda x: (x > 1) & (x <= 20)), "over 1, and up to 20"
_MOST_LAYERS = 100


class LayeredModel(eqx.Module):
    """Layers of even speed, by their `tops` in m below the datum. `vp_vs` is one, or one for each.

    The first layer goes on upward to any station, and the last one downward.
    """

    tops: Float[Array, " layers"]
    vp: Float[Array, " layers"]
    vp_vs: Float[Array, " layers"]

    def __init__(self, tops: ArrayLike, vp: ArrayLike, vp_vs: ArrayLike = 1.73) -> None:
        tops, vp, vp_vs = broadcast(tops=tops, vp=vp, vp_vs=vp_vs)
        if tops.ndim != 1 or not 1 <= len(tops) <= _MOST_LAYERS:
            raise InputError(f"a model is a list of 1 to {_MOST_LAYERS} layers")
        require_finite("tops", tops)
        if not is_traced(tops):
            require_positive("the thickness of layer", np.diff(np.asarray(tops)))
        self.tops, self.vp = tops, checked("vp", vp, *SPEED)
        self.vp_vs = checked("vp_vs", vp_vs, *RATIO)
