"""Which file holds what: the keys of `[data]` that can be told without reading the files together."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from stepp_flow.drafting.draft import Draft, dotted
from stepp_flow.drafting.files.bare_columns import by_group_pattern
from stepp_flow.drafting.files.pieces import Piece
from stepp_flow.drafting.files.series import Series, as_series
from stepp_flow.drafting.tables.families import TableFamily, families_of, holds_waves, waves_named
from stepp_flow.drafting.tables.roles import find_roles
from stepp_flow.drafting.ties.source import settle_source
from stepp_flow.drafting.waves import match_by_name
from stepp_flow.errors import InputError, listing
from stepp_flow.readers import words
from stepp_flow.readers.actors.tables import table_blocks
from stepp_flow.readers.containers.paths import expand
from stepp_flow.readers.grids.cells import numbered


@dataclass
class FileRoles:
    """What the later steps need to know of the files."""

    used: list[Piece] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)  # those in the files' names
    group_columns: list[str] = field(default_factory=list)  # columns that may hold groups
    slots: int = 0  # the most nominations that a sheet has room for in one wave


def lay_out(pieces: Sequence[Piece], draft: Draft) -> FileRoles:
    families = families_of(pieces)
    networks = [piece for piece in pieces if piece.kind == "network"]
    known = find_roles(families, bool(networks), draft)
    draft.group_names = _group_names(families, draft)
    source = settle_source(networks, families, known, draft)
    people = [family for family in families if family.role in ("actors", "sheet")]
    if not (source or people):
        raise InputError(
            "these files hold neither ties nor a table of actors. Give the files of the friendships too."
        )

    layout = FileRoles(slots=source.slots if source else 0)
    tie_family = source.family if source else None
    main = max(people, key=lambda family: _fitness_as_actors(family, tie_family, draft), default=None)
    actors = _series(main, "data.actors", draft) if main and main is not tie_family else None
    if source:
        by_name = bool(main and actors and _ties_go_by_name(source.series, main, actors, draft))
        _use(source.series, "data.ties", layout, draft, by_name)
        if not actors and len(people) <= 1 and source.series.times:
            draft.set("data.waves", source.series.times, because="the files' names")
    if actors:
        _use(actors, "data.actors", layout, draft)

    for family in families:
        if main and family in people and family is not main:
            is_source = source and family is tie_family
            series = source.series if source and is_source else _series(family, "data.covariates", draft)
            _use_for_covariates(family, series, main, layout, draft)
        elif family.role == "nonrespondents" and source:
            series = _series(family, "data.nonrespondents", draft)
            draft.set("data.nonrespondents", series.pattern, because=f"the name of {series.pattern}")
            layout.used += series.pieces
    compositions = [piece for piece in pieces if piece.kind == "composition"]
    for name, members in list(by_group_pattern(compositions, layout.groups).items())[:1]:
        draft.set("data.composition", name, because=f"the name of {name}")
        layout.used += members
    layout.group_columns = _group_columns([each for each in families if each.pieces[0] in layout.used], draft)
    return layout


def _group_names(families: Sequence[TableFamily], draft: Draft) -> set[str]:
    """The values of the columns that are named like groups, also with a wave's number, as in class_1."""
    return {
        str(value).casefold()
        for family in families
        for name in family.table(draft).header.names
        if words.is_group_name(name.rstrip("0123456789_. ")) or name == draft.get("data.group")
        for value in family.values(name)
    }


def _fitness_as_actors(family: TableFamily, tie_family: TableFamily | None, draft: Draft) -> tuple[bool, ...]:
    """The table of actors is that which knows the groups, or else the waves. The others give covariates."""
    header = family.table(draft).header
    knows_groups = any(map(words.is_group_name, header.names))
    return knows_groups, family is not tie_family, header.find("wave") is not None


def _series(family: TableFamily, key: str, draft: Draft) -> Series:
    return as_series(family.pieces, family.holds_waves(draft), key, draft)


def _ties_go_by_name(ties: Series, main: TableFamily, actors: Series, draft: Draft) -> bool:
    table = main.table(draft)
    is_wide = not actors.waves and table.header.find("wave") is None
    of_table = actors.waves or (main.marks.waves if main.marks else waves_named(table))
    return match_by_name(ties.waves, of_table, is_wide, draft)


def _use(series: Series, key: str, layout: FileRoles, draft: Draft, by_name: bool = False) -> None:
    """Name the series' files under the key: in a list with one for each wave, or `by_name`, with {wave}."""
    in_one = by_name or len(series.names) == 1
    name = series.pattern if by_name else series.names[0]
    draft.set(key, name if in_one else series.names, because=series.description)
    layout.used += series.pieces
    layout.groups = layout.groups or series.groups
    matching = {member.group.casefold() for name in series.names for member in expand(name, Path())}
    if matching - {"", *(group.casefold() for group in series.groups)}:
        draft.set(
            "data.where.group", series.groups, because="other files are named alike, but were not given"
        )


def _use_for_covariates(
    family: TableFamily, series: Series, main: TableFamily, layout: FileRoles, draft: Draft
) -> None:
    """Take from a further table the columns that the table of actors lacks."""
    if series.waves != numbered(len(series.waves)) and not holds_waves(main.table(draft)):
        draft.set("data.waves", series.waves, because="the files' names")
    table = family.table(draft)
    if sheet := family.sheet(draft):
        table = table.without([table.header.names[slot.at] for slot in sheet.slots])
    try:
        blocks = [
            block
            for part in table.groups()[:1]
            for block in table_blocks(part, None, draft.get("data.waves", ()))
        ]
    except InputError as error:
        draft.asker.notice(f"{listing(series.names, 2)} was not used for covariates: {error}")
        return
    names = {name for block in blocks for name in block.values if not name.startswith("<")}
    for name in sorted(names - set(main.table(draft).header.names)):
        key = dotted("data.covariates", name, "file")
        draft.set(key, series.pattern, because=f"{series.pattern} has it, and the table of actors has not")
    layout.used += series.pieces


def _group_columns(families: Sequence[TableFamily], draft: Draft) -> list[str]:
    """The columns with several values that are named like groups, or that the user has called so."""
    names = [family.group_column for family in families if family.group_column]
    for family in families:
        named = filter(words.is_group_name, family.table(draft).header.names)
        names += [name for name in named if len(set(family.values(name))) > 1]
    return list(dict.fromkeys(names))
