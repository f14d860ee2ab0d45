"""Rows of labels under a header, such as the questions' text in an export of Qualtrics or SurveyMonkey."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stepp_flow.readers.grids.cells import Cells, as_heading, is_missing, is_word

MOST_ROWS = 3
_SAMPLE_ROWS = 500


def label_rows(names: Sequence[str], cells: Cells) -> NDArray[np.bool_]:
    """Which rows describe the columns. Where exports were pasted together, they come again further down."""
    found = np.zeros(len(cells), dtype=bool)
    marked = [at for at, row in enumerate(cells[:MOST_ROWS]) if any('"ImportId"' in cell for cell in row)]
    count = marked[0] + 1 if marked else _count_by_look(names, cells[:_SAMPLE_ROWS])
    for row in cells[:count]:
        alike = np.flatnonzero(cells[:, 0] == row[0])
        found[alike] |= (cells[alike] == row).all(axis=1)
    return found


def _count_by_look(names: Sequence[str], cells: Cells) -> int:
    count = 0
    while count < min(MOST_ROWS, len(cells) - 2) and all(
        is_word(cell) or is_missing(cell) for cell in cells[count]
    ):
        count += 1
    for rows in range(count, 0, -1):
        body = cells[rows:][[not (cells[:rows] == row).all(axis=1).any() for row in cells[rows:]]]
        if len(body) and all(_describes(names, row, body) for row in cells[:rows]):
            return rows
    return 0


def _describes(names: Sequence[str], row: Cells, body: Cells) -> bool:
    """Whether the row's words are found nowhere below, and are plainly unlike the values of their columns."""
    filled = [at for at, cell in enumerate(row) if not is_missing(cell)]
    if not set(row[filled]).isdisjoint(body.flat):
        return False
    if filled and all(re.fullmatch(r"[(\[].*[)\]]", cell) for cell in row[filled]):  # units
        return True
    sure = unlike = 0
    for at in filled:
        cell, below = row[at], [value for value in body[:, at] if not is_missing(value)]
        numeric = bool(below) and not any(re.search(r"[^\W\d]", value) for value in below)
        named = as_heading(cell) == as_heading(names[at]) or cell.endswith(("?", ":"))
        wordy = len(cell.split()) > max((len(value.split()) for value in below), default=1)
        sure += named or (numeric and bool(re.search(r"[^\W\d]", cell))) or (wordy and len(cell.split()) > 3)
        unlike += named or numeric or wordy
    return sure >= 1 and unlike >= max(2, len(filled) / 2)
