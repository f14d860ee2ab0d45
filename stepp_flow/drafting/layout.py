"""The `[data]` table for a user's files: which holds what, and under which names."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from stepp_flow.drafting import codes, tables
from stepp_flow.drafting.asking import Asker
from stepp_flow.drafting.columns import by_pattern
from stepp_flow.drafting.pieces import Piece
from stepp_flow.drafting.series import Series, as_series
from stepp_flow.drafting.tables import TableFamily
from stepp_flow.errors import InputError, listing
from stepp_flow.readers import words
from stepp_flow.readers.actors.tables import table_blocks
from stepp_flow.readers.choice import Choice
from stepp_flow.readers.containers.paths import expand
from stepp_flow.readers.grids.cells import numbered
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.spec import DataSpec
from stepp_flow.readers.ties.lists import names_in
from stepp_flow.readers.ties.relations import RELATION
from stepp_flow.readers.ties.sheets import Sheet, find_sheet, may_be_sheet
from stepp_flow.readers.words import is_group_name

Found = TypeVar("Found")


class Draft:
    """`keys` is the table so far. What the user has `given` stands, whatever is guessed."""

    def __init__(self, given: Mapping[str, Any], asker: Asker) -> None:
        self.given, self.asker = dict(given), asker
        self.keys: dict[str, Any] = dict(given)
        self.used: list[Piece] = []
        self.group_columns: list[str] = []
        self.groups: list[str] = []
        self.slots = 0  # the most nominations that a sheet has room for in one wave

    def set(self, key: str, value: Any) -> None:
        if value and isinstance(value, dict):
            self.keys[key] = self.keys.get(key, {}) | value | self.given.get(key, {})
        elif (value or value is False) and key not in self.given:
            self.keys[key] = value

    def reading(self, **more: Any) -> Reading:
        unnamed = {} if {"actors", "ties"} & set(self.keys) else {"actors": "?"}
        return Reading(DataSpec.parse(unnamed | self.keys | more, "--set data"), Path())

    def settled(self, read: Callable[[], Found]) -> Found:
        """What `read` gives, once each choice that it leaves open is made."""
        while True:
            try:
                return read()
            except Choice as choice:
                if choice.key in self.keys.get(choice.table, {}):
                    raise
                flag = f"--set data.{choice.table}.{choice.key}=NAME"
                best = None if "{" in choice.options[0] else words.friendliest(choice.options)
                answer = self.asker.one(f"{choice.problem} Which is meant?", choice.options, best, flag)
                self.set(choice.table, {choice.key: answer})


def lay_out(pieces: list[Piece], layout: Draft) -> None:
    """Set all the keys that can be told without reading the files together."""
    families = tables.families_of(pieces)
    known = _find_roles(families, layout)
    networks = [piece for piece in pieces if piece.kind == "network"]
    listed = next((f for role in ("sheet", "edges") for f in families if f.role == role), None)
    ties = None
    if networks:
        ties = as_series(networks, networks[0].waves > 1, layout.asker, layout.reading())
        layout.set(
            "tie_codes",
            {}
            if "tie_codes" in layout.given
            else codes.tie_codes((c for p in ties.pieces for c in p.codes), layout.asker),
        )
    elif listed:
        ties = _series(listed, layout)
        layout.set("tie_codes", {} if "tie_codes" in layout.given else _codes(listed, known, layout))
    if ties:
        _use("ties", ties, layout)
    people = [family for family in families if family.role in ("actors", "sheet")]
    if people:
        _use_tables(people, listed if not networks else None, ties, layout)
    elif not ties:
        raise InputError(
            "these files hold neither ties nor a table of actors. Give the files of the friendships too."
        )
    else:
        layout.set("waves", ties.times)
    for family in families:
        if family.role == "nonrespondents" and ties:
            layout.set("nonrespondents", (series := _series(family, layout)).pattern)
            layout.used += series.pieces
    for name, found in by_pattern(
        [piece for piece in pieces if piece.kind == "composition"], layout.groups
    ).items():
        layout.set("composition", name)
        layout.used += found
    used = [family for family in families if family.pieces[0] in layout.used]
    names = (
        name for family in used for name in family.table(layout.reading()).header.names if is_group_name(name)
    )
    layout.group_columns += [n for n in dict.fromkeys(names) if any(len(set(f.values(n))) > 1 for f in used)]


def _find_roles(families: list[TableFamily], layout: Draft) -> set[str]:
    """Give each family its role, and return what the actors go by."""
    for family in families:
        layout.set("columns", tables.guess_wave(family, layout.reading()))
        if tables.guess_ends(family, set(), layout.reading(), Asker()) is not None:
            family.role = "edges"
        elif "actor" not in layout.keys.get("columns", {}):
            known = tables.known_actors([f for f in families if f.role != "edges"], layout.reading())
            layout.set("columns", tables.guess_id(family, known, layout.reading(), layout.asker))
            layout.set("columns", tables.guess_wave(family, layout.reading()))
    known = tables.known_actors([family for family in families if family.role != "edges"], layout.reading())
    for family in families:
        if family.role == "edges":
            layout.set("columns", tables.guess_ends(family, known, layout.reading(), layout.asker))
            continue
        table = family.table(layout.reading())
        if known and table.header.find("actor") is None and not table.body.row_names:
            family.role = "other"  # such as notes, or a codebook
            continue
        if words.NONRESPONDENTS.search(family.pieces[0].label):
            family.role = "nonrespondents"
            continue
        if "nominations" not in layout.keys.get("columns", {}) and not _is_roster(family, layout):
            found = tables.guess_nominations(family, known, layout.reading(), layout.asker)
            if not found and table.header.find("target") is not None:
                found = [table.header.names[table.header.find("target") or 0]]
            layout.set("columns", {"nominations": found[0] if len(found) == 1 else found} if found else {})
        family.role = "sheet" if _sheet(family, layout) else "actors"
        _separate(family, layout)
    return known


def _is_roster(family: TableFamily, layout: Draft) -> bool:
    try:
        table = family.table(layout.reading())
        sheet = find_sheet(table) if may_be_sheet(table.header) else None
    except Choice:
        return True  # which of several, the user is asked
    return bool(sheet and sheet.is_roster)


def _sheet(family: TableFamily, layout: Draft, piece: Piece | None = None) -> Sheet | None:
    def find() -> Sheet | None:
        table = family.table(layout.reading(), piece)
        return find_sheet(table) if may_be_sheet(table.header) else None

    return layout.settled(find)


def _separate(family: TableFamily, layout: Draft) -> None:
    """Where IDs still repeat, another column is the wave or the group."""
    table = family.table(layout.reading())
    if (
        (name := tables.separating_column(table)) is None
        or RELATION.fullmatch(name.lower())
        or "group" in layout.given
    ):
        return
    best = "the group" if tables.holds_waves(table) or family.pieces[1:] else "the wave"
    question = f"IDs repeat in {table.file}, and differ by column '{name}'. What is that?"
    if layout.asker.one(question, ["the wave", "the group"], best) == "the wave":
        layout.set("columns", {"wave": name})
    else:
        layout.group_columns.append(name)


def _series(family: TableFamily, layout: Draft) -> Series:
    whole = tables.holds_waves(family.table(layout.reading())) or family.pieces[0].waves > 1
    return as_series(family.pieces, whole, layout.asker, layout.reading())


def _use(key: str, series: Series, layout: Draft) -> None:
    layout.set(key, series.names if series.names[1:] else series.names[0])
    layout.used += series.pieces
    layout.groups = layout.groups or series.groups
    matching = {member.group.casefold() for name in series.names for member in expand(name, Path())}
    if matching - {"", *(group.casefold() for group in series.groups)}:
        layout.set("where", {"group": series.groups})


def _codes(family: TableFamily, known: set[str], layout: Draft) -> dict[str, list[str]]:
    if family.role == "edges":
        header = family.table(layout.reading()).header
        if (at := header.find("value")) is not None:
            return codes.tie_codes(family.values(header.names[at]), layout.asker)
        source, target = (family.values(header.names[header.find(end) or 0]) for end in ("source", "target"))
        return codes.nomination_codes(target, known | set(source))
    sheets = [sheet for piece in family.pieces if (sheet := _sheet(family, layout, piece))]
    cells = [
        cell
        for s in sheets
        for cell in s.table.body.cells[:, [slot.at for slot in s.slots]].ravel().tolist()
        if cell
    ]
    if sheets[0].is_roster:
        return codes.tie_codes((cell for cell in cells if cell not in known or cell.isdigit()), layout.asker)
    if all(len(names_in(cell, known)) == 1 for cell in set(cells)):
        layout.slots = max(
            sum(slot.wave == each.wave for slot in s.slots) for s in sheets for each in s.slots
        )
    return codes.nomination_codes(cells, known)


def _use_tables(
    people: list[TableFamily], listed: TableFamily | None, ties: Series | None, layout: Draft
) -> None:
    """One family is the table of actors: that which knows the groups, or else the waves. The rest give covariates."""

    def rank(family: TableFamily) -> tuple[bool, ...]:
        header = family.table(layout.reading()).header
        return any(map(is_group_name, header.names)), family is not listed, header.find("wave") is not None

    main = max(people, key=rank)
    for family in people:
        series = ties if family is listed and ties else _series(family, layout)
        if family is main:
            if family is not listed:
                _use("actors", series, layout)
            elif not people[1:]:
                layout.set("waves", series.times)
            continue
        if series.waves != numbered(len(series.waves)) and not tables.holds_waves(
            main.table(layout.reading())
        ):
            layout.set("waves", series.waves)
        table, sheet = family.table(layout.reading()), _sheet(family, layout)
        table = table.without([table.header.names[slot.at] for slot in sheet.slots] if sheet else ())
        taken = set(main.table(layout.reading()).header.names)
        try:
            names = {
                name for part in table.groups()[:1] for b in table_blocks(part, None, ()) for name in b.values
            }
        except InputError as error:
            layout.asker.guesses.append(f"{listing(series.names, 2)} was not used for covariates: {error}")
            continue
        layout.set(
            "covariates", {name: {"file": series.pattern} for name in sorted(names - taken) if name[0] != "<"}
        )
        layout.used += series.pieces
