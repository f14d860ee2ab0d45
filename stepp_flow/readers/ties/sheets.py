"""Whether a table with a row per actor holds ties, and whether as nominations or as a roster."""

import re
from dataclasses import dataclass
from difflib import SequenceMatcher

from stepp_flow.errors import InputError, listing
from stepp_flow.readers.grids.cells import as_id, is_missing, shown
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.grids.table import Header, Table
from stepp_flow.readers.ties import rosters
from stepp_flow.readers.ties.lists import has_lists
from stepp_flow.readers.ties.slots import Slot, check_one_question, named_slots, with_waves


@dataclass(frozen=True)
class Sheet:
    """`known` has the IDs of the table's actors, and whatever else they go by."""

    table: Table
    slots: list[Slot]
    is_roster: bool
    known: set[str]

    def parts(self) -> list[tuple[str, Table, list[Slot]]]:
        """Each group with its rows and its columns."""
        return [
            (part.group, part, [s for s in self.slots if not (s.group and part.group) or part.is_of(s.group)])
            for part in self.table.groups()
        ]


def egos_of(table: Table) -> Column:
    return (table.get("actor") or table.get("source") or table.need("actor")).required_ids()


def may_be_sheet(header: Header) -> bool:
    """Whether there are IDs, and columns that are named like nominations or that are enough for a roster."""
    if header.find("actor") is None and header.find("source") is None:
        return False
    return bool(named_slots(header)) or len(header.names) > 3


def find_sheet(table: Table, of_ties: bool = True) -> Sheet | None:
    """Unless the table was given as one `of_ties`, only plain signs count."""
    header, spec = table.header, table.header.reading.spec
    slots, given = named_slots(header), spec.columns.get("nominations", ())
    if not len(table.body) or not (slots or of_ties or given):
        return Sheet(table, slots, False, set()) if any(slot.key for slot in slots) else None
    if header.named("networkCanvasEgoUUID") is not None and not given:
        return None
    egos = table.at(next(at for at in map(header.find, ("actor", "source")) if at is not None)).as_ids()
    known = rosters.known_names(table, egos, slots)
    lists = has_lists(table.body.cells[:, [slot.at for slot in slots]], known)
    if not (given or lists or any(slot.key or (slot.wave and of_ties) for slot in slots)):
        slots = []
    declared = spec.tie_layout == "roster" or any("{actor}" in name for name in given)
    numbered = any("{slot}" in name for name in given)
    marks = bool(slots) and not numbered and rosters.holds_marks(table, slots, egos)
    if marks and spec.tie_layout == "nominations":
        raise InputError(
            f"{table.file}: this is a roster, with ticks or ratings under each classmate. Remove tie_layout; or, if "
            'the cells are IDs, name their columns as in columns = { nominations = "friend{slot}" }.'
        )
    if slots and not (declared or marks):
        check_one_question(slots, table)
        sheet = Sheet(table, with_waves(slots, table, lists), False, known)
        _warn_of_misspelt(sheet)
        return sheet
    if not any("{actor}" in name for name in given):
        if rosters.is_plain_matrix(table, slots, egos):
            return None
        marked, slots = (
            slots,
            rosters.roster_slots(table, known, len(set(egos))) if of_ties or slots or given else [],
        )
        if (marked or declared) and not slots:
            names = listing((header.names[slot.at] for slot in marked), 3) or "its columns"
            raise InputError(
                f"{table.file}: this is a roster, with a column of ticks or ratings for each classmate, but {names} do "
                f"not end in the actors' IDs ({listing(dict.fromkeys(egos), 3)}). Put the ID or name in each heading, "
                'and say where, as in columns = { nominations = "friend_{actor}" }.'
            )
    return Sheet(table, slots, True, known) if slots else None


def _warn_of_misspelt(sheet: Sheet) -> None:
    """A column that is named almost as the nominations are, and holds actors, was probably meant as one."""
    table, taken = sheet.table, {slot.at for slot in sheet.slots}
    header = table.header
    shapes = {re.sub(r"[\d_]+", "", header.keys[at]) for at in taken}
    for at, key in enumerate(header.keys):
        shape = re.sub(r"[\d_]+", "", key)
        if at in taken or at == header.find("actor") or key in (header.reading.wanted or ()):
            continue
        if any(SequenceMatcher(None, shape, other).ratio() >= 0.75 for other in shapes):
            cells = [as_id(cell) for cell in table.body.cells[:, at] if not is_missing(cell)]
            if 2 * sum(cell in sheet.known for cell in cells) >= len(cells) > 0:
                header.reading.warn(
                    table.file,
                    f"column {shown(header.names[at])} holds actors, but was not read as nominations. If it should "
                    f"be, name it as the others are, such as {shown(header.names[sheet.slots[0].at])}.",
                )
