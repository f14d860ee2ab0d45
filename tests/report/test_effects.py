"""Selection, influence and the terms are told as modestly as their intervals ask."""

import math
from dataclasses import replace

import pytest

from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.report.sections.effects import words
from stepp_flow.report.sections.effects.section import totals_to_draw
from stepp_flow.report.sections.effects.totals import Total
from stepp_flow.report.sections.fit import terms as fit_terms
from tests.support.schools import MODEL

DRINKS = {"levels": ["no", "yes"], "selection": True, "influence": "friends"}


def figure(estimate, lower, upper, **more):
    return {"estimate": estimate, "se": 0.1, "lower": lower, "upper": upper, "caution": ""} | more


def answer(total, converged=True, **covariate):
    model = Model(covariates={"drinks": Covariate(**DRINKS | covariate)})
    chances = {"friends_alike": figure(0.05, 0.02, 0.1), "friends_unlike": figure(0.4, 0.25, 0.6)}
    fit = {
        "converged": converged,
        "parameters": {parameter.name: figure(1.5, 0.9, 2.1) for parameter in parameters_of(model)},
        "effects": {"drinks": {"selection": figure(3.0, 2.0, 4.0), "influence": total}},
        "chances": {"drinks": {model.covariates["drinks"].labels[0]: chances}} if model.has_influence else {},
    }
    return " ".join(words.answer(model, words.totals_of(model, fit), words.chances_of(model, fit), converged))


@pytest.mark.parametrize(
    ("influence", "verdict"),
    [
        (figure(5, 3, 7), "there is clear evidence that actors become like their friends in drinks"),
        (figure(5, 0.5, 9), "there is some evidence that actors become like"),
        (figure(5, -0.1, 9), "the data leave open whether actors become like"),
        (figure(-5, -7, -3), "there is clear evidence that actors become unlike"),
        (figure(5, math.nan, math.nan), "the data cannot tell whether"),
    ],
)
def test_a_totals_verdict(influence, verdict):
    text = answer(influence)
    assert f"Influence: {verdict}" in text
    assert ("may be chance" in text) == ("evidence" not in verdict)
    assert "hidden common cause" in text


def test_the_answer_has_the_totals_and_the_chances():
    text = answer(figure(5, 3, 7))
    assert text.startswith("Selection: there is clear evidence that actors choose friends who are like them")
    assert "adds 3.0 percentage points (95% interval 2.0 to 4.0)" in text
    assert (
        "is 40% (25% to 60%) if all of their friends have drinks = yes, and 5% (2% to 10%) if none do" in text
    )
    assert "chance of moving up" in answer(figure(5, 3, 7), levels=[1, 2, 3], ordered=True)


def test_the_chances_say_whose_levels_they_imagine():
    text = answer(figure(5, 3, 7), influence="likely_friends")
    assert "actors become like their friends in drinks" in text
    assert "if all of their likely friends have drinks = yes" in text
    assert words.LIKELY_FRIENDS in text
    assert words.LIKELY_FRIENDS not in answer(figure(5, 3, 7))


def test_chains_that_disagree_are_said_beside_the_totals():
    text = answer(figure(5, 3, 7), converged=False)
    assert "5.0 percentage points (95% interval 3.0 to 7.0; did not converge)" in text
    assert "evidence" not in text


def test_without_a_total_the_term_stands_in():
    assert "Its term is estimated at 1.5 in log-odds" in answer(None, influence="neighbors")


def test_a_missing_term_is_named_by_its_key():
    assert 'Add influence = "friends" to [model.covariates.drinks]' in answer(None, influence="none")
    paper = Model(covariates={"drinks": Covariate(["no", "yes"], homophily="attraction")})
    assert 'add selection = true and influence = "friends"' in words.not_separated(paper, has_ties=True)[0]
    assert 'add influence = "neighbors"' in words.not_separated(paper, has_ties=False)[0]
    assert words.not_separated(MODEL, has_ties=True) == words.not_separated(Model(), has_ties=True) == []


def test_every_term_declares_its_words_and_is_shown_as_an_odds_ratio():
    terms = [parameter for parameter in parameters_of(MODEL) if parameter.part != "step"]
    assert all(parameter.contrast for parameter in terms)
    new = replace(terms[0], name="ties.new", kind="new", contrast=("a new tie", "an old one"))
    estimates = [(p, figure(math.log(3), -1.0, 2.0)) for p in terms] + [
        (new, figure(math.log(8), 1.0, 800.0))
    ]
    rows = {row[0]: row[2:] for table in fit_terms.blocks(estimates)[2::3] for row in table.rows}
    assert len(rows) == len(estimates)
    assert rows["ties.memory"][:3] == pytest.approx([3, math.exp(-1), math.exp(2)])
    assert rows["ties.memory"][3].endswith(
        "3.0 times the odds of one that was not. There may be no difference."
    )
    assert rows["ties.new"][3] == "A new tie has 8.0 times the odds of an old one."
    (told,) = fit_terms.answer(estimates)
    assert told.startswith("A new tie has")


def test_the_figure_has_a_behaviors_totals_with_and_without_the_adjustment_and_no_control():
    found = {"estimate": 1.0, "lower": 0.0, "upper": 2.0}
    kinds = [("drinks", "selection"), ("drinks", "influence"), ("sex", "selection")]
    totals = [Total(covariate, kind, found, True, "") for covariate, kind in kinds]
    drawn = totals_to_draw(totals, {"effects": {"drinks": {"influence_unadjusted": found}}})
    assert [total[:2] for total in drawn] == [*kinds[:2], ("drinks", "influence_unadjusted")]
    assert totals_to_draw(totals[::2], {}) == totals[::2]
