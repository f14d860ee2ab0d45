"""What the columns of tables with a header are for, where their names are not the usual ones."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from typing import Any, Literal

import pandas as pd

from stepp_flow.drafting.asking import Asker
from stepp_flow.drafting.pieces import Piece
from stepp_flow.readers import words
from stepp_flow.readers.actors.wide import split_names, without_wave
from stepp_flow.readers.grids.cells import as_id, is_missing
from stepp_flow.readers.grids.table import Header, Table
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.aliases import alias_columns
from stepp_flow.readers.ties.layouts import is_edge_header
from stepp_flow.readers.ties.lists import names_in
from stepp_flow.readers.ties.slots import named_slots
from stepp_flow.readers.words import is_group_name

Role = Literal["edges", "sheet", "actors", "nonrespondents", "other"]
MOST_LEVELS = 7  # a column of more values, all of them IDs, is no scale


@dataclass
class TableFamily:
    """Tables with the same columns."""

    pieces: list[Piece]
    role: Role = "actors"

    def table(self, reading: Reading, piece: Piece | None = None) -> Table:
        """The first table, or that of `piece`, with its columns found as `reading` finds them."""
        table = (piece or self.pieces[0]).table
        assert table is not None
        return replace(table, header=Header.of(table.header.names, reading))

    def values(self, name: str) -> list[str]:
        """The filled cells of a column, in all the tables."""
        tables = [piece.table for piece in self.pieces if piece.table and name in piece.table.header.names]
        return [
            as_id(c) for t in tables for c in t.body.cells[:, t.header.names.index(name)] if not is_missing(c)
        ]


def families_of(pieces: Sequence[Piece]) -> list[TableFamily]:
    """Tables go together if most of their columns are named alike, apart from numbers. The longest come first."""
    found: list[tuple[set[str], TableFamily]] = []
    for piece in pieces:
        if piece.table:
            shapes = {re.sub(r"\d+|\[.*", "", key) for key in piece.table.header.keys if key}
            twin = next(
                (family for known, family in found if len(known & shapes) >= 0.7 * len(known | shapes)), None
            )
            if twin:
                twin.pieces.append(piece)
            else:
                found.append((shapes, TableFamily([piece])))
    return sorted((family for _, family in found), key=lambda f: -sum(piece.size for piece in f.pieces))


def guess_id(family: TableFamily, known: set[str], reading: Reading, asker: Asker) -> dict[str, Any]:
    """The entry of `columns` for the IDs, if the usual names do not find them. Other tables have made some `known`."""
    table = family.table(reading)
    header = table.header
    if header.find("actor") is not None or header.find("source") is not None or table.body.row_names:
        return {}
    names = [n for n in header.names if n and (not known or known & set(family.values(n)))]
    called = [name for name, key in zip(header.names, header.keys, strict=True) if words.ID.search(key)]
    full = [name for name in names if len(family.values(name)) == sum(p.size for p in family.pieces)]
    many = [name for name in full if len(set(family.values(name))) > 3]
    if len(called) == 1 or not (called or many):
        return {"actor": called[0]} if called else {}
    # Other columns name the actors, which they do not do with an answer's own number or time.
    cells = {name: set(family.values(name)) for name in names}
    best = max(
        called or many,
        key=lambda name: sum(len(cells[name] & cells[other]) for other in names if other != name),
    )
    options = called or many
    return {
        "actor": asker.one(f"Which column of {table.file} has the actors' IDs?", options, best)
        if options[1:]
        else best
    }


def guess_wave(family: TableFamily, reading: Reading) -> dict[str, Any]:
    """The entry of `columns` for the wave, if IDs repeat and a column that is named like one says why."""
    table = family.table(reading)
    header, ids = table.header, _id_column(table)
    if header.find("wave") is not None or ids is None or not repeats(table, [ids]):
        return {}
    counts = {
        at: len(set(table.body.cells[:, at])) for at, key in enumerate(header.keys) if words.WAVE.search(key)
    }
    options = [at for at, count in counts.items() if 1 < count <= len(table.body) / 3]
    return {"wave": header.names[min(options, key=lambda at: repeats(table, [ids, at]))]} if options else {}


def _id_column(table: Table) -> int | None:
    return next((at for at in map(table.header.find, ("actor", "source")) if at is not None), None)


def repeats(table: Table, columns: Sequence[int | None]) -> int:
    """How many rows are the same as an earlier one in these columns."""
    return int(pd.DataFrame(table.body.cells[:, [at for at in columns if at is not None]]).duplicated().sum())


def separating_column(table: Table) -> str | None:
    """A column that is not named like a group or a wave, but tells apart the rows of IDs that repeat."""
    header = table.header
    known = [
        _id_column(table),
        header.find("wave"),
        *(at for at, name in enumerate(header.names) if is_group_name(name)),
    ]
    if known[0] is None or not repeats(table, known):
        return None
    few = [at for at in range(table.body.width) if len(set(table.body.cells[:, at])) <= len(table.body) / 3]
    return next((header.names[at] for at in few if not repeats(table, [*known, at])), None)


def holds_waves(table: Table) -> bool:
    """Whether one table has several waves, in its rows or in its columns."""
    header = table.header
    if (at := header.find("wave")) is not None:
        return len(set(table.body.cells[:, at])) > 1
    slots = named_slots(header)
    if len({slot.wave for slot in slots}) > 1 or len({slot.other for slot in slots}) > 1:
        return True
    splits = [split for split in split_names(header, ()) if split.at not in {slot.at for slot in slots}]
    marked = {split.wave for split in splits if split.marked}
    stems = [split.stem for split in splits if any(pattern.search(split.stem) for pattern in words.BEHAVIORS)]
    return len(marked) > 1 or len(stems) > len(set(stems))


def known_actors(families: Sequence[TableFamily], reading: Reading) -> set[str]:
    """Everything that the actors of these tables go by."""
    known: set[str] = set()
    for table in (family.table(reading, piece) for family in families for piece in family.pieces):
        if (at := table.header.find("actor")) is not None:
            ids = table.at(at).as_ids()
            called = alias_columns(table, ids, numbers=False)
            known.update(
                ids, *(cells for name, cells in called.items() if re.search("name|naam", name, re.I))
            )
    return known


def columns_of_actors(family: TableFamily, known: set[str], reading: Reading) -> list[str]:
    """The columns whose cells name actors, other than the row's own."""
    table = family.table(reading)
    header, own = table.header, _id_column(table)
    found, rows = [], sum(piece.size for piece in family.pieces)
    for at, name in enumerate(header.names):
        cells = [
            cell for cell in family.values(name) if cell not in words.MISSING_NUMBERS - known and cell != "0"
        ]
        named = [actor for cell in cells for actor in names_in(cell, known)]
        if not name or at in (own, header.find("wave")) or is_group_name(name) or not named:
            continue
        friendly = words.FRIENDSHIP.search(name) or at == header.find("target")
        scale = len(set(named)) <= MOST_LEVELS and all(a.isdigit() and int(a) <= 20 for a in named)
        # A second ID, or a name, goes one to one with the first.
        twin = len(cells) == rows and repeats(table, [own]) == repeats(table, [own, at]) == repeats(
            table, [at]
        )
        if (friendly or not (scale or twin)) and sum(actor in known for actor in named) >= 0.7 * len(named):
            found.append(name)
    return found


def guess_ends(family: TableFamily, known: set[str], reading: Reading, asker: Asker) -> dict[str, Any] | None:
    """The entries of `columns` for a list of ties; None if the family is not one."""
    table = family.table(reading)
    header, own = table.header, _id_column(table)
    if header.named("networkCanvasEgoUUID") is not None and header.find("actor") is None:
        names = [
            n for n in header.names if n != "nodeID" and n != header.names[own or 0] and family.values(n)
        ]
        best = max(names, key=lambda name: sum(cell in known for cell in family.values(name)), default=None)
        return {} if best is None or header.find("target") is not None else {"target": best}
    wave, groups = header.find("wave"), [at for at, name in enumerate(header.names) if is_group_name(name)]
    one_row_each = own is not None and not repeats(table, [own, wave, *groups])
    if is_edge_header(header):
        return None if one_row_each and header.find("actor") is not None and table.body.width > 3 else {}
    cells = {
        name: set(family.values(name))
        for at, name in enumerate(header.names)
        if name and at not in (wave, *groups)
    }
    pairs = [
        (a, b)
        for a in cells
        for b in cells
        if a != b and 2 * len(cells[a] & cells[b]) >= len(cells[a] | cells[b]) > 4
    ]
    if (
        one_row_each
        or len(pairs) != 2
        or (own is not None and separating_column(table) not in (None, *pairs[0]))
    ):
        return None
    source = asker.one(
        f"In {table.file}, which column is the one who names the other?", pairs[0], pairs[0][0]
    )
    return {"source": source, "target": next(name for name in pairs[0] if name != source)}


def guess_nominations(family: TableFamily, known: set[str], reading: Reading, asker: Asker) -> list[str]:
    """The columns that hold nominations, by their cells, where the usual names do not find them all."""
    header = family.table(reading).header
    usual = [header.names[slot.at] for slot in named_slots(header)]
    by_stem = defaultdict(list)
    for name in columns_of_actors(family, known, reading):
        by_stem[_stem(name, header)].append(name)
    if usual:
        stem = _stem(usual[0], header)
        alike = [
            n
            for s, names in by_stem.items()
            if s != stem and SequenceMatcher(None, s, stem).ratio() >= 0.8
            for n in names
        ]
        extra = [name for name in alike if name not in usual]
        question = f"Are there nominations in {', '.join(extra)} too?"
        return (
            [n for n in header.names if n in usual + extra]
            if extra and asker.one(question, ["yes", "no"], "yes") == "yes"
            else []
        )
    if not by_stem:
        return []
    stems = [stem for stem in by_stem if not words.ENMITY.search(stem)] or list(by_stem)
    stem = stems[0]
    if len(by_stem) > 1:
        best = words.friendliest(stems) or max(stems, key=lambda stem: len(by_stem[stem]))
        stem = asker.one(f"Which columns of {family.pieces[0].name} hold the ties?", list(by_stem), best)
    # A later nomination may be empty throughout, or hold too few IDs to tell.
    tables = [piece.table.header for piece in family.pieces if piece.table]
    whole = list(
        dict.fromkeys(name for each in tables for name in each.names if name and _stem(name, each) == stem)
    )
    own_question = len(stem) > 1 and 2 * len(by_stem[stem]) >= sum(name in header.names for name in whole)
    if not own_question:
        return by_stem[stem]
    trial = reading.spec.model_copy(update={"columns": {"nominations": (stem,)}})
    found = {header.names[s.at] for s in named_slots(Header.of(header.names, replace(reading, spec=trial)))}
    return [stem] if found == set(whole) & set(header.names) else whole


def _stem(name: str, header: Header) -> str:
    """The name without its wave and the number of its nomination: q5 for Q5_1, and pal for pal21."""
    bare, _ = without_wave(header.keys[header.names.index(name)], ())
    question = re.fullmatch(r"(q\d+)_\d+.*", bare)
    return question[1] if question else re.sub(r"_?\d+", "", bare).strip("_")
