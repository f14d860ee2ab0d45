from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stepp_flow.inference.evidence.statistics import BY_FRIENDS, FAMILIES, Measure
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.dyads import observed_dyads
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
        {family for family, _ in found} == {family for family, _ in expected} | {BY_FRIENDS} <= set(FAMILIES)
    )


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
    monkeypatch.setattr("stepp_flow.inference.evidence.tie_statistics.MOST_DENSE", 0)
    assert Measure(MODEL, panel, ties=True, positions=False)(panel) == pytest.approx(dense, nan_ok=True)
