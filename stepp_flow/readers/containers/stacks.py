"""Many files as one table, such as those that Network Canvas exports for each interview."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from stepp_flow.errors import InputError
from stepp_flow.readers.containers.graphs import Graph
from stepp_flow.readers.grids.cells import as_heading
from stepp_flow.readers.grids.grid import Grid, check_size
from stepp_flow.readers.grids.table import headed_rows
from stepp_flow.readers.reading import Reading

# Network Canvas names an interview's files CASE_SESSION_KIND, where the session is a UUID.
_INTERVIEW = re.compile(
    r"(?P<folder>.*/)?[^/]*_[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
    r"(?:(?P<table>_ego\.csv|_attributeList[^/]*\.csv)|_(edgeList|adjacencyMatrix)[^/]*\.csv|\.graphml)",
    re.IGNORECASE,
)


def by_interview(files: Iterable[str]) -> list[str]:
    """The names with a `*` in the place of Network Canvas's interviews, less its files of ties among the alters."""
    names = []
    for file in files:
        if not (found := _INTERVIEW.fullmatch(file)):
            names.append(file)
        elif found["table"]:
            names.append(f"{found['folder'] or ''}*{found['table']}")
    return list(dict.fromkeys(names))


def stack(name: str, files: Mapping[str, Sequence[Grid | Graph]], reading: Reading) -> Grid:
    """The rows of all the files under one header. Columns are matched by name, and one that a file lacks is empty."""
    tables = []
    for file, (grid, *others) in files.items():
        if others or isinstance(grid, Graph):
            raise InputError(
                f"{file}: a * in a name joins tables with a header, and this is none. Use {{wave}}."
            )
        if grid.cells.size:
            tables.append(headed_rows(grid.untitled(reading), 0, reading))
    names = {as_heading(column): column for header, _ in reversed(tables) for column in header if column}
    keys = list(dict.fromkeys(as_heading(column) for header, _ in tables for column in header if column))
    count = 1 + sum(len(body) for _, body in tables)
    check_size(count, len(keys), name)
    cells = np.full((count, len(keys)), "", dtype=object)
    cells[0] = [names[key] for key in keys]
    places = [name]
    for header, body in tables:
        own = {keys.index(as_heading(column)): at for at, column in enumerate(header) if column}
        shares_a_column = min(own, default=0) < len(tables[0][0])
        if len(own) < sum(map(bool, header)) or not shares_a_column:
            raise InputError(
                f"{body.file}: a * joins tables into one, so the first row must name each column once, as in the "
                f"other files of {name}. For a file of each wave or group, write {{wave}} or {{group}} instead."
            )
        cells[len(places) : len(places) + len(body), list(own)] = body.cells[:, list(own.values())]
        places += [f"{body.file}, row {row}" for row in body.rows]
    reading.stacked[name] = places
    stacked = Grid(name, cells, np.arange(count), np.full(count, len(keys)), headed=True)
    return (
        replace(stacked, labels=tables[0][1].labels, separator=tables[0][1].separator) if tables else stacked
    )
