"""Whether a grid is a square matrix, and which of its first row and first column are IDs."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from stepp_flow.errors import InputError
from stepp_flow.readers.grids.cells import (
    Cells,
    are_ids,
    as_id,
    counts,
    each,
    is_missing,
    is_word,
    numbered,
    shown,
)
from stepp_flow.readers.grids.grid import Grid
from stepp_flow.readers.grids.table import NOMINATION_STEMS
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.network import is_tie_code


@dataclass(frozen=True)
class Matrix:
    """The cells, and the names to their `left` and on their `top`, where there are any."""

    body: Grid
    left: Cells | None = None
    top: Cells | None = None

    @property
    def has_matching_ids(self) -> bool:
        return self.left is not None and self.top is not None and set(self.left) <= set(self.top)

    def ids(self) -> tuple[Cells, Cells] | None:
        """The IDs of the rows and of the columns; None where the names only count them."""
        left, top = self.left, self.top
        if top is None or (made_up(top) and not self.has_matching_ids):
            return None if left is None or (top is not None and counts(left)) else (left, left)
        if left is None:
            from_pandas = self.body.headed and list(top) == numbered(len(top), 0)
            return None if from_pandas else (top, top)
        if len(left) == len(top) and set(left) != set(top):
            by_case = {name.casefold(): name for name in left}
            if len(by_case) == len(left) and set(by_case) == {name.casefold() for name in top}:
                return left, each(lambda name: by_case[name.casefold()], top)
            # R makes X007 of 007 and Ann.Lee of Ann Lee; Stata's columns need a prefix, as in friend7.
            rows, columns = ([re.sub(r"\W", ".", name) for name in side] for side in (left, top))
            if all(column.endswith(row) for row, column in zip(rows, columns, strict=True)):
                return left, left
            if counts(top):
                return None if counts(left) else (left, left)
            if counts(left):
                return top, top
        return left, top


def made_up(names: Cells) -> bool:
    """Whether a program named the columns V1, V2 or the like, for want of real names."""
    stems = ("V", "v", "X", *NOMINATION_STEMS)
    return any(list(names) == [stem + number for number in numbered(len(names))] for stem in stems)


def find_matrix(grid: Grid, reading: Reading) -> Matrix | None:
    grid = grid.with_corner()
    if grid.width == len(grid) + 1 > 2 and not grid.cells[0, 0] and counts(grid.cells[1:, 0]):
        grid = grid.without_first_column()  # the numbers of the rows, before a column of IDs
    trimmed = grid.trimmed(min(len(grid), grid.width))
    candidates = (trimmed, grid.with_gaps(grid.width), trimmed.with_gaps(trimmed.width))
    return next(filter(None, (_matrix(candidate, reading) for candidate in candidates)), None)


def _matrix(grid: Grid, reading: Reading) -> Matrix | None:
    top, left = each(as_id, grid.cells[0]), each(as_id, grid.cells[:, 0])
    if _has_both_sides(grid, top[1:], left[1:], reading):
        return Matrix(grid.without_first_column()[1:], left[1:], top[1:])
    _refuse_repeats(grid, top[1:], left[1:], reading)
    if grid.headed:
        square = len(grid) == grid.width + 1 and are_ids(top) and not grid.row_names
        return Matrix(grid[1:], top=top) if square else None
    if len(grid) == grid.width:
        return Matrix(grid)
    if len(grid) == grid.width + 1 and _unlike_codes(top, reading):
        return Matrix(grid[1:], top=top)
    if len(grid) == grid.width - 1 and _unlike_codes(left, reading):
        return Matrix(grid.without_first_column(), left=left)
    return None


def _refuse_repeats(grid: Grid, top: Cells, left: Cells, reading: Reading) -> None:
    """Sides that would be IDs, but for one that stands twice, must not be taken for values."""
    corner, sides = grid.cells[0, 0], [[cell for cell in side if cell] for side in (top, left)]
    if len(top) != len(left) or not (grid.headed or is_missing(corner) or not is_tie_code(corner, reading)):
        return
    shared = set(sides[0]) & set(sides[1])
    if len(shared) >= max(2, 0.6 * len(top)) and 3 * len(shared - set(grid.cells[1:, 1:].flat)) > len(shared):
        for side, where in zip(sides, ("top", "left"), strict=True):
            if again := [cell for cell, count in Counter(side).items() if count > 1]:
                raise InputError(
                    f"{grid.file}: the ID {shown(again[0])} stands twice along the {where} of the matrix. Give each "
                    "actor an ID of its own."
                )


def _unlike_codes(cells: Cells, reading: Reading) -> bool:
    return are_ids(cells) and not all(is_tie_code(cell, reading) for cell in cells)


def _has_both_sides(grid: Grid, top: Cells, left: Cells, reading: Reading) -> bool:
    """A matrix with IDs on both sides may lack some rows, such as those of non-respondents."""
    if not (are_ids(top) and are_ids(left)):
        return False
    corner, nested = grid.cells[0, 0], set(left) <= set(top) or set(top) <= set(left)
    empty_diagonal = all(map(is_missing, np.diagonal(grid.cells)))
    titled = is_word(corner) and (grid.headed or not is_tie_code(corner, reading))
    if grid.row_names or titled or (is_missing(corner) and not empty_diagonal):
        return len(top) == len(left) or nested
    # The corner could be a cell of the matrix, so the sides must speak for themselves.
    if grid.headed or not _unlike_codes(top, reading):
        return False
    return nested if is_missing(corner) else len(top) > 4 and set(left) == set(top)
