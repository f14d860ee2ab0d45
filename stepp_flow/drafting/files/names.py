"""Files' names cut into parts, to see in which parts they differ."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

_WORD_OR_NUMBER = re.compile(r"(\d+|[^\W\d_]+)")
_ENDS_IN_NUMBER = re.compile(r"(.+?)([\W_]+)([^\W\d_]*)(\d+)")

Span = tuple[int, int]  # the first of some parts, and the one after the last


@dataclass(frozen=True)
class AlignedNames:
    """`rows` has each name in as many parts. Those at even places are the same in all, as separators are."""

    rows: list[list[str]]

    @property
    def varying(self) -> list[int]:
        """The places of the parts in which the names differ."""
        places = range(1, len(self.rows[0]), 2)
        return [at for at in places if len({row[at].casefold() for row in self.rows}) > 1]

    def labels(self, span: Span | None) -> list[str]:
        """Each name's text in the span."""
        return ["".join(row[slice(*span)]) if span else "" for row in self.rows]

    def word_before(self, at: int) -> str:
        """The word or number before a part, as w is before 1 in net_w1."""
        return self.rows[0][at - 2] if at > 1 else ""

    def patterns(self, placeholders: Mapping[Span | None, str]) -> list[str]:
        """Each name with a placeholder, such as {group}, in the place of each span."""
        rows = [list(row) for row in self.rows]
        for span, text in placeholders.items():
            if span is None:
                continue
            start, end = span
            for row in rows:
                row[start:end] = [text] + [""] * (end - start - 1)
        return ["".join(row) for row in rows]


def aligned(names: Sequence[str]) -> AlignedNames:
    """The names in words and numbers, if they are built alike. Otherwise all between their shared ends is one part."""
    rows = [_WORD_OR_NUMBER.split(name) for name in names]
    if len({tuple(row[::2]) for row in rows}) == 1:
        return AlignedNames(rows)
    start = shared_start(rows) // 2 * 2
    end = min(shared_start([row[::-1] for row in rows]), min(map(len, rows)) - start - 1)
    if len({row[start] for row in rows}) == 1:
        start += 1
    head, tail = "".join(rows[0][:start]), "".join(rows[0][len(rows[0]) - end :])
    middles = ["".join(row[start : len(row) - end]) for row in rows]
    # In best_friend_w1 and advice_w2, the number at the end is still a part of its own.
    numbered = [found for middle in middles if (found := _ENDS_IN_NUMBER.fullmatch(middle))]
    if len(numbered) == len(names) and len({found.group(2, 3) for found in numbered}) == 1:
        return AlignedNames([[head, found[1], found[2], found[3], "", found[4], tail] for found in numbered])
    return AlignedNames([[head, middle, tail] for middle in middles])


def shared_start(rows: Sequence[Sequence[str]]) -> int:
    """How many letters or parts they all begin with."""
    return len(list(takewhile(lambda column: len(set(column)) == 1, zip(*rows, strict=False))))
