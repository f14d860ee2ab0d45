"""What tells a table's rows apart: the columns of the actor, of the wave and of the group."""

from collections.abc import Sequence

from stepp_flow.drafting.draft import Draft
from stepp_flow.drafting.tables.families import TableFamily, group_columns, holds_waves, id_column, repeats
from stepp_flow.readers import words
from stepp_flow.readers.grids.table import Table
from stepp_flow.readers.ties.aliases import alias_columns
from stepp_flow.readers.ties.relations import RELATION

ACTOR, WAVE = "data.columns.actor", "data.columns.wave"
LEAST_ROWS = 3  # that a wave or a group has, on average


def known_actors(families: Sequence[TableFamily], draft: Draft) -> set[str]:
    """The IDs and the names of the actors in those families that are no lists of ties."""
    known: set[str] = set()
    tables = [each.table(draft, piece) for each in families if each.role != "edges" for piece in each.pieces]
    for table in tables:
        if (at := table.header.find("actor")) is None:
            continue
        ids = table.at(at).as_ids()
        known.update(ids)
        for name, cells in alias_columns(table, ids, numbers=False).items():
            if words.NAME.search(name):
                known.update(cells)
    return known


def settle_id_column(family: TableFamily, known: set[str], draft: Draft) -> None:
    """Name the column of IDs, if the usual names do not find it. Other tables have made some actors `known`."""
    table = family.table(draft)
    header = table.header
    if draft.get(ACTOR) or id_column(table) is not None or table.body.row_names:
        return
    called = [name for name, key in zip(header.names, header.keys, strict=True) if words.ID.search(key)]
    if len(called) == 1:
        draft.set(ACTOR, called[0], because=f"'{called[0]}' alone is named like an ID")
        return

    values = {name: set(family.values(name)) for name in header.names if name}
    values = {name: found for name, found in values.items() if not known or known & found}
    varied = [name for name in values if len(family.values(name)) == family.rows and len(values[name]) > 3]
    options = called or varied

    def named_elsewhere(name: str) -> int:
        """Other columns name the actors, which they do not do with an answer's own number or time."""
        return sum(len(values.get(name, set()) & found) for other, found in values.items() if other != name)

    if len(options) == 1:
        draft.set(ACTOR, options[0], because=f"'{options[0]}' alone is always filled and has many values")
    elif options:
        text = f"Which column of {table.file} has the actors' IDs?"
        draft.choose(ACTOR, text, {name: name for name in options}, max(options, key=named_elsewhere))


def settle_wave_column(family: TableFamily, draft: Draft) -> None:
    """Name the column of waves, if IDs repeat and a column that is named like one says why."""
    table = family.table(draft)
    header, ids = table.header, id_column(table)
    if header.find("wave") is not None or ids is None or not repeats(table, [ids]):
        return
    left_over = {
        header.names[at]: repeats(table, [ids, at])
        for at, key in enumerate(header.keys)
        if words.WAVE.search(key) and _has_few_values(table, at)
    }
    options = [name for name, count in left_over.items() if count == min(left_over.values())]
    if len(options) == 1:
        draft.set(WAVE, options[0], because=f"IDs repeat, and differ by '{options[0]}'")
    elif options:
        text = f"Which column of {table.file} is the wave?"
        draft.choose(WAVE, text, {name: name for name in options}, options[0])


def settle_repeated_ids(family: TableFamily, draft: Draft) -> None:
    """Where IDs still repeat, ask whether the column that tells their rows apart is the wave or the group."""
    table = family.table(draft)
    name = separating_column(table)
    if name is None or RELATION.fullmatch(name.lower()) or draft.is_given("data.group"):
        return
    best = "the group" if holds_waves(table) or len(family.pieces) > 1 else "the wave"
    text = f"IDs repeat in {table.file}, and differ by column '{name}'. What is that?"
    answer = draft.asker.one(text, ["the wave", "the group"], best, f"{WAVE} or data.group")
    if answer.value == "the wave":
        draft.set(WAVE, name, because=answer)
    else:
        family.group_column = name


def separating_column(table: Table) -> str | None:
    """A column that is not named like a group or a wave, but tells apart the rows of IDs that repeat."""
    known = [id_column(table), table.header.find("wave"), *group_columns(table)]
    if known[0] is None or not repeats(table, known):
        return None
    for at, name in enumerate(table.header.names):
        if _has_few_values(table, at) and not repeats(table, [*known, at]):
            return name
    return None


def _has_few_values(table: Table, at: int) -> bool:
    return 1 < len(set(table.body.cells[:, at])) <= len(table.body) / LEAST_ROWS
