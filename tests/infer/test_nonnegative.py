import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import jaxseis as js

solve = js.infer.non_negative_least_squares


@pytest.mark.parametrize("rows", [40, 8], ids=["tall", "wide"])
def test_a_batch_is_scipys(rows):
    random = np.random.default_rng(0)
    matrices = random.normal(size=(200, rows, 12)) * 10 ** random.uniform(-4, 4, (200, 1, 12))
    matrices[0, :, 3], matrices[1, :, 1] = 0, matrices[1, :, 0]
    data = random.normal(size=(200, rows))
    data[2] = 0
    found = np.asarray(solve(matrices, data))
    left = np.linalg.norm(np.einsum("bij,bj->bi", matrices, found) - data, axis=1)
    assert found.min() == 0 and found[0, 3] == 0
    assert_allclose(
        left,
        [nnls(*pair)[1] for pair in zip(matrices, data, strict=True)],
        atol=1e-7 if rows > 12 else 1e-5,
    )


def test_the_gradient_and_the_lowering():
    matrix, change = np.random.default_rng(1).normal(size=(2, 20, 6))
    data = np.arange(20.0) % 3

    def loss(matrix):
        return (solve(matrix, data) ** 2).sum()

    expected = (loss(matrix + 1e-6 * change) - loss(matrix - 1e-6 * change)) / 2e-6
    assert_allclose(np.sum(jax.grad(loss)(matrix) * change), expected, rtol=1e-6)
    text = jax.export.export(jax.jit(loss), platforms=["cuda"])(matrix).mlir_module()
    assert text.count("stablehlo.dot_general") == text.count("[HIGHEST, HIGHEST]") > 0
