import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxseis as js
from jaxseis.core._kernels import filter_jit
from jaxseis.infer import Grid, LogNormal, Normal, Uniform, VonMises, _room, _sizes, sweep
from jaxseis.infer._resample import host_generator

KEY = jax.random.key(3)
KINDS = {
    "uniform": (Uniform(-1, 3), stats.uniform(-1, 4)),
    "normal": (Normal(1000, 0.5), stats.norm(1000, 0.5)),
    "cut": (Normal(1, 2, low=2), stats.truncnorm(0.5, np.inf, 1, 2)),
    "wide": (LogNormal(1e20, 6), stats.lognorm(6, scale=1e20)),
    "angle": (VonMises(350, 2), stats.vonmises(2, 350, 180 / np.pi)),
    "sharp": (VonMises(10, 4000), stats.vonmises(4000, 10, 180 / np.pi)),
}
EACH = {name: ours for name, (ours, _) in KINDS.items()}
LEVELS = [0, 0.001, 0.025, 0.5, 0.975, 0.999, 1]


def itself(parameters):
    return parameters


def ishigami(p):
    return jnp.sin(p["x"]) * (1 + 0.1 * p["z"] ** 4) + 7 * jnp.sin(p["y"]) ** 2


@pytest.fixture(scope="module")
def drawn():
    limits = {"uniform": [0, 2], "wide": [1e22]}
    return sweep(
        itself, EACH, key=KEY, draws=50_000, quantiles=LEVELS, thresholds=limits, store=True
    )


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.slow
def test_the_distributions_are_scipys(drawn, name):
    ours, scipys = KINDS[name]
    shares = np.array([1e-4, 0.1, 0.5, 0.8, 1 - 1e-4])
    assert_allclose(scipys.cdf(ours.quantile(shares)), shares, atol=1e-6, rtol=1e-3)
    assert stats.kstest(drawn.outputs[name], scipys.cdf).pvalue > 0.01


@pytest.mark.parametrize("name", KINDS)
def test_streamed_statistics_are_those_of_the_draws(drawn, name):
    values = drawn.outputs[name]
    assert_allclose(
        [drawn.mean[name], drawn.variance[name]], [values.mean(), values.var(ddof=1)], 1e-10
    )
    assert (drawn.minimum[name], drawn.maximum[name]) == (values.min(), values.max())
    exact = np.quantile(values, LEVELS, method="inverted_cdf")
    assert np.all(abs(drawn.quantiles[name] - exact) <= 1.000001 * drawn.quantile_error[name])
    ranks = (values[:, None] < drawn.quantiles[name]).mean(axis=0)
    assert_allclose(ranks, LEVELS, atol=3e-4)
    limits = {"uniform": [0, 2], "wide": [1e22]}.get(name, [])
    assert_array_equal(drawn.exceedance[name], (values[:, None] > limits).mean(axis=0))


@pytest.mark.parametrize(("sampler", "slack"), [("random", 0.012), ("sobol", 0.001)])
@pytest.mark.slow
def test_ishigamis_indices(sampler, slack):
    ranges = dict.fromkeys("xyz", Uniform(-np.pi, np.pi))
    found = sweep(ishigami, ranges, key=KEY, draws=2**16, sampler=sampler, sensitivity=True)
    alone, both = (
        np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0]),
        8 * 0.01 * np.pi**8 / 225,
    )
    variance = alone.sum() + both
    assert_allclose([found.mean, found.variance], [3.5, variance], slack)
    first, total, first_error, _ = ([each[n] for n in "xyz"] for each in found.sensitivity)
    assert_allclose(first, alone / variance, atol=slack)
    assert_allclose(total, (alone + both * np.array([1, 0, 1])) / variance, atol=slack)
    assert_allclose(first_error, 0.004, rtol=0.2)


def test_failures_leave_no_indices():
    def model(p):
        return jnp.where(p["y"] > p["x"], p["x"], np.nan)

    ranges = dict.fromkeys("xy", Uniform(0, 1))
    found = sweep(model, ranges, key=KEY, draws=2000, sensitivity=True)
    assert np.isnan(found.sensitivity.total["x"]) and found.mean == pytest.approx(1 / 3, abs=0.03)


def test_the_trials_reach_the_end_of_a_grid():
    assert sweep(lambda p: jnp.sqrt(p["x"]), {"x": Grid(np.arange(470) - 440)}).failed == 440


def test_the_sobol_points_are_scipys():
    found = sweep(
        itself, {"x": Uniform(np.zeros(5), 1)}, key=KEY, draws=512, sampler="sobol", store=True
    )
    points = stats.qmc.Sobol(10, bits=32, rng=host_generator(KEY)).random(512)
    assert_allclose(found.outputs["x"], points[:, :5], atol=2e-10)


@pytest.mark.slow
def test_a_draw_depends_on_the_key_and_its_number_alone(drawn):
    backward = dict(reversed(EACH.items()))
    few = sweep(itself, backward, key=KEY, draws=1000, chunk_size=7, store=True, sensitivity=True)
    again, other = (
        drawn.parameters([999, 3]),
        sweep(itself, EACH, key=jax.random.key(4), draws=1).mean,
    )
    for name in EACH:
        assert_array_equal(few.outputs[name], drawn.outputs[name][:1000])
        assert_array_equal(again[name], drawn.outputs[name][[999, 3]])
        assert other[name] != drawn.outputs[name][0]


@pytest.mark.slow
def test_float32_has_the_same_draws_and_keeps_its_sums(drawn):
    with jax.enable_x64(False):
        ranges = EACH | {"wide": LogNormal(1, 6)}
        single = sweep(itself, jax.tree.map(np.float32, ranges), key=KEY, draws=50_000)
    assert single.minimum["normal"].dtype == np.float32
    assert single.variance["normal"] == pytest.approx(drawn.variance["normal"], rel=1e-4)
    assert_allclose(single.quantiles["wide"], drawn.quantiles["wide"][2:5] / 1e20, rtol=0.01)


def test_a_fault_that_cannot_be_fails_and_is_counted():
    def moment(p):
        return js.Fault(0, 0, 1e3, 0, 45, p["length"], 1e3, 1, 90).moment()

    found = sweep(moment, {"length": Normal(2e3, 1e3)}, key=KEY, draws=4000, store=True)
    lengths = found.parameters()["length"]
    assert found.failed == np.sum(lengths <= 0) == np.isnan(found.outputs).sum() > 50
    assert found.first_failure == np.argmax(lengths <= 0)
    assert found.mean == pytest.approx(30e12 * lengths[lengths > 0].mean())


def test_an_output_that_is_mostly_zero():
    found = sweep(
        lambda p: jnp.maximum(p["x"], 0),
        {"x": Normal(-3, 1)},
        key=KEY,
        draws=100_000,
        sampler="sobol",
        quantiles=[0.5, 0.9999],
    )
    assert_allclose(found.quantiles, [0, stats.norm(-3).ppf(0.9999)], 0.05, 1e-200)


def test_every_node_of_the_grids_takes_the_same_draws():
    parameters = {"b": Grid([1, 2, 4]), "a": Grid([0, 10]), "x": Normal(0, 1), "c": 5}
    found = sweep(
        lambda p, k: k * p["a"] + p["b"] * p["x"] + p["c"],
        parameters,
        2,
        key=KEY,
        draws=333,
        thresholds=[6],
        store=True,
        chunk_size=100,
    )
    x = found.parameters()["x"][0, 0]
    expected = np.array([0, 20])[:, None] + np.array([1, 2, 4])[:, None, None] * x + 5
    assert_allclose(found.outputs, expected)
    assert_allclose(found.by_node.mean, expected.mean(axis=-1))
    assert_allclose(found.by_node.variance, expected.var(axis=-1, ddof=1))
    assert_allclose(found.by_node.exceedance[..., 0], (expected > 6).mean(axis=-1))
    assert (found.draws, found.variance) == (1998, pytest.approx(expected.var(ddof=1)))


def test_a_plain_grid_keeps_its_outputs():
    found = sweep(lambda p: p["a"] / p["b"], {"a": Grid([1, 2]), "b": Grid([0, 2, 4])})
    assert_array_equal(found.outputs, [[np.inf, 0.5, 0.25], [np.inf, 1, 0.5]])
    assert (found.failed, found.maximum) == (2, 1)


def test_chunks_shrink_as_the_model_grows():
    @filter_jit
    def work(numbers, matrix):
        return jnp.sort(jnp.sin(numbers.astype(float)[:, None, None] * matrix)).sum()

    small, large = (_room.rows_that_fit(work, np.ones((n, n)), besides=0) for n in (64, 1024))
    assert small == 256 * large and 8 * 1024**2 * large <= _sizes._SWEEP_BYTES_ON_CPU


def test_what_cannot_be_stored_is_refused_with_its_size(tmp_path, monkeypatch):
    wide = {"x": Normal(np.zeros(5000), 1)}
    with pytest.raises(
        js.InputError, match=r"5,000 outputs of 1,000,000,000 draws .* 40 TB of memory"
    ):
        sweep(itself, wide, key=KEY, draws=10**9, store=True)
    usage = _room.shutil.disk_usage(tmp_path)._replace(free=10**6)
    monkeypatch.setattr(_room.shutil, "disk_usage", lambda path: usage)
    with pytest.raises(js.InputError, match=r"40\.\d MB in .* where 1 MB is free"):
        sweep(
            itself,
            wide,
            key=KEY,
            draws=1000,
            store=True,
            quantiles=(),
            checkpoint=js.infer.Checkpoint(tmp_path / "a/b"),
        )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"draws": None}, "need a number of draws"),
        ({"draws": 5e9}, "5,000,000,000 draws"),
        ({"key": 0}, "random key"),
        ({"parameters": {"x": 1}}, "no parameter varies"),
        ({"parameters": {"x": Grid([1])}}, "nothing|no parameter is random"),
        ({"parameters": {"x": "a"}}, "not a number"),
        ({"quantiles": [95]}, "between 0 and 1"),
        ({"thresholds": {"y": [1]}}, "unknown output 'y'"),
        ({"sampler": "sobel"}, "sobol"),
        (
            {"model": lambda p: {"a": p["x"], "b": jnp.log(p["x"] - jnp.array([0, 2.0]))}},
            r"\['b'\]\[1\] is not",
        ),
    ],
)
def test_bad_input(changes, cause):
    given = {"model": itself, "parameters": {"x": Uniform(0, 1)}, "key": KEY, "draws": 10}
    with pytest.raises(js.InputError, match=cause):
        sweep(**given | changes)
