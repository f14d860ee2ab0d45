"""Column names that carry a wave, such as alcohol2, alcohol_w2, t2_alcohol and z1_1996."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from stepp_flow.readers.actors.blocks import axis_of
from stepp_flow.readers.grids.cells import as_heading
from stepp_flow.readers.grids.table import Header

_MARK = r"(?:wave|time|w|t)_?"
_MARKED = (
    re.compile(rf"{_MARK}(?P<wave>\d+)_(?P<stem>.+)"),
    re.compile(rf"(?P<stem>.+?)(?:_|(?<=\d)){_MARK}(?P<wave>\d+)"),
)
_UNMARKED = re.compile(r"(?P<stem>.+?)(?:_|(?<=\D))(?P<wave>\d+)")


class Split(NamedTuple):
    """`marked` says that the name itself shows the number to be a wave."""

    at: int
    stem: str
    wave: str
    marked: bool


def split_names(header: Header, known: Sequence[str]) -> list[Split]:
    """The columns whose names are a stem and a wave: a number, or one of the `known` waves."""
    words = {as_heading(name): name for name in known if not name.isdigit()}
    return [
        Split(index, *parts)
        for index, key in enumerate(header.keys)
        if axis_of(key) is None and not header.is_nomination(key) and (parts := _split(key, words))
    ]


def without_wave(key: str, known: Sequence[str]) -> tuple[str, str]:
    """The name without a wave that is marked as one anywhere in it, and that wave; or else with an empty one."""
    for name in sorted((name for name in known if not name.isdigit()), key=len, reverse=True):
        if found := re.search(rf"(^|_){re.escape(as_heading(name))}(?=[_\[]|$)", key):
            return (key[: found.start()] + key[found.end() :]).strip("_"), name
    if found := re.search(rf"(?:^|_|(?<=\d)){_MARK}(\d+)(?=[_\[]|$)", key):
        return (key[: found.start()] + key[found.end() :]).strip("_"), found[1]
    return key, ""


def _split(key: str, words: dict[str, str]) -> tuple[str, str, bool] | None:
    for word in sorted(words, key=len, reverse=True):
        if (stem := key.removesuffix(f"_{word}")) != key or (stem := key.removeprefix(f"{word}_")) != key:
            return stem, words[word], True
    for pattern in (*_MARKED, _UNMARKED):
        if found := pattern.fullmatch(key):
            return found["stem"], found["wave"], pattern is not _UNMARKED
    return None
