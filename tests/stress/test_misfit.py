import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxseis as js
from experiments.brute_force import plane_misfit
from jaxseis.stress import StressModel, misfit, plane_misfits
from tests.synthetic import random_mechanisms, slipping_under

PAPER = StressModel.from_axes((156, 30), (326, 60), 0.6)
# σ1 is east, σ2 north and σ3 up.
UPRIGHT = StressModel(np.eye(3), 0.5)
METHODS = ["exact", "pole", "three-axis"]


def as_type(tree, dtype):
    return jax.tree.map(lambda leaf: leaf.astype(dtype), tree)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_slip_along_the_shear_stress_fits(method):
    assert misfit(PAPER, slipping_under(PAPER, 200, 0), method=method).max() < 1e-6


def test_analytic_cases():
    # A normal fault under compression: the cure is to lay its normal on the vertical.
    assert misfit(UPRIGHT, js.Mechanism(0, 20, -90), known=True) == pytest.approx(20)
    assert misfit(UPRIGHT, js.Mechanism(0, 20, -90), method="pole") == pytest.approx(180)
    assert misfit(UPRIGHT, js.Mechanism(0, 30, 65), method="pole", known=True) == pytest.approx(25)
    # With σ1 = σ2, the null axis has only to come level.
    oblique = js.Mechanism(70, 40, 60)
    plunge = js.core.axis_angles(oblique.b_axis)[1]
    assert misfit(StressModel(np.eye(3), 0.0), oblique) == pytest.approx(plunge)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.slow
def test_random_cases_agree_with_brute_force(dtype):
    rng, count = np.random.default_rng(1), 240
    edge = 10 ** rng.uniform(-3, -1, 30)
    ratios = np.concatenate([rng.random(count - 80), edge, 1 - edge, [0, 1] * 10])
    turns = js.core.rotation_matrix(rng.normal(size=(count, 3)), rng.uniform(0, 180, count))
    models, events = StressModel(turns, ratios), random_mechanisms(count, 2)
    found = plane_misfits(*as_type((models, events), dtype))
    assert found.dtype == dtype
    tensors, normals, slips = map(np.asarray, (models.tensor, events.normal, events.slip))
    expected = [
        (plane_misfit(tensor, normal, slip), plane_misfit(tensor, slip, normal))
        for tensor, normal, slip in zip(tensors, normals, slips, strict=True)
    ]
    np.testing.assert_allclose(found, expected, atol=0.02)


@pytest.mark.slow
def test_level_and_vertical_planes_agree_with_brute_force():
    angles = np.array(list(itertools.product([0, 270], [0, 45, 90], [0, 90, -90, 180, 45])), float)
    events = js.Mechanism(*angles.T)
    for model in (PAPER, UPRIGHT):
        pairs = zip(np.asarray(events.normal), np.asarray(events.slip), strict=True)
        expected = [plane_misfit(np.asarray(model.tensor), *pair) for pair in pairs]
        np.testing.assert_allclose(misfit(model, events, known=True), expected, atol=0.02)


@pytest.mark.slow
def test_agrees_with_fmsi_and_its_brute_force(public_data):
    table = pd.read_csv(public_data / "mechanisms/fmsi_misfits.csv")
    events = js.Mechanism(table.strike1, table.dip1, table.rake1)
    assert len(table) == 453
    np.testing.assert_allclose(misfit(PAPER, events), table.brute_min, atol=0.002)
    planes = table[["brute_plane1", "brute_plane2"]]
    np.testing.assert_allclose(plane_misfits(PAPER, events), planes, atol=0.002)
    sound = (table.strike1 != 270).to_numpy()  # FMSI divides by the cosine of the strike.
    for method, column in (("pole", "fmsi_pole"), ("three-axis", "fmsi_approx")):
        found = misfit(PAPER, events, method=method)
        np.testing.assert_allclose(found[sound], table[column][sound], atol=0.01)


@pytest.mark.slow
def test_approximations_are_never_below_the_exact_misfit():
    events = random_mechanisms(20_000, 3)
    exact, pole, three = (plane_misfits(PAPER, events, method=method) for method in METHODS)
    assert (exact <= three + 1e-6).all()
    assert (three <= pole).all()
    assert exact.max() <= np.degrees(np.arccos(3**-0.5))


@pytest.mark.slow
def test_planes_known_and_chosen():
    events = random_mechanisms(50, 4)
    both, known = np.asarray(plane_misfits(PAPER, events)), np.arange(50) % 2 == 0
    np.testing.assert_allclose(plane_misfits(PAPER, events.auxiliary()), both[:, ::-1], atol=1e-6)
    plane = np.asarray(js.stress.fault_plane(PAPER, events, known=known))
    np.testing.assert_array_equal(plane, np.where(known, 0, both.argmin(axis=1)))
    np.testing.assert_allclose(misfit(PAPER, events, known=known), both[np.arange(50), plane])


@pytest.mark.slow
def test_models_broadcast_against_events_across_blocks():
    models = StressModel.from_axes((np.linspace(0, 180, 45), 0), (0, 90), np.linspace(0, 1, 45))
    events, weights = random_mechanisms(1000, 5), np.linspace(0, 2, 1000)
    matrix = misfit(models[:, None], events)
    np.testing.assert_allclose(matrix, jax.vmap(misfit, (0, None))(models, events), atol=1e-8)
    means = js.stress.mean_misfit(models, events, weights=weights)
    np.testing.assert_allclose(means, np.average(matrix, axis=1, weights=weights))
    with pytest.raises(js.InputError, match=r"model\[:, None\]"):
        misfit(models, events)


def _of_angles(p, method="exact"):
    model = StressModel.from_axes((p[0], p[1]), (p[2], p[3]), p[4])
    return misfit(model, js.Mechanism(p[5], p[6], p[7]), method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_gradient_agrees_with_finite_differences(method):
    rng = np.random.default_rng(6)
    points = rng.uniform(
        [150, 25, 320, 55, 0.05, 0, 1, -180], [160, 35, 330, 65, 0.95, 360, 89, 180], (60, 8)
    )
    value = jax.jit(jax.vmap(lambda p: _of_angles(p, method)))
    steps = 1e-5 * np.eye(8)
    expected = np.stack([(value(points + h) - value(points - h)) / 2e-5 for h in steps], axis=1)
    found = jax.jit(jax.vmap(jax.grad(lambda p: _of_angles(p, method))))(points)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.slow
def test_gradients_are_finite_at_awkward_points(method, dtype):
    cases = itertools.product([0, 1e-5, 0.5, 1], [0, 45, 270], [0, 45, 90], [0, 90, -90, 180])
    ratio, *angles = np.array(list(cases), dtype).T
    arguments = StressModel(np.eye(3, dtype=dtype), ratio), js.Mechanism(*angles)
    value, slopes = jax.value_and_grad(lambda pair: misfit(*pair, method=method).sum())(arguments)
    assert all(np.isfinite(leaf).all() for leaf in (value, *jax.tree.leaves(slopes)))


@pytest.mark.slow
def test_nan_is_not_hidden():
    assert np.isnan(jax.jit(_of_angles)(jnp.array([156, 30, 326, 60, 0.6, np.nan, 30, 90])))
    assert np.isnan(jax.jit(_of_angles)(jnp.array([156, 30, 326, 60, np.nan, 250, 30, 90])))
