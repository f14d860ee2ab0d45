"""Files with a row per actor beside the actors table: covariates, and SIENA's composition."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.readers.actors.blocks import Block, require_distinct
from stepp_flow.readers.actors.roster import Roster
from stepp_flow.readers.actors.tables import column_index, ids_of, table_blocks
from stepp_flow.readers.containers.sources import load_one_each
from stepp_flow.readers.grids.cells import are_ids, as_id, counts, each, is_number, is_word
from stepp_flow.readers.grids.grid import Column, Grid
from stepp_flow.readers.grids.numbers import numbers
from stepp_flow.readers.grids.table import Table, find_table
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.spec import CovariateSpec
from stepp_flow.readers.waves.names import Named, Nth, Waves, When

COMPOSITION = "<composition>"


@dataclass(frozen=True)
class SideFile:
    """`table` is there if the file has a column named as IDs are. Otherwise only its shape can tell."""

    name: str
    grid: Grid
    table: Table | None
    group: str

    @classmethod
    def open(cls, file: str, name: str, reading: Reading) -> list["SideFile"]:
        """The file, or its part, for each group. `name` is that of its covariate, or COMPOSITION."""
        found = []
        for grid in load_one_each(file, name.strip("<>"), reading):
            table = find_table(grid, reading, lambda header: header.find("actor") is not None)
            parts = table.groups() if table else []
            found += (
                [cls(name, grid, part, part.group) for part in parts]
                if table
                else [cls(name, grid, None, grid.origin.group)]
            )
            what = "times of joining and leaving" if name == COMPOSITION else "a covariate's file"
            reading.account.layout(grid.file, f"{what}, with a row for each actor")
        return found

    def count_rows(self, reading: Reading) -> int:
        """How many actors the file seems to be for, where nothing else says."""
        grid = self.grid.untitled(reading)
        return len(grid) - _starts_with_names(grid) + sum(gap < grid.rows[-1] for gap in grid.gaps)


@dataclass(frozen=True)
class _ActorRows:
    """A file's rows, each with its actor. `data` are the indices of the columns that are not IDs."""

    body: Grid
    names: Sequence[str]
    ids: Column
    data: list[int]

    def column(self, index: int) -> Column:
        return self.body.column(index, self.names[index] if self.names else "")


def _starts_with_names(grid: Grid) -> bool:
    """Whether the first row is plainly not data: it is of words that no other row has."""
    first = [cell for cell in grid.cells[0] if cell]
    return grid.headed or (
        any(map(is_word, first)) and set(filter(is_word, first)).isdisjoint(grid.cells[1:].flat)
    )


def _split_header(grid: Grid, count: int, waves: Waves, reading: Reading) -> tuple[list[str], Grid]:
    """The names of the columns, if there are any, and the rows of the `count` actors."""
    if len(grid) > count:
        grid = grid.untitled(reading).with_corner()
    first = [cell for cell in grid.cells[0] if cell]
    numbers_waves = (first == list(waves.keys) or counts(first)) and not set(first) <= set(
        grid.cells[1:].flat
    )
    if len(grid) > count:
        headed = (
            _starts_with_names(grid) or numbers_waves or (not grid.cells[0, 0] and are_ids(grid.cells[1:, 0]))
        )
    else:
        headed = grid.headed or (_starts_with_names(grid) and len(set(first)) == grid.width > 2)
    body = grid[int(headed) :].with_gaps(count)
    reading.warn(grid.file, "no values, so this actor's are missing.", np.setdiff1d(body.rows, grid.rows))
    return list(grid.cells[0]) if headed else [], body


def _rows(
    file: SideFile, roster: Roster, waves: Waves, reading: Reading, widths: Sequence[int]
) -> _ActorRows:
    """`widths` are the numbers of columns that the file may have if its first is not IDs."""
    if file.table:
        ids, header = ids_of(file.table), file.table.header
        require_distinct(ids, "Keep one row for each actor.")
        used = {header.find("actor"), *header.group_columns(), *map(header.named, reading.spec.where)}
        data = [at for at, name in enumerate(header.names) if name and at not in used]
        return _ActorRows(file.table.body, header.names, ids, data)
    names, body = _split_header(file.grid, len(roster), waves, reading)
    named = max((at + 1 for at, name in enumerate(names) if name), default=1)
    body = body.trimmed(max(named, *(width for width in (0, *widths[:1]) if width <= body.width)))
    first = each(as_id, body.cells[:, 0])
    row_names = body.row_names or (names[:1] == [""] and body.width > 1)
    could_be_ids = are_ids(first) and (row_names or (body.width > 1 and body.width not in widths))
    if could_be_ids and (set(first) >= set(roster.ids) or (row_names and roster.named and not counts(first))):
        reading.account.use(body.file, "1", "the actor's ID")
        return _ActorRows(body, names, replace(body.column(0), cells=first), list(range(1, body.width)))
    if len(body) != len(roster):
        raise InputError(
            f"{body.file}: {len(body)} rows, but there are {len(roster)} actors. Give one row for each "
            "actor, in the order of the other files; or add a header, with a column 'actor' of IDs."
        )
    ids = Column(body.file, "1", roster.ids[roster.by_order(body.file, reading)], body.rows)
    return _ActorRows(body, names, ids, list(range(int(row_names), body.width)))


def covariate_blocks(
    file: SideFile, roster: Roster, waves: Waves, held: Sequence[int], reading: Reading
) -> list[Block]:
    """The values of one entry of `[data.covariates]`. `held` are the waves that the file's group took part in."""
    name, source = file.name, reading.spec.covariates[file.name]
    if wave := file.grid.origin.wave:
        named = file.table and source.column is None and file.table.header.named(name) is not None
        source = source.model_copy(update={"waves": (wave,), "column": name if named else source.column})
    if file.table and (blocks := _by_name(name, source, file.table, waves)):
        return blocks
    widths = [len(source.waves) or len(waves)] if source.column is None else []
    widths += [len(waves.whole)] if widths and waves.whole and not source.waves else []
    rows = _rows(file, roster, waves, reading, widths)
    if not file.table and len(rows.body):
        rows.body.require_width(rows.body.width)
    reading.account.has(
        file.grid.file,
        (rows.column(at).name for at in range(rows.body.width) if at in rows.data or file.table),
    )
    place = f"{file.grid.file}, [data.covariates] {name}.waves"
    listed: list[When | None] = [Named(wave, place) for wave in source.waves]
    if source.column is not None:
        column = rows.column(column_index(rows.names, source.column, rows.body))
        return [Block(when, rows.ids, {name: column}) for when in listed or [None]]
    if not listed and file.group and len(rows.data) == len(held) < len(waves):
        listed = [Nth(wave, len(waves), place) for wave in held]
    if not listed:
        count = len(waves.whole) if len(rows.data) == len(waves.whole) else len(waves)
        listed = [None] if len(rows.data) == 1 else [Nth(n, count, place) for n in range(count)]
    if len(rows.data) != len(listed):
        which = listing(source.waves or waves.names)
        raise InputError(
            f"{file.grid.file}: {len(rows.data)} columns, but '{name}' has {len(listed)} waves ({which}). "
            "Say "
            "which waves the columns are, as in waves = [2, 3], or pick one for all waves, as in column = 1."
        )
    return [
        Block(when, rows.ids, {name: rows.column(at)}) for when, at in zip(listed, rows.data, strict=True)
    ]


def _by_name(name: str, source: CovariateSpec, table: Table, waves: Waves) -> list[Block]:
    """The blocks of a long table, or of a wide one whose header names the covariate."""
    long = table.header.find("wave") is not None
    if not long and (source.waves or source.column is not None):
        return []
    heading = name
    if source.column is not None:
        heading = table.header.names[column_index(table.header.names, source.column, table.body)]
    elif long and table.header.find(name) is None:
        others = set(range(table.body.width)) - {table.header.find("wave"), table.header.find("actor")}
        others -= set(table.header.group_columns())
        heading = table.header.names[others.pop()] if len(others) == 1 else name
        table.need(heading)
    blocks = table_blocks(table, {name: heading}, waves.names)
    return [Block(b.when, b.ids, {name: b.values[name]}) for b in blocks if name in b.values]


def composition(file: SideFile, roster: Roster, waves: Waves, reading: Reading) -> NDArray[np.bool_]:
    """(wave, actor): whether the wave lies in one of the actor's pairs of joining and leaving times."""
    rows = _rows(file, roster, waves, reading, range(2, file.grid.width + 1, 2))
    actors = roster.find(rows.ids.cells, rows.ids.file, reading)
    if lacking := np.setdiff1d(np.arange(len(roster)), actors).tolist():
        raise InputError(
            f"{rows.ids.file}: there is no row for {listing(roster.ids[lacking])}. Add one each."
        )
    times = np.array([numbers(rows.column(at)) for at in rows.data]).reshape(len(rows.data), len(actors)).T
    keys = waves.whole or waves.keys
    clock = _clock(times, keys)
    present = np.zeros((len(keys), len(roster)), dtype=bool)
    for row, actor, given in zip(rows.body.rows, actors, times, strict=True):
        spells = given[~np.isnan(given)]
        ordered = len(spells) and len(spells) % 2 == 0 and (np.diff(spells) >= 0).all()
        if not (ordered and clock[0] <= spells[0] and spells[-1] <= clock[-1]):
            raise InputError(
                f"{rows.ids.file}, row {row}: write the times of joining and leaving in pairs, in order, "
                "from "
                f"1 to {len(keys)}. For example, '1 {len(keys)}' is present throughout."
            )
        if actor >= 0:
            present[:, actor] = ((spells[::2, None] <= clock) & (clock <= spells[1::2, None])).any(axis=0)
    return present[[keys.index(key) for key in waves.keys]]


def _clock(times: NDArray[np.float64], keys: Sequence[str]) -> NDArray[np.float64]:
    """The waves' times: 1, 2, 3 as in SIENA, unless the file speaks in the waves' own numbers."""
    counted = np.arange(1.0, len(keys) + 1)
    if all(map(is_number, keys)) and ((times < 1) | (times > len(keys))).any():
        return np.array(keys, dtype=float)
    return counted
