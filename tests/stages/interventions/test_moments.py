import numpy as np
import pytest
from scipy.stats import binom, norm

from stepp_flow.stages.interventions import moments
from stepp_flow.stages.interventions.decisions import break_even, probability_best
from stepp_flow.stages.interventions.moments import NestedMoments
from stepp_flow.stages.interventions.origin import draw_index


def nested(random, draws, replicates, between, within, pooled=False):
    draw = draw_index(np.arange(replicates), draws)
    values = between * random.normal(size=draws)[draw] + within * random.normal(size=replicates)
    sums = NestedMoments(1 if pooled else draws, 1)
    sums.add(draw * (not pooled), values[:, None])
    return sums.estimate(0)


@pytest.mark.parametrize(("draws", "replicates"), [(200, 2000), (40, 1234), (200, 505)])
def test_the_interval_holds_the_draws_and_the_error_is_that_of_the_mean(draws, replicates):
    random, runs = np.random.default_rng(1), 300
    mean, mcse, lower, upper = np.array([nested(random, draws, replicates, 1, 2.5) for _ in range(runs)]).T
    held = norm.cdf(upper) - norm.cdf(lower)
    assert abs(held.mean() - 0.95) < 0.003 + 4 * held.std() / np.sqrt(runs)  # t is a little wide by design
    assert mean.std() / mcse.mean() == pytest.approx(1, abs=4 / np.sqrt(2 * runs))


@pytest.mark.parametrize("lifted", [True, False], ids=["as it is", "planted plain difference"])
def test_a_variance_that_chance_hides_is_not_taken_for_zero(lifted, monkeypatch):
    if not lifted:
        monkeypatch.setattr(moments, "_between", lambda observed, chance, _: (observed - chance).clip(min=0))
    random, runs = np.random.default_rng(4), 300
    *_, lower, upper = np.array([nested(random, 200, 2000, 0.25, 2.5) for _ in range(runs)]).T
    held = norm.cdf(upper / 0.25) - norm.cdf(lower / 0.25)
    assert (held.mean() > 0.95 - 4 * held.std() / np.sqrt(runs)) == lifted


def test_ignoring_the_draws_fails_that():
    random = np.random.default_rng(1)
    mean, mcse, *_ = np.array([nested(random, 200, 2000, 1, 2.5, pooled=True) for _ in range(300)]).T
    assert mean.std() / mcse.mean() > 1 + 4 / np.sqrt(600)


def test_with_one_draw_the_interval_is_monte_carlo_error():
    random, runs = np.random.default_rng(2), 500
    found = np.array([nested(random, 1, 30, 0, 2.5) for _ in range(runs)])
    low, high = binom.interval(0.9999, runs, 0.95)
    assert low <= np.sum((found[:, 2] < 0) & (found[:, 3] > 0)) <= high


@pytest.mark.parametrize(("draws", "replicates"), [(1, 1), (200, 10)])
def test_too_few_replicates_give_a_mean_but_no_interval(draws, replicates):
    mean, *errors = nested(np.random.default_rng(3), draws, replicates, 1, 1)
    assert np.isfinite(mean)
    assert np.isnan(errors).all()


def test_probability_best_uses_the_correlation_and_shares_ties():
    chances = probability_best(np.array([0.5, 0.0]), np.array([[1, 0.9], [0.9, 1]]))
    assert chances[0] == pytest.approx(norm.cdf(0.5 / np.sqrt(0.2)), abs=0.01)
    assert probability_best(np.zeros(2), np.ones((2, 2))).tolist() == [0.5, 0.5]
    assert probability_best(np.zeros(2), np.zeros((2, 2))).tolist() == [0.5, 0.5]


def test_break_even_is_the_first_crossing():
    assert break_even([0, 4, 8, 12], np.array([-3.0, -1, 3, -1])) == 5
    assert break_even([0, 4], np.array([1.0, 2])) == 0
    assert np.isnan(break_even([0, 4], np.array([-2.0, -1])))
