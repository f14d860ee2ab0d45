"""Waves: their names, and which of them a file means."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.panel import limits
from stepp_flow.readers.grids.cells import (
    as_code,
    each,
    is_missing,
    is_number,
    numbered,
    rows_by_value,
    shown,
)
from stepp_flow.readers.grids.grid import Column, Provenance
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.waves.dates import DAY_FORMATS, as_dates
from stepp_flow.readers.waves.order import WaveOrder, in_order, warn_of_gaps

LEFT_OUT = -1


class Named(NamedTuple):
    """A wave that a file names, the place where it does, and in how many rows."""

    name: str
    place: str
    rows: int = 0


class Nth(NamedTuple):
    """The wave of one in a series of `of` files or columns, one per wave."""

    number: int
    of: int
    place: str


When = Named | Nth


def when_of(origin: Provenance, file: str, role: str) -> When:
    """The wave of a file, by its name or by its place in the study's list."""
    if origin.wave:
        return Named(origin.wave, f"{file}, its name")
    return Nth(origin.number, origin.of, file if origin.of == 1 else f"[data] {role}")


@lru_cache(maxsize=limits.WAVES.most)
def wave_key(name: str) -> str:
    """The form in which waves are compared."""
    days = as_dates([name], DAY_FORMATS)
    return f"{days.pop()[0]:%Y-%m-%d}" if len(days) == 1 else as_code(name)


def split_by_wave(column: Column) -> list[tuple[Named, NDArray[np.intp]]]:
    """The indices of each wave's rows, in the order in which the waves first appear."""
    limits.WAVES.check(len(set(column.cells)), f"{column.file}, column {column.name}")
    if (empty := each(is_missing, column.cells, bool)).any():
        cell = shown(column.cells[empty.argmax()])
        raise column.error(empty.argmax(), f"the wave is missing ({cell}). Fill it in, or delete the row.")
    return [
        (Named(column.cells[rows[0]], f"{column.file}, row {column.rows[rows[0]]}", len(rows)), rows)
        for rows in rows_by_value(each(wave_key, column.cells)).values()
    ]


@dataclass(frozen=True)
class Waves:
    """The waves in their order in time.

    `chosen` says that the study lists them, and so may leave others out. `whole` then has the keys of all
    that the files hold, where there are more and their order is certain.
    """

    names: tuple[str, ...]
    keys: tuple[str, ...]
    chosen: bool = False
    whole: tuple[str, ...] = ()
    unwanted: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.names)

    @property
    def coordinate(self) -> list[int] | list[str]:
        if all(re.fullmatch(r"-?[0-9]{1,18}", key) for key in self.keys):
            return [int(key) for key in self.keys]
        return list(self.names)

    def locate(self, whens: Sequence[When]) -> list[int]:
        """The index of each wave, or LEFT_OUT. Where none is named as the waves are, 1 is the first."""
        keys = {wave_key(when.name) for when in whens if isinstance(when, Named)}
        series = self.whole or self.keys
        if keys.isdisjoint({*self.keys, *self.unwanted}) and keys <= set(numbered(len(series))):
            whens = [
                Nth(int(wave_key(w.name)) - 1, len(series), w.place) if isinstance(w, Named) else w
                for w in whens
            ]
        picked = self.chosen and not keys.isdisjoint(self.keys)
        return [self._named(when, picked) if isinstance(when, Named) else self._nth(when) for when in whens]

    def _nth(self, when: Nth) -> int:
        if when.of == len(self):
            return when.number
        if when.of != len(self.whole):
            raise InputError(
                f"{when.place}: this gives {when.of} wave{'s' * (when.of != 1)}, but the data has "
                f"{len(self)} ({listing(self.names)}). Give one file or column for each wave, or add a "
                "wave column."
            )
        key = self.whole[when.number]
        return self.keys.index(key) if key in self.keys else LEFT_OUT

    def _named(self, when: Named, picked: bool) -> int:
        key = wave_key(when.name)
        for known in (self.names, self.keys):
            if key in known:
                return known.index(key)
        if picked or key in self.unwanted:
            return LEFT_OUT
        raise InputError(
            f"{when.place}: wave {shown(when.name)} is not one of the data's waves "
            f"({listing(self.names)}). Correct it, or name the waves alike in every file."
        )


def settle_waves(reading: Reading, complete: Sequence[When], partial: Sequence[Sequence[When]]) -> Waves:
    """The waves: from the study, or else from a source that has them all, or else from what the rest name."""
    found, file = _found(complete, partial)
    if reading.spec.waves:
        waves = _chosen(found, file, reading)
        why, file = "as listed in waves", "[data] waves"
    else:
        _check_strays(complete or [when for source in partial for when in source], reading)
        order = (
            in_order(found, file, reading)
            if file
            else WaveOrder(found, "in the order of the files or columns")
        )
        waves, why = _waves(order.names, file or "[data]"), order.why
    reading.account.order = f"{listing(waves.names)} ({why})"
    warn_of_gaps(waves.names, file, reading)
    return waves


def _found(complete: Sequence[When], partial: Sequence[Sequence[When]]) -> tuple[list[str], str]:
    """The waves that the files hold, and the first file that names any."""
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
        return numbered(series.of), ""
    return [when.name for when in named.values()], next(iter(named.values())).place.rpartition(", ")[0]


def _chosen(found: list[str], file: str, reading: Reading) -> Waves:
    waves = replace(_waves(reading.spec.waves, "[data] waves"), chosen=True)
    if len(set(waves.keys)) < len(waves):
        raise InputError("[data] waves: a wave is listed twice. List each once, in order of time.")
    keys = set(map(wave_key, found))
    others = [name for name in found if wave_key(name) not in (*waves.keys, *waves.names)]
    if not others or (keys.isdisjoint(waves.keys) if file else not keys > set(waves.keys)):
        return waves
    if lacking := [name for name, key in zip(waves.names, waves.keys, strict=True) if key not in keys]:
        raise InputError(
            f"[data] waves: wave {shown(lacking[0])} is not in {file}, which has {listing(found)}. Name them alike."
        )
    reading.warn("[data] waves", f"it does not list wave {listing(others)}, which was left out.")
    waves = replace(waves, unwanted=frozenset(map(wave_key, others)))
    with suppress(InputError):
        if (order := in_order(found, file, reading.quiet())).sure:
            return replace(waves, whole=tuple(map(wave_key, order.names)))
    return waves


def _check_strays(whens: Sequence[When], reading: Reading) -> None:
    """A wave with a row or two beside full ones is a slip in those rows."""
    sizes: dict[str, int] = {}
    for when in whens:
        if isinstance(when, Named) and when.rows:
            sizes[wave_key(when.name)] = sizes.get(wave_key(when.name), 0) + when.rows
    full = [key for key, size in sizes.items() if size > 2]
    for key, when in _by_key(whens).items():
        if full and key in sizes and key not in full and median(sizes[k] for k in full) >= 10 * sizes[key]:
            text = f"wave {shown(when.name)} has only {sizes[key]} row{'s' * (sizes[key] - 1)}, unlike {listing(full)}."
            if {_form(k) for k in full}.isdisjoint({_form(key)}):
                raise InputError(f"{when.place}: {text} Correct it; or, if it is a wave, list all in waves.")
            reading.warn(when.place, f"{text} Check that it is a wave, and no slip.")


def _form(key: str) -> str:
    return re.sub(r"[\d.]+", "0", key)


def _by_key(whens: Sequence[When]) -> dict[str, Named]:
    return {wave_key(when.name): when for when in whens if isinstance(when, Named)}


def _waves(names: Sequence[str], file: str) -> Waves:
    limits.WAVES.check(len(names), file)
    keys = tuple(map(wave_key, names))
    if len(days := as_dates(names, DAY_FORMATS)) == 1:
        return Waves(tuple(f"{day:%Y-%m-%d}" for day in days.pop()), keys)
    return Waves(tuple(key if is_number(key) else name for name, key in zip(names, keys, strict=True)), keys)
