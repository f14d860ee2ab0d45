"""All the terms of a model, in the order of its parameters: those that keys stand for, and then the written ones."""

from collections.abc import Iterator, Sequence

from stepp_flow.model.terms import shorthand
from stepp_flow.model.terms.term import Covariates, Term
from stepp_flow.model.terms.written import written_level_terms, written_tie_terms


def list_tie_terms(
    memory: bool, directed: bool, written: Sequence[str], covariates: Covariates
) -> Iterator[Term]:
    if memory:
        yield from shorthand.memory_terms(directed)
    for name, covariate in covariates.items():
        if covariate.selection:
            yield from shorthand.selection_terms(name, covariates)
    for text in written:
        yield from written_tie_terms(text, covariates)


def list_level_terms(covariates: Covariates) -> Iterator[Term]:
    for name, covariate in covariates.items():
        if covariate.ordered and covariate.changes:
            yield from shorthand.order_terms(name, covariates)
        if covariate.influence != "none":
            yield shorthand.influence_term(name, covariates)
        for predictor in covariate.predictors:
            yield from shorthand.predictor_terms(name, predictor, covariates)
        for text in covariate.terms:
            if text != "influence":  # which has set the key
                yield from written_level_terms(text, name, covariates)
