"""The report gives influence with and without the adjustment, and claims no more than the two intervals."""

import pytest

from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.report.sections.effects import likeness, words

MODEL = Model(
    covariates={"drinks": Covariate(["no", "yes"], selection=True, influence="friends", hidden_likeness=True)}
)


def figure(estimate):
    return {"estimate": estimate, "se": 1.0, "lower": estimate - 2, "upper": estimate + 2, "caution": ""}


def figures(adjusted, unadjusted):
    totals = {
        "selection": figure(3.0),
        "influence": figure(adjusted),
        "influence_unadjusted": figure(unadjusted),
    }
    parameters = {parameter.name: figure(1.0) for parameter in parameters_of(MODEL)}
    return {"converged": True, "parameters": parameters, "effects": {"drinks": totals}}


@pytest.mark.parametrize(
    ("adjusted", "unadjusted", "meaning"),
    [
        (1.0, 6.0, "does not survive the adjustment"),
        (5.0, 6.0, "is there either way"),
        (-3.0, 6.0, "rests on the adjustment"),
        (3.0, 1.0, "rests on the adjustment"),
        (0.5, 1.0, "is open either way"),
    ],
)
def test_the_front_page_says_what_the_adjustment_does_to_the_verdict(adjusted, unadjusted, meaning):
    fit = figures(adjusted, unadjusted)
    totals = words.totals_of(MODEL, fit)
    text = " ".join(words.answer(MODEL, totals, [], True, likeness.both_estimates(totals, fit)))
    assert f"Without the adjustment it would be {unadjusted:.1f} percentage points" in text
    assert meaning in text
    assert "no mark on the friendships" in text


def test_the_table_has_the_two_side_by_side():
    fit = figures(1.0, 6.0)
    table = likeness.blocks(likeness.both_estimates(words.totals_of(MODEL, fit), fit))[1]
    assert [list(row) for row in table.rows] == [["drinks", 1.0, -1.0, 3.0, 6.0, 4.0, 8.0]]
