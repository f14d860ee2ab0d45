"""Waves: their names, their order in time, and which of them a file means."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.panel import limits
from stepp_flow.panel.names import natural
from stepp_flow.readers.cells import as_code, each, is_missing, is_number, numbered, shown
from stepp_flow.readers.grid import Column
from stepp_flow.readers.reading import Reading

_DAY_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%d%b%Y")
_MONTH_FORMATS = ("%b %Y", "%B %Y", "%Y %b", "%Y %B", "%m %Y", "%Y %m", "%b %y")
_DAY_FIRST, _MONTH_FIRST = ("%d %m %Y", "%d %m %y"), ("%m %d %Y", "%m %d %y")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00(\.0+)?)?Z?$")
_SAY_THE_ORDER = 'List them in order under [data], as in waves = ["first", "second"].'


class Named(NamedTuple):
    """A wave that a file names, and the place where it does."""

    name: str
    place: str


class Nth(NamedTuple):
    """The wave of one in a series of `of` files or columns, one per wave."""

    number: int
    of: int
    place: str


When = Named | Nth


@lru_cache(maxsize=limits.WAVES.most)
def wave_key(name: str) -> str:
    """The form in which waves are compared."""
    days = {_date(name, (*_DAY_FORMATS, *order)) for order in (_DAY_FIRST, _MONTH_FIRST)} - {None}
    return f"{days.pop():%Y-%m-%d}" if len(days) == 1 else as_code(name)


def _date(name: str, formats: Sequence[str]) -> datetime | None:
    if not is_number(name) and re.search(r"\d\d", name):
        for form in formats:
            with suppress(ValueError):
                return datetime.strptime(re.sub(r"[\s./,-]+", " ", _MIDNIGHT.sub("", name)), form)
    return None


def split_by_wave(column: Column) -> list[tuple[Named, NDArray[np.intp]]]:
    """The indices of each wave's rows, in the order in which the waves first appear."""
    limits.WAVES.check(len(set(column.cells)), f"{column.file}, column {column.name}")
    if (empty := each(is_missing, column.cells, bool)).any():
        raise column.error(empty.argmax(), "the wave is missing. Fill it in, or delete the row.")
    index, _ = pd.factorize(each(wave_key, column.cells))
    groups = np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1])
    return [
        (Named(column.cells[rows[0]], f"{column.file}, row {column.rows[rows[0]]}"), rows)
        for rows in groups
        if len(rows)
    ]


@dataclass(frozen=True)
class Waves:
    """The waves in their order in time."""

    names: tuple[str, ...]
    keys: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.names)

    @property
    def coordinate(self) -> list[int] | list[str]:
        if all(re.fullmatch(r"-?[0-9]{1,18}", key) for key in self.keys):
            return [int(key) for key in self.keys]
        return list(self.names)

    def locate(self, whens: Sequence[When]) -> list[int]:
        """The index of each wave. Where none is named as the waves are, 1 is the first, 2 the second."""
        keys = {wave_key(when.name) for when in whens if isinstance(when, Named)}
        counted = tuple(numbered(len(self)))
        known = counted if keys.isdisjoint(self.keys) and keys <= set(counted) else self.keys
        return [self._index(when, known) for when in whens]

    def _index(self, when: When, known: tuple[str, ...]) -> int:
        if isinstance(when, Nth):
            if when.of != len(self):
                raise InputError(
                    f"{when.place}: this gives {when.of} wave{'s' * (when.of != 1)}, but the data has "
                    f"{len(self)} ({listing(self.names)}). Give one file or column for each wave, or add a "
                    "wave column."
                )
            return when.number
        if wave_key(when.name) in self.names and known is self.keys:
            return self.names.index(wave_key(when.name))
        if wave_key(when.name) not in known:
            raise InputError(
                f"{when.place}: wave {shown(when.name)} is not one of the data's waves "
                f"({listing(self.names)}). Correct it, or name the waves alike in every file."
            )
        return known.index(wave_key(when.name))


def settle_waves(reading: Reading, complete: Sequence[When], partial: Sequence[Sequence[When]]) -> Waves:
    """The waves: from the study, or else from a source that has them all, or else from what the rest name."""
    if reading.spec.waves:
        waves = _waves(reading.spec.waves, "[data] waves")
        if len(set(waves.keys)) < len(waves):
            raise InputError("[data] waves: a wave is listed twice. List each once, in order of time.")
        return waves
    whens = [*complete, *(when for group in partial for when in group)]
    named = _by_key(complete)
    for found in () if named else map(_by_key, partial):
        # Waves that share no name with the others are the same waves counted another way.
        if not named or not named.keys().isdisjoint(found):
            named |= found
        elif set(named) <= set(numbered(len(found))):
            named = found
    series = next((when for when in whens if isinstance(when, Nth)), Nth(0, 1, ""))
    if not named or (len(named) < series.of and set(named) <= set(numbered(series.of))):
        return _waves(numbered(series.of), series.place)
    file = next(iter(named.values())).place.rpartition(", ")[0]
    return _waves(_in_order([when.name for when in named.values()], file, reading), file)


def _by_key(whens: Sequence[When]) -> dict[str, Named]:
    return {wave_key(when.name): when for when in whens if isinstance(when, Named)}


def _waves(names: Sequence[str], file: str) -> Waves:
    limits.WAVES.check(len(names), file)
    keys = tuple(map(wave_key, names))
    if len(days := _as_dates(names, _DAY_FORMATS)) == 1:
        return Waves(tuple(f"{day:%Y-%m-%d}" for day in days.pop()), keys)
    return Waves(tuple(key if is_number(key) else name for name, key in zip(names, keys, strict=True)), keys)


def _as_dates(names: Sequence[str], formats: Sequence[str]) -> set[tuple[datetime, ...]]:
    """The ways to read all of the names as dates: with the day first, or with the month."""
    ways = ([_date(name, (*formats, *order)) for name in names] for order in (_DAY_FIRST, _MONTH_FIRST))
    return {tuple(filter(None, dates)) for dates in ways if all(dates)}


def _in_order(names: list[str], file: str, reading: Reading) -> list[str]:
    keys = {name: wave_key(name) for name in names}
    if all(map(is_number, keys.values())):
        return sorted(names, key=lambda name: float(keys[name]))
    ways = _as_dates(names, (*_DAY_FORMATS, *_MONTH_FORMATS))
    orders = [[name for _, name in sorted(zip(dates, names, strict=True))] for dates in ways]
    if orders and orders[0] != orders[-1]:
        raise InputError(
            f"{file}: the order of the waves {listing(names)} depends on whether the day or the month comes "
            f"first. Write them as 2024-03-01. Or: {_SAY_THE_ORDER}"
        )
    if orders:
        return orders[0]
    if len({re.sub(r"[\d\s_]+", "", key) for key in keys.values()}) == 1:
        return sorted(names, key=lambda name: natural(re.sub(r"\D+", " ", keys[name])))
    reading.warn(
        file,
        f"the waves were taken in the order in which they first appear: {listing(names)}. If that is not "
        f"their order in time, the results are wrong. {_SAY_THE_ORDER}",
    )
    return names
