import re

import jax
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import jaxseis as js
from experiments.brute_force import plane_misfit
from jaxseis.stress import StressModel, invert, mean_misfit
from tests.synthetic import joined, random_mechanisms, slipping_under

TRUTH = StressModel.from_axes((156, 30), (326, 60), 0.6)


@pytest.fixture(scope="module")
def bench(public_data):
    return js.Mechanism.from_catalog(js.io.read_catalog(public_data / "mechanisms/bench100.csv"))


@pytest.fixture(scope="module")
def socal(public_data):
    table = js.io.read_catalog(public_data / "mechanisms/SoCal_dataset.csv")
    return js.Mechanism.from_catalog(table)


@pytest.mark.slow
def test_recovers_the_stress_and_the_planes_from_exact_data():
    faults = slipping_under(TRUTH, 40, 0, scramble=False)
    fit = invert(joined(faults[:20], faults[20:].auxiliary()))
    assert fit.misfit < 1e-3
    assert fit.converged
    assert fit.model.angle_to(TRUTH) < 0.01
    assert fit.model.ratio == pytest.approx(0.6, abs=1e-3)
    assert fit.plane.tolist() == [0] * 20 + [1] * 20
    assert fit.shear == pytest.approx(float(js.stress.tractions(TRUTH, faults)[1].mean()), abs=1e-3)


@pytest.mark.slow
def test_finds_the_narrow_minimum_of_the_benchmark(bench):
    fit = invert(bench)
    assert fit.misfit <= 3.071
    assert fit.homogeneity == "homogeneous"
    tensor = np.asarray(fit.model.tensor)
    pairs = zip(np.asarray(bench.normal), np.asarray(bench.slip), strict=True)
    brute = [min(plane_misfit(tensor, n, s), plane_misfit(tensor, s, n)) for n, s in pairs]
    assert fit.misfit == pytest.approx(np.mean(brute), abs=2e-3)
    assert len(fit.rivals) == 5
    assert (fit.rivals.misfit > fit.misfit).all()
    np.testing.assert_allclose(mean_misfit(fit.rivals.models, bench), fit.rivals.misfit, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_answer_turns_with_the_data(bench, seed):
    turn = Rotation.random(rng=np.random.default_rng(seed)).as_matrix()
    fit, turned = invert(bench), invert(bench.rotate(turn)[::-1])
    assert turned.misfit == pytest.approx(fit.misfit, abs=1e-4)
    assert turned.model.angle_to(fit.model.rotate(turn)) < 0.05


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_the_minimum_does_not_depend_on_where_the_grid_lies(bench, seed):
    """Events of almost no weight swing the grid, which follows the unweighted events."""
    decoys = random_mechanisms(1, seed)[np.zeros(150, int)]
    fit = invert(joined(bench, decoys), weights=np.repeat([1, 1e-9], [100, 150]))
    assert fit.misfit <= 3.071


@pytest.mark.parametrize(("count", "noise"), [(12, 20), (60, 10), (1500, 8)])
@pytest.mark.slow
def test_the_region_is_gephart_and_forsyths(count, noise):
    events = slipping_under(TRUTH, count, 1, noise)
    fit = invert(events)
    factor = (count + 1.96 * np.sqrt((np.pi / 2 - 1) * count)) / (count - 4)
    assert fit.limit == pytest.approx(fit.misfit * factor, rel=1e-3)
    assert fit.misfit <= mean_misfit(TRUTH, events) <= fit.limit
    assert len(fit.region) >= 400
    sampled = mean_misfit(fit.region.models[:: len(fit.region) // 100], events)
    assert fit.misfit - 1e-3 <= sampled.min()
    assert 0.99 * fit.limit < sampled.max() <= fit.limit + 1e-3


@pytest.mark.slow
def test_the_region_reaches_as_far_as_random_models_inside_it():
    events = slipping_under(TRUTH, 60, 1, 10)
    fit, rng = invert(events), np.random.default_rng(0)
    turns = Rotation.from_rotvec(rng.uniform(-15, 15, (20_000, 3)), degrees=True).as_matrix()
    trials = StressModel(fit.model.rotate(turns).axes, rng.uniform(0.3, 0.9, 20_000))
    inside = js.stress.Ensemble(trials[np.asarray(mean_misfit(trials, events) <= fit.limit)])
    expected, found = inside.intervals(fit.model, 1), fit.region.intervals(fit.model, 1)
    assert found.sigma1 == pytest.approx(expected.sigma1, abs=1.5)
    np.testing.assert_allclose(found.ratio, expected.ratio, atol=0.04)


@pytest.mark.slow
def test_the_proof_brackets_the_minimum():
    fit = invert(slipping_under(TRUTH, 16, 2, 12), prove_within=0.5)
    assert fit.misfit - 0.501 <= fit.lower_bound <= fit.misfit


@pytest.mark.slow
def test_the_proof_mends_a_search_that_failed(monkeypatch):
    events = slipping_under(TRUTH, 16, 2, 12)
    best = invert(events).misfit

    def blind(events, few, table):
        return events.refine(js.stress._table.best_cells(table, np.inf)[0][-9:], 0)

    monkeypatch.setattr(js.stress._invert, "search_whole", blind)
    assert invert(events).misfit > best + 5
    assert invert(events, prove_within=0.5).misfit < best + 0.5


@pytest.mark.parametrize("method", ["exact", "linear", "iterative"])
@pytest.mark.slow
def test_a_weight_counts_as_copies(method):
    events, weights = slipping_under(TRUTH, 30, 3, 10), np.arange(30) % 3
    weighted = invert(events, weights=weights, method=method)
    copied = invert(events[np.repeat(np.arange(30), weights)], method=method)
    assert weighted.misfit == pytest.approx(copied.misfit, abs=1e-3)
    assert weighted.model.angle_to(copied.model) < 0.1
    assert weighted.misfits.shape == (30,)


@pytest.mark.parametrize("method", ["exact", "linear", "iterative"])
@pytest.mark.slow
def test_known_planes_are_kept(method):
    wrong = slipping_under(TRUTH, 40, 4, scramble=False).auxiliary()
    fit = invert(wrong, known=True, method=method)
    assert not fit.plane.any()
    assert fit.misfit > invert(wrong, method=method).misfit + 1


def test_linear_method_is_michaels_least_squares():
    faults = slipping_under(TRUTH, 30, 5, 15, scramble=False)
    normals, pairs = np.asarray(faults.normal), [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2)]
    basis = np.zeros((5, 3, 3))
    for tensor, (i, j) in zip(basis, pairs, strict=True):
        tensor[i, j] = tensor[j, i] = 1
        tensor[2, 2] = -np.trace(tensor)
    rows = [((np.eye(3) - np.outer(n, n)) @ (basis @ n).T) for n in normals]
    parts = np.linalg.lstsq(np.vstack(rows), np.ravel(faults.slip))[0]
    expected = StressModel.from_tensor(np.tensordot(parts, basis, 1))
    found = invert(faults, method="linear", known=True).model
    np.testing.assert_allclose(found.tensor, expected.tensor, atol=1e-5)


@pytest.mark.parametrize(
    ("method", "name"), [("linear",) * 2, ("iterative", "iterative_constant_shear")]
)
def test_socal_is_inside_ilsis_intervals(public_data, socal, method, name):
    text = (public_data / "mechanisms/SoCal_ILSI_answer.txt").read_text().split(f"- {name} -")[1]
    intervals = re.findall(r"CI 95 = \(([\d.]+)°?, ([\d.]+)", text)[:7]
    model = invert(socal, method=method).model
    found = [model.ratio, *model.sigma1[::-1], *model.sigma2[::-1], *model.sigma3[::-1]]
    for value, (low, high) in zip(found, intervals, strict=True):
        assert float(low) <= value <= float(high)


@pytest.mark.parametrize("friction", [0.4, 0.85])
@pytest.mark.slow
def test_iterative_method_finds_the_planes_and_the_friction(friction):
    faults = slipping_under(TRUTH, 6000, 6, 3, scramble=False)
    faults = faults[np.asarray(js.stress.instability(TRUTH, faults, friction) > 0.95)]
    swap = np.arange(len(faults)) % 2
    given = jax.tree.map(lambda a, b: np.where(swap, b, a), faults, faults.auxiliary())
    fit = invert(given, method="iterative")
    assert fit.friction == pytest.approx(friction, abs=0.11)
    assert (fit.plane == swap).mean() > 0.95
    assert fit.model.angle_to(TRUTH) < 3
    assert invert(given, method="iterative", friction=0.6).friction == 0.6


def test_instability_is_one_on_the_coulomb_plane_and_zero_across_sigma1():
    model, dip = StressModel(np.eye(3), 0.3), np.degrees(np.arctan(1 / 0.6)) / 2
    found = js.stress.instability(model, js.Mechanism(0, [dip, 90], 90), 0.6)
    np.testing.assert_allclose(found, [1, 0], atol=1e-12)


@pytest.mark.parametrize("method", ["linear", "iterative"])
def test_slips_that_cancel_give_no_stress(method):
    with pytest.raises(js.InputError, match="cancel"):
        invert(js.Mechanism(10, 30, [90, -90] * 3), method=method)


@pytest.mark.slow
def test_random_mechanisms_read_as_heterogeneous():
    assert invert(random_mechanisms(80, 7)).homogeneity == "heterogeneous"


@pytest.mark.parametrize("method", ["exact", "linear", "iterative"])
@pytest.mark.slow
def test_works_without_float64(method):
    with jax.enable_x64(False):
        fit = invert(js.Mechanism(np.arange(0, 300, 30), 40, 90), method=method)
        assert fit.model.ratio.dtype == np.float32
        assert fit.misfit < 0.1


@pytest.mark.parametrize(
    ("count", "keywords", "message"),
    [
        (4, {}, "too few events: 4"),
        (6, {"weights": [1, 1, 1, 1, 0, 0]}, "too few events: 4"),
        (6, {"weights": [1, 1]}, "there are 6 events"),
        (6, {"method": "liner"}, "Did you mean 'linear'"),
        (6, {"known": np.nan}, "known is nan"),
        (6, {"friction": 0.6}, "has no friction"),
    ],
)
def test_bad_input(count, keywords, message):
    with pytest.raises(js.InputError, match=message):
        invert(random_mechanisms(count, 0), **keywords)
