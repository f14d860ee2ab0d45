"""Networks that list their own actors, and those of them that networkx holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from stepp_flow.readers.containers.frames import as_text, frame_grid
from stepp_flow.readers.grids.grid import Grid, Provenance, grid_of
from stepp_flow.readers.spec import TieCodes

MUTUAL = "<mutual>"  # the attribute of an edge without a direction, in a graph that has both kinds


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
    actors table, if there is one. `directed` is what holds for a graph without arcs. `codes` are
    those that the format itself defines.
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
    codes: TieCodes | None = None

    @property
    def has_values(self) -> bool:
        """Whether the format has a place of its own for a tie's value. In others, it is one of the attributes."""
        return self.kind in ("Pajek", "UCINET DL", "RSiena")


def graph_of(
    file: str,
    kind: str,
    actors: list[str],
    arcs: Sequence[Arc],
    directed: bool,
    named: bool = True,
    attributes: Sequence[Mapping[str, Any]] | pd.DataFrame = (),
) -> Graph:
    """`attributes` has those of each actor, if the format has any."""
    more = tuple(dict.fromkeys(name for arc in arcs for name in arc.more))
    both = [*arcs, *(arc._replace(source=arc.target, target=arc.source) for arc in arcs if arc.mutual)]
    records = [[*arc[1:4], "1" * arc.mutual, *(arc.more.get(name, "") for name in more)] for arc in both]
    table = pd.DataFrame(attributes)
    sheet = frame_grid(table.assign(actor=actors), file) if table.shape[1] else None
    grid = grid_of(file, records, [arc.row for arc in both])
    return Graph(file, kind, actors, grid, more, directed, named, sheet)


def is_networkx(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("nodes", "edges", "is_directed"))


def from_networkx(graph: Any, file: str, kind: str = "networkx") -> Graph:
    arcs = [
        Arc(
            row,
            as_text(source),
            as_text(target),
            mutual=not graph.is_directed() or MUTUAL in found,
            more={str(name): as_text(value) for name, value in found.items() if name != MUTUAL},
        )
        for row, (source, target, found) in enumerate(graph.edges(data=True), start=1)
    ]
    attributes = [found for _, found in graph.nodes(data=True)]
    return graph_of(file, kind, list(map(as_text, graph.nodes)), arcs, graph.is_directed(), True, attributes)
