"""Files whose columns have no names: one covariate's waves, or several covariates."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from stepp_flow.drafting.draft import Draft, dotted
from stepp_flow.drafting.files.names import shared_start
from stepp_flow.drafting.files.pieces import Piece
from stepp_flow.readers import words
from stepp_flow.readers.grids.cells import are_ids, is_missing, is_word
from stepp_flow.readers.grids.grid import Grid

ONE_QUESTION, SEVERAL = "one question in each wave", "different questions"
MANY_VALUES = 10  # columns with more are scores, whose values need not recur


def covariate_entries(
    pieces: Sequence[Piece], groups: Sequence[str], waves: list[str], draft: Draft
) -> dict[str, dict[str, Any]]:
    """Entries for `[data.covariates]`. A file with too few columns is put at the latest waves, for now."""
    files = by_group_pattern([piece for piece in pieces if piece.kind == "columns"], groups)
    # Files of one column whose names differ only in their last number are one covariate's waves.
    series = defaultdict(list)
    for file, members in files.items():
        is_single = len(_columns(members[0])) == 1
        series[re.sub(r"\d+(?=\D*$)", "{wave}", file) if is_single else file].append(file)
    prefix = _shared_prefix([piece.label for piece in pieces if piece.kind in ("columns", "network")])

    entries: dict[str, dict[str, Any]] = {}
    for pattern, (file, *later_files) in series.items():
        piece = files[file][0]
        label = piece.label.removeprefix(prefix)
        for group in groups:
            if file != piece.name and file.replace("{group}", group) == piece.name:
                label = label.replace(group, "")
        name = _covariate_name(re.sub(r"[wt]?\d+$", "", label) if later_files else label)
        columns = _columns(piece)
        if len(columns) == 1:
            entries[name] = {"file": pattern if later_files else file}
        elif _are_waves(columns, name, file, len(waves), draft):
            entries[name] = {"file": file}
            if len(columns) < len(waves):
                entries[name]["waves"] = waves[-len(columns) :]
        else:
            for number in range(1, len(columns) + 1):
                entries[f"{name}_{number}"] = {"file": file, "column": number}
    return entries


def by_group_pattern(pieces: Sequence[Piece], groups: Sequence[str]) -> dict[str, list[Piece]]:
    """The pieces under their names, with {group} in the place that makes most of them alike."""
    patterns = {piece.name: _with_group(piece.name, groups) for piece in pieces}
    sharing = Counter(pattern.casefold() for found in patterns.values() for pattern in found)
    found: dict[str, list[Piece]] = defaultdict(list)
    spelled: dict[str, str] = {}
    for piece in pieces:
        shared = [pattern for pattern in patterns[piece.name] if sharing[pattern.casefold()] > 1]
        name = max(shared, key=lambda pattern: sharing[pattern.casefold()], default=piece.name)
        found[spelled.setdefault(name.casefold(), name)].append(piece)
    return found


def _with_group(name: str, groups: Sequence[str]) -> list[str]:
    """Each way to put {group} in the place of one of the groups."""
    places = [found for group in groups for found in re.finditer(rf"(?<!\d){re.escape(group)}(?!\d)", name)]
    return [name[: place.start()] + "{group}" + name[place.end() :] for place in places]


def _shared_prefix(labels: Sequence[str]) -> str:
    """The whole words that all the labels begin with, such as s50- in s50-smoke and s50-network1."""
    return re.sub(r"[^\W_]*$", "", labels[0][: shared_start(labels)]) if labels else ""


def _covariate_name(label: str) -> str:
    name = re.sub(r"[\W_]+", "_", label).strip("_").lower() or "value"
    return "sex" if words.is_own(name, words.SEX) else name


def _columns(piece: Piece) -> list[list[str]]:
    """The filled cells of each column, other than that of the IDs."""
    assert isinstance(piece.source, Grid)
    grid = piece.source.with_corner().trimmed()
    words_on_top = set(filter(is_word, grid.cells[0])) - set(grid.cells[1:].flat)
    headed = grid.headed or bool(words_on_top)
    body = grid.cells[1:] if headed else grid.cells
    if grid.row_names or (headed and not grid.cells[0, 0] and are_ids(body[:, 0])):
        body = body[:, 1:]
    return [[cell for cell in column if not is_missing(cell)] for column in body.T]


def _are_waves(columns: list[list[str]], name: str, file: str, waves: int, draft: Draft) -> bool:
    """Whether the columns are one question's waves. If their number says so and their values do not, ask."""
    if len(columns) > waves or words.BACKGROUND.search(name):
        return False
    if all(_may_be_one_question(first, second) for first, second in pairwise(columns)):
        return True
    if len(columns) < waves:
        return False
    key = dotted("data.covariates", name, "file")
    if draft.is_given(key):
        return True
    text = f"{file} has a column for each wave, but their values differ much. What are they?"
    is_familiar = words.behavior_rank(name) is not None or waves > 4
    answer = draft.asker.one(text, [ONE_QUESTION, SEVERAL], ONE_QUESTION if is_familiar else SEVERAL, key)
    return answer.value == ONE_QUESTION


def _may_be_one_question(first: list[str], second: list[str]) -> bool:
    """Whether two columns have largely the same values."""
    these, those = set(first), set(second)
    if not (these and those) or min(len(these), len(those)) > MANY_VALUES:
        return True
    return 2 * len(these & those) >= len(these | those)
