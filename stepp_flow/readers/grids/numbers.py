"""Numbers, with a decimal point or a decimal comma."""

import re
from functools import partial

import numpy as np
from numpy.typing import NDArray

from stepp_flow.panel.limits import LARGEST_NUMBER
from stepp_flow.readers.grids.cells import each, is_missing, is_number, shown
from stepp_flow.readers.grids.grid import Column

_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{groups}'’ ]\d{{3}})+([{mark}]\d*)?")
    for mark, groups in ((".", ","), (",", "."))
}


def numbers(column: Column) -> NDArray[np.float64]:
    """The column's numbers, with NaN for missing ones."""
    try:
        values = column.cells.astype(np.float64)
        plain = np.isfinite(values).all() and "_" not in "".join(column.cells)
    except ValueError:
        plain = False
    if not plain:
        values = _spelled_numbers(column)
    if (huge := np.abs(values) > LARGEST_NUMBER).any():
        cell = shown(column.cells[huge.argmax()])
        raise column.error(
            huge.argmax(), f"{cell} is past the limit of {LARGEST_NUMBER:g}. Use a larger unit."
        )
    return values


def _spelled_numbers(column: Column) -> NDArray[np.float64]:
    """Each cell is read with either decimal mark; where both work, as in 1,234, its column decides."""
    point, comma = (each(partial(_read, mark=mark), column.cells, float) for mark in ".,")
    for index in np.flatnonzero(np.isnan(point) & np.isnan(comma)):
        if not is_missing(cell := column.cells[index]):
            raise column.error(index, f"{shown(cell)} is not a number. Write one such as 0.25.")
    has_points = (np.isnan(comma) & ~np.isnan(point)).any()
    has_commas = (np.isnan(point) & ~np.isnan(comma)).any()
    either = np.flatnonzero((point < comma) | (point > comma))
    if has_points == has_commas:
        written = any("," in cell for cell in column.cells[either])
        has_commas = written and not has_points and column.separator == ";"
        if len(either) and not has_commas and (written or has_points):
            raise column.error(
                either[0],
                f"{shown(column.cells[either[0]])} may be {point[either[0]]:g} or {comma[either[0]]:g}. "
                "Write this column with decimal points, and with no mark between thousands.",
            )
    first, second = (comma, point) if has_commas else (point, comma)
    return np.where(np.isnan(first), second, first)


def _read(cell: str, mark: str) -> float:
    """The number, if `mark` is its decimal mark; NaN if it cannot be."""
    cell = cell.replace("−", "-")
    other = "," if mark == "." else "."
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(f"[{other}'’ ]", "", cell)
    return float(cell.replace(",", ".")) if other not in cell and is_number(cell) else np.nan
