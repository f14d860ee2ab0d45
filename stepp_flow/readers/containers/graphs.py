"""Networks that list their own actors, and those of them that networkx holds or reads."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from stepp_flow.errors import InputError
from stepp_flow.readers.containers.frames import as_text, frame_grid
from stepp_flow.readers.containers.unpacking import damaged, require_library
from stepp_flow.readers.grids.grid import Grid, Provenance, grid_of


class Arc(NamedTuple):
    """A `mutual` one has no direction. `more` has its other attributes, such as its relation."""

    row: int
    source: str
    target: str
    value: str = "1"
    mutual: bool = False
    more: Mapping[str, str] = {}


@dataclass(frozen=True)
class Graph:
    """One wave. `arcs` has the columns source, target, value, mutual and those of `more`.

    A mutual tie is there both ways. `named` is false if the actors are only numbered. `attributes` is an
    actors table, if there is one. `directed` is what holds for a graph without arcs.
    """

    file: str
    kind: str
    actors: list[str]
    arcs: Grid
    more: tuple[str, ...]
    directed: bool
    named: bool = True
    attributes: Grid | None = None
    origin: Provenance = Provenance()  # noqa: RUF009


def graph_of(
    file: str,
    kind: str,
    actors: list[str],
    arcs: Sequence[Arc],
    directed: bool,
    named: bool = True,
    attributes: Sequence[Mapping[str, Any]] = (),
) -> Graph:
    """`attributes` has those of each actor, if the format has any."""
    more = tuple(dict.fromkeys(name for arc in arcs for name in arc.more))
    both = [*arcs, *(arc._replace(source=arc.target, target=arc.source) for arc in arcs if arc.mutual)]
    records = [[*arc[1:4], "1" * arc.mutual, *(arc.more.get(name, "") for name in more)] for arc in both]
    table = pd.DataFrame(list(attributes))
    sheet = frame_grid(table.assign(actor=actors), file) if table.shape[1] else None
    grid = grid_of(file, records, [arc.row for arc in both])
    return Graph(file, kind, actors, grid, more, directed, named, sheet)


def is_networkx(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("nodes", "edges", "is_directed"))


def from_networkx(graph: Any, file: str, weighted: bool, kind: str = "networkx") -> Graph:
    """Every edge is a tie, unless the graph is `weighted`: then its weight is a tie code."""
    arcs = [
        Arc(
            row,
            as_text(source),
            as_text(target),
            as_text(found.get("weight", 1)) if weighted else "1",
            not graph.is_directed(),
            {
                str(name): as_text(value)
                for name, value in found.items()
                if not (weighted and name == "weight")
            },
        )
        for row, (source, target, found) in enumerate(graph.edges(data=True), start=1)
    ]
    attributes = [found for _, found in graph.nodes(data=True)]
    return graph_of(file, kind, list(map(as_text, graph.nodes)), arcs, graph.is_directed(), True, attributes)


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<(\?xml|graphml|gexf|!--|!doctype)", text, re.IGNORECASE))


def read_graphml(text: str, file: str, weighted: bool) -> list[Graph]:
    """The file's graphs, one per wave."""
    if "<graphml" not in text:
        raise InputError(f"{file}: this is XML or a web page, but not GraphML. Save it as GraphML or as CSV.")
    require_library("networkx", file, "GraphML")
    import networkx as nx

    # The text is decoded already, and some programs leave out the namespace.
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text).replace(
        "<graphml>", '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    )
    with damaged(file, "GraphML"):
        found = list(nx.readwrite.graphml.GraphMLReader(force_multigraph=True)(path=io.StringIO(text)))
    return [from_networkx(_with_names(graph), file, weighted, "GraphML") for graph in found]


def _with_names(graph: Any) -> Any:
    """igraph and yEd call the nodes n0, n1 and so on, and keep their IDs in an attribute."""
    import networkx as nx

    for name, default in graph.graph.get("node_default", {}).items():
        for _, found in graph.nodes(data=True):
            found.setdefault(name, default)
    if list(graph.nodes) == [f"n{number}" for number in range(len(graph))]:
        for attribute in ("name", "id", "label"):
            names = {node: as_text(name) for node, name in nx.get_node_attributes(graph, attribute).items()}
            if len(set(names.values())) == len(graph):
                for _, found in graph.nodes(data=True):
                    del found[attribute]
                return nx.relabel_nodes(graph, names)
    return graph
