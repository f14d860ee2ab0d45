"""The terms that a study lists under `terms`, with their coefficients and their words.

One written term can have several coefficients:

- A covariate with more than two unordered levels enters as an indicator for each level but the first.
- A level term that says nothing of the next level is multiplied by each of the behavior's scores.
- A tie term in a covariate that can change has a second coefficient, `.no_past`, for dyads without a known past.
  There the covariate is that of the same wave, and may as well be the tie's effect as its cause.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from stepp_flow.model.terms.factor import Use
from stepp_flow.model.terms.parsing import parse_term, spelling
from stepp_flow.model.terms.term import (
    Contrast,
    Covariates,
    Dyads,
    Score,
    Term,
    indicated_levels,
    is_scale,
    scores_of,
)


def written_tie_terms(text: str, covariates: Covariates) -> Iterator[Term]:
    for factors in _with_indicators(parse_term(text, "ties"), covariates):
        contrast, *moderators = (contrast_of(use, covariates) for use in factors)
        can_change = any(use.covariate and covariates[use.covariate].changes for use in factors)
        term = Term(
            name=f"ties.{_key(factors)}",
            kind="written",
            side="ties",
            source=spelling(factors),
            label=f"Ties: {_label(factors, covariates)}",
            factors=factors,
            contrast=contrast,
            moderators=tuple(moderators),
            dyads=Dyads.KNOWN_PAST if can_change else Dyads.ALL,
        )
        yield term
        if can_change and not any(use.factor.needs_past for use in factors):
            yield replace(
                term,
                name=f"{term.name}.no_past",
                label=f"{term.label}, with no known past",
                contrast=(f"{contrast[0]}, where its past is unknown,", contrast[1]),
                dyads=Dyads.NO_PAST,
                optional=True,
            )


def written_level_terms(text: str, behavior: str, covariates: Covariates) -> Iterator[Term]:
    own = covariates[behavior]
    for factors in _with_indicators(parse_term(text, "levels"), covariates):
        # The sentence starts with a factor that is about the choice, and the others moderate that.
        spoken = sorted(
            factors, key=lambda use: (use.factor.role != "influence", not use.factor.of_next_level)
        )
        contrast, *moderators = (contrast_of(use, covariates, behavior) for use in spoken)
        term = Term(
            name=f"{behavior}.{_key(factors)}",
            kind="written",
            side="levels",
            source=spelling(factors),
            label=f"{behavior}: {_label(factors, covariates, behavior)}",
            factors=factors,
            contrast=contrast,
            moderators=tuple(moderators),
            covariate=behavior,
            score=(1.0,) * len(own.levels),
        )
        if any(use.factor.of_next_level for use in factors):
            yield term
        else:
            yield from (times_score(term, score, own.labels) for score in scores_of(behavior, own))


def times_score(term: Term, score: Score, labels: list[str]) -> Term:
    """A term in the ego alone, as the term that moves it toward the levels with a high `score`."""
    behavior, (this, that) = score.covariate, term.contrast
    choice = f"{behavior} = {score.level or labels[-1]} against {labels[0]}"
    contrast = (f"{this} for {choice}" if term.moderators else f"for {choice}, {this}"), that
    term = replace(term, score=score.values, contrast=contrast)
    if score.level is None:
        return term
    label = f"{behavior} = {score.level}{term.label.removeprefix(behavior)}"
    return replace(term, name=f"{term.name}.{score.level}", label=label, level=score.level)


def contrast_of(use: Use, covariates: Covariates, behavior: str | None = None) -> Contrast:
    words = words_for(use, covariates, behavior)
    this, that = use.factor.contrast
    return this.format_map(words), that.format_map(words)


def words_for(use: Use, covariates: Covariates, behavior: str | None) -> dict[str, str]:
    """The fields that a factor's label and contrast may use.

    Always `x`, the argument. For a covariate: its `value` and `unit`, an `actor` who is higher in it than the
    `other`, and what two `unlike` actors are. For a level factor: the `behavior`, the `peers` who influence it, and
    the level that is `far` from theirs.
    """
    words = {"x": use.argument}
    if name := use.covariate:
        covariate = covariates[name]
        unit = "level" if covariate.ordered else "unit"
        if is_scale(covariate):
            words |= {
                "value": name,
                "actor": f"an actor who is one {unit} higher in {name}",
                "other": "another",
            }
            words["unlike"] = "at opposite ends of its range"
        else:
            value = f"{name} = {use.level or covariate.labels[1]}"
            words |= {"value": value, "actor": f"an actor with {value}", "unlike": "who differ in it"}
            words["other"] = f"one with {name} = {covariate.labels[0]}"
        words["unit"] = unit
    if behavior:
        own = covariates[behavior]
        words["behavior"] = behavior
        words["peers"] = "friends" if own.influence == "none" else own.influence.replace("_", " ")
        words["far"] = "one a whole scale away from theirs" if is_scale(own) else "one that none holds"
    return words


def _with_indicators(factors: tuple[Use, ...], covariates: Covariates) -> Iterator[tuple[Use, ...]]:
    """The factors, once for each combination of the unordered levels that they indicate."""

    def variants(use: Use) -> list[Use]:
        if not (use.covariate and use.factor.per_unit):
            return [use]
        return [use._replace(level=level) for level in indicated_levels(covariates[use.covariate])]

    return product(*map(variants, factors))


def _key(factors: tuple[Use, ...]) -> str:
    return ".".join([spelling(factors), *(use.level for use in factors if use.level is not None)])


def _label(factors: tuple[Use, ...], covariates: Covariates, behavior: str | None = None) -> str:
    return " × ".join(use.factor.label.format_map(words_for(use, covariates, behavior)) for use in factors)
