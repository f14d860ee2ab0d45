"""Files of one kind whose names differ by wave, by group or by relation."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile

from stepp_flow.drafting.asking import Asker
from stepp_flow.drafting.pieces import Piece
from stepp_flow.errors import InputError, listing
from stepp_flow.readers import words
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.waves import dates
from stepp_flow.readers.waves.order import in_order

_TOKEN = re.compile(r"(\d+|[^\W\d_]+)")

Span = tuple[int, int]


@dataclass
class Series:
    """`names` has one for each wave, in order of time, with {group} where there are `groups`."""

    pieces: list[Piece]
    names: list[str]
    waves: list[str] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
    pattern: str = ""  # the one name with {wave} too

    @property
    def times(self) -> list[str]:
        """The waves, if their names in those of the files say more than 1, 2, 3."""
        telling = self.waves and (dates.as_days(self.waves) or all(map(dates.as_moment, self.waves)))
        return self.waves if telling or words.in_time(self.waves) else []


def as_series(pieces: Sequence[Piece], hold_waves: bool, asker: Asker, reading: Reading) -> Series:
    """`hold_waves` says that each piece has all the waves in it."""
    if len(pieces) == 1:
        return Series(list(pieces), [pieces[0].name], pattern=pieces[0].name)
    rows = _aligned([piece.name for piece in pieces])
    varying = [
        at
        for at, column in enumerate(zip(*rows, strict=True))
        if at % 2 and len({t.casefold() for t in column}) > 1
    ]
    wave = None if hold_waves else _wave_span(rows, varying, [piece.size for piece in pieces], asker)
    rest = [at for at in varying if not (wave and wave[0] <= at < wave[1])]
    group = (rest[0], rest[-1] + 1) if rest else None
    if not varying or (wave and group and group[0] < wave[0] < group[1]):
        raise InputError(
            f"the names of {listing((piece.name for piece in pieces), 4)} do not show which group and wave each is. "
            "Name them alike, such as 7A_w1.csv and 7B_w2.csv."
        )
    groups = _labels(rows, group)
    if (relation := _relation(list(dict.fromkeys(groups)), asker)) is not None:
        return as_series(
            [p for p, label in zip(pieces, groups, strict=True) if label == relation],
            hold_waves,
            asker,
            reading,
        )
    patterns = [_with(row, {group: "{group}"}) for row in rows]
    by_wave = dict(zip(_labels(rows, wave), patterns, strict=True))
    order = order_waves(list(by_wave), asker, reading) if wave else [""]
    whole = _with(rows[0], {group: "{group}", wave: "{wave}"})
    return Series(
        list(pieces),
        [by_wave[w] for w in order],
        order * bool(wave),
        list(dict.fromkeys(filter(None, groups))),
        whole,
    )


def _aligned(names: list[str]) -> list[list[str]]:
    """The names cut into as many parts each. Those at odd places are what may differ."""
    rows = [_TOKEN.split(name) for name in names]
    if len({tuple(row[::2]) for row in rows}) == 1:
        return rows
    start = shared_start(rows) // 2 * 2
    end = min(shared_start([row[::-1] for row in rows]), min(map(len, rows)) - start - 1)
    start += len({row[start] for row in rows}) == 1
    return [
        ["".join(row[:start]), "".join(row[start : len(row) - end]), "".join(row[len(row) - end :])]
        for row in rows
    ]


def shared_start(rows: Sequence[Sequence[str]]) -> int:
    """How many letters or parts they all begin with."""
    return len(list(takewhile(lambda column: len(set(column)) == 1, zip(*rows, strict=False))))


def _labels(rows: list[list[str]], span: Span | None) -> list[str]:
    return ["".join(row[slice(*span)]) if span else "" for row in rows]


def _with(row: list[str], placeholders: dict[Span | None, str]) -> str:
    row = list(row)
    for span, text in placeholders.items():
        if span:
            row[slice(*span)] = [text] + [""] * (span[1] - span[0] - 1)
    return "".join(row)


def _wave_span(rows: list[list[str]], varying: list[int], sizes: list[int], asker: Asker) -> Span | None:
    """Which of the parts that vary is the wave: by its look, or else as the one that leaves the actors the same."""
    if not varying:
        return None
    whole, columns = (varying[0], varying[-1] + 1), {at: [row[at] for row in rows] for at in varying}
    crossed = len(rows) > max(len(set(column)) for column in columns.values())
    labels = _labels(rows, whole)
    timed = dates.as_dates(labels, dates.DAY_FORMATS) or (all(map(dates.as_moment, labels)) and len(rows) < 4)
    if not crossed or timed:
        return whole
    marked = [
        at
        for at, column in columns.items()
        if (at > 1 and words.WAVE_MARK.fullmatch(rows[0][at - 2]))
        or all(map(dates.is_year, column))
        or words.in_time(list(set(column)))
    ]
    if marked:
        return marked[0], marked[-1] + 1
    options = [
        at for at in varying if not (at > 1 and words.GROUP_MARK.fullmatch(rows[0][at - 2]))
    ] or varying

    def spread(at: int) -> int:
        by_rest = defaultdict(list)
        for row, size in zip(rows, sizes, strict=True):
            by_rest[tuple(row[other] for other in varying if other != at)].append(size)
        return sum(max(found) - min(found) for found in by_rest.values())

    options.sort(key=lambda at: (spread(at), -at))
    best = options[0]
    if len(options) > 1 and spread(options[1]) <= 2 * spread(best):
        shown = {
            f"{listing(dict.fromkeys(columns[at]), 4)} (part {at // 2 + 1} of the name)": at for at in options
        }
        best = shown[asker.one("Which part of the files' names is the wave?", list(shown), next(iter(shown)))]
    return best, best + 1


def _relation(labels: list[str], asker: Asker) -> str | None:
    """The one to study, if the labels are of relations and not of groups."""
    best = words.friendliest(labels)
    if len(labels) > 1 and (best or any(map(words.ENMITY.search, labels))):
        return asker.one(
            "The files hold several relations. Which is to be studied?", labels, best, "only its files"
        )
    return None


def order_waves(labels: list[str], asker: Asker, reading: Reading) -> list[str]:
    """The labels in order of time, which is asked where they do not show it."""
    with suppress(InputError):
        if (order := in_order(labels, "", reading.quiet())).sure:
            return order.names
    if known := words.in_time(labels):
        return known
    # A later wave is often named by adding to the first one's name, and a shell's order says nothing.
    shortest = min(labels, key=len)
    grown = labels == sorted(labels) and all(shortest in label for label in labels)
    best = sorted(labels, key=len) if grown else labels
    return asker.some("In which order of time are these waves?", labels, best, len(labels))
