"""Sheets with a row per actor and a column per classmate, which holds a tick or a rating."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stepp_flow.errors import InputError, listing
from stepp_flow.readers.actors.wide import without_wave
from stepp_flow.readers.choice import Choice
from stepp_flow.readers.grids.cells import (
    NOT_AVAILABLE,
    Cells,
    as_code,
    as_heading,
    as_id,
    each,
    is_missing,
    shown,
)
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.grids.table import NOMINATION_STEMS, Table
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.aliases import alias_columns
from stepp_flow.readers.ties.matrices import read_blanks
from stepp_flow.readers.ties.network import MEANING, NONE, TieList, listed_codes, meanings, no_answer_codes
from stepp_flow.readers.ties.slots import Slot
from stepp_flow.readers.waves.names import When

MOST_RATINGS = 11
TICKS = dict.fromkeys(("1", "y", "yes", "true", "x", "checked", "selected", "on", "ja", "oui", "✓", "✔"), "1")
TICKS |= dict.fromkeys(
    ("0", "n", "no", "false", "unchecked", "not selected", "off", "nein", "nee", "non", "-"), "0"
)
_CUT = re.compile(r"^|(?<=[\W_])(?=[^\W_])|(?<=[^\W\d_])(?=\d)")


def known_names(table: Table, egos: Cells, slots: Sequence[Slot]) -> set[str]:
    """The actors' IDs, and their names where the table has those too."""
    others = alias_columns(table, egos, {slot.at for slot in slots}, numbers=False)
    return {*egos, *(cell for cells in others.values() for cell in cells if not is_missing(cell))}


def holds_marks(table: Table, slots: Sequence[Slot], egos: Cells) -> bool:
    """Whether columns that are named like nominations hold ticks or ratings, and not IDs."""
    special = no_answer_codes(table.header.reading)
    cells = table.body.cells[:, [slot.at for slot in slots]]
    codes = each(lambda cell: "" if is_missing(cell) or as_code(cell) in special else as_code(cell), cells)
    values, own = set(codes.flat) - {""}, each(as_code, egos)
    ids, chosen = set(own), (codes != "") & (codes != "0")
    if len(slots) < 3 or not chosen[:, 1:].any():
        return False
    if values <= set(TICKS) and not (values - {"0", "1"}) & ids:
        return True
    keys = np.array([as_code(slot.key) for slot in slots], dtype=object)
    if len(values) > MOST_RATINGS or len(ids & {*keys, *(slot.other for slot in slots)}) < 0.8 * len(ids):
        return False
    # Ratings are few, repeat within a row, leave gaps between them, and spare the actor's own column.
    repeats = sum(int(kept.sum()) - len(set(row[kept])) for row, kept in zip(codes, chosen, strict=True))
    scattered = 4 * (chosen[:, 1:] & ~chosen[:, :-1]).sum() > chosen.sum()
    spared = not chosen[own[:, None] == keys].any()
    few = len(values - {"0"}) < len(ids) - 1
    return bool(
        values.isdisjoint(ids)
        or 3 * len(values) <= len(ids)
        or (few and (5 * repeats > chosen.sum() or (scattered and spared)))
    )


def is_plain_matrix(table: Table, slots: Sequence[Slot], egos: Cells) -> bool:
    """Whether the table is only IDs and a square, as Stata's with its columns friend1 to friend50."""
    header = table.header
    if header.find("wave") is not None or header.reading.spec.tie_layout == "roster":
        return False
    named = [as_id(name) for at, name in enumerate(header.names) if name and at != header.find("actor")]
    if slots:
        return len(slots) == len(named) == len(egos) and not {slot.key for slot in slots} <= set(egos)
    shapes = {re.sub(r"\d+", "", name) for name in named}
    square = len(named) == len(egos) and shapes <= {"V", "v", "X"}
    return (
        square
        or set(named) <= set(egos)
        or (set(egos) <= set(named) and _all_marks(table, set(named) - set(egos)))
    )


def _all_marks(table: Table, names: set[str]) -> bool:
    """Whether these columns are more of a matrix's, and not such as a name or a covariate."""
    wanted = {
        as_heading(name) for name in (*(table.header.reading.wanted or ()), *table.header.reading.spec.group)
    }
    at = [i for i, name in enumerate(table.header.names) if as_id(name) in names]
    rest = np.delete(table.body.cells, [*at, table.header.find("actor") or 0], axis=1)
    extra = set(table.body.cells[:, at].ravel().tolist()) - set(rest.flat)
    return wanted.isdisjoint(map(as_heading, names)) and all(
        is_missing(c) or as_code(c) in ("0", "1") for c in extra
    )


def roster_slots(table: Table, known: set[str], actors: int) -> list[Slot]:
    """The columns whose names have one beginning, and end in an actor. Nothing if most actors have none."""
    header, reading = table.header, table.header.reading
    spelled = {as_heading(name): name for name in known}
    roles = {header.find(role) for role in ("actor", "wave", "present")}
    wide = header.find("wave") is None and table.holds_every_wave
    names = {
        at: without_wave(key.strip("_"), reading.spec.waves) if wide and key not in spelled else (key, "")
        for at, key in enumerate(header.keys)
        if key and at not in roles
    }
    cuts = dict.fromkeys(pair for name, _ in names.values() for pair in _cuts(name, spelled))
    starts = Counter(start for start, _ in cuts)
    given = [as_heading(name).rstrip("_") for name in reading.spec.columns.get("nominations", ())]
    stems = {start: start.removesuffix("(choice=").rstrip("_[") for start in starts}
    usual = [
        s for s in starts if stems[s] in (given or NOMINATION_STEMS) and starts[s] >= min(actors / 2, 10)
    ]
    others = [
        s for s in starts if starts[s] >= max(0.8 * actors, 3) and stems[s] not in (reading.wanted or ())
    ]
    found = usual or ([] if given else others)
    if len(found) > 1:
        asked = [stems[start] for start in found]
        raise Choice(
            f"{table.file}: it has a roster for each of {listing(map(shown, asked))}.",
            "columns",
            "nominations",
            asked,
        )
    return _family(found[0], stems[found[0]], names, spelled) if found else []


def _cuts(name: str, spelled: dict[str, str]) -> Iterator[tuple[str, str]]:
    """The name as a beginning and an actor, if it ends in one."""
    for cut in _CUT.finditer(name):
        if (end := name[cut.start() :].rstrip("])_")) in spelled:
            yield name[: cut.start()], end
            return


def _family(start: str, stem: str, names: dict[int, tuple[str, str]], spelled: dict[str, str]) -> list[Slot]:
    """Beside the actors' columns are those of classmates who have no row, and those of totals or remarks."""
    shapes = {re.sub(r"\d+", "0", name) for name in spelled}
    ends = {at: name[len(start) :].rstrip("])_") for at, (name, _) in names.items() if name.startswith(start)}
    return [
        Slot(at, stem, spelled.get(end, end), names[at][1])
        for at, end in ends.items()
        if end in spelled or re.sub(r"\d+", "0", end) in shapes or start.endswith(("[", "="))
    ]


def marks_of(table: Table, slots: Sequence[Slot], egos: Column, reading: Reading) -> np.ndarray:
    """(row, slot): what each cell means. An actor's own column, and those of strangers, may be left empty."""
    cells, listed = table.body.cells[:, [slot.at for slot in slots]], listed_codes(reading)
    keys = np.array([as_id(slot.key) for slot in slots], dtype=object)
    if ((cells == keys) | each(is_missing, cells, bool)).all():  # a ticked box holds its own label
        cells = np.where(cells == keys, "1", cells)
    cells = each(lambda cell: cell if as_code(cell) in listed else TICKS.get(as_code(cell), cell), cells)
    blank = np.isin(cells, ["", NOT_AVAILABLE, "NA"])
    strangers = blank.all(axis=0) & ~np.isin(keys, list(set(egos.cells)))
    asked = (egos.cells[:, None] != keys) & ~strangers
    rows = np.broadcast_to(egos.rows[:, None], cells.shape)
    values = replace(table.at(slots[0].at), cells=cells[asked], rows=rows[asked])
    if not (meanings(values, reading) == NONE).any():  # SPSS and R have only their missing value for no tick
        values = replace(values, cells=np.where(blank, "", cells)[asked])
    meaning = np.zeros(cells.shape, dtype=MEANING)
    meaning[asked] = read_blanks(values, reading)
    return meaning


def roster_network(egos: Column, slots: Sequence[Slot], meaning: np.ndarray, when: When) -> TieList:
    keys = np.array([as_id(slot.key) for slot in slots], dtype=object)
    if (again := pd.Index(keys, dtype=object).duplicated()).any():
        raise InputError(f"{egos.file}: {shown(keys[again][0])} has two columns in the roster. Keep one.")
    index, ids = pd.factorize(np.concatenate([egos.cells, keys]))
    by_column, everyone = index[len(egos.cells) :], np.arange(len(ids))
    row, column = np.nonzero(meaning)
    return TieList(
        egos.file,
        when,
        "roster",
        ids,
        row,
        by_column[column],
        meaning[row, column],
        egos.rows[row],
        senders=everyone < len(egos.cells),
        receivers=np.isin(everyone, by_column),
    )
