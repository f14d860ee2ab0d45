"""Several friends in one cell."""

import re
from collections.abc import Collection, Container

import numpy as np

from stepp_flow.readers.grids.cells import Cells, as_id, each

_STRONG = r"[;|\n]"


def names_in(cell: str, known: Container[str], sure: bool = False) -> list[str]:
    """The names in a cell. A mark parts them where that gives `known` ones or numbers, or if it is `sure` to."""
    if cell in known or cell.isalnum():
        return [cell]
    inner = listed[1] if (listed := re.fullmatch(r"(?:c?\(|[\[{])(.*)[)\]}]", cell, re.DOTALL)) else cell
    for mark, test in ((_STRONG, any), (",", any), (r"[\s/&+]+", all)):
        parts = [as_id(part.strip().strip("'\"")) for part in re.split(mark, inner) if part.strip()]
        plain = test(part in known or (part.isdigit() and test is any) for part in parts)
        if re.search(mark, inner) and (plain or (sure and mark == _STRONG)):
            return parts or [""]
    return [as_id(inner.strip("'\""))] if listed else [cell]


def spread(cells: Cells, known: Collection[str]) -> Cells:
    """The rows of cells with one name in each, and as many columns as that takes."""
    marked = sum(bool(re.search(_STRONG, cell)) for cell in set(cells.ravel().tolist()))
    sure = marked > 2 and not re.search(_STRONG, "".join(known))
    joined = each(lambda cell: "\0".join(names_in(cell, known, sure)), cells)
    if (joined == cells).all():
        return cells
    rows = ["\0".join(row).split("\0") for row in joined]
    width = max(map(len, rows))
    return np.array([row + [""] * (width - len(row)) for row in rows], dtype=object)


def has_lists(cells: Cells, known: Container[str]) -> bool:
    return any(len(names_in(cell, known)) > 1 for cell in set(cells.ravel().tolist()))
