"""The derivatives that are written by hand, against finite differences."""

import jax.numpy as jnp
import pytest
from jax.test_util import check_grads

from jaxseis.location._globe import geographic
from jaxseis.location._slab import _mean_step


def test_the_mean_of_a_step():
    # Legs outside, across, within and back; and a short one.
    x = jnp.array([-3, -0.9, 0.8, 0.3, -0.2, -0.198, 0.1, 2, 2.001, -4])
    check_grads(_mean_step, (x,), order=1, eps=1e-6)


@pytest.mark.slow
def test_a_vector_as_a_place():
    vector = jnp.array([[0.3, -0.1, 0], [-0.2, 0.25, 0], [1, 0.9, 1]])
    for origin in ((-160.0, 55.0), (20.0, -70.0)):
        check_grads(lambda x, origin=origin: geographic(origin, *x), (vector,), order=2, eps=1e-6)
