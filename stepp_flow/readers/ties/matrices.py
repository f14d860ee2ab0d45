"""The ties in a matrix."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stepp_flow.errors import InputError
from stepp_flow.readers.grids.cells import as_code, as_codes, each, is_summary, numbered, shown
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.matrix_sides import Matrix
from stepp_flow.readers.ties.network import NONE, UNKNOWN, TieList, meanings
from stepp_flow.readers.waves.names import When


def read_matrix(matrix: Matrix, when: When, reading: Reading) -> TieList:
    body, undirected = matrix.body, reading.spec.directed is False
    if not (undirected and np.array_equal(body.lengths, np.arange(1, len(body) + 1))):
        body.require_width(body.width)
    sides = matrix.ids()
    reading.account.layout(
        body.file, f"a matrix {'with' if sides else 'without'} IDs, in which rows name columns"
    )
    reading.account.has(body.file, ())
    senders, receivers = sides or [np.array(numbered(len(body)), dtype=object)] * 2
    if totals := [side[-1] for side in (senders, receivers) if is_summary(side[-1])]:
        raise InputError(
            f"{body.file}: {shown(totals[0])} is a summary of the matrix, not an actor. Delete it."
        )
    index, ids = pd.factorize(np.concatenate([senders, receivers]))
    by_row, by_column = index[: len(senders)], index[len(senders) :]
    if len(ids) > max(len(senders), len(receivers)):
        at = np.isin(by_row, by_column).argmin()
        raise InputError(
            f"{body.file}, row {body.rows[at]}: {shown(senders[at])} has a row but no column. Give the rows "
            "and the columns the same IDs."
        )
    diagonal = by_row[:, None] == by_column
    rows = np.broadcast_to(body.rows[:, None], diagonal.shape)
    labels = next(iter(body.labels.values()), {})
    meaning = np.zeros(diagonal.shape, dtype=np.int8)
    meaning[~diagonal] = read_blanks(
        Column(body.file, "", body.cells[~diagonal], rows[~diagonal], labels), reading
    )
    if undirected and np.array_equal(by_row, by_column):
        meaning = _mirrored(meaning)
    tie_codes = as_codes(reading.spec.tie_codes.tie or ["1", "true"])
    own = each(lambda cell: as_code(cell) in tie_codes, body.cells[diagonal], bool)
    if not own.all():  # a diagonal of ties throughout is a convention, not a choice
        reading.warn(body.file, "an actor names itself, which was left out.", rows[diagonal][own])
    row, column = np.nonzero(meaning)
    everyone = np.arange(len(ids))
    return TieList(
        body.file,
        when,
        "matrix",
        ids,
        by_row[row],
        by_column[column],
        meaning[row, column],
        body.rows[row],
        named=sides is not None,
        senders=np.isin(everyone, by_row),
        receivers=np.isin(everyone, by_column),
        group=body.origin.group,
    )


def read_blanks(values: Column, reading: Reading) -> NDArray[np.int8]:
    """An empty cell is an unknown tie, unless the matrix has no other way to say that there is none."""
    meaning = meanings(values, reading)
    blank = values.cells == ""
    if blank.any() and not any("" in codes for _, codes in reading.spec.tie_codes):
        if (meaning == NONE).any():
            reading.warn(
                values.file, "empty cells were read as unknown ties. Write 0 for no tie.", values.rows[blank]
            )
        else:
            meaning[blank] = NONE
            reading.warn(
                values.file, 'empty cells were read as no tie. If unknown: tie_codes = { missing = [""] }.'
            )
    return meaning


def _mirrored(meaning: NDArray[np.int8]) -> NDArray[np.int8]:
    """An undirected matrix of which only one triangle was filled in, made whole."""
    upper = np.triu(np.ones(meaning.shape, dtype=bool), 1)
    for filler in (UNKNOWN, NONE):
        for unused in (upper.T, upper):
            if (meaning[unused] == filler).all():
                return np.where(unused, meaning.T, meaning)
    return meaning
