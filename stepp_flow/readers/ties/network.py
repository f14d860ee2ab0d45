"""One wave's ties as a file gives them, before its IDs are matched to the actors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.panel.names import natural
from stepp_flow.readers.grids.cells import (
    Cells,
    as_code,
    as_codes,
    each,
    is_missing,
    is_number,
    misspelt,
    shown,
)
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.grids.numbers import numbers
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.waves.names import When

NONE, TIE, UNANSWERED, ABSENT = range(4)
FIRST_NUMBER = 4  # in a pair covariate, the meanings from here on stand for `reading.numbers`
MEANING = np.int32

_PLAIN_CODES = {"0": NONE, "false": NONE, "no": NONE, "1": TIE, "true": TIE, "yes": TIE}
_OFTEN_SPECIAL = {"9", "10", "11", "99", "999"}
_OFTEN_MISSING = (-999, -99, -9, 999, 9999)


@dataclass(frozen=True)
class TieList:
    """`source` and `target` point into `ids`; `meaning` and `rows` go with them.

    `named` is false if the IDs are only numbers of rows. `senders` and `receivers` say who has a row and
    who has a column, in layouts that list everyone. `answers` is, by ID, UNANSWERED for a non-respondent and
    ABSENT for an absent actor, where the layout says so directly.
    """

    file: str
    when: When
    layout: Literal["matrix", "edges", "nominations", "roster", "graph"]
    ids: Cells
    source: NDArray[np.intp]
    target: NDArray[np.intp]
    meaning: NDArray[MEANING]
    rows: NDArray[np.int64]
    named: bool = True
    directed: bool = True
    senders: NDArray[np.bool_] | None = None
    receivers: NDArray[np.bool_] | None = None
    answers: NDArray[np.int8] | None = None
    group: str = ""

    @property
    def is_sheet(self) -> bool:
        return self.layout in ("nominations", "roster")

    @property
    def members(self) -> NDArray[np.bool_]:
        """By ID, whether the file shows that this is one of the actors."""
        if self.is_sheet and self.senders is not None:
            return self.senders
        return np.ones(len(self.ids), dtype=bool)


def listed_codes(reading: Reading) -> dict[str, int]:
    """What each code that the study lists means."""
    given = reading.spec.tie_codes
    pairs = ((given.tie, TIE), (given.missing, UNANSWERED), (given.absent, ABSENT))
    return {code: meaning for codes, meaning in pairs for code in as_codes(codes)}


def no_answer_codes(reading: Reading) -> dict[str, int]:
    """The listed codes that stand in the place of an answer."""
    return {code: meaning for code, meaning in listed_codes(reading).items() if meaning != TIE}


def is_tie_code(cell: str, reading: Reading) -> bool:
    return is_missing(cell) or as_code(cell) in _PLAIN_CODES or as_code(cell) in listed_codes(reading)


def meanings(values: Column, reading: Reading, blank: int = UNANSWERED) -> NDArray[MEANING]:
    """What each value of a tie means. Without `tie_codes.tie`, only 0 and 1 speak for themselves."""
    if reading.numbers is not None:
        return _numbered(values, reading, reading.numbers)
    listed, rated = listed_codes(reading), bool(reading.spec.tie_codes.tie)
    plain = {} if rated and not {"0", "1"} & set(listed) else _PLAIN_CODES
    unlisted = set()

    def meaning(cell: str) -> int:
        code = as_code(cell)
        for spelling in (code, as_code(values.labels.get(cell, cell))):
            if spelling in listed:
                return listed[spelling]
        if is_missing(cell):
            return UNANSWERED if cell else blank
        if code in plain and not (rated and is_number(code)):
            return listed.get(str(plain[code]), NONE if rated else plain[code])
        unlisted.add(cell)
        return NONE

    found = each(meaning, values.cells, MEANING)
    if unlisted and not rated:
        first = np.isin(values.cells, list(unlisted)).argmax()
        codes = listing(sorted(as_codes(unlisted), key=natural))
        raise InputError(
            f"{values.file}, row {values.rows[first]}: {shown(values.cells[first])} is neither 0 nor 1. "
            "Say under "
            f"[data] what the codes ({codes}) mean, "
            f"as in tie_codes = {{ tie = [1, 2], missing = [9], absent = [10] }}."
        )
    numeric = all(map(is_number, listed))
    special = {
        c for c in as_codes(unlisted) if c in _OFTEN_SPECIAL or c[0] == "-" or (numeric and not is_number(c))
    }
    if odd := special | set(misspelt(unlisted, listed)):
        reading.warn(
            values.file, f"tie_codes does not list {listing(sorted(odd))}, which was read as no tie."
        )
    return found


def _numbered(values: Column, reading: Reading, known: list[float]) -> NDArray[MEANING]:
    """The meanings of a pair covariate's cells. Its numbers other than 0 and 1 are added to those `known`."""
    codes = {**_PLAIN_CODES, **dict.fromkeys(listed_codes(reading), UNANSWERED)}
    found = each(
        lambda cell: UNANSWERED if is_missing(cell) else codes.get(as_code(cell), -1), values.cells, MEANING
    )
    rest = values[found < 0]
    distinct, index = np.unique(numbers(rest), return_inverse=True)
    if odd := [f"{number:g}" for number in distinct if number in _OFTEN_MISSING]:
        reading.warn(
            values.file,
            f"{listing(odd)} was read as a value. If it means no answer, add missing = [{odd[0]}].",
        )
    found[found < 0] = FIRST_NUMBER + len(known) + index
    known += distinct.tolist()
    return found
