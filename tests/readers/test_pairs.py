"""Covariates of pairs: the same values, however they are laid out."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stepp_flow as stepp
from stepp_flow.errors import InputError
from stepp_flow.panel.groups import join_groups, split_groups

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

IDS, WAVES = ["ann", "bob", "cy", "di", "ed"], 3
ACTORS = pd.DataFrame(
    [(wave, actor, "no") for wave in (1, 2, 3) for actor in IDS], columns=["wave", "actor", "x"]
)
TIES = pd.DataFrame(
    [(wave, a, b) for wave in (1, 2, 3) for a, b in zip(IDS, np.roll(IDS, 1), strict=True)],
    columns=["wave", "source", "target"],
)


def read(**pairs):
    return stepp.read_panel(ACTORS, TIES, pairs=pairs)


def values_of(panel, name="w"):
    return panel["pair"].sel(pair_covariate=name).to_numpy()


def as_list(matrix, column="value"):
    rows = [(IDS[i], IDS[j], value) for (i, j), value in np.ndenumerate(matrix) if i != j and value != 0]
    return pd.DataFrame(rows, columns=["source", "target", column])


def as_graph(matrix):
    graph = nx.DiGraph()
    graph.add_nodes_from(IDS)
    graph.add_weighted_edges_from(as_list(matrix).itertuples(index=False))
    return graph


def as_roster(matrix):
    columns = {f"knows_{alter}": matrix[:, j] for j, alter in enumerate(IDS)}
    return pd.DataFrame({"actor": IDS} | columns)


LAYOUTS = {
    "list": as_list,
    "list with its own column": lambda matrix: as_list(matrix, "km"),
    "matrix with IDs": lambda matrix: pd.DataFrame(matrix, IDS, IDS).iloc[::-1, ::-1],
    "bare matrix": lambda matrix: matrix,
    "roster": as_roster,
    "graph": as_graph,
}


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.sampled_from(list(LAYOUTS)), st.sampled_from([1, WAVES - 1, WAVES]))
def test_values_come_back_from_every_layout(seed, layout, files):
    rng = np.random.default_rng(seed)
    given = rng.choice([0, 0, 1, 2, 2.5, -0.75, 130, -9], (files, len(IDS), len(IDS)))
    given[:, np.arange(len(IDS)), np.arange(len(IDS))] = 0
    found = values_of(read(w={"file": [LAYOUTS[layout](matrix) for matrix in given], "missing": [-9]}))
    expected = given[np.minimum(np.arange(WAVES), files - 1)]
    np.testing.assert_array_equal(
        found, np.where((expected == -9) | np.eye(len(IDS), dtype=bool), np.nan, expected)
    )


def test_a_list_without_values_and_a_sheet_of_nominations_give_ones():
    listed = pd.DataFrame({"source": ["ann", "cy"], "target": ["bob", "ann"]})
    sheet = pd.DataFrame({"actor": IDS[:4], "friend1": ["bob", "", "ann", ""], "friend2": ""})
    panel = read(w=listed, both={"file": listed, "directed": False}, sheet=sheet)
    assert np.argwhere(values_of(panel)[0] == 1).tolist() == [[0, 1], [2, 0]]
    assert np.argwhere(values_of(panel, "both")[2] == 1).tolist() == [[0, 1], [0, 2], [1, 0], [2, 0]]
    np.testing.assert_array_equal(values_of(panel, "sheet")[:, :4], values_of(panel)[:, :4])
    assert np.isnan(values_of(panel, "sheet")[:, 4]).all()  # who has no row did not answer


def test_a_second_relation_comes_from_the_file_of_ties(tmp_path):
    dislike = pd.DataFrame(
        {"wave": [1, 2], "source": ["ann", "bob"], "target": ["cy", "di"], "relation": "dislike"}
    )
    pd.concat([TIES.assign(relation="friend"), dislike]).to_csv(file := tmp_path / "ties.csv", index=False)
    pairs = {"w": {"file": file, "where": {"relation": "dislike"}}}
    panel = stepp.read_panel(ACTORS, file, where={"relation": "friend"}, pairs=pairs)
    assert np.argwhere(values_of(panel)[:2] == 1).tolist() == [[0, 0, 2], [1, 1, 3]]
    assert panel.sizes["tie"] == len(TIES)


@pytest.mark.parametrize("says_group", [True, False])
def test_groups_of_unequal_size_get_their_own_pairs(says_group):
    home = {"ann": "A", "bob": "A", "cy": "B", "di": "B", "ed": "B"}
    actors = ACTORS.assign(group=ACTORS["actor"].map(home))
    ties = TIES[TIES["source"].map(home) == TIES["target"].map(home)]
    near = pd.DataFrame({"source": ["bob", "ed", "ann"], "target": ["ann", "cy", "ed"], "value": [2, 3, 4]})
    near = near.assign(group=near["source"].map(home)) if says_group else near
    panel = stepp.read_panel(actors, ties, group="group", pairs={"w": near})
    first, second = (values_of(group)[0] for group in split_groups(panel).values())
    np.testing.assert_array_equal(first, [[np.nan, 0], [2, np.nan]])
    np.testing.assert_array_equal(second, [[np.nan, 0, 0], [0, np.nan, 0], [3, 0, np.nan]])
    np.testing.assert_array_equal(values_of(join_groups(split_groups(panel))), values_of(panel))


def test_a_list_that_may_be_meant_both_ways_is_pointed_out():
    once = pd.DataFrame([(a, b) for a in IDS for b in IDS if a < b], columns=["source", "target"])
    assert any("directed = false" in warning for warning in read(w=once).attrs["warnings"])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (
            pd.DataFrame({"source": ["ann"] * 2, "target": "bob", "value": [1, 2]}),
            "row .*another value on row",
        ),
        (pd.DataFrame({"source": ["ann"], "target": "bob", "value": "far"}), "row .*'far'"),
        (pd.DataFrame({"source": ["ann"], "target": "bob", "km": 1, "mi": 2}), 'as in column = "km"'),
        (np.zeros((4, 4)), "it is for 4 actors"),
        ([np.zeros((5, 5)) for _ in range(5)], r"\[data.pairs\] w: this gives 5 waves"),
    ],
)
def test_bad_pairs_are_refused_with_their_place(source, message):
    with pytest.raises(InputError, match=message):
        read(w=source)


def test_a_term_gets_the_nearest_name_and_weights_cannot_be_negative():
    def model(term):
        return stepp.Model(covariates={"x": stepp.Covariate(["no", "yes"], terms=[term])})

    pairs = {"nearby": -np.ones((5, 5))}
    with pytest.raises(InputError, match="Did you mean 'nearby'"):
        stepp.read_panel(ACTORS, TIES, pairs=pairs, model=model("influence(nearbi)"))
    with pytest.raises(InputError, match="negative at wave 1, actor 'ann'"):
        stepp.read_panel(ACTORS, TIES, pairs=pairs, model=model("influence(nearby)"))
