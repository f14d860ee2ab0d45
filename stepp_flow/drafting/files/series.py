"""Files of one kind whose names differ by wave and by group."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

from stepp_flow.drafting.draft import Draft
from stepp_flow.drafting.files.names import AlignedNames, Span, aligned
from stepp_flow.drafting.files.pieces import Piece
from stepp_flow.drafting.files.relations import of_one_relation
from stepp_flow.drafting.waves import in_order_of_time
from stepp_flow.errors import InputError, listing
from stepp_flow.readers import words
from stepp_flow.readers.containers.paths import expand
from stepp_flow.readers.waves import dates


@dataclass
class Series:
    """`names` has one for each wave, in order of time, with {group} where there are `groups`.

    `pattern` is the one name with {wave} too. `waves` is empty if each file holds them all.
    """

    pieces: list[Piece]
    names: list[str]
    pattern: str
    waves: list[str] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)

    @property
    def times(self) -> list[str]:
        """The waves, if their names in those of the files say more than 1, 2, 3."""
        if not self.waves:
            return []
        are_dated = dates.as_days(self.waves) or all(map(dates.as_moment, self.waves))
        return self.waves if are_dated or words.in_time(self.waves) else []

    @property
    def description(self) -> str:
        parts = [f"the shape of {self.pattern}"]
        if self.waves:
            parts.append(f"the waves {listing(self.waves)}")
        if self.groups:
            parts.append(f"the groups {listing(self.groups)}")
        return ", with ".join(parts)


def as_series(pieces: Sequence[Piece], hold_waves: bool, key: str, draft: Draft) -> Series:
    """`hold_waves` says that each piece has all the waves in it. `key` is that which will name the files."""
    if key in ("data.ties", "data.actors") and draft.is_given(key):
        return _as_given(pieces, getattr(draft.reading().spec, key.removeprefix("data.")))
    if len(pieces) == 1:
        return Series(list(pieces), [pieces[0].name], pieces[0].name)

    names = aligned([piece.name for piece in pieces])
    wave = None if hold_waves else _wave_span(names, pieces, key, draft)
    rest = [at for at in names.varying if not (wave and wave[0] <= at < wave[1])]
    group = (rest[0], rest[-1] + 1) if rest else None
    if group and len(chosen := of_one_relation(pieces, names, group, key, draft)) < len(pieces):
        return as_series(chosen, hold_waves, key, draft)
    if not names.varying or (wave and group and group[0] < wave[0] < group[1]):
        raise InputError(
            f"the names of {listing((piece.name for piece in pieces), 4)} do not show which group and wave each is. "
            "Name them alike, such as 7A_w1.csv and 7B_w2.csv."
        )

    if group:
        group = _as_in_the_tables(names, group, wave, draft.group_names)
    by_wave = dict(zip(names.labels(wave), names.patterns({group: "{group}"}), strict=True))
    waves = in_order_of_time(list(by_wave), key, draft) if wave else []
    return Series(
        list(pieces),
        names=[by_wave[label] for label in waves or by_wave],
        pattern=names.patterns({group: "{group}", wave: "{wave}"})[0],
        waves=waves,
        groups=list(dict.fromkeys(names.labels(group))) if group else [],
    )


def _as_in_the_tables(names: AlignedNames, group: Span, wave: Span | None, known: set[str]) -> Span:
    """The shortest span around the `group` that gives the tables' `known` groups, such as 7A and 7B for A and B."""
    first = wave[1] if wave and wave[0] < group[0] else 0
    last = wave[0] if wave and wave[0] > group[0] else len(names.rows[0])
    spans = product(range(group[0], first - 1, -2), range(group[1], last + 1, 2))
    agreeing = [span for span in spans if {label.casefold() for label in names.labels(span)} <= known]
    return min(agreeing, key=lambda span: span[1] - span[0], default=group)


def _as_given(pieces: Sequence[Piece], names: Sequence[str]) -> Series:
    members = [member for name in names for member in expand(name, Path())]
    named = {Path(member.name) for member in members}
    groups = list(dict.fromkeys(member.group for member in members if member.group))
    chosen = [piece for piece in pieces if Path(piece.name) in named]
    return Series(chosen or list(pieces), list(names), names[0], groups=groups)


def _wave_span(names: AlignedNames, pieces: Sequence[Piece], key: str, draft: Draft) -> Span | None:
    """Which of the parts that vary are the wave: by their look, or else as those that leave the actors the same."""
    if not names.varying:
        return None
    values = {at: list(dict.fromkeys(names.labels((at, at + 1)))) for at in names.varying}
    whole = (names.varying[0], names.varying[-1] + 1)
    labels = names.labels(whole)
    # With groups, each value of a part comes again with the values of another.
    crossed = len(pieces) > max(map(len, values.values()))
    dated = dates.as_dates(labels, dates.DAY_FORMATS) or (
        all(map(dates.as_moment, labels)) and len(pieces) < 4
    )
    if dated:
        return whole
    if not crossed:
        return None if _are_groups(labels, pieces, key, draft) else whole
    marked = [
        at
        for at, found in values.items()
        if words.WAVE_MARK.search(names.word_before(at))
        or all(map(dates.is_year, found))
        or words.in_time(found)
    ]
    if marked:
        return marked[0], marked[-1] + 1

    options = [at for at in values if not words.GROUP_MARK.search(names.word_before(at))] or list(values)
    spread = {at: _spread_of_sizes(names, at, pieces) for at in options}
    options.sort(key=lambda at: (spread[at], -at))
    best = options[0]
    if len(options) > 1 and spread[options[1]] <= 2 * spread[best]:
        shown = {f"{listing(values[at], 4)} (part {at // 2 + 1} of the name)": at for at in options}
        answer = draft.asker.one(
            "Which part of the files' names is the wave?", list(shown), next(iter(shown)), key
        )
        best = shown[answer.value]
    return best, best + 1


def _are_groups(labels: list[str], pieces: Sequence[Piece], key: str, draft: Draft) -> bool:
    """Files that differ in one part of their names are waves, unless they have no actor in common."""
    actors = [piece.actors(draft.reading()) for piece in pieces]
    if not all(actors) or len(set().union(*actors)) < sum(map(len, actors)):
        return False
    text = f"The files of {listing(labels)} have no actor in common. What are they?"
    return draft.asker.one(text, ["groups", "waves"], "groups", key).value == "groups"


def _spread_of_sizes(names: AlignedNames, at: int, pieces: Sequence[Piece]) -> int:
    """How much the number of actors differs between files whose names differ only in this part."""
    others = [other for other in names.varying if other != at]
    sizes = defaultdict(list)
    for row, piece in zip(names.rows, pieces, strict=True):
        sizes[tuple(row[other] for other in others)].append(piece.size)
    return sum(max(found) - min(found) for found in sizes.values())
