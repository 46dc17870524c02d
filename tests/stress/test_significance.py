import jax
import numpy as np
import pytest
from scipy import stats

import jaxseis as js
from jaxseis.stress import compare, compare_sequence, find_boundaries

KEY = jax.random.key(0)


@pytest.mark.parametrize(("sizes", "test"), [((30, 80), "z"), ((29, 80), "t"), ((8, 5), "t")])
def test_comparison_agrees_with_scipy(sizes, test):
    rng = np.random.default_rng(0)
    a, b = rng.exponential(5, sizes[0]), rng.exponential(3, sizes[1])
    found, expected = compare(a, b), stats.ttest_ind(a, b, equal_var=test == "t")
    assert (found.test, found.statistic) == (test, pytest.approx(expected.statistic))
    chance = expected.pvalue if test == "t" else 2 * stats.norm.sf(abs(expected.statistic))
    assert found.confidence == pytest.approx(1 - chance)


def test_ranks():
    assert [js.stress.Comparison("z", 0, c).rank for c in (0.89, 0.9, 0.98, 0.99)] == [0, 1, 1, 2]


@pytest.mark.slow
def test_homogeneous_data_gives_false_boundaries_at_the_stated_level():
    rng, trials = np.random.default_rng(0), 400
    false = naive = 0
    for trial in range(trials):
        misfits = rng.exponential(size=120) * rng.lognormal(size=(3, 120))
        false += len(find_boundaries(misfits, jax.random.key(trial), significance=0.1)[0]) > 0
        naive += any(compare(misfits[0, :k], misfits[0, k:]).rank for k in range(15, 106, 10))
    low, high = stats.binom.interval(0.99, trials, 0.1)
    assert low <= false <= high
    assert naive > high


def test_finds_a_short_segment_that_one_reference_shows():
    misfits = np.random.default_rng(1).exponential(3, (4, 400))
    misfits[2, 180:220] += 6
    index, chance = find_boundaries(misfits, KEY)
    np.testing.assert_allclose(index, [180, 220], atol=3)
    assert (chance <= 0.05).all()


def test_events_at_one_position_stay_together():
    misfits = np.random.default_rng(1).random(120) + 3 * (np.arange(120) >= 63)
    assert find_boundaries(misfits, KEY)[0].tolist() == [63]
    assert find_boundaries(misfits, KEY, position=np.arange(120) // 10)[0].tolist() == [60]
    assert find_boundaries(misfits, KEY, position=np.zeros(120))[0].tolist() == []


def test_one_wild_event_is_no_boundary():
    misfits = np.random.default_rng(2).exponential(3, 200)
    misfits[5] = 500
    assert len(find_boundaries(misfits, KEY)[0]) == 0


@pytest.mark.parametrize(
    ("levels", "differs"),
    [((4, 1, 4), True), ((4, 4, 4), False), ((4, 1, 1), False), ((9, 4, 1), False)],
)
def test_a_sequence_must_differ_from_both_sides_the_same_way(levels, differs):
    misfits = np.repeat(levels, 40) + np.tile([-0.5, 0.5], 60)
    assert compare_sequence(misfits, np.arange(120), 40, 80).differs is differs


def test_a_sequence_at_the_start_has_one_side():
    test = compare_sequence(np.repeat([1, 4], 40) + np.tile([0, 1], 40), np.arange(80), 0, 40)
    assert test.before is None
    assert test.differs


def test_too_few_events():
    with pytest.raises(js.InputError, match="29 cannot make two segments"):
        find_boundaries(np.ones(29), KEY)
    with pytest.raises(js.InputError, match="0 in it"):
        compare_sequence(np.ones(9), np.arange(9), 20, 30)
