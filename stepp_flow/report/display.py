"""A table as people see it, the same on the page, in LaTeX and in Word."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from string import ascii_lowercase
from typing import Any

from stepp_flow.report import wording
from stepp_flow.report.blocks import Col, Tabular

WIDEST_LINE = 92
MOST_NAMING_COLUMNS = 4

FORMATS: dict[str, Callable[[Any], str]] = {
    "text": lambda value: "" if value is None else str(value),
    "count": wording.count,
    # Log-likelihoods and AICs are read by their differences, so large numbers keep a decimal.
    "number": lambda value: (
        _large(value) if wording.defined(value) and 100 <= abs(value) < 1e7 else wording.number(value)
    ),
    "percent": lambda share: wording.percent(share, 1),
    "p_value": wording.p_value,
}


@dataclass(frozen=True)
class Display:
    """Formatted cells. `marks` has each row's footnote letters, or ""; `footnotes` explains the letters.

    `parts` has, for each row, the heading that stands above it, or "". `naming` is how many of the first columns it
    takes to tell the rows apart, such as a programme and a step.
    """

    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    marks: list[str]
    footnotes: dict[str, str]
    parts: list[str]
    naming: int

    @property
    def wide(self) -> bool:
        """Whether the table needs tighter setting to fit a page."""
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        return sum(min(max(width, 6), 24) + 2 for width in widths) > WIDEST_LINE


def display(table: Tabular, most_rows: int | None = None) -> Display:
    shown = [column for column in table.columns if column.place == "own"]
    headings = [column.heading for column in shown]
    numeric = [column.kind != "text" for column in shown]
    rows = [_cells(table, row) for row in table.rows[:most_rows]]
    if table.transposed:
        headings, *rows = (list(line) for line in zip(headings, *rows, strict=True))
        numeric = [False] + [True] * (len(headings) - 1)
    cautions = [_footnotes(text) for text in table.cautions[:most_rows]] or [[]] * len(rows)
    texts = dict.fromkeys(text for row in cautions for text in row)
    letters = {text: _letter(index) for index, text in enumerate(texts)}
    marks = [",".join(sorted(letters[text] for text in row)) for row in cautions]
    footnotes = {letter: text for text, letter in letters.items()}
    parts = _parts(table, len(rows))
    naming = 1 if table.transposed else _naming(shown, rows, parts)
    return Display(headings, numeric, rows, marks, footnotes, parts, naming)


def _naming(columns: list[Col], rows: list[list[str]], parts: list[str]) -> int:
    """Only text and counts name a row: an estimate does not."""
    part_numbers = list(accumulate(map(bool, parts)))
    count = 1
    for column in columns[1:-1][: MOST_NAMING_COLUMNS - 1]:
        names = {(part, *row[:count]) for part, row in zip(part_numbers, rows, strict=True)}
        if len(names) == len(rows) or column.kind not in ("text", "count"):
            break
        count += 1
    return count


def _parts(table: Tabular, rows: int) -> list[str]:
    places = [column.place for column in table.columns]
    if "part" not in places:
        return [""] * rows
    texts = [row[places.index("part")] for row in table.rows[:rows]]
    return ["" if text == before else text for before, text in pairwise(["", *texts])]


def _footnotes(caution: str) -> list[str]:
    """A list of phrases as a footnote each; whole sentences stay together."""
    parts = [caution] if caution.endswith(".") else caution.split("; ")
    return [wording.sentence(part) for part in dict.fromkeys(parts) if part]


def _large(value: float) -> str:
    return f"{value:,.1f}".replace("-", wording.MINUS)


def _cells(table: Tabular, row: Any) -> list[str]:
    cells: list[str] = []
    for column, value in zip(table.columns, row, strict=True):
        if column.place == "own":
            cells.append(FORMATS[column.kind](value))
        elif column.place == "upper" and (wording.defined(value) or cells[-1] != wording.UNDEFINED):
            cells[-1] += f" to {FORMATS[column.kind](value)}"
        elif column.place == "error" and wording.defined(value):
            cells[-1] += f" ({_error(column, value)})"
    return cells


def _error(column: Col, value: float) -> str:
    return wording.number(value, 2) if column.kind == "number" else FORMATS[column.kind](value)


def _letter(index: int) -> str:
    rounds, place = divmod(index, len(ascii_lowercase))
    return (_letter(rounds - 1) if rounds else "") + ascii_lowercase[place]
