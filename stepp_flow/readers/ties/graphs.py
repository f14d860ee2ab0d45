"""The ties of a graph, whatever its format: which edges are kept, and what the code of each one means."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.panel.names import natural
from stepp_flow.readers.choice import Choice
from stepp_flow.readers.containers.graphs import Graph
from stepp_flow.readers.grids.cells import NOT_AVAILABLE, as_code, as_codes, as_heading, as_id, each, shown
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.grids.table import Header, no_column
from stepp_flow.readers.grids.where import kept_rows
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.network import MEANING, TIE, UNANSWERED, TieList, is_tie_code, meanings
from stepp_flow.readers.ties.relations import check_one_relation
from stepp_flow.readers.waves.names import When, split_by_wave


def read_graph(graph: Graph, when: When, reading: Reading) -> list[TieList]:
    """One network; or one for each wave, where the edges say theirs."""
    reading.account.layout(graph.file, f"a network ({graph.kind})")
    if graph.codes:
        reading = replace(reading, spec=reading.spec.model_copy(update={"tie_codes": graph.codes}))
    ids = each(as_id, np.array(graph.actors, dtype=object))
    index = pd.Index(ids, dtype=object)
    if index.has_duplicates:
        twice = ids[index.duplicated()][0]
        raise InputError(f"{graph.file}: two actors are called {shown(twice)}. Rename one.")

    arcs = graph.arcs if len(graph.arcs) else replace(graph.arcs, cells=np.empty((0, 4), dtype=object))
    attributes = {as_heading(name): arcs.column(at, name) for at, name in enumerate(graph.more, start=4)}
    kept = kept_rows(lambda name: attributes.get(as_heading(name)), len(arcs), reading)
    arcs, attributes = arcs[kept], {name: column[kept] for name, column in attributes.items()}
    source, target = (index.get_indexer(arcs.column(side).as_ids()) for side in (0, 1))
    wave = attributes.pop(as_heading(reading.spec.columns.get("wave", ["wave"])[0]), None)
    wave = wave if wave and len(set(wave.cells)) > 1 else None

    name = _value_attribute(graph, list(attributes), reading) if len(arcs) else None
    others = {key: column for key, column in attributes.items() if key != name or not _is_rated(reading)}
    check_one_relation(others, [source, target, *([wave.cells] if wave else [])], reading)
    if name is None:
        meaning = meanings(arcs.column(2), reading)
    else:
        meaning = _attribute_meanings(attributes[name], name, reading)
        meaning[arcs.cells[:, 2] == NOT_AVAILABLE] = UNANSWERED

    directed = not arcs.cells[:, 3].all() if len(arcs) else graph.directed
    return [
        TieList(
            graph.file,
            named,
            "graph",
            ids,
            source[at],
            target[at],
            meaning[at],
            arcs.rows[at],
            graph.named,
            directed,
            group=graph.origin.group,
        )
        for named, at in (split_by_wave(wave) if wave else [(when, np.arange(len(arcs)))])
    ]


def _is_rated(reading: Reading) -> bool:
    """Whether the study says that the edges' values, and not the edges alone, tell what is a tie."""
    return bool(reading.spec.tie_codes.tie) or "value" in reading.spec.columns or reading.numbers is not None


def _value_attribute(graph: Graph, names: list[str], reading: Reading) -> str | None:
    """The attribute that holds the ties' codes. It is found by its name, as a table's column of values is.

    Without one, each edge has the code that its format gives it, or else 1.
    """
    if graph.has_values:
        return None
    header = Header.of(names, reading)
    if "weight" in names and "value" not in reading.spec.columns:
        return "weight"
    if (at := header.find("value")) is not None:
        return names[at]
    if "value" in reading.spec.columns:
        raise no_column(graph.file, "value", header)
    codes = reading.spec.tie_codes
    unused = [name for name in names if name not in map(as_heading, reading.spec.where)]
    if codes.tie and not {"1", "true", "yes"} & as_codes(codes.tie):
        problem = f"{graph.file}: its edges have no weight for tie_codes, so none would be a tie."
        raise Choice(problem if unused else f"{problem} Remove tie_codes.", "columns", "value", unused)
    if unused and (codes.tie or codes.missing or codes.absent):
        reading.warn(
            graph.file,
            f"every edge was read as a tie, whatever its {listing(unused)}. If tie_codes is about that, say "
            f'so with columns = {{ value = "{unused[0]}" }}.',
        )
    return None


def _attribute_meanings(values: Column, name: str, reading: Reading) -> NDArray[MEANING]:
    """What each edge means. Weights are often mere counts, so until `tie` is given an unlisted one is a tie."""
    reading.account.use(values.file, values.name, "the tie's code")
    lacking = values.cells == ""
    if _is_rated(reading):
        # By the convention of networkx, an edge without a weight weighs 1.
        cells = np.where(lacking & (name == "weight"), "1", values.cells)
        return meanings(replace(values, cells=cells), reading)
    coded = each(lambda cell: is_tie_code(cell, reading), values.cells, bool) & ~lacking
    meaning = np.full(len(coded), TIE, dtype=MEANING)
    meaning[coded] = meanings(values[coded], reading)
    if unlisted := sorted(set(map(as_code, values.cells[~coded & ~lacking])), key=natural):
        reading.warn(
            values.file,
            f"edges whose {name} is {listing(unlisted, 6)} were read as ties. If some are not, say what the "
            "values mean, as in tie_codes = { tie = [1, 2], missing = [9] }.",
        )
    return meaning
