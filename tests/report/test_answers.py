"""The plain words at the top of the page claim what the numbers show, and no more."""

import math

import pytest

from stepp_flow.model.parameters import Parameter
from stepp_flow.report.sections.fit import words as fit_words
from stepp_flow.report.sections.simulation import words as simulation_words

FORCE = Parameter("drinks.homophilous_attraction", "homophilous", "step", "force", "A force", "drinks")


def fit_answer(method="observed", tests_presence=True, **figures):
    found = {"estimate": 0.5, "se": 0.1, "lower": 0.3, "upper": 0.7, "caution": ""} | figures
    return " ".join(fit_words.answer({"method": method, "converged": True}, [(FORCE, found)], tests_presence))


@pytest.mark.parametrize(
    ("figures", "start"),
    [
        ({"lr_p_value": 0.001}, "There is clear evidence that actors are drawn toward neighbors like them"),
        ({"lr_p_value": 0.04}, "There is some evidence"),
        ({"lr_p_value": 0.06}, "There is no clear evidence"),
        ({"lr_p_value": 0.001, "se": math.nan}, "The data cannot tell"),
        ({"lr_p_value": 0.001, "method": "two_stage"}, "The two-stage method was used, which is biased"),
        ({"method": "joint", "inclusion": 0.99}, "There is evidence"),
        ({"method": "joint", "inclusion": 0.7}, "The data leave open"),
        ({"method": "joint", "inclusion": 0.02}, "The data speak against"),
        ({"method": "joint", "inclusion": 1.0, "tests_presence": False}, "No test says whether"),
    ],
)
def test_a_forces_verdict(figures, start):
    assert fit_answer(**figures).startswith(start)


def test_a_caution_stays_with_the_number_and_a_biased_method_claims_no_evidence():
    assert "on a boundary" in fit_answer(lr_p_value=1.0, caution="on a boundary")
    assert "evidence" not in fit_answer("two_stage", lr_p_value=1e-9)


def condition(actors, steps, power, method="observed", finished=1000, **figures):
    found = {"truth": 1.0, "mean": 1.0, "bias": 0.0, "sd": 0.1, "coverage": 0.95, "power": power} | figures
    return {
        "settings": {"population.actors": actors, "simulation.steps": steps},
        "replicates": {"finished": finished},
        "method": method,
        "parameters": {FORCE.name: found},
    }


def simulation_answer(*conditions):
    designs = simulation_words.smallest_designs(conditions, [FORCE])
    return " ".join(simulation_words.answer(conditions, {FORCE.name: FORCE}, designs))


def test_the_smallest_designs_trade_actors_against_waves():
    text = simulation_answer(
        condition(20, 1, 0.3), condition(20, 4, 0.8), condition(80, 1, 0.9), condition(80, 4, 1)
    )
    assert "was 20 actors over 5 waves (power 80%) or 80 actors over 2 waves (power 90%)." in text
    assert "fell short" not in text


def test_too_little_power_and_power_that_falls_with_size_are_told():
    assert "The best has 80 actors" in simulation_answer(condition(20, 1, 0.3), condition(80, 1, 0.7))
    assert "A larger design fell short" in simulation_answer(condition(20, 1, 0.9), condition(80, 1, 0.7))


def test_false_alarms_are_never_power():
    assert "falsely detected 90.0%" in simulation_answer(condition(20, 1, 0.9, truth=0.0))
    assert "To detect" not in simulation_answer(condition(20, 1, 0.9, "two_stage"))


def test_low_coverage_is_named_unless_chance_explains_it():
    assert "too seldom" in simulation_answer(condition(20, 1, 1, coverage=0.9))
    assert "too seldom" not in simulation_answer(condition(20, 1, 1, coverage=0.9, finished=50))
    assert "too few to judge" in simulation_answer(condition(20, 1, 1, finished=5))
