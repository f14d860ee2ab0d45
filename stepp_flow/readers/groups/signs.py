"""Data that hold several classes or schools, where the study does not say so."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from stepp_flow.errors import InputError, listing
from stepp_flow.panel.names import natural
from stepp_flow.readers.grids.cells import Cells, each, is_missing, shown
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.grids.table import Table
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.words import is_group_name

ACROSS = (
    "The model has no ties across groups. Leave them out with drop_outside_ties = true under [data], or take a "
    "larger unit, such as the school, as the group."
)
LEAST_APART = 8  # fewer actors than this, on their own, are a clique and no class


def say_the_group(names: Sequence[str], reading: Reading) -> str:
    """The remedy, with the columns that seem to hold the groups."""
    if not names:
        return (
            'Add a column of classes to the table of actors, and name it under [data], as in group = "class"; or '
            "save a file for each, and write {group} in their name."
        )
    columns = list(dict.fromkeys((*reading.spec.group, *names)))
    key = json.dumps(columns[0] if len(columns) == 1 else columns, ensure_ascii=False)
    return f"To study them together, each in its own space, write group = {key} under [data]. To study one, use where."


def refuse_shared_ids(table: Table, ids: Column) -> None:
    """Refuse IDs that repeat within a wave, if columns of classes or schools tell their rows apart."""
    header, cells = table.header, table.body.cells
    wave = header.find("wave")
    rows = pd.DataFrame({"id": ids.cells, "wave": "" if wave is None else cells[:, wave]})
    signs = [at for at, name in enumerate(header.names) if is_group_name(name)]
    if not signs or not (again := rows.duplicated().to_numpy()).any():
        return
    for chosen in (*([at] for at in signs), signs):
        if 2 * rows.assign(**{str(at): cells[:, at] for at in chosen}).duplicated().sum() < again.sum():
            names = [header.names[at] for at in chosen]
            raise ids.error(
                again.argmax(),
                f"actor {shown(ids.cells[again.argmax()])} stands for several pupils, as the IDs repeat between the "
                f"groups of column {listing(map(shown, names))}. {say_the_group(names, header.reading)}",
            )


def refuse_merged_groups(
    columns: Mapping[str, Column], source: Column, target: Column, wave: Column | None, reading: Reading
) -> None:
    """Refuse a list of ties in which, within a wave, many sources and targets are each in several classes."""
    for name, column in columns.items():
        if is_group_name(name) and not reading.spec.group and len(column.cells):
            rows = pd.DataFrame({"wave": wave.cells if wave else "", "group": column.cells})
            shared = [
                rows.assign(id=end.cells).groupby(["wave", "id"])["group"].nunique() > 1
                for end in (source, target)
            ]
            if min(found.mean() for found in shared) > 0.1:
                raise InputError(
                    f"{column.file}: IDs such as {shown(shared[0].idxmax()[1])} repeat between the groups of column "
                    f"{shown(name)}, so different pupils would be merged. {say_the_group([name], reading)}"
                )


def components(pairs: NDArray[np.integer], count: int) -> NDArray[np.integer]:
    """For each actor, the number of the set that these pairs join it to."""
    links = coo_array((np.ones(len(pairs), dtype=bool), tuple(pairs.T)), (count, count))
    return connected_components(links, directed=False)[1]


def columns_by_actor(tables: Sequence[tuple[Table, NDArray[np.intp]]], count: int) -> dict[str, Cells]:
    """Each column's last value for each actor. The tables come with the actor of each of their rows."""
    found: dict[str, Cells] = {}
    for table, actors in tables:
        for name, cells in zip(table.header.names, table.body.cells.T, strict=True):
            if name and (is_group_name(name) or 1 < len(set(cells)) <= count // 2):
                known = ~each(is_missing, cells, bool)
                found.setdefault(name, np.full(count, "", dtype=object))[actors[known]] = cells[known]
    return found


def matching_column(
    columns: Mapping[str, Cells], parts: NDArray[np.integer], among: NDArray[np.bool_]
) -> list[str]:
    """The column, if there is one, that has one value in each part and another in every other."""
    for name in sorted(columns, key=lambda name: not is_group_name(name)):
        values = columns[name][among]
        if len(set(zip(values, parts[among], strict=True))) == len(set(values)) == len(set(parts[among])):
            return [name]
    return []


def warn_of_groups(
    columns: Mapping[str, Cells], ties: NDArray[np.integer], count: int, file: str, reading: Reading
) -> None:
    """For ungrouped data. `ties` has the source and target of those of all waves."""
    together = "They were fitted in one space, as if they could, which distorts the forces and the spillover."
    for name, values in columns.items():
        groups = sorted(set(values) - {""}, key=natural)
        if not is_group_name(name) or not 1 < len(groups) <= count // 2:
            continue
        across = int((values[ties[:, 0]] != values[ties[:, 1]]).sum())
        found = f"{len(groups)} groups (column {shown(name)}: {listing(groups, 5)})"
        if len(ties) and not across:
            text = f"the network is {found} that never name each other. {together}"
        elif name in (reading.wanted or ()):
            continue
        else:
            share = f", and {across / len(ties):.0%} of the ties cross between them" if len(ties) else ""
            text = f"the actors are in {found}{share}. They were fitted in one space, which is right if they all meet."
        reading.warn(file, f"{text} {say_the_group([name], reading)}")
        return
    parts = components(ties, count)
    sizes = np.bincount(parts)
    large = np.sort(sizes[sizes >= LEAST_APART])[::-1]
    if len(large) > 1 and large[1:].sum() >= 0.15 * count:
        names = matching_column(columns, parts, sizes[parts] >= LEAST_APART)
        reading.warn(
            file,
            f"the network is {len(large)} groups (of {listing(large, 5)} actors) that never name each other. "
            f"{together} If they are classes or schools: {say_the_group(names, reading)}",
        )
