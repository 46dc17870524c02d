import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxseis import tsunami
from jaxseis.tsunami import _travel
from tests.tsunami.seas import GAUGES, LAT, LON, hump, rough_sea

BUMPS = np.random.default_rng(0).normal(size=(len(LAT), len(LON)))
FAULT = np.array([179, 49, 8e3, 265, 20, 120e3, 70e3, 2, 100, 22, 41])


def misfit(change, scale, **options):
    """Long enough for the waves to leave by the edges."""
    basin = rough_sea(change)
    height = [scale * field for field in hump(basin)]
    waves = tsunami.propagate(basin, height, *GAUGES, 4000, step=10, **options)
    return ((waves.height - 0.01) ** 2).sum()


@pytest.mark.parametrize("coriolis", [False, True])
@pytest.mark.slow
def test_the_gradient_in_depth_and_height(coriolis):
    def loss(share):
        return misfit(share * BUMPS, 1 + 1e-3 * share, coriolis=coriolis)

    expected = (loss(1e-3) - loss(-1e-3)) / 2e-3
    by_depth, by_scale = jax.jit(jax.grad(lambda *x: misfit(*x, coriolis=coriolis), (0, 1)))(
        0 * BUMPS, 1.0
    )
    assert_allclose(np.sum(by_depth * BUMPS) + 1e-3 * by_scale, expected, rtol=1e-6)
    assert_allclose(
        by_scale, (misfit(0, 1.5, coriolis=coriolis) - misfit(0, 0.5, coriolis=coriolis))
    )


@pytest.mark.slow
def test_forward_mode_and_batches_pass_through_the_adjoint():
    basin = rough_sea()

    def record(height):
        return tsunami.propagate(basin, height, *GAUGES, 4000, step=10).height

    heights = np.array([hump(basin)[0], BUMPS])
    assert_allclose(jax.jvp(record, (heights[0],), (BUMPS,))[1], record(BUMPS), atol=1e-12)
    slopes = jax.vmap(jax.grad(lambda height: (record(height) ** 2).sum()))(heights)
    expected = [2 * (record(height) ** 2).sum() for height in heights]
    assert_allclose((slopes * heights).sum(axis=(1, 2)), expected)


def from_a_fault(values, basin, **options):
    coupling = tsunami.Coupling(slope=True, kajiura=True)
    waves = tsunami.propagate(
        basin, tsunami.Subfaults(*values), *GAUGES, 1500, step=10, coupling=coupling, **options
    )
    return (waves.pressure**2).sum()


@pytest.mark.slow
def test_the_gradient_in_every_field_of_a_fault():
    basin, step = rough_sea(), 1e-7 * FAULT * np.random.default_rng(1).uniform(0.5, 1, 11)
    loss = jax.jit(lambda values: from_a_fault(values, basin))
    expected = [(loss(FAULT + one) - loss(FAULT - one)) / 2 for one in np.diag(step)]
    assert_allclose(jax.grad(loss)(FAULT) * step, expected, rtol=1e-4)
    assert np.isnan(loss(FAULT * np.r_[0.5, np.ones(10)]))


def test_travel_times_lower_for_cuda(monkeypatch):
    texts = []

    def lower_instead(kernel, chunks, _):
        texts.append(
            jax.export.export(kernel.jitted, platforms=["cuda"])(*next(iter(chunks))).mlir_module()
        )
        return []

    monkeypatch.setattr(_travel, "run_chunks", lower_instead)
    _travel.travel_atlases(rough_sea(dtype=np.float32), 178.0, 48.0)
    assert "stablehlo.while" in texts[0] and "callback" not in texts[0]
