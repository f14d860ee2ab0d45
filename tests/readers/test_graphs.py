"""A coded network gives one panel, whichever container holds it; and what is particular to each kind of graph."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stepp_flow.errors import InputError
from stepp_flow.readers.containers.frames import object_grids
from stepp_flow.readers.containers.r_classes import Statnet
from stepp_flow.readers.data import read_panel
from tests.readers.looking import dyads, warned
from tests.readers.surveys import CODES, MODEL, assert_same_data, surveys


def as_graph(matrix, attribute):
    graph = nx.DiGraph()
    graph.add_nodes_from(range(1, len(matrix) + 1))
    graph.add_edges_from(
        (i + 1, j + 1, {attribute: int(matrix[i, j])}) for i, j in np.argwhere(matrix).tolist()
    )
    return graph


def rows(matrix, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in matrix.tolist())


def arcs(matrix, separator=" "):
    return rows(np.column_stack([np.argwhere(matrix) + 1, matrix[matrix != 0]]), separator)


def graphml_with_default(matrix, attribute):
    """Edges with the code 1 do not state it."""
    graph = as_graph(matrix, attribute)
    graph.graph["edge_default"] = {attribute: 1}
    for *_, found in graph.edges(data=True):
        if found[attribute] == 1:
            found.clear()
    return "\n".join(nx.generate_graphml(graph))


def statnet(matrix, attribute):
    """As R serializes a `network`."""
    edges = [
        {"inl": j + 1, "outl": i + 1, "atl": {"na": False, attribute: int(matrix[i, j])}}
        for i, j in np.argwhere(matrix).tolist()
    ]
    vertices = [{"na": False, "vertex.names": number + 1} for number in range(len(matrix))]
    return Statnet({"mel": edges, "gal": {"directed": True}, "val": vertices})


WRITERS = {
    "matrix": lambda matrix, _: rows(matrix, ","),
    "edge list": lambda matrix, attribute: f"source,target,{attribute}\n{arcs(matrix, ',')}",
    "networkx": as_graph,
    "GraphML": lambda matrix, attribute: "\n".join(nx.generate_graphml(as_graph(matrix, attribute))),
    "GraphML with a default": graphml_with_default,
    "statnet": statnet,
    "Pajek arcs": lambda matrix, _: f"*Vertices {len(matrix)}\n*Arcs\n{arcs(matrix)}",
    "Pajek matrix": lambda matrix, _: f"*Vertices {len(matrix)}\n*Matrix\n{rows(matrix)}",
    "DL matrix": lambda matrix, _: f"dl n={len(matrix)}\ndata:\n{rows(matrix)}",
    "DL list": lambda matrix, _: f"dl n={len(matrix)} format=edgelist1\ndata:\n{arcs(matrix)}",
}


@pytest.mark.parametrize("container", WRITERS)
@settings(max_examples=2)
@given(survey=surveys(numbered=True))
def test_every_container_gives_the_same_panel(container, survey, read, monkeypatch):
    def objects(value, name):
        return [value.graph(name)] if isinstance(value, Statnet) else object_grids(value, name)

    if container == "statnet":  # R's side of this is tested on a file that R wrote
        monkeypatch.setattr("stepp_flow.readers.containers.sources.object_grids", objects)
    covariates = {"drinks": np.array(survey.drinks(), dtype=object), "sex": np.array(survey.sexes())}
    only_ones = np.where(survey.dyads == 2, 1, survey.dyads)
    with_others = np.where((survey.dyads == 0) & ~np.eye(len(survey.ids), dtype=bool), 3, survey.dyads)
    for coded, attribute, keys in [
        (with_others, "weight", {"tie_codes": CODES}),
        (survey.dyads, "rating", {"tie_codes": CODES}),
        (with_others, "closeness", {"tie_codes": CODES, "columns": {"value": "closeness"}}),
        (only_ones, "weight", {"tie_codes": {"missing": [9], "absent": [10]}}),
    ]:
        ties = [WRITERS[container](matrix, attribute) for matrix in coded]
        assert_same_data(read(ties=ties, covariates=covariates, model=MODEL, **keys), survey.panel())


def test_an_attribute_is_no_code_unless_the_study_says_so():
    graph = nx.DiGraph([("a", "b", {"years": 9}), ("b", "c", {"years": 2})])
    panel = read_panel(ties=graph, tie_codes={"missing": [9]})
    assert len(dyads(panel)) == 2
    assert warned(panel, 'columns = { value = "years" }')
    with pytest.raises(InputError, match=r'none would be a tie.*value = "years"'):
        read_panel(ties=graph, tie_codes={"tie": [2]})
    with pytest.raises(InputError, match="no column 'yeras'"):
        read_panel(ties=graph, columns={"value": "yeras"})


def test_weights_without_codes():
    panel = read_panel(
        ties=nx.DiGraph([("a", "b", {"weight": 0.5}), ("b", "c", {"weight": 0}), ("c", "a", {})])
    )
    assert dyads(panel) == [(1, "a", "b"), (1, "c", "a")]
    assert warned(panel, "weight is 0.5 were read as ties")


@pytest.mark.parametrize(
    ("usual", "first", "second"),
    [("directed", "", 'directed="false"'), ("undirected", 'directed="true"', "")],
)
def test_graphml_with_mixed_directions(usual, first, second, read):
    edges = f'<edge source="a" target="b" {first}/><edge source="b" target="c" {second}/>'
    panel = read(ties=f'<graphml>\n<graph edgedefault="{usual}">{edges}</graph></graphml>')
    assert dyads(panel) == [(1, "a", "b"), (1, "b", "c"), (1, "c", "b")]
    assert panel.attrs["directed"]


@given(mark=st.from_regex(r"\[ ?[1-9]( ?[,-] ?[1-9*]){0,2} ?\]", fullmatch=True), on_vertex=st.booleans())
@settings(max_examples=20)
def test_pajek_time_marks_are_refused_however_they_are_spaced(mark, on_vertex, read):
    text = '*Vertices 2\n1 "a [1]" {}\n2 "b"\n*Arcs\n1 2 1 {}\n'
    assert dyads(read(ties=text.format("", ""))) == [(1, "a [1]", "b")]
    with pytest.raises(InputError, match="time marks"):
        read(ties=text.format(*([mark, ""] if on_vertex else ["", mark])))


@settings(max_examples=20)
@given(
    order=st.permutations(["format = edgelist1", "labels:\nann, bo, col", "labels embedded:"]),
    case=st.sampled_from([str.lower, str.upper]),
)
def test_the_lines_of_a_dl_header_come_in_any_order(order, case, read):
    panel = read(ties=case("\n".join(["dl n=3", *order, "data:", "col ann", "ann bo"])))
    assert dyads(panel) == [(1, case("ann"), case("bo")), (1, case("col"), case("ann"))]
