"""Tables with the same columns, such as one for each wave or class, and what their headers show."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from stepp_flow.drafting.draft import Draft
from stepp_flow.drafting.files.pieces import Piece
from stepp_flow.readers import words
from stepp_flow.readers.actors.wide import split_names
from stepp_flow.readers.grids.cells import as_id, is_missing
from stepp_flow.readers.grids.table import Header, Table
from stepp_flow.readers.ties.sheets import Sheet, find_sheet, may_be_sheet
from stepp_flow.readers.ties.slots import named_slots

# "edges" have a row for each tie. A "sheet" has a row for each actor, with its nominations.
Role = Literal["edges", "sheet", "actors", "nonrespondents", "other"]
SHARED_COLUMNS = 0.7  # tables with this share of their columns in common are one family


@dataclass(frozen=True)
class WaveMarks:
    """The waves in a wide table's headings, where the readers cannot tell them unaided.

    For the column y2_best_1, `question` has best_1, `wave` has 2, and `pattern` has y{wave}_best_1. A column of a
    wave without a mark is its own pattern. `waves` are in order of time.
    """

    waves: list[str]
    question: dict[str, str]
    wave: dict[str, str]
    pattern: dict[str, str]


@dataclass(eq=False)
class TableFamily:
    """`group_column` holds groups, though it is not named so."""

    pieces: list[Piece]
    role: Role = "actors"
    marks: WaveMarks | None = None
    group_column: str = ""

    @property
    def rows(self) -> int:
        return sum(piece.size for piece in self.pieces)

    @property
    def names(self) -> list[str]:
        """The columns of all the tables."""
        headers = [piece.table.header for piece in self.pieces if piece.table]
        return list(dict.fromkeys(name for header in headers for name in header.names if name))

    def table(self, draft: Draft, piece: Piece | None = None) -> Table:
        """The first table, or that of `piece`, whose columns are found as the draft now says."""
        table = (piece or self.pieces[0]).table
        assert table is not None
        return replace(table, header=Header.of(table.header.names, draft.reading()))

    def sheet(self, draft: Draft, piece: Piece | None = None) -> Sheet | None:
        """That table's nominations or roster, if it has any."""

        def find() -> Sheet | None:
            table = self.table(draft, piece)
            return find_sheet(table) if may_be_sheet(table.header) else None

        return draft.with_choices(find)

    def values(self, name: str) -> list[str]:
        """The filled cells of a column, in all the tables."""
        found: list[str] = []
        for table in (piece.table for piece in self.pieces):
            if table and name in table.header.names:
                cells = table.body.cells[:, table.header.names.index(name)]
                found += [as_id(cell) for cell in cells if not is_missing(cell)]
        return found

    def holds_waves(self, draft: Draft) -> bool:
        """Whether each table has all the waves in it."""
        return bool(self.marks) or self.pieces[0].waves > 1 or holds_waves(self.table(draft))


def families_of(pieces: Sequence[Piece]) -> list[TableFamily]:
    """Tables go together if most of their columns are named alike, apart from numbers. The longest come first."""
    families: list[TableFamily] = []
    for piece in pieces:
        if piece.table is None:
            continue
        own = _column_shapes(piece)
        for family in families:
            other = _column_shapes(family.pieces[0])
            if len(own & other) >= SHARED_COLUMNS * len(own | other):
                family.pieces.append(piece)
                break
        else:
            families.append(TableFamily([piece]))
    return sorted(families, key=lambda family: -family.rows)


def _column_shapes(piece: Piece) -> set[str]:
    assert piece.table is not None
    return {re.sub(r"\d+|\[.*", "", key) for key in piece.table.header.keys if key}


def id_column(table: Table) -> int | None:
    """The column of the actor that each row is about."""
    actor = table.header.find("actor")
    return actor if actor is not None else table.header.find("source")


def group_columns(table: Table) -> list[int]:
    return [at for at, name in enumerate(table.header.names) if words.is_group_name(name)]


def repeats(table: Table, columns: Sequence[int | None]) -> int:
    """How many rows are the same as an earlier one in these columns."""
    cells = table.body.cells[:, [at for at in columns if at is not None]]
    return int(pd.DataFrame(cells).duplicated().sum())


def holds_waves(table: Table) -> bool:
    """Whether the readers find several waves in one table, in its rows or in its columns."""
    slots = named_slots(table.header) if table.header.find("wave") is None else []
    in_nominations = len({slot.wave for slot in slots}) > 1 or len({slot.other for slot in slots}) > 1
    return in_nominations or len(waves_named(table)) > 1


def waves_named(table: Table) -> list[str]:
    """The waves in a table's column of waves, or else in headings such as drinks_w1 and smoke2."""
    header = table.header
    if (at := header.find("wave")) is not None:
        return list(dict.fromkeys(table.at(at).as_ids()))
    nominations = {slot.at for slot in named_slots(header)}
    splits = [split for split in split_names(header, ()) if split.at not in nominations]
    marked = list(dict.fromkeys(split.wave for split in splits if split.marked))
    if len(marked) > 1:
        return marked
    # A plain number may count a question's items. After a behavior's name, it is more likely the wave.
    columns = Counter(split.stem for split in splits if words.behavior_rank(split.stem) is not None)
    return list(dict.fromkeys(split.wave for split in splits if columns[split.stem] > 1))
