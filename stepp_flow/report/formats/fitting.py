"""The layout of a table between the margins of a page: its size of type, and the width of each column.

Every column has a natural width, at which nothing in it wraps, and a least one, at which its text wraps and its
numbers do not. A table takes the largest type in which the least widths fit, and the space that is left over goes to
the columns that wrap. One that fits in no type is cut into panels, each of which repeats the columns that name the
rows. Widths are in points, and are estimated for Computer Modern, which is wider than Times.
"""

import math
import re
import unicodedata
from typing import NamedTuple

from stepp_flow.report.display import Display

TEXT_WIDTH = 453.0  # of A4 between margins of 25 mm
PADDING = 4.0  # on each side of a cell
LONGEST_WORD = 18  # characters; a longer one, such as a file's name, may be broken anywhere
# The sizes of type, each with its em. Computer Modern's smaller sizes are cut wider.
_EMS = {9: 9.3, 8: 8.6}
_NARROWEST_TEXT = 11  # ems, below which wrapped sentences are hard to read
_LETTER_WIDTHS = {  # in ems, rounded up
    **dict.fromkeys("il.,:;'![]|", 0.28),
    **dict.fromkeys(" fj-", 0.34),
    **dict.fromkeys("rstI()", 0.4),
    **dict.fromkeys("cez", 0.45),
    **dict.fromkeys("0123456789ago/–", 0.5),
    **dict.fromkeys("bdhknpquvxy", 0.56),
    **dict.fromkeys("m%", 0.84),
    **dict.fromkeys("MW→…", 1.2),
}


class PanelLayout(NamedTuple):
    """Some of a table's columns, by their index. If it `wraps`, their widths fill the line."""

    columns: list[int]
    widths: list[float]
    wraps: bool


class TableLayout(NamedTuple):
    size: int  # of the type, in points
    panels: list[PanelLayout]
    lines: int  # about how many it takes in all


def lay_out(shown: Display) -> TableLayout:
    everything = list(range(len(shown.headings)))
    measured = [_measure(shown, column) for column in everything]
    room = TEXT_WIDTH - 2 * PADDING * len(everything)
    fitting = [size for size, em in _EMS.items() if em * sum(least for least, _ in measured) <= room]
    size = max(fitting, default=min(_EMS))
    em = _EMS[size]
    least = [em * each + 2 * PADDING for each, _ in measured]
    natural = [em * each + 2 * PADDING for _, each in measured]
    panels = [_share_out(columns, least, natural) for columns in _cut(everything, shown.naming, least)]
    return TableLayout(size, panels, sum(_lines(shown, panel, em) for panel in panels))


def width_in_ems(text: str) -> float:
    return sum(_LETTER_WIDTHS.get(letter) or _unusual_width(letter) for letter in text)


def _unusual_width(letter: str) -> float:
    if unicodedata.combining(letter):
        return 0.0
    return 0.79 if letter.isascii() or letter == "−" else 1.05


def _measure(shown: Display, column: int) -> tuple[float, float]:
    """A column's least and natural widths, in ems."""
    heading = shown.headings[column]
    cells = {row[column] for row in shown.rows}
    marks = 0.8 * max(map(width_in_ems, shown.marks), default=0.0) if column == 0 else 0.0
    widest = max(map(width_in_ems, cells), default=0.0)
    if shown.numeric[column]:
        least = min(widest, 2 * _NARROWEST_TEXT)
    else:
        least = max(min(widest, _NARROWEST_TEXT), *map(_longest_word, ["", *cells]))
    least += min(marks, _NARROWEST_TEXT)
    return max(least, _longest_word(heading)), max(widest + marks, width_in_ems(heading))


def _longest_word(text: str) -> float:
    return max((width_in_ems(word) for word in text.split() if len(word) <= LONGEST_WORD), default=3.0)


def breakable(text: str, mark: str) -> str:
    """The text with `mark` after each letter of a word that is too long for a column."""
    return re.sub(rf"\S{{{LONGEST_WORD + 1},}}", lambda word: mark.join(word[0]), text)


def _cut(columns: list[int], naming: int, least: list[float]) -> list[list[int]]:
    """The columns of each panel."""
    names = columns[:naming] if sum(least[:naming]) < 0.6 * TEXT_WIDTH else columns[:1]
    panels = [list(names)]
    for column in columns[len(names) :]:
        taken = sum(least[each] for each in panels[-1])
        if len(panels[-1]) > len(names) and taken + least[column] > TEXT_WIDTH:
            panels.append(list(names))
        panels[-1].append(column)
    return panels


def _share_out(columns: list[int], least: list[float], natural: list[float]) -> PanelLayout:
    if sum(natural[column] for column in columns) <= TEXT_WIDTH:
        return PanelLayout(columns, [natural[column] for column in columns], wraps=False)
    # By the square root, so that one long sentence does not take all the room.
    wanted = {column: math.sqrt(max(natural[column] - least[column], 0.01)) for column in columns}
    spare = TEXT_WIDTH - sum(least[column] for column in columns)
    widths = [least[column] + spare * wanted[column] / sum(wanted.values()) for column in columns]
    return PanelLayout(columns, widths, wraps=True)


def _lines(shown: Display, panel: PanelLayout, em: float) -> int:
    def height(row: list[str]) -> int:
        if not panel.wraps:
            return 1
        # A ragged line is about four fifths full.
        rooms = (0.8 * (width - 2 * PADDING) for width in panel.widths)
        cells = zip(panel.columns, rooms, strict=True)
        return max(math.ceil(em * width_in_ems(row[column]) / room) for column, room in cells)

    return sum(map(height, [shown.headings, *shown.rows])) + sum(map(bool, shown.parts)) + 2
