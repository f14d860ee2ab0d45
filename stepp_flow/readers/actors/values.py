"""From the cells of present actors to their levels, positions and masses."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.model.spec import Covariate, level_index
from stepp_flow.panel.names import natural
from stepp_flow.panel.variables import MISSING
from stepp_flow.readers.actors.blocks import axis_of
from stepp_flow.readers.choice import toml_key
from stepp_flow.readers.grids.cells import (
    Cells,
    as_code,
    as_codes,
    each,
    is_error,
    is_missing,
    is_number,
    shown,
)
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.grids.numbers import numbers
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.waves.names import Waves

_UNRECOGNIZED = -2


class Entry(NamedTuple):
    """One variable's cells at one wave, and the index of each cell's actor."""

    wave: int
    actors: NDArray[np.intp]
    column: Column


class ActorValues:
    """Every variable's cells. Those of absent actors are never looked at. `sizes` are those of the groups."""

    def __init__(
        self,
        entries: dict[str, list[Entry]],
        present: NDArray[np.bool_],
        actors: Cells,
        sizes: Mapping[str, int],
        waves: Waves,
        reading: Reading,
    ) -> None:
        self.entries, self.present, self.reading = entries, present, reading
        self.actors, self.sizes, self.waves = actors, sizes, waves

    def _of(self, name: str) -> Iterator[Entry]:
        if name not in self.entries:
            raise InputError(
                f"[data]: no file gives '{name}' in the waves {listing(self.waves.names)}. Check waves."
            )
        for wave, actors, column in self.entries[name]:
            here = self.present[wave, actors]
            yield Entry(wave, actors[here], column[here])

    def _missing_codes(self, name: str) -> set[str]:
        spec = self.reading.spec
        own = spec.covariates[name].missing if name in spec.covariates else ()
        return as_codes(own or spec.missing)

    def _file(self, name: str) -> str:
        return self.entries[name][0].column.file

    def levels(self, name: str, covariate: Covariate) -> NDArray[np.int8]:
        """(wave, actor): the index into the covariate's levels."""
        index, missing = level_index(covariate), self._missing_codes(name)
        index = {as_code(code): at for code, at in index.items()}
        if both := missing & as_codes(code for codes in covariate.levels.values() for code in codes):
            raise InputError(
                f"{self._file(name)}: '{min(both)}' is both a level of '{name}' and a missing code. "
                "Keep it as "
                "one of the two; each covariate can have its own missing codes under [data.covariates]."
            )
        levels = np.full(self.present.shape, MISSING, dtype=np.int8)
        for wave, actors, column in self._of(name):
            found = _indices(column, index, missing)
            if (unknown := found == _UNRECOGNIZED).any():
                codes = listing(code for codes in covariate.levels.values() for code in codes)
                raise column.error(
                    unknown.argmax(),
                    f"{shown(column.cells[unknown.argmax()])} is not a level of '{name}' ({codes}). "
                    + self._remedy(name, covariate),
                )
            levels[wave, actors] = found
        if covariate.persistence == "fixed":
            self._require_fixed(name, levels, covariate.labels)
        self._note_gaps(name, levels, covariate.persistence == "fixed")
        return levels

    def _remedy(self, name: str, covariate: Covariate) -> str:
        """What to do about a value that is no level, by what the column's other values are."""
        values, labels = self.own_levels(name)[1], covariate.labels
        if all(map(is_number, values)):
            strays = [value for value in values if as_code(value) not in level_index(covariate)]
            if len(values) > 12 or any("." in value for value in strays):
                middle = values[len(values) // 2]
                return (
                    f"Levels are categories, not ranges, and this is a number from {values[0]} to {values[-1]}. In "
                    f"place of levels, band it with cut points, as in cuts = [{middle}]; or take it as it is, "
                    "with numeric = true and no forces."
                )
            if strays == values and len(values) >= len(labels):
                pairs = ", ".join(
                    f"{toml_key(label)} = [{code}]" for label, code in zip(labels, values, strict=False)
                )
                return (
                    f"The data have the codes {listing(values)}. Say which level each means, as in "
                    f"levels = {{ {pairs} }}, after checking which is which."
                )
        return "Correct it, add it to the model's levels, or list it under [data] as in missing = [99]."

    def own_numbers(self, name: str, covariate: Covariate) -> tuple[NDArray[np.int32], list[str]]:
        """For a covariate that is a number: the index into its distinct values, and those values."""
        missing = self._missing_codes(name)
        values = np.full(self.present.shape, np.nan)
        for parts in _by_column(self._of(name)):
            # A whole column at once, since its other cells may show what the comma in 1,234 is.
            column = replace(
                parts[0].column,
                cells=np.concatenate([entry.column.cells for entry in parts]),
                rows=np.concatenate([entry.column.rows for entry in parts]),
            )
            coded = each(
                lambda cell: as_code(cell) in missing, np.stack([column.cells, column.labelled()]), bool
            )
            found = numbers(replace(column, cells=np.where(coded.any(axis=0), "", column.cells)))
            waves = np.concatenate([np.full(len(entry.actors), entry.wave) for entry in parts])
            values[waves, np.concatenate([entry.actors for entry in parts])] = found
        distinct, known = np.unique(values[~np.isnan(values)]), ~np.isnan(values)
        levels = np.where(known, np.searchsorted(distinct, values), MISSING).astype(np.int32)
        self._note_gaps(name, levels, not covariate.changes)
        return levels, [repr(value) for value in distinct.tolist()]

    def _require_fixed(self, name: str, levels: NDArray[np.int8], labels: list[str]) -> None:
        first_wave = (levels != MISSING).argmax(axis=0)
        first = levels[first_wave, np.arange(levels.shape[1])]
        for wave, actors, column in self._of(name):
            if (changed := (levels[wave, actors] != MISSING) & (levels[wave, actors] != first[actors])).any():
                actor = actors[changed.argmax()]
                raise column.error(
                    changed.argmax(),
                    f"'{name}' is fixed, but actor {shown(self.actors[actor])} is "
                    f"'{labels[levels[wave, actor]]}' "
                    f"here and '{labels[first[actor]]}' in wave {self.waves.names[first_wave[actor]]}. "
                    "Correct "
                    'one, or set persistence = "shared".',
                )

    def _note_gaps(self, name: str, levels: NDArray[np.integer], fixed: bool) -> None:
        """Say where a covariate is missing. A fixed one that was asked once holds at the other waves too."""
        if (levels == MISSING).all():
            raise InputError(
                f"{self._file(name)}: every value of '{name}' is missing. Leave it out of the model."
            )
        for _, _, column in self._of(name):
            errors = column.rows[each(is_error, column.cells, bool)]
            self.reading.warn(
                column.file, f"a spreadsheet's error stands for '{name}', which is missing there.", errors
            )
        ends = np.cumsum(list(self.sizes.values()))[:-1]
        gaps: dict[str, list[str]] = defaultdict(list)
        for group, own, present in zip(
            self.sizes, np.split(levels, ends, 1), np.split(self.present, ends, 1), strict=True
        ):
            if (unasked := (own == MISSING).all(axis=1) & present.any(axis=1)).any():
                filled = fixed and (own != MISSING).any()
                if filled:
                    first = own[(own != MISSING).argmax(axis=0), np.arange(own.shape[1])]
                    own[unasked] = np.where(present[unasked], first, MISSING)
                waves = listing(np.array(self.waves.names)[unasked])
                outcome = (
                    "it is fixed, so the other waves' values were used" if filled else "it is missing there"
                )
                gaps[f"wave {waves}; {outcome}."].append(group)
        for text, groups in gaps.items():
            where = "" if len(groups) == len(self.sizes) else f"group {listing(groups, 5)}, in "
            self.reading.warn(self._file(name), f"'{name}' has no values in {where}{text}")

    def own_levels(self, name: str) -> tuple[NDArray[np.int32], list[str]]:
        """Without a model: the index into the column's own distinct values, and those values."""
        missing = self._missing_codes(name)
        spelled: dict[str, str] = {}
        entries = list(self._of(name))
        for _, _, column in entries:
            for cell in dict.fromkeys(column.cells):
                code, label = as_code(cell), column.labels.get(cell, cell)
                if not (is_missing(cell) or code in missing or as_code(label) in missing):
                    spelled.setdefault(as_code(label), as_code(label) if is_number(label) else label)
        numeric = all(map(is_number, spelled))
        codes = sorted(spelled, key=float) if numeric else sorted(spelled, key=natural)
        index = {code: at for at, code in enumerate(codes)}
        levels = np.full(self.present.shape, MISSING, dtype=np.int32)
        for wave, actors, column in entries:
            levels[wave, actors] = each(
                lambda cell: index.get(as_code(cell), MISSING), column.labelled(), int
            )
        return levels, [spelled[code] for code in codes]

    def masses(self, name: str) -> NDArray[np.float64]:
        missing = self._missing_codes(name)
        for _, _, column in self._of(name):
            bad = ~(numbers(column) > 0)
            if missing:
                bad |= each(lambda cell: as_code(cell) in missing, column.cells, bool)
            if bad.any():
                cell = shown(column.cells[bad.argmax()])
                raise column.error(
                    bad.argmax(), f"{cell} is no mass. Give every present actor a positive number."
                )
        return self._numbers(name, "Give every present actor a positive mass in every wave.")

    def axes(self) -> list[str]:
        """The names of the position columns, in order."""
        names = [name for name in self.entries if axis_of(name) is not None]
        names = sorted((name for name in names if name not in (self.reading.wanted or ())), key=natural)
        model = self.reading.model
        needed = [f"z{axis + 1}" for axis in range(model.dimensions if model else len(names))]
        if names and names != needed:
            because = f"the model has dimensions = {model.dimensions}" if model else "they are counted from 1"
            raise InputError(
                f"{self._file(names[0])}: the position columns are {listing(names)}, but {because}. Give the "
                f"columns {listing(needed)}{', or change dimensions' if model else ''}."
            )
        return names

    def positions(self) -> NDArray[np.float64] | None:
        remedy = "Give every present actor a position. An absent actor has no row, or no positions in a wide table."
        axes = [self._numbers(name, remedy) for name in self.axes()]
        return np.stack(axes, axis=-1) if axes else None

    def _numbers(self, name: str, remedy: str) -> NDArray[np.float64]:
        values = np.full(self.present.shape, np.nan)
        for wave, actors, column in self._of(name):
            values[wave, actors] = found = numbers(column)
            if np.isnan(found).any():
                raise column.error(np.isnan(found).argmax(), f"the value is missing. {remedy}")
        if (lacking := self.present & np.isnan(values)).any():
            wave, actor = np.argwhere(lacking)[0]
            raise InputError(
                f"{self._file(name)}: actor {shown(self.actors[actor])} has no '{name}' in wave "
                f"{self.waves.names[wave]}. {remedy}"
            )
        return values


def _indices(column: Column, index: dict[str, int], missing: set[str]) -> NDArray[np.int8]:
    def level(cell: str) -> int:
        # A Stata or SPSS value is known by its code or its label. A label that is a number is the real value.
        label = column.labels.get(cell, cell)
        for code in map(as_code, (label,) if is_number(label) else (cell, label)):
            if code in missing:
                return MISSING
            if code in index:
                return index[code]
        return MISSING if is_missing(cell) else _UNRECOGNIZED

    return each(level, column.cells, np.int8)


def _by_column(entries: Iterator[Entry]) -> list[list[Entry]]:
    found = defaultdict(list)
    for entry in entries:
        found[entry.column.file, entry.column.name].append(entry)
    return list(found.values())
