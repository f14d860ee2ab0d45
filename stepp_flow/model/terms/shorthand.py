"""The terms that keys stand for. They are products of the same factors as written terms, under names of their own.

memory = true       kept, returned, and a constant for dyads without a known past
selection = true    similar(x)
ordered = true      −change, and an indicator for each level but the first
influence = "…"     influence
predictors = ["x"]  own(x)
"""

from collections.abc import Iterator
from dataclasses import replace

from stepp_flow.model.terms.factor import Use
from stepp_flow.model.terms.library import LEVEL_FACTORS, TIE_FACTORS
from stepp_flow.model.terms.term import Covariates, Dyads, Term, indicated_levels, scores_of
from stepp_flow.model.terms.written import contrast_of, times_score, words_for


def memory_terms(directed: bool) -> Iterator[Term]:
    def term(kind: str, label: str, form: str) -> Term:
        factor = TIE_FACTORS[form]
        return Term(f"ties.{kind}", kind, "ties", "memory", f"Ties: {label}", (Use(factor),), factor.contrast)

    yield term("memory", "memory of the same tie", "kept")
    if directed:
        yield term("returned", "memory of the reverse tie", "returned")
    yield Term(
        name="ties.no_past",
        kind="no_past",
        side="ties",
        source="memory",
        label="Ties: no known past",
        factors=(),
        contrast=("a tie whose past is unknown, as in the first wave,", "one that was not there before"),
        dyads=Dyads.NO_PAST,
        optional=True,
    )


def selection_terms(name: str, covariates: Covariates) -> Iterator[Term]:
    """Where a dyad has no past, likeness that can change may as well be influence, so it is not called selection."""
    similar = Use(TIE_FACTORS["similar(x)"], name)
    alike, unlike = contrast_of(similar, covariates)
    selection = Term(
        name=f"{name}.selection",
        kind="selection",
        side="ties",
        source="selection",
        label=f"{name}: selection",
        factors=(similar,),
        contrast=(alike, unlike),
        covariate=name,
    )
    if not covariates[name].changes:
        yield selection
        return
    yield replace(selection, contrast=(f"{alike} in the wave before", unlike), dyads=Dyads.KNOWN_PAST)
    yield replace(
        selection,
        name=f"{name}.already_alike",
        kind="already_alike",
        label=f"{name}: friends already alike",
        contrast=(f"where its past is unknown, {alike}", unlike),
        dyads=Dyads.NO_PAST,
        optional=True,
    )


def order_terms(name: str, covariates: Covariates) -> Iterator[Term]:
    """What ordered levels have in place of a persistence."""
    first, *others = labels = covariates[name].labels
    yield Term(
        name=f"{name}.reluctance",
        kind="reluctance",
        side="levels",
        source="ordered",
        label=f"{name}: reluctance to change",
        factors=(Use(LEVEL_FACTORS["change"]),),
        contrast=(f"keeping one's level of {name}", "moving one level up or down"),
        covariate=name,
        score=(-1.0,) * len(labels),
    )
    for label in others:
        yield Term(
            name=f"{name}.preference.{label}",
            kind="preference",
            side="levels",
            source="ordered",
            label=f"{name} = {label}: preference",
            factors=(),
            contrast=(f"{name} = {label}", f"{name} = {first}"),
            covariate=name,
            level=label,
            score=tuple(float(level == label) for level in labels),
        )


def influence_term(name: str, covariates: Covariates) -> Term:
    exposure = Use(LEVEL_FACTORS["influence"])
    return Term(
        name=f"{name}.influence",
        kind="influence",
        side="levels",
        source="influence",
        label=f"{name}: influence of {words_for(exposure, covariates, name)['peers']}",
        factors=(exposure,),
        contrast=contrast_of(exposure, covariates, name),
        covariate=name,
        score=(1.0,) * len(covariates[name].levels),
    )


def predictor_terms(name: str, predictor: str, covariates: Covariates) -> Iterator[Term]:
    for level in indicated_levels(covariates[predictor]):
        own = Use(LEVEL_FACTORS["own(x)"], predictor, level)
        term = Term(
            name=f"{name}.predictor.{predictor}" + ("" if level is None else f".{level}"),
            kind="predictor",
            side="levels",
            source="predictors",
            label=f"{name}: effect of {predictor}" + ("" if level is None else f" = {level}"),
            factors=(own,),
            contrast=contrast_of(own, covariates, name),
            covariate=name,
        )
        for score in scores_of(name, covariates[name]):
            yield times_score(term, score, covariates[name].labels)
