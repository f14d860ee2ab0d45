"""The controls: the actor's own sex, and its own age."""

import re
from collections.abc import Mapping, Sequence

from stepp_flow.drafting.asking import NONE, Answer
from stepp_flow.drafting.covariates.candidates import Candidate, settle_missing_codes
from stepp_flow.drafting.covariates.own_files import settle_waves_of_file
from stepp_flow.drafting.draft import Draft, dotted
from stepp_flow.readers import words

MOST_SEXES = 4


def settle_controls(found: Mapping[str, Candidate], behavior: str | None, draft: Draft) -> None:
    """Declare sex as a fixed covariate and, if there is a behavior that it can predict, age as a number."""
    others = [candidate.as_likely() for name, candidate in found.items() if name != behavior]
    sexes = [c.name for c in others if words.SEX.search(c.name) and len(c.labels) <= MOST_SEXES]
    nameless = [c.name for c in others if len(c.labels) == 2 and _has_no_heading(c.name, draft)]
    if chosen := _own("sex", words.SEX, sexes or nameless, draft):
        name, because = chosen
        settle_waves_of_file(name, found[name].waves, draft)
        sex = settle_missing_codes(found[name], draft)
        if sex.is_fixed:
            keys = {"levels": sex.labels, "persistence": "fixed"}
            draft.set(dotted("model.covariates", name), keys, because=because)
        else:
            draft.asker.notice(
                f"'{name}' is not the same in every wave for every actor, so it is no control yet."
            )

    ages = [c.name for c in others if words.AGE.search(c.name) and c.is_number]
    if behavior and (chosen := _own("age", words.AGE, ages, draft)):
        name, because = chosen
        settle_waves_of_file(name, found[name].waves, draft)
        settle_missing_codes(found[name], draft)
        draft.set(dotted("model.covariates", name), {"numeric": True}, because=because)


def _own(
    trait: str, word: re.Pattern[str], names: Sequence[str], draft: Draft
) -> tuple[str, Answer | str] | None:
    """The one of these columns that holds the actor's own trait, and the ground for taking it."""
    if not names:
        return None
    plain = [name for name in names if words.is_own(name, word)]
    if len(plain) == 1:
        return plain[0], f"it alone is named like the actor's own {trait}"
    possible = [name for name in names if not (words.SOMEONE_ELSE.search(name) or words.EVENT.search(name))]
    best = (plain or possible or [NONE])[0]
    text = f"Which column is the actor's own {trait}, to control for?"
    answer = draft.asker.one(text, [*names, NONE], best, "model.covariates")
    return (answer.value, answer) if answer.value in names else None


def _has_no_heading(name: str, draft: Draft) -> bool:
    return isinstance(draft.get(dotted("data.covariates", name, "column")), int)
