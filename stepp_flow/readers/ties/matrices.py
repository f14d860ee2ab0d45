"""The ties in a matrix."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.readers.grids.cells import (
    as_code,
    as_codes,
    each,
    is_number,
    is_summary,
    is_word,
    numbered,
    shown,
)
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.matrix_sides import Matrix
from stepp_flow.readers.ties.network import (
    FIRST_NUMBER,
    MEANING,
    NONE,
    UNANSWERED,
    TieList,
    is_tie_code,
    meanings,
)
from stepp_flow.readers.waves.names import When


def read_matrix(matrix: Matrix, when: When, reading: Reading) -> TieList:
    body, undirected = matrix.body, reading.spec.directed is False
    if not (undirected and np.array_equal(body.lengths, np.arange(1, len(body) + 1))):
        body.require_width(body.width)
    _refuse_text_columns(matrix, reading)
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
    meaning = np.zeros(diagonal.shape, dtype=MEANING)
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


def _refuse_text_columns(matrix: Matrix, reading: Reading) -> None:
    """Where the codes are numbers, a column of words is one of notes or of IDs, and must not become an actor."""
    body, sides = matrix.body, matrix.ids()
    if not reading.spec.tie_codes.tie or not all(map(is_number, reading.spec.tie_codes.tie)):
        return  # without codes, any word is refused
    words = each(lambda cell: is_word(cell) and not is_tie_code(cell, reading), body.cells, bool)
    for at in np.flatnonzero(2 * words.sum(axis=0) > len(body)):
        texts = pd.unique(body.cells[words[:, at], at])
        has_no_row = sides is not None and sides[1][at] not in sides[0]
        if (len(texts) > 1 or has_no_row) and 2 * words.sum() < words.size:
            column = shown(matrix.top[at]) if matrix.top is not None else at + 1
            raise InputError(
                f"{body.file}: column {column} holds text ({listing(texts, 3)}), and no ties. If these are the "
                "IDs, make it the first column; otherwise delete it."
            )


def read_blanks(values: Column, reading: Reading) -> NDArray[MEANING]:
    """An empty cell is an unknown tie, unless the matrix has no other way to say that there is none."""
    meaning = meanings(values, reading)
    blank = values.cells == ""
    if blank.any() and not any("" in codes for _, codes in reading.spec.tie_codes):
        if reading.numbers is not None and (meaning >= FIRST_NUMBER).any():
            reading.warn(values.file, "empty cells were read as missing values.", values.rows[blank])
        elif (meaning == NONE).any():
            reading.warn(
                values.file, "empty cells were read as unknown ties. Write 0 for no tie.", values.rows[blank]
            )
        else:
            meaning[blank] = NONE
            reading.warn(
                values.file, 'empty cells were read as no tie. If unknown: tie_codes = { missing = [""] }.'
            )
    return meaning


def _mirrored(meaning: NDArray[MEANING]) -> NDArray[MEANING]:
    """An undirected matrix of which only one triangle was filled in, made whole."""
    upper = np.triu(np.ones(meaning.shape, dtype=bool), 1)
    for filler in (UNANSWERED, NONE):
        for unused in (upper.T, upper):
            if (meaning[unused] == filler).all():
                return np.where(unused, meaning.T, meaning)
    return meaning
