"""The tables and networks in a user's files, and what kind each is."""

import glob
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from stepp_flow.errors import InputError
from stepp_flow.panel.names import natural
from stepp_flow.readers import words
from stepp_flow.readers.containers.graphs import Graph
from stepp_flow.readers.containers.paths import locate, parts_of
from stepp_flow.readers.containers.sources import load
from stepp_flow.readers.containers.stacks import by_interview
from stepp_flow.readers.grids.cells import are_ids, as_code, as_id, is_missing, is_word, numbered
from stepp_flow.readers.grids.grid import Grid
from stepp_flow.readers.grids.table import ROLES, Header, Table, find_table
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.matrix_sides import find_matrix

Kind = Literal["network", "table", "columns", "composition"]
MOST_CODES = 15  # in the cells of a matrix; a grid with more is some other table
WHOLE_ROW = 0.8  # a code in this share of a row's cells fills the row


@dataclass(frozen=True, eq=False)
class Piece:
    """A file, sheet or object, under the `name` that a study would give it.

    A "network" is a matrix, a graph or a list of ties without a header. A "table" has a header. "columns" are those
    of one covariate's waves, or of several covariates, without names. A "composition" is SIENA's file of joiners
    and leavers. `source` is the first of its `waves`, and `size` its number of actors or rows.

    A network has the `ids` of its actors, and a count of its tie `codes`. `in_whole_rows` counts those of a matrix's
    codes that fill a row.
    """

    name: str
    kind: Kind
    source: Grid | Graph
    size: int
    waves: int = 1
    table: Table | None = None
    ids: frozenset[str] = frozenset()
    is_matrix: bool = False
    codes: Counter[str] = field(default_factory=Counter)
    in_whole_rows: Counter[str] = field(default_factory=Counter)

    @property
    def label(self) -> str:
        """The name of the sheet or object, or else of the file without its folder and extension."""
        path, part = (Path(self.name), None) if "*" in self.name else locate(self.name, Path())
        return part or path.name.partition(".")[0] or path.name

    def actors(self, reading: Reading) -> set[str]:
        """The IDs of those whom it is about."""
        if self.table is None:
            return set(self.ids)
        header = Header.of(self.table.header.names, reading)
        if header.find("actor") is None and header.named("networkCanvasEgoUUID") is not None:
            return set()  # Network Canvas's alters know only the interview, which is new in each wave
        columns = {header.find(role) for role in ("actor", "source")}
        return {as_id(cell) for at in columns if at is not None for cell in self.table.body.cells[:, at]}


def find_pieces(files: Sequence[str], reading: Reading) -> tuple[list[Piece], list[str]]:
    """The pieces, and why each other part of a folder, workbook or workspace was passed over."""
    found = dict(pair for argument in files for pair in _files(argument))
    pieces, skipped = [], []
    for file in by_interview(found):
        names = _parts(file)
        for name in names:
            try:
                pieces.append(_piece(name, load([name], "data", reading.quiet()), reading.quiet()))
            except InputError as error:
                if len(names) == 1 and found.get(file, True):
                    raise
                skipped.append(str(error))
    return pieces, skipped


def _files(argument: str) -> list[tuple[str, bool]]:
    """The files that an argument stands for, each with whether it was asked for itself and not as part of a folder."""
    path = Path(argument).expanduser()
    if path.is_dir():
        inside = sorted((each.as_posix() for each in path.iterdir() if each.is_file()), key=natural)
        return [(file, False) for each in inside for file, _ in _files(each)]
    # Windows leaves patterns to programs.
    if not path.exists() and (matches := glob.glob(str(path))):  # noqa: PTH207
        return [pair for each in sorted(matches, key=natural) for pair in _files(each)]
    file, part = locate(argument, Path())
    if part is not None:
        return [(f"{file.as_posix()}:{part}", True)]
    return [] if words.NOT_DATA.search(file.name) else [(file.as_posix(), True)]


def _parts(file: str) -> list[str]:
    """The names of a file's sheets or objects, if it has several; or else its own."""
    if "*" in file:
        return [file]
    path, picked = locate(file, Path())
    parts = parts_of(path.as_posix(), Path())
    if picked:  # it may be a list of lists
        parts = [part for part in parts if part.startswith((f"{picked}$", f"{picked}[["))]
    # A workspace's only part may be one object among several, such as RSiena's data beside a fitted model.
    if not parts or (len(parts) == 1 and len(parts_of(path.as_posix(), Path(), depth=1)) == 1):
        return [file]
    return [f"{path.as_posix()}:{part}" for part in parts if not words.NOTES.search(part)]


def _piece(name: str, sources: Sequence[Grid | Graph], reading: Reading) -> Piece:
    first = sources[0]
    if isinstance(first, Graph):
        # A format with codes of its own needs no tie_codes.
        graphs = [each for each in sources if isinstance(each, Graph) and len(each.arcs) and not each.codes]
        codes = Counter(code for graph in graphs for code in graph.arcs.cells[:, 2])
        ids = frozenset(first.actors)
        return Piece(name, "network", first, len(ids), len(sources), ids=ids, codes=codes)

    grids = [grid for grid in sources if isinstance(grid, Grid)]
    if matrices := [rows for grid in grids if (rows := _matrix_rows(grid, reading))]:
        return _matrix_piece(name, grids, matrices)
    if (table := _table(first, reading)) is not None:
        return Piece(name, "table", first, len(table.body), len(sources), table)

    body = first[int(first.headed) :]
    if words.COMPOSITION.search(Path(name).name):
        return Piece(name, "composition", first, len(body))
    if 2 <= body.width <= 4 and not body.row_names and _looks_like_ties(body):
        # The columns are SIENA's: from, to, value, wave.
        codes = Counter(
            code for grid in grids if grid.width > 2 for code in grid.cells[int(grid.headed) :, 2]
        )
        waves = max(len(sources), len(set(body.cells[:, 3])) if body.width == 4 else 1)
        return Piece(
            name, "network", first, 0, waves, ids=frozenset(body.cells[:, :2].ravel().tolist()), codes=codes
        )
    if len(body) < 3:
        raise InputError(f"{name}: it has too few rows to be a table of actors or ties.")
    return Piece(name, "columns", first, len(body))


def _matrix_piece(name: str, grids: Sequence[Grid], matrices: Sequence[dict[str, Counter[str]]]) -> Piece:
    codes: Counter[str] = Counter()
    in_whole_rows: Counter[str] = Counter()
    for row in (row for matrix in matrices for row in matrix.values()):
        codes.update(row)
        for cell, count in row.items():
            if count >= WHOLE_ROW * row.total():
                in_whole_rows[as_code(cell)] += count
    first, ids = grids[0], frozenset(matrices[0])
    return Piece(name, "network", first, first.width, len(grids), None, ids, True, codes, in_whole_rows)


def _matrix_rows(grid: Grid, reading: Reading) -> dict[str, Counter[str]]:
    """If the grid is a matrix: for each actor, a count of the cells in its row, off the diagonal."""
    header = Header.of(grid.cells[0], reading)
    if header.find("wave") is not None or header.find("target") is not None:
        return {}
    matrix = find_matrix(grid.untitled(reading), reading)
    if matrix is None or len(matrix.body) < 3:
        return {}
    left, top = numbered(len(matrix.body)), numbered(matrix.body.width)
    if sides := matrix.ids():
        left, top = list(sides[0]), list(sides[1])
        if not (set(left) <= set(top) or set(top) <= set(left)):
            return {}
        if header.find("actor") == 0 and (matrix.left is None or left != list(matrix.left)):
            return {}  # a table that happens to have as many questions as actors
    rows = {
        own: Counter(cell for other, cell in zip(top, row, strict=False) if other != own)
        for own, row in zip(left, matrix.body.cells, strict=True)
    }
    codes = {cell for row in rows.values() for cell in row}
    cells = sum(row.total() for row in rows.values())
    return rows if len(codes) <= min(MOST_CODES, cells / 2) else {}


def _table(grid: Grid, reading: Reading) -> Table | None:
    """The table under a header, unless that only numbers the columns."""
    bare = grid.untitled(reading).with_corner()
    names = [cell for cell in bare.cells[0] if cell]
    shapes = {re.sub(r"[\d._ ]+", "", name).casefold() for name in names}
    if len(shapes) == 1 and (bare.row_names or shapes <= {"", "v", "x", "t", "w", "wave", "value"}):
        return None
    if table := find_table(
        grid, reading, lambda header: any(header.find(role) is not None for role in ROLES)
    ):
        return table
    # Without a usual name, the first row is a header if it begins with a word, and its words do not come again.
    headed = all(map(is_word, names[:1])) and set(filter(is_word, names)).isdisjoint(bare.cells[1:, 0])
    return find_table(bare, reading, lambda _: True) if headed else None


def _looks_like_ties(body: Grid) -> bool:
    """Whether the first two columns hold many of the same values, as IDs do and a scale's waves do not."""
    first, second = ({cell for cell in body.cells[:, at] if not is_missing(cell)} for at in (0, 1))
    shared = 2 * len(first & second) >= len(first | second) > 4
    seldom_equal = (body.cells[:, 0] == body.cells[:, 1]).mean() < 0.05
    return bool(shared and seldom_equal and not are_ids(body.cells[:, 0]))
