"""The terms of the ties and the levels as odds ratios, in the words that their declarations give."""

from typing import Any

import numpy as np

from stepp_flow.errors import cautioned
from stepp_flow.model.parameters import (
    INTERCEPT,
    SPREAD,
    Parameter,
    baseline_scores,
    baseline_sds,
    closure_terms,
    starting_slope,
)
from stepp_flow.model.spec import Model
from stepp_flow.report.blocks import Block, Col, Heading, Paragraph, Tabular
from stepp_flow.report.sections.fit.words import Estimate, Estimates
from stepp_flow.report.wording import PARAMETER, defined, number, sentence

MOST_TERMS_NAMED, MOST_WRITTEN_NAMED = 4, 8
PARTS = {
    "ties": (
        "Ties",
        "What a tie depends on, besides distance",
        "Actors who are close in the social space are more likely to be tied. Each term multiplies the odds of a "
        "tie on top of that. An odds ratio of 1 is no difference, and one of 2 doubles the odds.",
    ),
    "levels": (
        "Changes of level",
        "What an actor's next level depends on",
        "At each step an actor takes a level, which may be the one that it has. Each term multiplies the odds of "
        "one level against another.",
    ),
}
_CLOSURE = (
    " The terms for shared and other friends are log-odds that let the model form triangles. They and their "
    "corrections depend on an arbitrary order of the pairs, so do not report them as findings."
)
ORDER = (
    " The fit takes the pairs in an arbitrary order, which follows from the actors' IDs. With other IDs, the ties' "
    "terms and the drifts can shift by about a standard error, which the intervals leave out."
)


def blocks(estimates: Estimates, in_one_order: bool = False) -> list[Block]:
    found: list[Block] = []
    for part, (heading, title, reading) in PARTS.items():
        if terms := [pair for pair in estimates if pair[0].part == part]:
            table = _odds_table(f"fit_{part}", title, terms, ORDER * (in_one_order and part == "ties"))
            found += [Heading(heading), Paragraph(reading), table]
    return found


def answer(estimates: Estimates) -> list[str]:
    """The written terms, which are the study's questions, whatever the data say of them.

    If they leave room, also the other terms that are no covariate's own, and whose intervals leave out zero.
    """
    terms = [(p, found) for p, found in estimates if p.sort == "term" and not p.optional]
    written = [(p, found) for p, found in terms if p.kind == "written" and defined(found["lower"])]
    others = [
        (p, found)
        for p, found in terms
        if p.kind != "written" and (p.covariate is None or p.kind == "predictor") and _excludes_zero(found)
    ]
    written.sort(key=lambda pair: not _excludes_zero(pair[1]))
    named = written[:MOST_WRITTEN_NAMED] + others[: max(MOST_TERMS_NAMED - len(written), 0)]
    return [
        sentence(f"{_in_words(p, found)} ({cautioned(_bounds(found), found['caution'])})")
        + " There may be no difference." * (not _excludes_zero(found))
        for p, found in named
    ]


def background_labels(model: Model) -> dict[str, str]:
    terms = [*closure_terms(model), *map(starting_slope, baseline_scores(model))]
    return {
        parameter.name: parameter.label for parameter in (INTERCEPT, SPREAD, *terms, *baseline_sds(model))
    }


def background_table(model: Model, background: dict[str, Any], caution: str) -> Tabular:
    labels, keys = background_labels(model), ("estimate", "lower", "upper")
    return Tabular(
        "fit_background",
        "The background: what the model allows for",
        [*PARAMETER, Col("Estimate"), Col("95% interval", key="lower"), Col("Upper", place="upper")],
        [[name, labels.get(name, name), *map(found.get, keys)] for name, found in background.items()],
        "These answer no question by themselves. The intercept is the log-odds of a tie at distance zero, before any "
        "term. An SD says how far waves or groups differ in log-odds. Allowing for trends keeps a change that a "
        "whole group shares from being taken for influence." + _CLOSURE * ("ties.closure" in background),
        [caution] * len(background),
    )


def odds_ratio(log_odds: float | None) -> float:
    with np.errstate(over="ignore"):
        return float(np.exp(np.nan if log_odds is None else log_odds))


def _excludes_zero(found: Estimate) -> bool:
    return defined(found["lower"]) and defined(found["upper"]) and found["lower"] * found["upper"] > 0


def _bounds(found: Estimate) -> str:
    return f"95% interval {number(odds_ratio(found['lower']), 2)} to {number(odds_ratio(found['upper']), 2)}"


def _in_words(parameter: Parameter, found: Estimate) -> str:
    ratio = odds_ratio(found["estimate"])
    # Two digits would show a ratio of 1.04, as for a year of age, as none.
    shown = number(ratio, 3 if 0.9 < ratio < 1.1 else 2)
    if parameter.term:
        return parameter.term.in_words(shown)
    this, that = parameter.contrast or ("one unit more of it", "one unit less")
    return f"{this} has {shown} times the odds of {that}"


def _meaning(parameter: Parameter, found: Estimate) -> str:
    if not defined(found["se"]) and parameter.sort == "term":
        return "The data cannot tell."
    doubt = parameter.sort == "term" and not _excludes_zero(found)
    return sentence(_in_words(parameter, found)) + " There may be no difference." * doubt


def _odds_table(name: str, title: str, terms: Estimates, caveat: str) -> Tabular:
    columns = [
        *PARAMETER,
        Col("Odds ratio"),
        Col("95% interval", key="lower"),
        Col("Upper", place="upper"),
        Col("In words", "text", "meaning"),
    ]
    rows = [
        [
            p.name,
            p.label,
            *(odds_ratio(found[key]) for key in ("estimate", "lower", "upper")),
            _meaning(p, found),
        ]
        for p, found in terms
    ]
    note = "Each holds all else equal. The table of estimates has their logarithms." + caveat
    return Tabular(name, title, columns, rows, note, [cautioned(found["caution"]) for _, found in terms])
