"""What is wrong with a model's terms, as far as can be told without the data.

Terms that only the data show to be inestimable are refused in `inference/design/estimability.py`.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

from stepp_flow.errors import listing, suggest
from stepp_flow.model.terms.factor import Use
from stepp_flow.model.terms.parsing import EXAMPLES, parse_term
from stepp_flow.model.terms.term import Covariates, Dyads, Term, indicated_levels

MOST_COEFFICIENTS = 200  # of one written term, through the unordered levels of its covariates


def check_arguments(written: Sequence[str], covariates: Covariates, behavior: str | None = None) -> None:
    """Refuse a written term, of the ties or of one `behavior`, whose factors do not suit the covariates."""
    for index, text in enumerate(written):
        factors = parse_term(text, "levels" if behavior else "ties")
        problems = [_problem(use, covariates, behavior) for use in factors]
        if (
            problem := next(filter(None, problems), None)
            or _too_large(factors, covariates)
            or _squared(factors)
        ):
            example = EXAMPLES["levels" if behavior else "ties"]
            raise ValueError(f"{_place(behavior)}[{index + 1}], '{text}': {problem} An example: {example}.")


def check_distinct(terms: Sequence[Term]) -> None:
    """Refuse a written term that repeats another, in any order of its factors, or that a key already gives."""
    seen: dict[object, Term] = {}
    for term in terms:
        behavior = term.covariate if term.side == "levels" else None
        factors = sorted((str(use), use.level or "") for use in term.factors)
        score = tuple(map(abs, term.score))
        first = seen.setdefault((behavior, tuple(factors), score, term.dyads), term)
        if first is term or not term.is_written:
            continue
        if not first.is_written:
            raise ValueError(
                f"{_place(behavior)}: '{term.source}' is the term that the key {first.source} already gives, as "
                f"{first.name}. Remove one of the two."
            )
        # Within one written term, only unordered levels that are crossed with themselves repeat. The data will tell.
        if first.source != term.source or first.name == term.name:
            raise ValueError(
                f"{_place(behavior)}: '{first.source}' and '{term.source}' are one term. Remove one."
            )


def missing_parts(terms: Sequence[Term], has_wave_baselines: bool) -> Iterator[str]:
    """A warning for each product that lacks one of its parts, where nothing else in the model does that part's work.

    Without `own(sex)`, the coefficient of `influence * own(sex)` would also take up any plain difference between
    the sexes. Persistence or reluctance does the work of a lone `upward`, `downward` or `change`, and the waves'
    baselines do that of a lone `step(n)`.
    """
    there = {_roles(term, term.factors) for term in terms if term.dyads != Dyads.NO_PAST}
    for term in {(term.covariate, term.source): term for term in terms if term.is_written}.values():
        given = {"move"} | ({"step"} if has_wave_baselines or term.side == "levels" else set())
        lacking = [
            " * ".join(map(str, part))
            for size in range(1, len(term.factors))
            for part in combinations(term.factors, size)
            if _roles(term, part) not in there and not (size == 1 and part[0].factor.role in given)
        ]
        if lacking:
            parts = listing(f"'{part}'" for part in dict.fromkeys(lacking))
            yield (
                f"The product {term.covariate or 'ties'}.{term.source} lacks {parts}, so its estimate also takes up "
                f"what belongs there. Add that to {_place(term.covariate)}."
            )


def _roles(term: Term, factors: Sequence[Use]) -> object:
    """What a product of these factors does in the term's regression, whatever their order."""
    roles = sorted(
        (use.factor.role or use.factor.name, "" if use.factor.role == "influence" else use.argument)
        for use in factors
    )
    return term.covariate if term.side == "levels" else None, tuple(roles)


def _place(behavior: str | None) -> str:
    return f"covariates.{behavior}.terms" if behavior else "ties.terms"


def _problem(use: Use, covariates: Covariates, behavior: str | None) -> str | None:
    if use.factor.takes == "covariate" and use.argument not in covariates:
        hint = suggest(use.argument, covariates) + " Or add" if covariates else "Add"
        return (
            f"'{use.argument}' is no covariate. {hint} [model.covariates.{use.argument}], with its levels or "
            "numeric = true."
        )
    if use.factor.takes == "pair" and use.argument in covariates:
        instead = f"'influence * own({use.argument})'" if behavior else f"'same({use.argument})'"
        if use.argument == behavior:
            instead = "'influence'"
        return (
            f"'{use.argument}' is a covariate of actors, and this needs one from [data.pairs]. Try {instead}."
        )
    if use.factor.needs_order and behavior and indicated_levels(covariates[behavior]) != [None]:
        return f"the levels of '{behavior}' have no order, so no move is {use}. Add ordered = true, or use 'change'."
    return None


def _squared(factors: Sequence[Use]) -> str | None:
    if [use.factor.form for use in factors].count("influence") > 1:
        return "it multiplies 'influence' by itself. Keep one."
    return None


def _too_large(factors: Sequence[Use], covariates: Covariates) -> str | None:
    named = [covariates[use.covariate] for use in factors if use.covariate and use.factor.per_unit]
    count = math.prod(len(indicated_levels(covariate)) for covariate in named)
    if count > MOST_COEFFICIENTS:
        return f"its unordered levels need {count:,} coefficients, and the limit is {MOST_COEFFICIENTS}. Merge levels."
    return None
