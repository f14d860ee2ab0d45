"""A grid with a header, whose columns are found by name."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.model.spec import canonical
from stepp_flow.readers.grids.cells import (
    NOT_AVAILABLE,
    Cells,
    as_heading,
    each,
    is_missing,
    rows_by_value,
    shown,
)
from stepp_flow.readers.grids.grid import MOST_TITLE_ROWS, Column, Grid
from stepp_flow.readers.grids.header_rows import label_rows
from stepp_flow.readers.grids.where import kept_rows, means_groups
from stepp_flow.readers.reading import Reading

# The names that a column is known by, best first, unless `columns` gives it another.
ROLES = {
    "wave": ("wave",),
    "actor": ("actor", "id", "actor_id", "ego", "networkCanvasCaseID"),
    "present": ("present",),
    "source": ("source", "from", "sender", "ego", "networkCanvasEgoUUID", "actor", "id"),
    "target": ("target", "to", "receiver", "alter", "nominee", "friend"),
    "value": ("value", "weight", "rating", "strength", "tie"),
}
NOMINATION_STEMS = ("friend", "nomination", "nominee", "nom", "alter", "choice")
_PURPOSES = {"actor": "the actor's ID", "present": "presence", "value": "the tie's code"}
_ENDS = {
    "source": ("", "source", "from", "sender", "ego"),
    "target": ("target", "to", "receiver", "alter", "friend"),
}


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, as written and as compared; and the `group` that the table is about."""

    names: tuple[str, ...]
    keys: tuple[str, ...]
    reading: Reading
    group: str = ""

    @classmethod
    def of(cls, names: Sequence[str], reading: Reading) -> "Header":
        return cls(tuple(names), tuple(map(as_heading, names)), reading)

    def find(self, role: str) -> int | None:
        """The index of the column for a role or a covariate."""
        given = self.reading.spec.columns.get(role)
        if given is not None and len(given) != 1:
            return None
        # One file may need `columns` where another has the usual name.
        usual = ROLES.get(role, ())
        taken = set(self.reading.wanted or ()) if usual else set()
        for name in (*(given or ([] if usual else [role])), *(name for name in usual if name not in taken)):
            if (index := self.named(name)) is not None:
                return index
        return None

    def group_columns(self, end: str = "source") -> list[int]:
        """The columns that `group` names, if all are here. Those of a tie's `end` may be such as alter_class."""
        found = [
            [
                at
                for word in _ENDS[end]
                for form in (f"{word}_{name}", f"{name}_{word}")
                if (at := self.named(form.strip("_") if word else name)) is not None
            ]
            for name in self.reading.spec.group
        ]
        return [indices[0] for indices in found] if all(found) else []

    def named(self, name: str) -> int | None:
        name = name.replace("{group}", self.group)
        if name in self.names:
            return self.names.index(name)
        return self.keys.index(as_heading(name)) if as_heading(name) in self.keys else None

    def is_nomination(self, key: str) -> bool:
        """Whether a column of this name holds one of the actors that the row's actor names."""
        given = [as_heading(name) for name in self.reading.spec.columns.get("nominations", ())]
        slot = re.fullmatch(r"(.+?)_?\d+", key)
        if key in given or not slot:
            return key in given
        if given:
            return slot[1] in (stem.rstrip("_") for stem in given)
        return slot[1] in NOMINATION_STEMS and slot[1] not in (self.reading.wanted or ())


@dataclass(frozen=True)
class Table:
    header: Header
    body: Grid

    @property
    def file(self) -> str:
        return self.body.file

    @property
    def group(self) -> str:
        return self.header.group

    @property
    def holds_every_wave(self) -> bool:
        """Whether it is not one of a series of files."""
        return self.body.origin.of == 1 and not self.body.origin.wave

    def is_of(self, group: str) -> bool:
        return canonical(group) == canonical(self.group)

    def group_rows(self) -> dict[str, NDArray[np.intp]]:
        """Each group's rows, by its columns and the file's name. Without either, the group's name is empty."""
        in_name, columns = self.body.origin.group, [self.at(at) for at in self.header.group_columns()]
        if not columns:
            return {in_name: np.arange(len(self.body))}
        for column in columns:
            self.header.reading.account.use(self.file, column.name, "the group")
            if (empty := each(is_missing, column.cells, bool)).any():
                raise column.error(empty.argmax(), "the group is missing. Fill it in, or delete the row.")
        names = _joined(columns)
        found = {min(names[rows]): rows for rows in rows_by_value(each(canonical, names)).values()}
        if in_name and list(map(canonical, found)) != [canonical(in_name)]:
            return {f"{in_name}/{name}": rows for name, rows in found.items()}
        return found

    def column_for_where(self, name: str) -> Column | None:
        """The column that a key of `where` is about. The groups are known as `group`, whatever their column."""
        if (at := self.header.named(name)) is not None:
            return self.at(at)
        columns = [self.at(at) for at in self.header.group_columns()]
        if not columns or self.body.origin.group or not means_groups(name, self.header.reading):
            return None
        return replace(columns[0], cells=_joined(columns), labels={}) if columns[1:] else columns[0]

    def groups(self) -> list["Table"]:
        return [
            Table(replace(self.header, group=name), self.body[at]) for name, at in self.group_rows().items()
        ]

    def without(self, columns: Collection[str]) -> "Table":
        """The table with these columns, which have another job, left without names."""
        names = ["" if name in columns else name for name in self.header.names]
        return Table(Header.of(names, self.header.reading), self.body)

    def at(self, index: int) -> Column:
        name = self.header.names[index]
        same = self.header.keys.count(as_heading(name)) > 1 and self.header.names.count(name) > 1
        if name and same:
            raise InputError(f"{self.file}: two columns are named {shown(name)}. Rename or delete one.")
        return self.body.column(index, name)

    def get(self, role: str) -> Column | None:
        index = self.header.find(role)
        if index is None:
            return None
        twins = [
            n
            for n, k in zip(self.header.names, self.header.keys, strict=True)
            if k == self.header.keys[index]
        ]
        if len(set(twins)) > 1:
            text = (
                f"of the columns {listing(twins)}, only {shown(self.header.names[index])} was read as {role}."
            )
            self.header.reading.warn(self.file, text)
        column = self.at(index)
        if role in ROLES:
            self.header.reading.account.use(self.file, column.name, _PURPOSES.get(role, f"the {role}"))
        return column

    def need(self, role: str) -> Column:
        column = self.get(role)
        if column is None:
            raise no_column(self.file, role, self.header)
        return column


def _joined(columns: Sequence[Column]) -> Cells:
    """Each row's group, such as North/7A, from the columns of schools and of classes."""
    return reduce(lambda first, second: first + "/" + second, (column.as_ids() for column in columns))


def no_column(file: str, role: str, header: Header) -> InputError:
    name = listing(header.reading.spec.columns.get(role, [role]))
    found = listing(shown(name) for name in header.names if name) or "none"
    return InputError(
        f"{file}: there is no column '{name}'. The columns are {found}. Rename one, or say which it is "
        f'under [data], as in columns = {{ {role} = "its name" }}.'
    )


def find_table(grid: Grid, reading: Reading, is_header: Callable[[Header], bool]) -> Table | None:
    """The table under the first row that `is_header` accepts, or None if there is no such row."""
    for start in range(min(len(grid), 1 if grid.headed else MOST_TITLE_ROWS)):
        if is_header(Header.of(grid.cells[start], reading)) and not _is_title(
            grid, start, reading, is_header
        ):
            return table_at(grid, start, reading)
    return None


def _is_title(grid: Grid, start: int, reading: Reading, is_header: Callable[[Header], bool]) -> bool:
    """Whether a row that could be the header only shares a word with the real one below."""
    below = grid.cells[start + 1 : start + 4]
    return not grid.headed and any(
        is_header(Header.of(row, reading)) and (row != grid.cells[start]).any() and _roles(row) > 1
        for row in below
    )


def _roles(row: Sequence[str]) -> int:
    return len({as_heading(cell) for cell in row} & {name for names in ROLES.values() for name in names})


def headed_rows(grid: Grid, start: int, reading: Reading) -> tuple[list[str], Grid]:
    """The names in row `start`, and the rows below. Rows that do not line up with the names are refused."""
    grid = grid.from_row(start, reading)
    if grid.separator != ",":  # there, one value too many in each row is a decimal comma
        grid = grid.with_corner()
    names, body = list(grid.cells[0, : grid.lengths[0]]), grid[1:]
    if (long := body.cells[:, len(names) :].astype(bool).any(axis=1)).any():
        raise InputError(
            f"{grid.file}, row {body.rows[long.argmax()]}: more values than the header's {len(names)} "
            "columns. Put quotes around a value that has the separator in it, such as a decimal comma."
        )
    return names, replace(body, cells=body.cells[:, : len(names)])


def table_at(grid: Grid, start: int, reading: Reading) -> Table:
    """The table whose header is row `start`, with the rows that `where` keeps."""
    names, body = headed_rows(grid, start, reading)
    header = Header.of(names, reading)
    labels = label_rows(names, body.cells)
    reading.warn(grid.file, "skipped, as more of the header.", body.rows[labels])
    body = body[~labels]
    _check_short_rows(header, body)
    repeated = np.zeros(len(body), dtype=bool)
    for row in np.flatnonzero(body.cells[:, 0] == names[0]):
        repeated[row] = list(body.cells[row]) == names
    reading.warn(grid.file, "skipped, as a repeat of the header.", body.rows[repeated])
    if grid.headed and body.width > 1:
        repeated |= np.isin(body.cells, ["", NOT_AVAILABLE]).all(axis=1)
    table = Table(header, body[~repeated])
    reading.account.has(grid.file, (body.column(at, name).name for at, name in enumerate(names) if name))
    kept = kept_rows(table.column_for_where, len(table.body), reading)
    return Table(header, table.body[kept])


def _check_short_rows(header: Header, body: Grid) -> None:
    needed = len(header.keys)
    while needed and (not header.keys[needed - 1] or header.is_nomination(header.keys[needed - 1])):
        needed -= 1
    short = body.rows[body.lengths < needed]
    if len(short) and body.separator == " ":
        raise InputError(
            f"{body.file}, row {short[0]}: fewer values than the header has columns. Write NA for a "
            "missing value, or save the file with commas between the values."
        )
    header.reading.warn(body.file, "fewer values than the header has columns; the rest are missing.", short)
