"""Tables of actors: long, with a row per actor and wave; wide, with a column per wave; or one per wave."""

from collections import Counter
from collections.abc import Sequence

from stepp_flow.errors import InputError, listing
from stepp_flow.readers.actors.blocks import PRESENT, Block, axis_of, require_distinct
from stepp_flow.readers.actors.wide import Split, split_names
from stepp_flow.readers.grids.cells import as_heading, is_summary, shown
from stepp_flow.readers.grids.grid import Column, Grid
from stepp_flow.readers.grids.patterns import matching_columns
from stepp_flow.readers.grids.table import ROLES, Header, Table, find_table, no_column
from stepp_flow.readers.groups.signs import refuse_shared_ids
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.waves.names import Named, Nth, When, split_by_wave

_GROUPS = 'If they are of different classes, name their column: group = "its name".'
_ONE_ROW_EACH = f"Keep one row for each actor in each wave. {_GROUPS}"
_NO_WAVE = (
    'If the rows are different waves, name the column that says which: columns = { wave = "its name" }.'
)


def actor_table(grid: Grid, reading: Reading) -> Table:
    """The table with a column of IDs."""
    table = find_table(grid, reading, lambda header: header.find("actor") is not None)
    if table is None:
        untitled = grid.untitled(reading)
        table = find_table(untitled[:1], reading, lambda header: header.names[0] == "" or grid.row_names)
        if table is None or table.header.find("wave") is not None or "actor" in reading.spec.columns:
            raise no_column(grid.file, "actor", Header.of(untitled.cells[0], reading))
        table = find_table(untitled, reading, lambda _: True) or table
        reading.warn(grid.file, "there is no column 'actor', so the names of the rows were taken as the IDs.")
    return table


def ids_of(table: Table) -> Column:
    ids = (table.get("actor") or table.at(0)).required_ids()
    if len(ids.cells) and is_summary(ids.cells[-1]):
        raise ids.error(
            -1, f"{shown(ids.cells[-1])} is a summary of the rows above, not an actor. Delete it."
        )
    return ids


def table_blocks(
    table: Table, wanted: dict[str, str] | None, known: Sequence[str], nth: When | None = None
) -> list[Block]:
    """The table's blocks, with those `wanted` variables that it has, by their columns' names; or with all.

    `known` are the waves that other files name, and `nth` is the table's place in a list of one per wave.
    """
    ids = ids_of(table)
    wave = table.get("wave")
    refuse_shared_ids(table, ids)
    if wave is None and nth is None:
        require_distinct(ids, f"{_NO_WAVE} {_GROUPS}")
        if table.body.width > 1:
            alone = ids.rows[table.body.cells.astype(bool).sum(axis=1) == 1]
            table.header.reading.warn(
                table.file, "only an ID. It was read as an actor, not as a note.", alone
            )
        return _wide_blocks(table, ids, wanted, known)
    values = _columns(table, wanted if wanted is not None else _every_column(table))
    groups: Sequence[tuple[When | None, object]] = split_by_wave(wave) if wave else [(nth, slice(None))]
    blocks = [
        Block(when, ids[rows], {name: column[rows] for name, column in values.items()}, roll=True)
        for when, rows in groups
    ]
    for block in blocks:
        require_distinct(block.ids, _ONE_ROW_EACH)
    return blocks


def variables_of(reading: Reading) -> dict[str, str] | None:
    """What to take from the actors table: the model's variables that no other file gives, and positions."""
    if reading.wanted is None:
        return None
    sources = reading.spec.covariates
    return {name: name for name in reading.wanted if name not in sources or not sources[name].file}


def _columns(table: Table, wanted: dict[str, str]) -> dict[str, Column]:
    """The columns of the wanted variables, of positions, and of presence."""
    found = {name: _column(table, heading) for name, heading in wanted.items()}
    taken = {as_heading(heading) for heading in wanted.values()}
    for name in (*table.header.names, *table.header.reading.spec.columns):
        if (axis := axis_of(name)) is not None and as_heading(name) not in taken:
            found[f"z{axis}"] = table.get(name)
    found[PRESENT] = table.get("present")
    return {name: column for name, column in found.items() if column is not None}


def _column(table: Table, name: str) -> Column | None:
    source = table.header.reading.spec.covariates.get(name)
    if len(found := _by_pattern(table.header, name)) == 1 and not table.holds_every_wave:
        return table.at(found[0].at)
    if source is None or source.file or source.column is None:
        return table.get(name)
    return table.at(column_index(table.header.names, source.column, table.body))


def _by_pattern(header: Header, name: str) -> list[Split]:
    """The columns of a variable whose entry in `columns` has {wave} in it."""
    spec = header.reading.spec
    return [
        Split(at, name, parts["wave"], True)
        for pattern in spec.columns.get(name, ())
        if "{wave}" in pattern
        for at, parts in matching_columns(
            pattern.replace("{group}", header.group), header.names, spec.waves
        ).items()
    ]


def column_index(names: Sequence[str], column: int | str, grid: Grid) -> int:
    """The index of the column that a study picks by its name or number."""
    if isinstance(column, str):
        keys = [as_heading(name) for name in names]
        if as_heading(column) in keys:
            return keys.index(as_heading(column))
        has = (
            f"Its columns are {listing(map(shown, names))}." if names else "It has no header: give a number."
        )
        raise InputError(f"{grid.file}: there is no column '{column}'. {has}")
    if column + grid.row_names > grid.width:
        raise InputError(
            f"{grid.file}: there is no column {column}. Count from 1 to {grid.width - grid.row_names}."
        )
    return column - 1 + grid.row_names


def _every_column(table: Table) -> dict[str, str]:
    """Without a model, every column that has no other job is a covariate."""
    header, spec = table.header, table.header.reading.spec
    given = [name for name in spec.columns if name not in ROLES and name != "nominations"]
    given += [name for name, source in spec.covariates.items() if not source.file]
    used = {header.find(role) for role in ("wave", "actor", "present")}
    used |= {header.named(name) for names in spec.columns.values() for name in names}
    used |= {*header.group_columns(), *(split.at for name in given for split in _by_pattern(header, name))}
    rest = [
        name
        for index, name in enumerate(header.names)
        if name and index not in used and not header.is_nomination(header.keys[index])
    ]
    elsewhere = {as_heading(name) for name in spec.covariates}
    names = [*(name for name in rest if as_heading(name) not in elsewhere), *given]
    return {name: name for name in names if axis_of(name) is None}


def _wide_blocks(
    table: Table, ids: Column, wanted: dict[str, str] | None, known: Sequence[str]
) -> list[Block]:
    header, renamed = table.header, table.header.reading.spec.columns
    patterned = {split.at for name in renamed for split in _by_pattern(header, name)}
    splits = [
        split for split in split_names(header, known) if split.at not in {*patterned, *header.group_columns()}
    ]
    if wanted is None:
        sizes = Counter(split.stem for split in splits)
        splits = [split for split in splits if split.marked or sizes[split.stem] > 1 or split.wave in known]
        taken = {header.names[split.at] for split in splits}
        wanted = {name: name for name in _every_column(table) if name not in taken}
        skipped = {"present", *(as_heading(names[0]) for names in renamed.values() if names)}
        stems = [s.stem for s in splits if not header.is_nomination(s.stem) and s.stem not in skipped]
        wanted |= {stem: stem for stem in stems if axis_of(stem) is None and header.named(stem) is None}
    constant = _columns(table, wanted)
    positions = {
        f"z{axis}": n for n in (*(s.stem for s in splits), *renamed) if (axis := axis_of(n)) is not None
    }
    blocks = [Block(None, ids, constant)]
    for name, heading in ({PRESENT: "present"} | positions | wanted).items():
        listed = renamed.get(heading, (heading,))
        if len(listed) > 1:
            place = f"[data] columns.{heading}"
            columns = [table.at(column_index(header.names, column, table.body)) for column in listed]
            blocks += [Block(Nth(n, len(listed), place), ids, {name: c}) for n, c in enumerate(columns)]
            continue
        stem = as_heading(listed[0])
        found = next(filter(None, ([s for s in splits if s.stem == stem + m] for m in ("", "w", "t"))), [])
        found = _by_pattern(header, heading) or found
        if name in constant and found:
            others = listing(header.names[split.at] for split in found)
            header.reading.warn(
                table.file, f"column {constant[name].name} holds at every wave; {others} not read."
            )
        elif name not in constant:
            for split in found:
                when = Named(split.wave, f"{table.file}, column '{header.names[split.at]}'")
                blocks.append(Block(when, ids, {name: table.at(split.at)}))
    return blocks
