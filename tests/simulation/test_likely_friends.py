"""Likely friends: the regression, the likelihood, the simulator, and what a fit keeps for its forecasts."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats
from scipy.special import expit

import stepp_flow as stepp
from stepp_flow.errors import InputError
from stepp_flow.inference.design.information import level_information
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.design.steps import ObservedSteps
from stepp_flow.inference.results.draws import table_in
from stepp_flow.inference.results.fit import panel_of
from stepp_flow.inference.results.replay import Replay
from stepp_flow.kernels.regression import levels_and_slope
from stepp_flow.model.parameters import parameter_vector
from stepp_flow.panel.groups import split_groups
from stepp_flow.panel.recode import recode
from stepp_flow.simulation.likely_friends import (
    PRIOR_SD,
    feature_names,
    fit_likely_friends,
    with_named_friends,
)
from stepp_flow.simulation.world import World, one_replicate
from stepp_flow.stages.interventions.sources import prepare
from stepp_flow.study.interventions import InterventionsSpec, Scenario
from tests.support import twin_ties
from tests.support.friends import BINGE, FRIENDS, VALUES, forecast
from tests.support.networks import SHORT_CHAINS
from tests.support.schools import NETWORK, school, with_gaps
from tests.support.terms import term_cases, twin_inputs, twin_steps
from tests.support.twin_likely import likely_features

ALPHA = 1e-3
LIKELY = FRIENDS.model_copy(
    update={"covariates": {"binge": BINGE.model_copy(update={"influence": "likely_friends"})}}
)
QUIT = Scenario(name="quit", target="central", count=3, set={"binge": "no"})


def with_likely_friends(model):
    """Wherever it has the influence of friends."""
    covariates = {
        name: own.model_copy(update={"influence": "likely_friends"}) if own.influence == "friends" else own
        for name, own in model.covariates.items()
    }
    return model.model_copy(update={"covariates": covariates})


def holding(panel, model, coefficients):
    """The panel with these coefficients, as a fit holds them."""
    return panel.assign(likely_friends=("likely_feature", coefficients), likely_feature=feature_names(model))


cases = term_cases().map(lambda case: case._replace(model=with_likely_friends(case.model)))
cases = cases.filter(lambda case: case.model.has_likely_friends)


@given(cases)
@settings(max_examples=25)
def test_the_likelihood_is_the_twins(case):
    model, parameters, panel, rng = case
    coefficients = rng.normal(size=len(feature_names(model)))
    design = Design(model, holding(panel, model, coefficients), ties=False)
    steps, theta = ObservedSteps(design), parameter_vector(model, parameters)
    point = design.coefficients(theta, 0.0, design.random_effects(np.zeros(len(design.family))))
    assert levels_and_slope(steps.choices, point, steps.springs(theta))[0] == pytest.approx(
        twin_steps(model, parameters, panel, likely=coefficients), abs=1e-8
    )


@given(cases)
@settings(max_examples=15)
def test_the_coefficients_solve_the_twins_score_equations(case):
    model, _, panel, _ = case
    coefficients = fit_likely_friends(model, [panel])
    ranges = twin_ties.numeric_ranges(model, panel["number"].to_numpy() if model.numeric else None)
    score = -coefficients / PRIOR_SD**2
    for states, number, ties in twin_inputs(panel):
        for t, i, j in np.argwhere((ties[:-1] >= 0) & (ties[1:] >= 0)):
            features, offset = likely_features(
                model, states.level, number, states.present, ties, t, i, j, ranges
            )
            score += (ties[t + 1, i, j] - expit(features @ coefficients + offset)) * features
    np.testing.assert_allclose(score, 0, atol=1e-6)


def test_the_simulator_draws_from_the_likelihoods_law():
    """At the truth each score has mean 0, and the information as its variance. Named friends give another law."""
    population = stepp.Population(actors=25, groups=150, start="normal", spread=1.5)
    world = World(LIKELY, VALUES, population, 3, stepp.Migration(leave=0.1, join=2), NETWORK)
    panel = world.whole(one_replicate(world.run(np.array([5]))[0], 0), 5)

    def p_value(model, coefficients):
        design = Design(model, holding(panel, model, coefficients), ties=False)
        choices = design.choice_table(panel["position"].to_numpy())
        point = design.coefficients(world.theta, 0.0, world.values(5).random_effects)
        springs, tested = np.zeros((2, len(choices.seen))), slice(len(design.fixed))
        score = levels_and_slope(choices, point, springs)[1][tested]
        variance = level_information(choices, point, springs).diagonal()[tested]
        return len(score) * 2 * stats.norm.sf(abs(score / np.sqrt(variance)).max())

    pilots = world.likely_coefficients
    assert p_value(LIKELY, pilots) > ALPHA
    assert p_value(with_named_friends(LIKELY), pilots) < ALPHA
    assert p_value(LIKELY, 0 * pilots) < ALPHA


@pytest.fixture(scope="module")
def classes():
    return with_gaps(school(LIKELY, VALUES, actors=16, steps=2, groups=2))


@pytest.fixture(scope="module", params=["observed", "joint", "separate"])
def fit(request, classes):
    options = {
        "observed": {},
        "joint": {"method": "joint", **SHORT_CHAINS},
        "separate": {"pooling": "separate"},
    }
    return stepp.fit(LIKELY, classes, **options[request.param])


def test_a_fit_keeps_the_regression_for_all_that_starts_from_it(fit):
    data = panel_of(fit)
    alone = "group_name" in fit["likely_friends"].dims
    parts = split_groups(data).values() if alone else [data, data]
    expected = np.array([fit_likely_friends(LIKELY, [part]) for part in parts])
    np.testing.assert_array_equal(np.broadcast_to(fit["likely_friends"], expected.shape), expected)
    replay = Replay(fit)
    replayed = [laws.likely.coefficients for laws in replay.own_laws] or [replay.likely_coefficients] * 2
    np.testing.assert_array_equal(replayed, expected)
    spec = InterventionsSpec.parse({"outcome": {"binge": "yes"}, "scenarios": [QUIT]}, "interventions")
    origins, _ = prepare(fit, None, None, None, spec, None, None, 1)
    np.testing.assert_array_equal([origin.terms.likely_law.coefficients for origin in origins], expected)
    assert np.isfinite(table_in(fit, "effect")["binge.influence"]["estimate"])
    assert np.isfinite(stepp.goodness_of_fit(fit, replicates=10)["p_value"]).any()


def test_efficacy_0_changes_nothing_and_no_warning_speaks_of_named_friends(fit):
    idle = QUIT.model_copy(update={"name": "idle", "efficacy": 0.0})
    found = forecast(fit, QUIT, idle, replicates=40)
    assert found["spillover"].sel(scenario="quit") != 0
    assert not found[["effect", "spillover"]].sel(scenario="idle").to_array().any()
    assert not any("three fifths" in warning for warning in found.attrs["warnings"])


def test_a_forecast_without_a_fit_takes_the_regression_from_a_pilot_run():
    population = stepp.Population(actors=20, start="normal", spread=1.5)
    spec = InterventionsSpec.parse({"outcome": {"binge": "yes"}, "scenarios": [QUIT]}, "interventions")
    (origin,), _ = prepare(population, LIKELY, VALUES, None, spec, None, NETWORK, 1)
    pilots = dict(zip(feature_names(LIKELY), origin.terms.likely_law.coefficients, strict=True))
    assert pilots["tie"] > pilots["reverse"] > 0  # as memory is stronger than the reverse tie's


def test_data_without_ties_in_two_waves_running_are_refused(classes):
    panel = recode(classes, LIKELY).copy(deep=True)
    panel["respondent"][1] = False
    with pytest.raises(InputError, match="nobody named friends in two waves running"):
        stepp.fit(LIKELY, panel)
