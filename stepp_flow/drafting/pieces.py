"""The tables and networks in a user's files, and what kind each is."""

import glob
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from stepp_flow.errors import InputError
from stepp_flow.panel.names import natural
from stepp_flow.readers import words
from stepp_flow.readers.containers.graphs import Graph
from stepp_flow.readers.containers.paths import locate, parts_of
from stepp_flow.readers.containers.sources import load
from stepp_flow.readers.grids.cells import are_ids, is_missing, is_word
from stepp_flow.readers.grids.grid import Grid
from stepp_flow.readers.grids.table import ROLES, Header, Table, find_table
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.matrix_sides import find_matrix

Kind = Literal["network", "table", "columns", "composition"]
MOST_CODES = 15


@dataclass(frozen=True, eq=False)
class Piece:
    """A file, sheet or object, under the `name` that a study would give it.

    A "network" is a matrix, a graph or a list of ties without a header, and has tie `codes`, one for each cell.
    A "table" has a header. "columns" are those of one covariate's waves, or of several covariates, without names.
    """

    name: str
    kind: Kind
    source: Grid | Graph
    size: int
    waves: int = 1
    table: Table | None = None
    codes: Sequence[str] = ()

    @property
    def label(self) -> str:
        """The name of the sheet or object, or else of the file without its folder and extension."""
        path, part = locate(self.name, Path())
        return part or path.name.partition(".")[0] or path.name


def find_pieces(files: Sequence[str], reading: Reading) -> tuple[list[Piece], list[str]]:
    """The pieces, and why each other part of a folder, workbook or workspace was passed over."""
    pieces, skipped = [], []
    for name, asked_for in dict.fromkeys(pair for file in files for pair in _names(file)):
        try:
            sources = load([name], "data", reading.quiet())
            pieces.append(_piece(name, sources, reading.quiet()))
        except InputError as error:
            if asked_for:
                raise
            skipped.append(str(error))
    return pieces, skipped


def _names(file: str) -> list[tuple[str, bool]]:
    """What an argument stands for, and whether it was asked for itself. Windows leaves patterns to programs."""
    path = Path(file).expanduser()
    if path.is_dir():
        inside = [p.as_posix() for p in path.iterdir() if p.is_file() and not words.NOT_DATA.search(p.name)]
        return [(name, False) for each in sorted(inside, key=natural) for name, _ in _names(each)]
    if not path.exists() and (matches := glob.glob(str(path))):  # noqa: PTH207
        return [pair for each in sorted(matches, key=natural) for pair in _names(each)]
    found, part = locate(file, Path())
    if part is None and words.NOT_DATA.search(found.name):
        return []
    parts = [] if part else parts_of(found.as_posix(), Path())
    if len(parts) > 1:
        return [(f"{found.as_posix()}:{each}", False) for each in parts if not words.NOTES.search(each)]
    return [(found.as_posix() + (f":{part}" if part else ""), True)]


def _piece(name: str, sources: Sequence[Grid | Graph], reading: Reading) -> Piece:
    first = sources[0]
    if isinstance(first, Graph):
        codes = [
            code
            for graph in sources
            if isinstance(graph, Graph) and len(graph.arcs)
            for code in graph.arcs.cells[:, 2]
        ]
        return Piece(name, "network", first, len(first.actors), len(sources), codes=codes)
    grids = [grid for grid in sources if isinstance(grid, Grid)]
    if codes := [code for grid in grids for code in _matrix_codes(grid, reading)]:
        return Piece(name, "network", first, first.width, len(sources), codes=codes)
    table = _table(first, reading)
    if table is not None:
        return Piece(name, "table", first, len(table.body), len(sources), table)
    body = first[int(first.headed) :]
    if words.COMPOSITION.search(Path(name).name):
        return Piece(name, "composition", first, len(body))
    if 2 <= body.width <= 4 and not body.row_names and _looks_like_ties(body):
        codes = [code for grid in grids if grid.width > 2 for code in grid.cells[int(grid.headed) :, 2]]
        waves = len(set(body.cells[:, 3])) if body.width == 4 else 1
        return Piece(name, "network", first, 0, max(len(sources), waves), codes=codes)
    if len(body) < 3:
        raise InputError(f"{name}: it has too few rows to be a table of actors or ties.")
    return Piece(name, "columns", first, len(body))


def _matrix_codes(grid: Grid, reading: Reading) -> list[str]:
    """The cells off the diagonal, if the grid is a matrix."""
    header = Header.of(grid.cells[0], reading)
    matrix = (
        None
        if any(header.find(role) is not None for role in ("wave", "target"))
        else find_matrix(grid.untitled(reading), reading)
    )
    if matrix is None or len(matrix.body) < 3:
        return []
    sides = matrix.ids()
    if sides and not (set(sides[0]) <= set(sides[1]) or set(sides[1]) <= set(sides[0])):
        return []
    if (
        sides
        and header.find("actor") == 0
        and list(sides[0]) != list(() if matrix.left is None else matrix.left)
    ):
        return []  # a table that happens to have as many questions as actors
    left, top = sides or (range(len(matrix.body)), range(matrix.body.width))
    cells = [
        cell
        for own, row in zip(left, matrix.body.cells, strict=True)
        for other, cell in zip(top, row, strict=False)
        if own != other
    ]
    return cells if len(set(cells)) <= min(MOST_CODES, len(cells) / 2) else []


def _table(grid: Grid, reading: Reading) -> Table | None:
    """The table under a header, unless that only numbers the columns."""
    bare = grid.untitled(reading).with_corner()
    names = [cell for cell in bare.cells[0] if cell]
    shapes = {re.sub(r"[\d._ ]+", "", name).casefold() for name in names}
    if len(shapes) == 1 and (bare.row_names or shapes <= {"", "v", "x", "t", "w", "wave", "value"}):
        return None
    table = find_table(grid, reading, lambda header: any(header.find(role) is not None for role in ROLES))
    headed = all(map(is_word, names[:1])) and set(filter(is_word, names)).isdisjoint(bare.cells[1:, 0])
    return table or (find_table(bare, reading, lambda _: True) if headed else None)


def _looks_like_ties(body: Grid) -> bool:
    """Whether the first two columns hold many of the same values, as IDs do and a scale's waves do not."""
    first, second = ({cell for cell in body.cells[:, at] if not is_missing(cell)} for at in (0, 1))
    same = (body.cells[:, 0] == body.cells[:, 1]).mean()
    shared = 2 * len(first & second) >= len(first | second) > 4
    return bool(shared and same < 0.05 and not are_ids(body.cells[:, 0]))
