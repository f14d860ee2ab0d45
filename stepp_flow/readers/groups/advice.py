"""What to do when the groups are needed, and no column of the actors' table is known to hold them."""

from collections.abc import Sequence

from stepp_flow.errors import listing
from stepp_flow.readers.actors.wide import split_names
from stepp_flow.readers.choice import toml_text
from stepp_flow.readers.grids.cells import as_code, as_heading, each, is_missing, shown
from stepp_flow.readers.grids.table import Table
from stepp_flow.readers.groups.signs import is_group_name
from stepp_flow.readers.reading import Reading

_BY_FILE = "Or save a file for each group, with {group} in its name."


def find_the_group(tables: Sequence[Table], reading: Reading) -> str:
    """The remedy. It only ever names a column that the table has."""
    if not tables:
        return f"Add a table of actors with that column. {_BY_FILE}"
    table, wanted = tables[0], [as_heading(name) for name in reading.spec.group]
    names = table.header.names
    splits = split_names(table.header, reading.spec.waves)
    stems = [split.stem for split in splits if split.stem in wanted or is_group_name(split.stem)]
    plain = [name for name in names if is_group_name(name) and as_heading(name) not in wanted]
    if plain and set(stems).isdisjoint(wanted):
        return (
            f"If it is column {shown(plain[0])}, write group = {toml_text(plain[0])} under [data]. {_BY_FILE}"
        )
    if not stems:
        columns = listing(shown(name) for name in names if name)
        return f"The columns of {table.file} are {columns}. Name that of the groups as group under [data]. {_BY_FILE}"
    stem = next((stem for stem in stems if stem in wanted), stems[0])
    by_wave = [split.at for split in splits if split.stem == stem]
    found = f"{table.file} has one for each wave ({listing(names[at] for at in by_wave)})."
    if (whole := complete_column(table, by_wave)) is not None:
        return f"{found} Nobody changes group, so write group = {toml_text(names[whole])} under [data]."
    return (
        f"{found} Save it with a row for each actor and wave, and the columns wave and {stem}, so that actors "
        "can join, leave and change group."
    )


def complete_column(table: Table, columns: Sequence[int]) -> int | None:
    """One of these columns that is filled for every actor, and that none of the others contradicts."""
    cells = table.body.cells[:, columns]
    codes, empty = each(as_code, cells), each(is_missing, cells, bool)
    for place, at in enumerate(columns):
        if not empty[:, place].any() and ((codes == codes[:, [place]]) | empty).all():
            return at
    return None
