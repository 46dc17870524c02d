import jax
import numpy as np
import pytest

import jaxseis as js

KEY = jax.random.key(1)


@pytest.mark.slow
def test_the_scatter_of_a_mean_is_its_standard_error():
    data = np.random.default_rng(0).exponential(size=3000)
    found = js.infer.bootstrap(lambda counts: {"mean": counts @ data / 3000}, 3000, KEY, 3000)
    assert found["mean"].shape == (3000,)
    assert found["mean"].std() == pytest.approx(data.std() / 3000**0.5, rel=0.05)


def test_a_resample_does_not_depend_on_how_many_follow():
    few, many = (js.infer.bootstrap(lambda counts: counts, 20, KEY, n) for n in (3, 50))
    np.testing.assert_array_equal(few, many[:3])
    assert (many.sum(axis=1) == 20).all()


def test_groups_are_drawn_whole():
    counts = js.infer.bootstrap(lambda counts: counts, 5, KEY, 40, clusters=list("abacb"))
    np.testing.assert_array_equal(counts[:, [0, 1]], counts[:, [2, 4]])
    assert (counts[:, [0, 1, 3]].sum(axis=1) == 3).all()
    assert counts.std(axis=0).min() > 0
