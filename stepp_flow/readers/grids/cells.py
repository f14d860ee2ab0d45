"""What the text of one cell means."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from stepp_flow.model.spec import canonical

Cells = NDArray[np.object_]

# What a missing value of R, Stata, SPSS or pandas becomes. Unlike an empty cell, it cannot mean "no tie".
NOT_AVAILABLE = "."

_MISSING = re.compile(r"|na|n/a|nan|#null!|<na>|null|\.[a-z]?", re.IGNORECASE)
# A spreadsheet's errors, in its several languages. #NULL! is not one: SPSS writes it for an empty cell.
_ERROR = re.compile(r"#(n/[abd]|nv|div/0!|deel/0!|(?!null!)[¡¿]?[^\W\d]+[!?])|err:\d{3}", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_EXPONENT = re.compile(r"-?\d(\.\d+)?e\+\d{1,3}", re.IGNORECASE | re.ASCII)
_WHOLE_WITH_DECIMALS = re.compile(r"(-?\d+)[.,]00?")


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell)) or is_error(cell)


def is_error(cell: str) -> bool:
    """Whether the cell is a spreadsheet's error, which is a missing value that cannot mean "none"."""
    return bool(_ERROR.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_summary(cell: str) -> bool:
    """Whether this heads a row or column of totals."""
    return as_heading(cell).rstrip(":") in ("total", "totals", "grand_total", "sum", "mean", "average")


def is_word(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell))


def as_code(cell: str) -> str:
    """The form in which codes are compared, with a decimal comma as a point."""
    return canonical(_without_exponent(cell.replace(",", ".")) if is_number(cell) else cell)


def _without_exponent(cell: str) -> str:
    """R writes 100000 as 1e+05, and NumPy writes 1 as 1.000e+00."""
    whole = _EXPONENT.fullmatch(cell) and (number := float(cell)).is_integer() and abs(number) < 2**53
    return str(int(number)) if whole else cell


def as_codes(cells: Iterable[str]) -> set[str]:
    return {as_code(cell) for cell in cells}


def as_id(cell: str) -> str:
    """An actor's ID. It is text, so `007` stays itself; but `7.0` is how programs write 7 beside a gap."""
    whole = _WHOLE_WITH_DECIMALS.fullmatch(cell)
    return whole[1] if whole else _without_exponent(" ".join(cell.split()))


def as_heading(cell: str) -> str:
    """The form in which column names are compared: without case, and with one kind of separator."""
    return re.sub(r"[\s._-]+", "_", cell.strip().casefold())


def numbered(count: int, first: int = 1) -> list[str]:
    return [str(number) for number in range(first, first + count)]


def are_ids(cells: Cells) -> bool:
    return len(set(cells)) == len(cells) > 0 and not {"", NOT_AVAILABLE} & set(cells)


def counts(cells: Iterable[str]) -> bool:
    """Whether the cells only count, from 0 or from 1, as programs do where they have no names."""
    found = list(cells)
    return found in (numbered(len(found)), numbered(len(found), 0))


def shown(cell: str) -> str:
    """The cell as a message quotes it."""
    if cell in ("", NOT_AVAILABLE):
        return "an empty cell"
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


def rows_by_value(values: NDArray[Any]) -> dict[Any, NDArray[np.intp]]:
    """The indices of each distinct value, in the order in which they first appear."""
    index, distinct = pd.factorize(values)
    ends = np.cumsum(np.bincount(index))[:-1]
    return dict(zip(distinct, np.split(np.argsort(index, kind="stable"), ends), strict=False))


def each(function: Callable[[str], Any], cells: Cells, dtype: DTypeLike = object) -> NDArray[Any]:
    """`function` of every cell, computed once for each distinct text."""
    index, distinct = pd.factorize(cells.ravel())
    return np.array([function(cell) for cell in distinct], dtype=dtype)[index].reshape(cells.shape)


def misspelt(cells: Iterable[str], wanted: Collection[str]) -> list[str]:
    """The words that are none of those `wanted`, but differ from one only in marks or in the letters' forms."""
    letters, codes = set(map(_letters, wanted)), as_codes(wanted)
    return sorted(c for c in cells if is_word(c) and _letters(c) in letters and as_code(c) not in codes)


def spelt_alike(cells: Iterable[str]) -> list[list[str]]:
    """The sets of words that differ only in case, in marks or in the letters' forms. Marks between digits count."""
    sets = defaultdict(list)
    for cell in sorted(filter(is_word, set(cells))):
        sets[_letters(cell), *re.findall(r"\d+", cell)].append(cell)
    return [words for words in sets.values() if len(words) > 1]


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", text)).casefold()
