"""A row per tie: with a header, or as SIENA's `from to value wave`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.model.spec import canonical
from stepp_flow.readers.grids.cells import (
    as_code,
    as_heading,
    each,
    is_error,
    is_missing,
    is_number,
)
from stepp_flow.readers.grids.grid import Column, Grid
from stepp_flow.readers.grids.table import Table
from stepp_flow.readers.groups.signs import ACROSS, refuse_merged_groups
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.lists import spread
from stepp_flow.readers.ties.network import (
    MEANING,
    NONE,
    TIE,
    UNANSWERED,
    TieList,
    is_tie_code,
    listed_codes,
    meanings,
)
from stepp_flow.readers.ties.relations import RELATION, check_one_relation, mutual_rows
from stepp_flow.readers.waves.names import When, split_by_wave


@dataclass(frozen=True)
class _Rows:
    """A list's rows. One that is not `paired` only shows its source: with UNANSWERED, as a non-respondent."""

    source: Column
    target: Column
    meaning: NDArray[MEANING]
    paired: NDArray[np.bool_]
    mutual: NDArray[np.bool_]

    def __getitem__(self, which: NDArray) -> "_Rows":
        return _Rows(
            self.source[which],
            self.target[which],
            self.meaning[which],
            self.paired[which],
            self.mutual[which],
        )


def read_edge_table(table: Table, when: When, reading: Reading) -> list[TieList]:
    header = table.header
    if header.named("networkCanvasSourceUUID") is not None:
        raise InputError(
            f"{table.file}: this is Network Canvas's list of ties among the alters. Give the file of the alters "
            "themselves (attributeList) as ties, and the ego file as actors."
        )
    reading.account.layout(table.file, "a list of ties")
    source, target, wave = table.need("source"), table.need("target"), table.get("wave")
    used = {
        *map(header.find, ("wave", "source", "target", "value")),
        *header.group_columns(),
        *header.group_columns("target"),
    }
    others = {
        name: table.body.column(at, name) for at, name in enumerate(header.names) if name and at not in used
    }
    if header.named("networkCanvasEgoUUID") is not None:
        others = {
            name: column for name, column in others.items() if name not in ("nodeID", "networkCanvasUUID")
        }
    refuse_merged_groups(others, source, target, wave, reading)
    mutual = np.zeros(len(table.body), dtype=bool)
    if found := mutual_rows(others, reading):
        mutual = found[1]
        del others[found[0]]
    others = {
        name: c for name, c in others.items() if as_heading(name) not in map(as_heading, reading.spec.where)
    }
    value = (
        table.need("value")
        if "value" in reading.spec.columns
        else table.get("value") or _rating(table, others, reading)
    )
    others = {name: column for name, column in others.items() if not (value and column.name == value.name)}
    parts = table.group_rows()
    groups = np.empty(len(table.body), dtype=object)
    for group, indices in parts.items():
        groups[indices] = group
    check_one_relation(others, [groups, source.cells, target.cells, *([wave.cells] if wave else [])], reading)
    rows = _within_groups(_rows(source, target, value, reading, mutual), table, reading)
    return [
        replace(network, group=group, directed=not (len(mutual) and mutual.all()))
        for group, at in parts.items()
        for network in _networks(rows[at], wave[at] if wave else None, when)
    ]


def _rating(table: Table, others: dict[str, Column], reading: Reading) -> Column | None:
    """The column that `tie_codes` is about, where its name does not say."""
    if reading.numbers is not None:
        return _pair_values(table, others, reading)
    codes = reading.spec.tie_codes
    alters = set(map(as_code, set(table.need("target").cells))) - set(
        map(as_code, set(table.need("source").cells))
    )
    if not (codes.tie or codes.absent) and (not codes.missing or alters & set(listed_codes(reading))):
        if others:
            reading.warn(table.file, f"every row was read as a tie, whatever its {listing(others)}.")
        return None
    if not others:
        reading.warn(table.file, "it has no column of values for tie_codes, so every row was read as a tie.")
        return None
    value = next(iter(others.values())) if len(others) == 1 else table.need("value")
    reading.warn(
        table.file,
        f"its only further column, {value.name}, was taken as the ties' codes. Confirm that with "
        f'columns = {{ value = "{next(iter(others))}" }}.',
    )
    reading.account.use(table.file, value.name, "the tie's code")
    return value


def _pair_values(table: Table, others: dict[str, Column], reading: Reading) -> Column | None:
    """A pair covariate's values: the list's only further column of numbers, if it has any."""
    found = [column for column in others.values() if any(map(is_number, set(column.cells)))]
    if len(found) > 1:
        raise InputError(
            f"{table.file}: the values may be in any of {listing(column.name for column in found)}. Say which under "
            f'[data.pairs], as in column = "{found[0].name.strip(chr(39))}".'
        )
    for column in found:
        reading.account.use(table.file, column.name, "the pair's value")
    if others and not found:
        reading.warn(table.file, f"every row was read as 1, whatever its {listing(others)}.")
    return found[0] if found else None


def _within_groups(rows: _Rows, table: Table, reading: Reading) -> _Rows:
    """Where a column gives the target's group too, ties may cross though their IDs do not show it."""
    own, other = table.header.group_columns(), table.header.group_columns("target")
    if not (own and other):
        return rows
    for at in other:
        reading.account.use(table.file, table.at(at).name, "the target's group")
    own_group, other_group = (each(canonical, table.body.cells[:, at]) for at in (own, other))
    across = rows.paired & (own_group != other_group).any(axis=1)
    if (ties := across & (rows.meaning == TIE)).any() and not reading.spec.drop_outside_ties:
        raise table.at(other[0]).error(ties.argmax(), f"the tie is to another group. {ACROSS}")
    reading.warn(table.file, "a tie to another group was left out.", table.body.rows[ties])
    return replace(rows, paired=rows.paired & ~across, meaning=np.where(across, NONE, rows.meaning))


def read_bare_edges(grid: Grid, when: When, reading: Reading) -> list[TieList]:
    """Without a header, the columns are source, target, value and wave, of which the last two may lack."""
    if not 2 <= grid.width <= 4:
        raise InputError(
            f"{grid.file}: {grid.width} columns and no header. An edge list has the header wave, source, "
            "target; or, without one, SIENA's columns: from, to, value, wave."
        )
    grid.require_width(grid.width)
    reading.account.layout(grid.file, "a list of ties without a header")
    for index, purpose in enumerate(("the source", "the target", "the tie's code", "the wave")[: grid.width]):
        reading.account.use(grid.file, grid.column(index).name, purpose)
    value, wave = (grid.column(index) if index < grid.width else None for index in (2, 3))
    rows = _rows(grid.column(0), grid.column(1), value, reading, np.zeros(len(grid), dtype=bool))
    return [replace(network, group=grid.origin.group) for network in _networks(rows, wave, when)]


def _rows(
    source: Column, target: Column, value: Column | None, reading: Reading, mutual: NDArray[np.bool_]
) -> _Rows:
    source, target = source.required_ids(), replace(target, cells=target.as_ids(), labels={})
    known, codes = set(source.cells), {} if value else listed_codes(reading)

    def without_alter(cell: str) -> int:
        """What a row means whose target is none; TIE if it is one."""
        if cell in known:
            return TIE
        if is_error(cell) or codes.get(as_code(cell)) == UNANSWERED:
            return UNANSWERED
        return NONE if is_missing(cell) or cell in ("-", "-1", "-9", "-99", "-999") else TIE

    alone = each(without_alter, target.cells, MEANING)
    paired = alone == TIE
    reading.warn(
        source.file, "no target, so the row only shows that its actor is there.", source.rows[alone == NONE]
    )
    reading.warn(
        source.file,
        "a missing code for the target, which was read as no answer.",
        source.rows[alone == UNANSWERED],
    )
    meaning = alone.copy()
    if value:
        meaning[paired] = meanings(value[paired], reading)
        # A row of another relation says nothing of this one, though it may be for the same pair.
        relations = bool(RELATION.fullmatch(as_heading(value.name.strip("'"))))
        paired &= (meaning != NONE) | each(
            lambda cell: not relations and (is_number(cell) or is_tie_code(cell, reading)), value.cells, bool
        )
    return _Rows(source, target, meaning, paired, mutual)


def _spread(rows: _Rows) -> _Rows:
    """A row for each of several targets in one cell."""
    cells = spread(rows.target.cells[:, None], set(rows.source.cells))
    row, place = np.nonzero((cells != "") | (np.arange(cells.shape[1]) == 0))
    rows = rows[row]
    return replace(rows, target=replace(rows.target, cells=cells[row, place]))


def _networks(rows: _Rows, wave: Column | None, when: When) -> list[TieList]:
    return (
        [_network(rows[at], named) for named, at in split_by_wave(wave)] if wave else [_network(rows, when)]
    )


def _network(rows: _Rows, when: When) -> TieList:
    ties = _spread(rows[rows.paired])
    index, ids = pd.factorize(np.concatenate([ties.source.cells, ties.target.cells, rows.source.cells]))
    source, target, listed = np.split(index, [len(ties.meaning), 2 * len(ties.meaning)])
    answers = np.zeros(len(ids), dtype=np.int8)
    answers[listed[~rows.paired & (rows.meaning == UNANSWERED)]] = UNANSWERED
    answers[source[ties.meaning == TIE]] = NONE
    back = np.flatnonzero(ties.mutual & ~np.isin(target * len(ids) + source, source * len(ids) + target))
    both = np.concatenate([np.arange(len(source)), back])
    source, target = np.concatenate([source, target[back]]), np.concatenate([target, source[back]])
    return TieList(
        rows.source.file,
        when,
        "edges",
        ids,
        source,
        target,
        ties.meaning[both],
        ties.source.rows[both],
        answers=answers,
    )
