"""What the further columns of a list of ties say: their relation, and whether they have a direction."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stepp_flow.errors import listing
from stepp_flow.readers.choice import Choice
from stepp_flow.readers.grids.cells import as_code, as_codes, as_heading, each, is_missing, is_word
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.reading import Reading

RELATION = re.compile(
    r"((tie|edge|link|relation|network|nomination)_?)?(type|kind)|relation(ship)?|network|layer|sign|valence|question"
)
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def mutual_rows(columns: Mapping[str, Column], reading: Reading) -> tuple[str, NDArray[np.bool_]] | None:
    """The name of a column that says which ties have no direction, such as Gephi's Type, and those ties."""
    for name, column in columns.items():
        codes, key = each(as_code, column.labelled()), as_heading(name).removeprefix("is_")
        if key in ("directed", "undirected") and set(codes) <= set(_TRUTHS):
            mutual = each(_TRUTHS.__getitem__, codes, bool) == (key == "undirected")
        elif set(codes) - {""} and set(codes) <= {"directed", "undirected", ""}:
            mutual = codes == "undirected"
        else:
            continue
        reading.account.use(column.file, column.name, "whether ties have a direction")
        return name, mutual
    return None


def check_one_relation(columns: Mapping[str, Column], pairs: list[NDArray], reading: Reading) -> None:
    """Refuse to merge relations. They show in a column's name, or in words that tell a pair's rows apart."""
    for name, column in columns.items():
        cells = column.labelled()
        values = [value for value in pd.unique(cells) if not is_missing(value)]
        if len(as_codes(values)) < 2 or as_heading(name) in map(as_heading, reading.spec.where):
            continue
        if RELATION.fullmatch(as_heading(name)) or (_few_words(values) and _tells_apart(cells, pairs)):
            text = f"{column.file}: it holds several relations ({listing(values)}), which would be merged."
            raise Choice(text, "where", name, values)


def _few_words(values: list[str]) -> bool:
    return len(values) <= 6 and all(is_word(value) and not re.search(r"\d", value) for value in values)


def _tells_apart(cells: NDArray, pairs: list[NDArray]) -> bool:
    rows = pd.DataFrame(dict(enumerate([*pairs, cells]))).drop_duplicates()
    return bool(rows.iloc[:, :-1].duplicated().any())
