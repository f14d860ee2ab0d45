"""Ties that are drawn in turns have the law that the fit's features give them."""

from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from stepp_flow.kernels.closure import FIXED_ORDER, observed_features, turns
from stepp_flow.kernels.tie_features import tie_law
from stepp_flow.kernels.ties import draw_wave
from stepp_flow.model.layout import CLOSURE_TERMS
from stepp_flow.model.parameters import closure_terms, parameter_names
from stepp_flow.model.spec import Model, with_direction
from tests.support import twin_ties

MODEL = Model(ties={"memory": True, "reciprocity": True, "cycles": True})
CLOSURE = np.array([0.8, 0.6, -0.5, -3.0, 0.7, 0.4, -0.6, -0.9])
DRAWS, ALPHA = 20_000, 1e-4


def test_every_feature_has_a_name():
    assert len(closure_terms(MODEL)) == CLOSURE_TERMS + 1 == len(CLOSURE)


@given(st.integers(0, 40), st.integers(0, 5))
def test_every_pair_has_one_turn(actors, wave):
    assert sorted(map(tuple, turns(actors, wave, FIXED_ORDER))) == list(combinations(range(actors), 2))


def test_no_actors_turns_come_early_or_late():
    order = turns(100, 1, FIXED_ORDER)
    mean_turn = [np.flatnonzero((order == actor).any(axis=1)).mean() / len(order) for actor in range(100)]
    assert np.abs(np.subtract(mean_turn, 0.5)).max() * np.sqrt(12 * 99) < stats.norm.isf(ALPHA / 200)


@given(st.sampled_from([5, 70]), st.floats(0.05, 0.7), st.integers(0, 1), st.integers(0, 2**32))
@settings(max_examples=12)
def test_features_are_the_twins(actors, density, wave, seed):
    """With 70 actors, an actor's bits fill more than one word and its counts reach their ceilings."""
    rng = np.random.default_rng(seed)
    ties = np.where(rng.random((2, actors, actors)) < 0.1, -1, rng.random((2, actors, actors)) < density)
    ties[:, np.eye(actors, dtype=bool)] = -1
    found, order = (
        observed_features(ties.astype(np.int8), True, 3, wave, cycles=True),
        turns(actors, wave, FIXED_ORDER).tolist(),
    )
    for turn in rng.integers(len(order), size=4):
        for i, j in (order[turn], order[turn][::-1]):
            assert found[i, j] == pytest.approx(twin_ties.around(ties, True, 3, wave, order, turn, i, j))


@pytest.mark.parametrize(("actors", "directed", "limit"), [(3, True, 0), (3, True, 1), (4, False, 0)])
def test_whole_networks_are_drawn_with_their_likelihood(actors, directed, limit):
    model, off = with_direction(MODEL, directed), ~np.eye(actors, dtype=bool)
    values = dict.fromkeys(parameter_names(model), 0.0) | {"ties.reciprocity": 0.9}
    theta = np.array([values[name] for name in parameter_names(model)])
    past = np.where(off, np.add.outer(range(actors), range(actors)) != 1, -1).astype(np.int8)
    law, eta = tie_law(model, np.empty((2, actors, 0)), directed, limit), np.where(off, -0.2, np.nan)
    drawn = Counter(
        tuple(draw_wave(law, theta, eta, CLOSURE, FIXED_ORDER, past, off, 1, key)[off])
        for key in range(DRAWS)
    )

    def chances(closure):
        def likelihood(ties):
            nowhere = np.zeros((len(ties), actors, 1))
            given = {"directed": directed, "intercept": -0.2, "closure": closure, "limit": limit}
            return twin_ties.log_likelihood(model, values, nowhere, nowhere, np.array(ties), **given)

        found = {}
        for outcome in product((0, 1), repeat=off.sum()):
            ties = past.copy()
            ties[off] = outcome
            if (directed or (ties == ties.T).all()) and (ties == 1).sum(axis=1).max() <= (limit or actors):
                found[outcome] = np.exp(likelihood([past, ties]) - likelihood([past]))
        return found

    def p_value(found):
        return stats.chisquare([drawn[outcome] for outcome in found], DRAWS * np.array([*found.values()]))[1]

    assert p_value(chances(CLOSURE)) > ALPHA > p_value(chances(CLOSURE * 0.6))
