from collections import Counter
from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.inference.evidence.by_step import BY_STEP
from stepp_flow.inference.evidence.statistics import BY_FRIENDS, FAMILIES, TRIADS, Measure
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.dyads import observed_dyads, tie_states
from stepp_flow.panel.variables import make_panel, variable
from tests.support.networks import gappy_panel

MODEL = Model(covariates={"drinks": Covariate(["no", "yes"])})


def share(flags):
    return np.mean(flags) if flags else np.nan


@given(st.integers(0, 10**6), st.booleans())
def test_statistics_equal_their_literal_definitions(seed, directed):
    panel = gappy_panel(seed, directed, waves=2)
    actors, level = range(panel.sizes["actor"]), panel["level"].to_numpy()[..., 0]
    before, ties = ({(i, j) for t, i, j in panel["ties"].to_numpy() if t == wave} for wave in (0, 1))
    known = {tuple(dyad) for dyad in np.argwhere(observed_dyads(panel)[1])}
    known |= set() if directed else {(j, i) for i, j in known}
    paths = dict(nx.all_pairs_shortest_path_length(nx.Graph(list(ties))))
    lengths = [paths.get(i, {}).get(j, np.inf) for i, j in combinations(actors, 2)]
    two_paths = [(i, k) for i, j, k in permutations(actors, 3) if {(i, j), (j, k)} <= ties]
    expected = {
        ("tie_persistence", "wave 2"): share([dyad in ties for dyad in before & known]),
        ("density", "wave 2"): share([dyad in ties for dyad in known]),
        ("transitivity", "wave 2"): share([dyad in ties for dyad in two_paths if dyad in known]),
        ("geodesic_distances", "≤ 2"): sum(length <= 2 for length in lengths),
        ("geodesic_distances", "≤ 5"): sum(length <= 5 for length in lengths),
        ("geodesic_distances", "any"): np.isfinite(lengths).sum(),
        ("same_level_ties", "drinks, wave 2"): share(
            [level[1, i] == level[1, j] for i, j in ties if min(level[1, [i, j]]) >= 0]
        ),
        ("level_counts", "drinks = yes, wave 2"): (level[1] == 1).sum(),
        ("level_changes", "drinks, no → yes"): ((level[0] == 0) & (level[1] == 1)).sum(),
    }
    for family, end in {"outdegrees": 0, "indegrees": 1}.items() if directed else [("degrees", 0)]:
        degrees = [sum(tie[end] == i for tie in ties) for i in {dyad[end] for dyad in known}]
        expected[family, "≤ 1"] = sum(degree <= 1 for degree in degrees)
    if directed:
        expected["reciprocity", "wave 2"] = share([(j, i) in ties for i, j in ties if (j, i) in known])
    found = Measure(MODEL, panel, ties=True, positions=False)(panel)
    assert {key: found[key] for key in expected} == pytest.approx(expected, nan_ok=True)
    assert (
        {family for family, _ in found}
        == {family for family, _ in expected} | {BY_FRIENDS, TRIADS}
        <= set(FAMILIES)
    )


@pytest.mark.parametrize("directed", [True, False])
def test_the_triad_census_is_that_of_networkx_over_the_triads_that_were_observed_whole(directed):
    panel, expected = gappy_panel(2, directed, actors=16, density=0.45), Counter()
    undirected = {"003": "no tie", "102": "one tie", "201": "two ties", "300": "triangle"}
    for wave in tie_states(panel)[1:]:
        graph = nx.DiGraph(wave == 1)
        for triad in combinations(graph, 3):
            if all(wave[pair] >= 0 for pair in permutations(triad, 2)):
                name = nx.triad_type(graph.subgraph(triad))
                expected[name if directed else undirected[name]] += 1
    found = Measure(MODEL, panel, ties=True, positions=False)(panel)
    assert len(expected) == (16 if directed else 4)
    assert {label: count for (family, label), count in found.items() if family == TRIADS} == expected


@given(st.integers(0, 10**6))
def test_selection_by_step_equals_its_literal_definition(seed):
    panel = gappy_panel(seed, waves=3, actors=12)
    ties, level = tie_states(panel), panel["level"].to_numpy()[..., 0]

    def score(t):
        dyads = [
            (ties[t, i, j], ties[t + 1, i, j], level[t, i] == level[t, j])
            for i, j in permutations(range(12), 2)
            if min(ties[t, i, j], ties[t + 1, i, j], level[t, i], level[t, j]) >= 0
        ]
        usual = {past: share([y for before, y, _ in dyads if before == past]) for past in (0, 1)}
        gain = sum((y - usual[before]) * alike for before, y, alike in dyads)
        return 100 * gain / (sum(int(y) for _, y, _ in dyads) or np.nan)

    found = Measure(MODEL, panel, ties=True, positions=False)(panel)
    expected = pytest.approx((score(1) - score(0)) / 2, nan_ok=True, abs=1e-9)
    assert found[BY_STEP, "drinks, selection, step to wave 3"] == expected


@given(st.integers(0, 10**6))
def test_what_was_not_observed_is_not_seen_in_a_simulation(seed):
    panel = gappy_panel(seed)
    filled = panel.drop_vars("ties").assign(
        ties=variable("ties", np.vstack([panel["ties"], np.argwhere(~observed_dyads(panel))])),
        level=abs(panel["level"]),
    )
    measure = Measure(MODEL, panel, ties=True, positions=False)
    assert measure(filled) == pytest.approx(measure(panel), nan_ok=True)


def test_movement_counts_only_actors_present_in_both_waves():
    position = np.array([[[0, 0], [1, 0], [np.nan] * 2], [[3, 4], [1, 0], [2, 2]]])
    present = np.isfinite(position[..., 0])
    panel = make_panel(
        waves=[1, 2], actors="abc", levels={}, present=present, level=np.empty((2, 3, 0)), position=position
    )
    found = Measure(Model(), panel, ties=False, positions=True)(panel)
    assert found["movement", "step, 50%"] == 2.5
    assert found["movement", "spread, wave 2"] == pytest.approx(2 * np.sqrt(5) / 3)


def test_many_waves_are_pooled():
    panel = gappy_panel(1, waves=17)
    found = Measure(MODEL, panel, ties=True, positions=False)(panel)
    assert sum(family == "density" for family, _ in found) == 8
    ties = np.isin(panel["ties"][:, 0], [1, 2]).sum()
    assert found["density", "waves 2 to 3"] == pytest.approx(ties / observed_dyads(panel)[1:3].sum())


@pytest.mark.parametrize("directed", [True, False])
def test_a_large_group_is_measured_as_a_small_one_is(directed, monkeypatch):
    panel = gappy_panel(1, directed, actors=60, density=0.02)
    dense = Measure(MODEL, panel, ties=True, positions=False)(panel)
    assert dense["geodesic_distances", "any"] > dense["geodesic_distances", "≤ 5"]
    monkeypatch.setattr("stepp_flow.inference.evidence.graphs.MOST_DENSE", 0)
    assert Measure(MODEL, panel, ties=True, positions=False)(panel) == pytest.approx(dense, nan_ok=True)
