import jax
import numpy as np
import pytest

import jaxseis as js


def test_it_closes_in_across_a_periodic_bound():
    def losses(points):
        found = (points[:, 1] - 3) ** 2 - np.cos(points[:, 0] - 0.001)
        return np.where(points[:, 1] < -5, np.nan, found)

    search = js.infer.narrowing_search
    points, values = search(
        losses, [0, -9], [2 * np.pi, 9], jax.random.key(0), periodic=[True, False]
    )
    assert points.shape == (10, 1000, 2) and values.min() < -1 + 1e-5
    assert np.all((points >= [0, -9]) & (points <= [2 * np.pi, 9]))
    assert np.ptp(points[-1, :, 0]) > 6 and np.ptp(points[-1, :, 1]) < 0.4
    with pytest.raises(js.InputError, match="finite bounds"):
        search(losses, 0, np.inf, jax.random.key(0))
