"""The key `where`: which rows, relations and groups are kept."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.panel.names import natural
from stepp_flow.readers.grids.cells import as_code, as_codes, as_heading, each, misspelt, shown
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.reading import Reading


def kept_rows(column_of: Callable[[str], Column | None], count: int, reading: Reading) -> NDArray[np.bool_]:
    """Which of `count` rows have a wanted value, by code or label, in each of the columns that there are."""
    kept = np.ones(count, dtype=bool)
    for name, values in reading.spec.where.items():
        if (column := column_of(name)) is not None:
            spellings = np.stack([column.cells, column.labelled()])
            reading.offered.setdefault(name, set()).update(spellings.flat)
            kept &= each(as_codes(values).__contains__, each(as_code, spellings), bool).any(axis=0)
            reading.account.use(column.file, column.name, f"the choice of rows ({listing(values)})")
    return kept


def means_groups(name: str, reading: Reading) -> bool:
    """Whether a key of `where` picks groups: it is `group`, or the name of their column."""
    return as_heading(name) == "group" or [as_heading(name)] == list(map(as_heading, reading.spec.group))


def keeps_group(group: str, reading: Reading) -> bool:
    """Whether the files of a group are read. `where` knows the `{group}` of their names as `group`."""
    for name, values in reading.spec.where.items():
        if group and means_groups(name, reading):
            reading.offered.setdefault(name, set()).add(group)
            return as_code(group) in as_codes(values)
    return True


def check_where(reading: Reading) -> None:
    """Refuse a column that no file has, and a value that no row has."""
    for name, values in reading.spec.where.items():
        if name not in reading.offered:
            raise InputError(f"[data] where: no file has a column '{name}'. Correct the name, or remove it.")
        offered = reading.offered[name]
        if alike := misspelt(offered, values):
            reading.warn(
                "[data] where",
                f"rows with {listing(map(shown, alike))} under '{name}' were left out. Check their spelling.",
            )
        if lacking := [value for value in values if as_code(value) not in as_codes(offered)]:
            raise InputError(
                f"[data] where: no row has {shown(lacking[0])} under '{name}'. Use one of: "
                f"{listing(sorted(offered - {''}, key=natural))}."
            )
