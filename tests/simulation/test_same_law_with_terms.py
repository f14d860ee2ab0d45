"""With every term, in groups and with gaps, the simulator draws from the law that the likelihood describes."""

from itertools import combinations, product
from math import comb

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import stepp_flow as stepp
from stepp_flow.inference.design.information import level_information, tie_information
from stepp_flow.inference.design.matrices import Design, pair_distances
from stepp_flow.inference.results.replay import Replay
from stepp_flow.kernels.regression import levels_and_slope, ties_and_slope
from stepp_flow.kernels.replicates import children
from stepp_flow.model.parameters import parameter_vector
from stepp_flow.panel.dyads import tie_states
from stepp_flow.panel.groups import split_groups
from stepp_flow.panel.states import blank_states
from stepp_flow.simulation.world import World, one_replicate
from tests.support.schools import MODEL, NETWORK, TRUTH, as_fit, for_direction, school, with_gaps
from tests.support.worlds import as_panel

ALPHA = 1e-3
SDS = {"ties.baseline_sd": 0.4, "ties.group_sd": 0.5, "drinks.baseline_sd": 0.7}
KEY = 11


def drawn(world):
    return world.whole(one_replicate(world.run(np.array([KEY]))[0], 0), KEY), world.values(KEY).random_effects


class Likelihood:
    """Of one simulated data set, given the random effects that it was drawn with."""

    def __init__(self, model, truth, panel, random_effects):
        self.design, self.truth, self.random_effects = Design(model, panel), truth, random_effects
        position = panel["position"].to_numpy()
        self.pairs, self.choices = self.design.pair_table(), self.design.choice_table(position)
        # The step is split, so the levels have a likelihood of their own, without the moves.
        self.distance, self.springs = (
            pair_distances(self.pairs, position),
            np.zeros((2, len(self.choices.seen))),
        )
        point = self.point({})
        self.variance = tie_information(self.pairs, point, self.distance).diagonal()
        self.variance += level_information(self.choices, point, self.springs).diagonal()

    def point(self, errors, **random_effects):
        values = {name: value + errors.get(name, 0) for name, value in self.truth.items()}
        theta = parameter_vector(self.design.model, values)
        return self.design.coefficients(
            theta, NETWORK.intercept, self.random_effects._replace(**random_effects)
        )

    def p_value(self, errors, **random_effects):
        """At the truth, a coefficient's score has mean 0 and the information as its variance. Bonferroni over them."""
        point, size = self.point(errors, **random_effects), len(self.design.fixed)
        score = ties_and_slope(self.pairs, point, self.distance)[1]
        score += levels_and_slope(self.choices, point, self.springs)[1]
        return size * 2 * stats.norm.sf(abs(score[:size] / np.sqrt(self.variance[:size])).max())


@pytest.fixture(scope="module", params=[True, False], ids=["directed", "undirected"])
def law(request):
    return for_direction(request.param)


@pytest.fixture(scope="module", params=["world", "replay"])
def likelihood(request, law):
    model, truth = law
    if request.param == "world":
        population = stepp.Population(actors=30, groups=80, start="normal", spread=1.5)
        return Likelihood(*law, *drawn(World(model, truth | SDS, population, 3, network=NETWORK)))
    gappy = with_gaps(school(model, truth, 30, groups=80, migration=stepp.Migration(leave=0.1, join=2)))
    replay = Replay(as_fit(model, truth, gappy))
    panel, random_effects = drawn(replay)
    for ours, theirs in zip(split_groups(panel).values(), split_groups(gappy).values(), strict=True):
        np.testing.assert_array_equal(tie_states(ours) < 0, tie_states(theirs) < 0)
    return Likelihood(*law, panel, random_effects)


def test_the_laws_agree(likelihood):
    assert likelihood.p_value({}) > ALPHA


def test_a_planted_error_in_any_term_is_found(likelihood):
    for name in likelihood.truth.keys() & {parameter.name for parameter in likelihood.design.fixed}:
        assert likelihood.p_value({name: 0.8}) < ALPHA, name


def test_random_effects_that_were_not_those_of_the_draws_are_found(likelihood):
    none = 0 * likelihood.random_effects.activity
    assert likelihood.p_value({}, activity=none, popularity=none) < ALPHA


def test_random_effects_have_their_sds():
    world = World(MODEL, TRUTH | SDS, stepp.Population(actors=4, groups=3), 3, network=NETWORK)
    drawn = [world.values(key).random_effects for key in children(1, 0, 400)]
    activity, popularity, wave, group, level, closure, likeness = (
        np.array(values) for values in zip(*drawn, strict=True)
    )
    assert not wave[:, 0].any()
    assert not closure.any()
    assert not likeness.any()
    sds = [TRUTH["ties.activity_sd"], TRUTH["ties.popularity_sd"], *SDS.values()]
    parts = [activity, popularity, wave[:, 1:], group, level[:, :, :-1]]
    standard = np.hstack([part.reshape(len(drawn), -1) / sd for part, sd in zip(parts, sds, strict=True)])
    assert (
        stats.kstest(standard.ravel(), "norm").pvalue
        > ALPHA
        > stats.kstest(1.1 * standard.ravel(), "norm").pvalue
    )
    correlations = np.corrcoef(standard.T)[np.triu_indices(standard.shape[1], 1)]
    assert abs(correlations).max() * np.sqrt(len(drawn)) < stats.norm.isf(ALPHA / 2 / len(correlations))


def test_an_actor_over_the_limit_reports_a_random_few_of_its_ties():
    model, limit, apart = stepp.Model(dimensions=1, atomic_drift=False), 2, np.array([0.1, 0.5, 1.0, 2.0])
    states = blank_states(1, 5, 1, 0)
    states.present[:], states.position[0, :, 0] = True, [0, *apart]
    network = stepp.Network(intercept=1.0, nomination_limit=limit)
    runs = stepp.simulate(
        model, {"basic_drift": 1}, as_panel(model, states), steps=1, replicates=3000, network=network
    )
    reported = [tuple(rows[(rows[:, :2] == 0).all(axis=1), 2] - 1) for rows in runs["ties"].to_numpy()]

    def p_value(reports):
        chances = {}
        for held in product([0, 1], repeat=len(apart)):
            chance = np.where(held, expit(1 - apart), expit(apart - 1)).prod()
            for named, share in reports(tuple(np.flatnonzero(held))):
                chances[named] = chances.get(named, 0) + chance * share
        counts = [reported.count(named) for named in chances]
        assert sum(counts) == len(reported)
        return stats.chisquare(counts, len(reported) * np.array(list(chances.values()))).pvalue

    def at_random(ties):
        size = min(limit, len(ties))
        return [(named, 1 / comb(len(ties), size)) for named in combinations(ties, size)]

    assert p_value(at_random) > ALPHA > p_value(lambda ties: [(ties[:limit], 1)])
