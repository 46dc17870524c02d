import jax.numpy as jnp
import numpy as np
import pytest

import jaxseis as js

GRID = {"x": np.linspace(-2, 2, 41), "y": np.linspace(-1, 3, 23)}


def bumpy(p, centre):
    return (p["x"] - centre) ** 2 + jnp.sin(5 * p["x"] * p["y"]) + 0.1 * p["y"]


@pytest.mark.parametrize("chunk_size", [7, 100, 5000])
def test_ranks_as_numpy_does(chunk_size):
    x, y = (axis.ravel() for axis in np.meshgrid(*GRID.values(), indexing="ij"))
    values = np.asarray(bumpy({"x": x, "y": y}, 0.33))
    order = np.argsort(values)[:9]
    found = js.infer.grid_search(bumpy, GRID, 0.33, keep=9, chunk_size=chunk_size)
    np.testing.assert_allclose(found.loss, values[order])
    np.testing.assert_array_equal(
        [found.parameters["x"], found.parameters["y"]], [x[order], y[order]]
    )


def test_each_entry_of_the_loss_is_ranked_on_its_own():
    centres = np.array([-1.5, 0.2, 1.9])
    found = js.infer.grid_search(lambda p: (p["x"] - centres) ** 2 + p["y"], GRID, chunk_size=50)
    np.testing.assert_allclose(found.best["x"], centres)


def test_tiles_give_one_point_each():
    found = js.infer.grid_search(lambda x: abs(x - 3.9), np.arange(10.0), keep=9, tile=4)
    assert found.parameters.tolist() == [4, 3, 8]


def test_nan_ranks_last():
    found = js.infer.grid_search(jnp.sqrt, np.array([-1.0, 4.0, 1.0]), keep=3)
    assert found.parameters.tolist() == [1, 4, -1]


def test_a_loss_that_calls_lapack_runs_to_its_end():
    """Side by side, such chunks would deadlock."""
    matrix = np.diag(np.arange(1.0, 9.0))
    found = js.infer.grid_search(
        lambda x: abs(jnp.linalg.solve(matrix + x * np.eye(8), np.ones(8))[0] - 0.5),
        np.linspace(0, 2, 200_001),
        chunk_size=20_000,
    )
    assert found.best == pytest.approx(1.0)


def test_progress_reaches_the_end():
    seen = []
    with js.infer.report_progress(lambda *step: seen.append(step)):
        js.infer.grid_search(jnp.abs, np.arange(10.0), chunk_size=2)
    assert seen == [(done, 5) for done in range(6)]
