"""The columns that could be covariates, as the readers give them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.drafting.covariates.missing_codes import Suspects, suspects
from stepp_flow.drafting.draft import Draft, dotted
from stepp_flow.drafting.files.pieces import Piece
from stepp_flow.errors import listing
from stepp_flow.readers.grids.cells import as_code, as_codes, is_number
from stepp_flow.readers.grids.grid import Grid


@dataclass(frozen=True)
class Candidate:
    """A column. `level` (wave, actor) indexes `labels`, and is negative where there is no value.

    `by_code` has the labels in the order of their codes, if a file of Stata or SPSS gives those.
    """

    name: str
    waves: list[str]
    labels: list[str]
    level: NDArray[np.integer]
    suspects: Suspects
    by_code: list[str]

    @property
    def is_number(self) -> bool:
        return all(map(is_number, self.labels))

    @property
    def changes(self) -> float:
        """The share of the steps from wave to wave in which it changes."""
        before, after = self.level[:-1], self.level[1:]
        known = (before >= 0) & (after >= 0)
        return float((before != after)[known].mean()) if known.any() else 0.0

    @property
    def is_fixed(self) -> bool:
        """Whether each actor has the same value in all the waves in which it has one."""
        return not ((self.level >= 0) & (self.level != self.level.max(axis=0))).any()

    def without(self, missing: Collection[str]) -> Self:
        """The column with these codes read as no answer."""
        codes = as_codes(map(str, missing))
        kept = [label for label in self.labels if as_code(label) not in codes]
        place = {label: at for at, label in enumerate(kept)}
        # The last entry is for the level -1, which stays missing.
        new_level = np.array([*(place.get(label, -1) for label in self.labels), -1])
        return replace(self, labels=kept, level=new_level[self.level])

    def as_likely(self) -> Self:
        """The column without its likely codes for no answer. This only serves to rank the columns."""
        return self.without([*self.suspects.certain, *self.suspects.likely])


def candidates(panel: xr.Dataset, pieces: Sequence[Piece], draft: Draft) -> dict[str, Candidate]:
    """By name, the columns with several values."""
    silent = (panel["present"] & ~panel.get("respondent", panel["present"])).to_numpy()
    waves = [str(wave) for wave in panel["wave"].to_numpy()]
    scales = _labelled_scales(pieces)
    found = {}
    for name, labels in panel.attrs["levels"].items():
        level = panel["level"].sel(covariate=name).to_numpy()
        candidate = Candidate(name, waves, labels, level, suspects(labels, level, silent), [])
        if draft.is_given(key := _missing_key(name)):
            given = draft.get(key)
            candidate = candidate.without(given if isinstance(given, list) else [given])
            candidate = replace(candidate, suspects=Suspects({}, [], []))
        answers = set(candidate.as_likely().labels)
        if len(answers) > 1:
            by_code = next((scale for scale in scales if answers <= set(scale)), [])
            found[name] = replace(candidate, by_code=by_code)
    return found


def settle_missing_codes(candidate: Candidate, draft: Draft) -> Candidate:
    """For a column that goes into the model: set its codes for no answer, and return it without them."""
    certain, apart, likely = candidate.suspects
    key = _missing_key(candidate.name)
    # A covariate's own codes take the place of those for all covariates, so they must include them.
    missing = [*draft.reading().spec.missing, *certain]
    if apart:
        others = listing(candidate.without([*certain, *apart]).labels)
        text = f"Beside {others}, '{candidate.name}' has {listing(apart)}. Which of these mean no answer?"
        answer = draft.asker.some(text, apart, likely, key, least=0)
        missing += answer.chosen
        if answer.chosen or certain:
            draft.set(key, missing, because=answer)
    elif certain:
        draft.set(key, missing, because="; ".join(certain.values()))
    return candidate.without(missing)


def _missing_key(name: str) -> str:
    return dotted("data.covariates", name, "missing")


def _labelled_scales(pieces: Sequence[Piece]) -> list[list[str]]:
    """For each column of Stata or SPSS, its value labels in the order of their codes."""
    return [
        [labels[code] for code in sorted(labels, key=float)]
        for piece in pieces
        if isinstance(piece.source, Grid)
        for labels in piece.source.labels.values()
        if all(map(is_number, labels))
    ]
