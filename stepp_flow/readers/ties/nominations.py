"""The ties in sheets with a row per actor: as IDs in columns such as friend1 to friend12, or as a roster."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stepp_flow.errors import InputError
from stepp_flow.readers.actors.blocks import require_distinct
from stepp_flow.readers.grids.cells import Cells, as_code, each, is_error, is_missing, shown
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.grids.table import Table
from stepp_flow.readers.groups.signs import refuse_shared_ids
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties import rosters
from stepp_flow.readers.ties.lists import spread
from stepp_flow.readers.ties.network import ABSENT, MEANING, NONE, TIE, UNANSWERED, TieList, no_answer_codes
from stepp_flow.readers.ties.sheets import Sheet, egos_of
from stepp_flow.readers.ties.slots import Slot
from stepp_flow.readers.waves.names import Named, When, split_by_wave

_ONE_ROW = "Keep one row for each actor in each wave, with a column 'wave' if there are several."
_NOBODY = "nobody is named. This was read as an answer; if there was none, list the actor in nonrespondents."


def read_sheet(sheet: Sheet, when: When, reading: Reading) -> list[TieList]:
    table = sheet.table
    layout = "a roster, with a column for each classmate" if sheet.is_roster else "a sheet of nominations"
    reading.account.layout(table.file, layout)
    for slot in sheet.slots:
        purpose = ("ties" if sheet.is_roster else "nominations") + (
            f" of wave {slot.wave}" if slot.wave else ""
        )
        reading.account.use(table.file, table.at(slot.at).name, purpose)
    networks = []
    for group, part, slots in sheet.parts():
        egos = egos_of(part)
        if not slots:
            raise InputError(
                f"{table.file}: none of the columns of ties is for group '{group}'. Check their names."
            )
        refuse_shared_ids(part, egos)
        marks = rosters.marks_of(part, slots, egos, reading) if sheet.is_roster else None
        for at, rows, columns in _by_wave(part, slots, when):
            require_distinct(egos[rows], _ONE_ROW)
            chosen = [slots[column] for column in columns]
            if marks is None:
                found = _network(egos[rows], [part.at(s.at)[rows] for s in chosen], sheet.known, at, reading)
            else:
                meaning = marks[rows][:, columns]
                reading.warn(table.file, _NOBODY, egos.rows[rows][~meaning.any(axis=1)])
                found = rosters.roster_network(egos[rows], chosen, meaning, at)
            networks.append(replace(found, group=group))
    return networks


def _by_wave(
    table: Table, slots: Sequence[Slot], when: When
) -> Iterator[tuple[When, NDArray[np.intp], list[int]]]:
    """Each wave with its rows, and the indices of its slots."""
    wave, every_row = table.get("wave"), np.arange(len(table.body))
    for suffix in dict.fromkeys(slot.wave for slot in slots):
        columns = [index for index, slot in enumerate(slots) if slot.wave == suffix]
        if suffix:
            yield (
                Named(suffix, f"{table.file}, column {table.at(slots[columns[0]].at).name}"),
                every_row,
                columns,
            )
        else:
            yield from (
                (at, rows, columns) for at, rows in (split_by_wave(wave) if wave else [(when, every_row)])
            )


def _network(
    egos: Column, columns: Sequence[Column], names: set[str], when: When, reading: Reading
) -> TieList:
    codes = no_answer_codes(reading)
    known = set(egos.cells)
    if clash := sorted(known & set(codes)):
        raise InputError(
            f"{egos.file}: {shown(clash[0])} is both an actor's ID and in tie_codes. Change one."
        )

    def meaning(cell: str) -> int:
        if cell in known:
            return TIE
        if is_error(cell):
            return UNANSWERED
        code = "" if is_missing(cell) and as_code(cell) not in codes else as_code(cell)
        return codes.get(code, NONE if code in ("", "0", "-") else TIE)

    cells = spread(np.stack([_nominees(column, codes) for column in columns], axis=1), names)
    found = each(meaning, cells, MEANING)
    named = (found == TIE).any(axis=1)
    answers = np.where(named, NONE, found.max(axis=1)).astype(np.int8)
    reading.warn(egos.file, _NOBODY, egos.rows[~named & (answers == NONE)])
    reading.warn(
        egos.file, "only missing codes, so the actor is a non-respondent.", egos.rows[answers == UNANSWERED]
    )
    gap = each(lambda cell: is_missing(cell) and not is_error(cell), cells, bool)
    coded = (np.isin(found, (UNANSWERED, ABSENT)) & ~gap).any(axis=1)
    reading.warn(
        egos.file, "a missing code beside other nominations was read as a gap.", egos.rows[named & coded]
    )
    row, slot = np.nonzero(found == TIE)
    index, ids = pd.factorize(np.concatenate([egos.cells, cells[row, slot]]))
    count = len(egos.cells)
    return TieList(
        egos.file,
        when,
        "nominations",
        ids,
        row,
        index[count:],
        found[row, slot],
        egos.rows[row],
        senders=np.arange(len(ids)) < count,
        answers=np.pad(answers, (0, len(ids) - count)),
    )


def _nominees(column: Column, codes: dict[str, int]) -> Cells:
    """The column's IDs. Labels that only explain missing codes are no IDs."""
    return np.where(np.isin(column.cells, list(codes)), column.cells, column.as_ids())
