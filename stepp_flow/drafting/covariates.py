"""The behavior and the controls, and the recommended model for them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.drafting.asking import Asker
from stepp_flow.drafting.codes import missing_codes
from stepp_flow.drafting.tables import MOST_LEVELS
from stepp_flow.errors import InputError, listing
from stepp_flow.readers import words
from stepp_flow.readers.grids.cells import as_heading, is_number
from stepp_flow.readers.words import is_group_name

BANDS = 4  # for a behavior that is a number


@dataclass(frozen=True)
class Candidate:
    """A column as it was read. `level` (wave, actor) indexes `labels`, which are without the `missing` codes."""

    name: str
    labels: list[str]
    missing: list[str]
    level: NDArray[np.int64]

    @property
    def changes(self) -> float:
        """The share of steps in which it changes."""
        before, after = self.level[:-1], self.level[1:]
        known = (before >= 0) & (after >= 0)
        return float((before != after)[known].mean()) if known.any() else 0.0

    @property
    def is_number(self) -> bool:
        return all(map(is_number, self.labels))


def candidates(panel: xr.Dataset) -> dict[str, Candidate]:
    silent = (panel["present"] & ~panel.get("respondent", panel["present"])).to_numpy()
    found = {}
    for name, labels in panel.attrs["levels"].items():
        level = panel["level"].sel(covariate=name).to_numpy()
        missing = missing_codes(labels, level, silent)
        kept = [label for label in labels if label not in missing]
        place = {label: at for at, label in enumerate(kept)}
        if len(kept) > 1:
            found[name] = Candidate(
                name, kept, missing, np.array([place.get(label, -1) for label in labels] + [-1])[level]
            )
    return found


def choose_behavior(found: Mapping[str, Candidate], wanted: str | None, asker: Asker) -> str | None:
    usable = {name: c for name, c in found.items() if c.is_number or len(c.labels) <= MOST_LEVELS}
    plain = [name for name, candidate in usable.items() if _may_be_behavior(candidate)]
    if wanted is not None:
        key = as_heading(wanted)
        forms = (key, re.sub(r"_?(w|t|wave)?_?\d+$", "", key))
        match = next((name for form in forms for name in usable if as_heading(name) == form), None)
        if match is None:
            why = (
                "has too many different words"
                if key in map(as_heading, found)
                else "is no column with several values"
            )
            others = (
                f"These change between waves: {listing(plain)}."
                if plain
                else "No column changes between waves."
            )
            raise InputError(f"--behavior: '{wanted}' {why}. {others}")
        if not found[match].changes:
            asker.guesses.append(
                f"Nobody's '{match}' changes between waves, so influence cannot be estimated."
            )
        return match
    if len(plain) < 2:
        return next(iter(plain), None)
    familiar = [name for name in plain if _rank(name) < len(words.BEHAVIORS)]
    best = min(
        familiar, key=lambda name: ((found[name].level < 0).all(axis=1).any(), _rank(name)), default=None
    )
    return asker.one("Which is the behavior to study?", plain, best, "--behavior")


def _may_be_behavior(candidate: Candidate) -> bool:
    """It changes, but not for everyone at every step, as a date does."""
    name = candidate.name
    if _rank(name) < len(words.BEHAVIORS):
        return candidate.changes > 0
    other = any(pattern.search(name) for pattern in (words.AGE, words.SEX, words.WAVE, words.PAPERWORK))
    return 0 < candidate.changes < 0.95 and not (other or is_group_name(name))


def _rank(name: str) -> int:
    return next(
        (at for at, pattern in enumerate(words.BEHAVIORS) if pattern.search(name)), len(words.BEHAVIORS)
    )


def recommended(
    panel: xr.Dataset,
    found: Mapping[str, Candidate],
    behavior: str | None,
    unnamed: list[str],
    coded: Mapping[str, list[str]],
    asker: Asker,
) -> dict[str, Any]:
    """The `[model]` table. `unnamed` columns had no header, and `coded` has labels in the order of their codes."""
    from_ties = "position" not in panel
    rest = [candidate for name, candidate in found.items() if name != behavior]
    sexes = [c for c in rest if words.SEX.search(c.name) and len(c.labels) <= 4][:1]
    if not sexes:
        sexes = [c for c in rest if c.name in unnamed and len(c.labels) == 2][:1]
        asker.guesses += [
            f"The column {c.name} has two values, and was taken as a control such as sex." for c in sexes
        ]
    if sexes and _varies(sexes[0]):
        asker.guesses.append(
            f"'{sexes.pop().name}' is not the same in every wave for every actor, so it is no control yet."
        )
    ages = [c for c in rest if words.AGE.search(c.name) and c.is_number and behavior][:1]
    covariates = {
        c.name: {"levels": c.labels, "persistence": "fixed"} | ({"selection": True} if from_ties else {})
        for c in sexes
    }
    covariates |= {c.name: {"numeric": True} for c in ages}
    if behavior:
        terms: dict[str, Any] = {"homophily": "attraction"} | ({"selection": True} if from_ties else {})
        terms |= {"influence": "friends" if from_ties else "neighbors"}
        terms |= {"predictors": list(covariates)} if covariates else {}
        covariates = {behavior: _levels(found[behavior], coded.get(behavior, []), asker) | terms} | covariates
    if not from_ties:
        return {"dimensions": panel.sizes["axis"], "covariates": covariates}
    ties = (
        ("reciprocity", "memory", "activity", "popularity")
        if panel.attrs["directed"]
        else ("memory", "activity")
    )
    return {"dimensions": 4, "ties": dict.fromkeys(ties, True), "covariates": covariates}


def _varies(candidate: Candidate) -> bool:
    return bool(((candidate.level >= 0) & (candidate.level != candidate.level.max(axis=0))).any())


def _levels(behavior: Candidate, coded: list[str], asker: Asker) -> dict[str, Any]:
    labels = behavior.labels
    if behavior.is_number and len(labels) > MOST_LEVELS:
        held = np.sort(behavior.level[behavior.level >= 0])
        places = {max(int(held[len(held) * band // BANDS]), 1) for band in range(1, BANDS)}
        asker.guesses.append(
            f"'{behavior.name}' has {len(labels)} values, and was cut into bands of about equal size."
        )
        return {"cuts": [float(labels[at].replace(",", ".")) for at in sorted(places)]}
    by_code = [label for label in coded if label in labels] if set(labels) <= set(coded) else None
    counted = labels if all(re.match(r"-?\d", label) for label in labels) else None
    scale = words.on_scale(labels) or counted or by_code
    if len(labels) > 2 and scale is None:
        question = f"Are the levels of '{behavior.name}' ({listing(labels)}) a scale?"
        if asker.one(question, ["yes", "no"], "no") == "yes":
            scale = asker.some("In which order, from low to high?", labels, labels, len(labels))
    if len(labels) > 2 and scale:
        return {"levels": scale, "ordered": True}
    return {"levels": scale or labels, "persistence": "by_level"}
