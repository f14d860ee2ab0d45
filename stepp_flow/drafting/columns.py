"""Covariates in files of their own, whose columns have no names."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from stepp_flow.drafting.pieces import Piece
from stepp_flow.drafting.series import shared_start
from stepp_flow.readers import words
from stepp_flow.readers.grids.cells import are_ids, is_missing, is_word
from stepp_flow.readers.grids.grid import Grid


def by_pattern(pieces: Sequence[Piece], groups: Sequence[str]) -> dict[str, list[Piece]]:
    """The pieces under their names, with {group} in the place that makes most of them alike."""
    options = {
        piece.name: [
            piece.name[: m.start()] + "{group}" + piece.name[m.end() :]
            for group in groups
            for m in re.finditer(rf"(?<!\d){re.escape(group)}(?!\d)", piece.name)
        ]
        for piece in pieces
    }
    shared = [option.casefold() for found in options.values() for option in found]
    found: dict[str, list[Piece]] = defaultdict(list)
    spelled: dict[str, str] = {}
    for piece in pieces:
        best = max(
            options[piece.name], key=lambda option: shared.count(option.casefold()), default=piece.name
        )
        name = best if shared.count(best.casefold()) > 1 else piece.name
        found[spelled.setdefault(name.casefold(), name)].append(piece)
    return found


def covariate_files(
    pieces: Sequence[Piece], others: Sequence[Piece], groups: Sequence[str], waves: int
) -> dict[str, dict[str, Any]]:
    """Entries for `[data.covariates]`. One with `waves` has fewer columns than the data have waves."""
    files = by_pattern(pieces, groups)
    series = defaultdict(list)
    for file, (piece, *_) in files.items():
        series[re.sub(r"\d+(?=\D*$)", "{wave}", file) if len(_columns(piece)) == 1 else file].append(file)
    labels = [piece.label for piece in (*pieces, *others)]
    start = re.sub(r"[^\W_]*$", "", labels[0][: shared_start(labels)]) if labels else ""
    entries: dict[str, dict[str, Any]] = {}
    for pattern, members in series.items():
        piece = files[members[0]][0]
        label = piece.label.removeprefix(start)
        for group in groups if "{group}" in pattern else ():
            label = label.replace(group, "") if members[0].replace("{group}", group) == piece.name else label
        name = (
            re.sub(r"[\W_]+", "_", re.sub(r"[wt]?\d+$", "", label) if members[1:] else label)
            .strip("_")
            .lower()
            or "value"
        )
        name = "sex" if words.SEX.search(name) else name
        columns = _columns(piece)
        if members[1:] or len(columns) == 1:
            entries[name] = {"file": pattern if members[1:] else members[0]}
        elif (
            len(columns) <= waves
            and not words.BACKGROUND.search(name)
            and all(map(_alike, pairwise(columns)))
        ):
            entries[name] = {"file": members[0]} | ({"waves": len(columns)} if len(columns) < waves else {})
        else:
            entries |= {f"{name}_{n}": {"file": members[0], "column": n} for n in range(1, len(columns) + 1)}
    return entries


def _columns(piece: Piece) -> list[set[str]]:
    """The values in each column, other than that of the IDs."""
    grid = piece.source
    assert isinstance(grid, Grid)
    grid = grid.with_corner().trimmed()
    headed = grid.headed or set(filter(is_word, grid.cells[0])) - set(grid.cells[1:].flat)
    body = grid.cells[int(bool(headed)) :]
    body = (
        body[:, 1:] if grid.row_names or (headed and not grid.cells[0, 0] and are_ids(body[:, 0])) else body
    )
    return [{cell for cell in column if not is_missing(cell)} for column in body.T]


def _alike(pair: tuple[set[str], set[str]]) -> bool:
    """Whether two columns may be one question in two waves."""
    first, second = pair
    return (
        not (first and second)
        or 2 * len(first & second) >= len(first | second)
        or min(len(first), len(second)) > 10
    )
