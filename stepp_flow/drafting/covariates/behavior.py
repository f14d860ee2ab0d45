"""Which column is the behavior, and what its levels are."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from stepp_flow.drafting.asking import NONE, Answer
from stepp_flow.drafting.covariates.candidates import Candidate, settle_missing_codes
from stepp_flow.drafting.covariates.own_files import settle_waves_of_file
from stepp_flow.drafting.draft import Draft, dotted
from stepp_flow.errors import InputError, listing
from stepp_flow.readers import words
from stepp_flow.readers.grids.cells import as_heading

MOST_LEVELS = 21  # a scale is kept whole up to this many values, as one from 0 to 20 has
BANDS = (4, 10, 20)  # into which a number with more values can be cut
SELDOM, NEARLY_ALWAYS = 0.05, 0.95  # shares of the steps in which a column changes


def settle_behavior(found: Mapping[str, Candidate], wanted: str | None, draft: Draft) -> str | None:
    """Declare the behavior in the model, and return its name. `wanted` is what `--behavior` says."""
    likely = {name: candidate.as_likely() for name, candidate in found.items()}
    usable = {name: c for name, c in likely.items() if c.is_number or len(c.labels) <= MOST_LEVELS}
    changing = {name: candidate for name, candidate in usable.items() if _may_be_behavior(candidate)}

    because: Answer | str
    if wanted is not None:
        name, because = _named(wanted, found, usable, changing), "--behavior names it"
        if not usable[name].changes:
            draft.asker.notice(f"Nobody's '{name}' changes between waves, so influence cannot be estimated.")
    elif not changing:
        draft.asker.notice("Nothing in the files changes between waves, so the model has no behavior.")
        return None
    elif len(changing) == 1 and _is_plausible(changing[name := next(iter(changing))]):
        because = "no other answer changes between waves"
    else:
        readings = list(changing) if len(changing) > 1 else [*changing, NONE]
        because = draft.asker.one("Which is the behavior to study?", readings, _best(changing), "--behavior")
        if (name := because.value) not in changing:
            return None

    settle_waves_of_file(name, found[name].waves, draft)
    levels = _levels(settle_missing_codes(found[name], draft), draft)
    draft.set(dotted("model.covariates", name), levels, because=because)
    return name


def _named(
    wanted: str,
    found: Mapping[str, Candidate],
    usable: Mapping[str, Candidate],
    changing: Mapping[str, Candidate],
) -> str:
    """The column that the user means, who may have named one wave's column."""
    key = as_heading(wanted)
    mark = rf"(({words.COLUMN_WAVE_MARKS})_?\d+|{words.TIME_WORDS})"
    for form in (key, re.sub(rf"_{mark}$|^{mark}_", "", key), re.sub(r"_?(w|t|wave)?_?\d+$", "", key)):
        for name in usable:
            if as_heading(name) == form:
                return name
    why = (
        "has too many different words"
        if key in map(as_heading, found)
        else "is no column with several values"
    )
    others = (
        f"These change between waves: {listing(changing)}."
        if changing
        else "No column changes between waves."
    )
    raise InputError(f"--behavior: '{wanted}' {why}. {others}")


def _may_be_behavior(candidate: Candidate) -> bool:
    name = candidate.name
    if not candidate.changes:
        return False
    if words.behavior_rank(name) is not None:
        return True
    is_something_else = any(each.search(name) for each in (words.AGE, words.SEX, words.WAVE, words.PAPERWORK))
    return not (is_something_else or words.is_group_name(name) or _is_clock(candidate))


def _is_clock(candidate: Candidate) -> bool:
    """Whether it moves on alike for everyone, as a grade or the date of the survey does."""
    if candidate.changes < NEARLY_ALWAYS:
        return False
    for before, after in pairwise(candidate.level):
        steps = (after - before)[(before >= 0) & (after >= 0)]
        if len(steps) and np.unique(steps, return_counts=True)[1].max() < NEARLY_ALWAYS * len(steps):
            return False
    return True


def _is_familiar(name: str) -> bool:
    """Whether it is named like a behavior of the actor's own, unlike mother_smokes or age_first_drink."""
    is_other = words.SOMEONE_ELSE.search(name) or words.AGE.search(name)
    return words.behavior_rank(name) is not None and not is_other


def _is_plausible(candidate: Candidate) -> bool:
    """Whether it is surely a behavior. What changes seldom may be a slip, and what always does a serial number."""
    if words.behavior_rank(candidate.name) is not None:
        return _is_familiar(candidate.name)
    return SELDOM <= candidate.changes < NEARLY_ALWAYS


def _best(changing: Mapping[str, Candidate]) -> str | None:
    """A familiar behavior, if possible one that was asked in every wave; or else the only one that is left."""

    def preference(name: str) -> tuple[bool, int | None]:
        lacks_a_wave = bool((changing[name].level < 0).all(axis=1).any())
        return lacks_a_wave, words.behavior_rank(name)

    if familiar := [name for name in changing if _is_familiar(name)]:
        return min(familiar, key=preference)
    often = [name for name, candidate in changing.items() if candidate.changes >= SELDOM]
    not_always = [name for name in often if changing[name].changes < NEARLY_ALWAYS]
    return next((names[0] for names in (list(changing), often, not_always) if len(names) == 1), None)


def _levels(behavior: Candidate, draft: Draft) -> dict[str, Any]:
    """The keys that declare the behavior's levels."""
    labels, key = behavior.labels, dotted("model.covariates", behavior.name)
    if behavior.is_number and len(labels) > MOST_LEVELS:
        text = (
            f"'{behavior.name}' has {len(labels)} values, and must be cut. Into how many bands of about equal size? "
            "Cutting hides differences within a band, which can then look like influence."
        )
        answer = draft.asker.one(text, [str(bands) for bands in BANDS], str(BANDS[0]), f"{key}.cuts")
        return {"cuts": _cuts(behavior, int(answer.value))}

    counted = labels if all(re.match(r"-?\d", label) for label in labels) else None
    by_code = [label for label in behavior.by_code if label in labels]
    scale = words.on_scale(labels) or counted or (by_code if len(by_code) == len(labels) else None)
    if len(labels) > 2 and scale is None:
        text = f"Are the levels of '{behavior.name}' ({listing(labels)}) a scale?"
        if draft.asker.one(text, ["yes", "no"], "no", f"{key}.ordered").value == "yes":
            scale = draft.asker.ordered(
                "In which order, from low to high?", labels, labels, f"{key}.levels"
            ).chosen
    if len(labels) > 2 and scale:
        return {"levels": scale, "ordered": True}
    return {"levels": scale or labels, "persistence": "by_level"}


def _cuts(behavior: Candidate, bands: int) -> list[float]:
    """The lowest value of each band but the first: the quantiles of all the answers, without repeats."""
    held = np.sort(behavior.level[behavior.level >= 0])
    places = {max(int(held[len(held) * band // bands]), 1) for band in range(1, bands)}
    return [float(behavior.labels[at]) for at in sorted(places)]
