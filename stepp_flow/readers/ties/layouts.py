"""Which layout a file of ties has."""

from dataclasses import dataclass, field, replace

from stepp_flow.errors import InputError
from stepp_flow.readers.containers.graphs import Graph
from stepp_flow.readers.grids.cells import as_codes, counts, is_missing, is_number, is_word
from stepp_flow.readers.grids.grid import Grid
from stepp_flow.readers.grids.table import MOST_TITLE_ROWS, Header, find_table, no_column
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties import edge_lists
from stepp_flow.readers.ties.graphs import read_graph
from stepp_flow.readers.ties.matrices import read_matrix
from stepp_flow.readers.ties.matrix_sides import find_matrix, made_up
from stepp_flow.readers.ties.network import TieList, is_tie_code
from stepp_flow.readers.ties.nominations import read_sheet
from stepp_flow.readers.ties.sheets import Sheet, find_sheet, may_be_sheet
from stepp_flow.readers.ties.slots import named_slots
from stepp_flow.readers.waves.names import Named, When, wave_key, when_of


@dataclass
class TieFiles:
    """The networks, and the grids among the same files that can serve as actors tables.

    `columns` has, by file, the names of those of a sheet's columns that hold ties.
    """

    networks: list[TieList] = field(default_factory=list)
    sheets: list[Grid] = field(default_factory=list)
    columns: dict[str, set[str]] = field(default_factory=dict)


def read_ties(sources: list[Grid | Graph], reading: Reading) -> TieFiles:
    found = TieFiles()
    by_file = []
    for source in sources:
        when = when_of(source.origin, source.file, "ties")
        if isinstance(source, Graph):
            networks = read_graph(source, when, reading)
            found.sheets += [replace(source.attributes, origin=source.origin)] if source.attributes else []
        elif sheet := _sheet(source, reading):
            networks = read_sheet(sheet, when, reading)
            found.sheets.append(source)
            found.columns[source.file] = {sheet.table.header.names[slot.at] for slot in sheet.slots}
        else:
            networks = _read_grid(source, when, reading)
        by_file += [(when, network) for network in networks]
        found.networks += networks
    # SIENA's files of one wave each may all call it wave 1.
    names = {wave_key(n.when.name) for n in found.networks if isinstance(n.when, Named)}
    if len(names) == 1 and len({(source.origin.number, source.origin.wave) for source in sources}) > 1:
        found.networks = [replace(network, when=when) for when, network in by_file]
    return found


def is_edge_header(header: Header) -> bool:
    return header.find("source") is not None and header.find("target") is not None


def _sheet(grid: Grid, reading: Reading) -> Sheet | None:
    """The grid as a sheet, if it is one. It is tried quietly first, as a matrix need not be a sound table."""
    layout, given = reading.spec.tie_layout, "nominations" in reading.spec.columns
    top = [Header.of(row, reading) for row in grid.cells[: 1 if grid.headed else MOST_TITLE_ROWS]]
    if layout in ("matrix", "edges") or not any(map(may_be_sheet, top)):
        return None
    if not (layout or (given and any(map(named_slots, top)))) and any(map(is_edge_header, top)):
        return _with_lists(grid, reading)
    try:
        table = find_table(grid, reading.quiet(), may_be_sheet)
    except InputError:
        if any(may_be_sheet(header) and named_slots(header) for header in top):
            raise
        return None
    if table and find_sheet(table):
        table = find_table(grid, reading, may_be_sheet)
        return find_sheet(table) if table else None
    return None


def _with_lists(grid: Grid, reading: Reading) -> Sheet | None:
    """A column called friend makes a list of ties, unless it has a row per actor with several in a cell."""
    table = find_table(grid, reading.quiet(), is_edge_header)
    if table is None or table.header.find("actor") is None or table.header.find("value") is not None:
        return None
    sheet = find_sheet(table, of_ties=False)
    if sheet is None or [slot.at for slot in sheet.slots] != [table.header.find("target")]:
        return None
    found = find_table(grid, reading, is_edge_header)
    return find_sheet(found) if found else None


def _read_grid(grid: Grid, when: When, reading: Reading) -> list[TieList]:
    layout = reading.spec.tie_layout
    if layout in (None, "edges") and (table := find_table(grid, reading, is_edge_header)):
        return edge_lists.read_edge_table(table, when, reading)
    grid = grid.untitled(reading)
    header = Header.of(grid.cells[0], reading)
    if layout in ("nominations", "roster"):
        raise no_column(grid.file, "actor" if header.find("actor") is None else "nominations", header)
    if layout != "matrix" and any(header.find(role) is not None for role in ("wave", "target")):
        raise _lacking_column(grid, header)
    matrix = find_matrix(grid, reading) if layout != "edges" else None
    bare = _bare_edges(grid, layout == "edges") if layout != "matrix" else None
    if matrix and (bare is None or matrix.has_matching_ids):
        return [read_matrix(matrix, when, reading)]
    if bare is None:
        raise _no_layout(grid, header)
    if matrix and matrix.body.width == grid.width and _only_codes(matrix.body, reading):
        raise InputError(
            f"{grid.file}: this may be a matrix or a list of ties. Say which under [data], with "
            'tie_layout = "matrix" or tie_layout = "edges".'
        )
    return edge_lists.read_bare_edges(bare, when, reading)


def _only_codes(grid: Grid, reading: Reading) -> bool:
    """Where the study says which codes are ties, any other number is a code too."""
    rated = bool(reading.spec.tie_codes.tie) or reading.numbers is not None
    return all(is_tie_code(cell, reading) or (rated and is_number(cell)) for cell in grid.cells.ravel())


def _bare_edges(grid: Grid, declared: bool) -> Grid | None:
    """The rows of an edge list without a header, if the grid can be one, or is `declared` to be."""
    if grid.headed:
        grid = grid.without_first_column() if grid.row_names else grid
        if not (made_up(grid.cells[0]) or counts(grid.cells[0])):
            return None
        grid = grid[1:]
    grid = grid.trimmed()
    if not len(grid) or any(map(is_word, grid.cells[0, 2:3])):
        return None
    if declared or not 2 <= grid.width <= 4:
        return grid if declared else None
    first, others = set(grid.cells[0, :2]), set(grid.cells[1:, :2].ravel())
    if any(map(is_word, first)) and first.isdisjoint(others):
        return None  # a header that we do not know, for all we can tell
    # A grid this small is a matrix if its would-be IDs have gaps, or are zeros beside few other values.
    ends = as_codes(grid.cells[:, 1]) if all(map(is_word, grid.cells[:5, 0])) else as_codes(first | others)
    like_codes = any(map(is_missing, ends)) or (bool(ends & {"0", "false"}) and len(ends) <= 4)
    return None if like_codes and len(grid) <= grid.width + 1 else grid


def _lacking_column(grid: Grid, header: Header) -> InputError:
    if header.find("source") is None:
        return no_column(grid.file, "source", header)
    return no_column(grid.file, "nominations" if grid.width > 4 else "target", header)


def _no_layout(grid: Grid, header: Header) -> InputError:
    is_table = len(grid) > grid.width + 1 and any(map(is_word, header.names))
    if is_table and header.reading.spec.tie_layout != "matrix":
        return _lacking_column(grid, header)
    grid.require_width(grid.width)
    return InputError(
        f"{grid.file}: {len(grid) - grid.headed} rows of {grid.trimmed().width} values are neither a square "
        "matrix, with no ID twice along a side, nor a table with the columns source and target, or actor "
        "and friend1, friend2. Check that no row or column is lost, or name the columns with [data] columns."
    )
