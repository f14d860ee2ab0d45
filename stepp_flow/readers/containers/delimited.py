"""Text whose values are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

from stepp_flow.errors import InputError
from stepp_flow.panel import limits
from stepp_flow.readers.grids.cells import is_word
from stepp_flow.readers.grids.grid import Grid, grid_of
from stepp_flow.readers.reading import Reading

_SEPARATORS = "\t;|,"
_SAMPLE_CHARACTERS = 200_000
_END = "\0"


def read_delimited(text: str, file: str, reading: Reading) -> Grid:
    limits.ROWS.check(text.count("\n"), file)
    declared = re.match(r'"?sep=([^"\n])"?[,;\t]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    separator = declared[1] if declared else _separator(text)
    if separator != " ":
        limits.CELLS.check(text.count(separator), file)
    rows, records, comments = [], [], []
    for row, record in _spaced(text, file) if separator == " " else _separated(text, separator, file):
        if record and record[0].startswith(("#", "```")) and _is_comment(record):
            comments.append(row)
        else:
            rows.append(row)
            records.append(record)
    reading.warn(file, "skipped, as a comment.", comments)
    return grid_of(file, records, rows, separator=separator)


def _is_comment(record: list[str]) -> bool:
    """`#7` may be an ID, `#` the name of a column, and `#N/A` a value. Pasted text may bring its code fence."""
    first = record[0]
    return first.startswith("# ") or (is_word(first) and not any(record[1:]))


def _separator(text: str) -> str:
    """The separator that gives most rows the same number of values."""
    sample = re.sub(r'"[^"]{0,1000}"', "q", text[:_SAMPLE_CHARACTERS])
    lines = [line for line in sample.split("\n") if line.strip() and not line.startswith("# ")][:200]
    scores = {}
    for mark in _SEPARATORS:
        # Tabs beside another separator, or after the last value, may be stray.
        telling = [re.sub(r"[,;]\s+|\s[,;]", ",", line.strip()) if mark == "\t" else line for line in lines]
        if 3 * sum(mark in line for line in telling) >= max(len(lines), 1):
            scores[mark] = _usual([line.count(mark) for line in lines])[1]
    if not scores:
        return " "
    best = max(scores, key=lambda mark: scores[mark])
    spaces, spaced = _usual([len(line.split()) - 1 for line in lines])
    if spaced > scores[best] or (spaced == scores[best] and best == "\t"):
        first = next(line for line in lines if len(line.split()) == spaces + 1)
        only_numbers = not any(is_word(cell) for line in lines[len(lines) // 2 :] for cell in line.split())
        if best not in first or 2 * scores[best] <= spaced == len(lines) or (best == "\t" and only_numbers):
            return " "
    return best


def _usual(counts: list[int]) -> tuple[int, int]:
    """The commonest count other than zero, and how often it occurs."""
    return (Counter(filter(None, counts)).most_common(1) or [(0, 0)])[0]


def _spaced(text: str, file: str) -> Iterator[tuple[int, list[str]]]:
    cells = 0
    for row, line in enumerate(io.StringIO(text), start=1):
        if line.startswith("# "):
            record = [line]
        elif '"' in line:
            record = [(quoted or bare).strip() for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        else:
            record = line.split(maxsplit=limits.COLUMNS.most)
        limits.CELLS.check(cells := cells + len(record), file)
        yield row, record


def _separated(text: str, separator: str, file: str) -> Iterator[tuple[int, list[str]]]:
    # Excel users write ="007" to keep the zeros.
    text = re.sub(rf'(?<![^\n{re.escape(separator)}])=(?="[^"\n]*")', "", text) if '="' in text else text
    lines = io.StringIO(f"{text.removesuffix(chr(10))}\n{_END}")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    row = 1
    try:
        for record in reader:
            if record == [_END]:
                return
            if reader.line_num > row and _swallows_rows(record, separator):
                break
            yield row, [cell.strip() for cell in record]
            row = reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(
        f'{file}, row {row}: a value starts here and does not end. Remove a stray quote ("), or close it.'
    )


def _swallows_rows(record: list[str], separator: str) -> bool:
    """Whether a value of several lines is a run of rows after a stray quote, rather than a long note."""
    inner = [line for cell in record for line in cell.split("\n")[1:-1]]
    whole_rows = any(line.count(separator) >= max(len(record) - 1, 2) for line in inner)
    return whole_rows or record[-1].endswith(_END)
