"""Hidden likeness on observed positions: its likelihood, its simulation, its fit, and what is made from a fit."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats
from scipy.special import expit, logit

import stepp_flow as stepp
from stepp_flow.inference.design.information import level_information
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.design.steps import ObservedSteps
from stepp_flow.inference.methods.maximum_likelihood.laplace.marginal import Marginal
from stepp_flow.inference.methods.maximum_likelihood.laplace.regressions import StepRegression
from stepp_flow.inference.results.draws import draws_of, table_in
from stepp_flow.kernels.regression import levels_and_slope
from stepp_flow.model.layout import LIKENESS_SD
from stepp_flow.model.parameters import parameter_vector
from stepp_flow.simulation.world import World, one_replicate
from tests.support import schools
from tests.support.classes import LEVELS, pretend_fit, quit_, school_class
from tests.support.friends import forecast
from tests.support.likeness import MODEL, TRUTH, models_with_likeness
from tests.support.terms import term_cases, twin_steps

ALPHA = 1e-3


@settings(max_examples=20)
@given(term_cases(models=models_with_likeness()))
def test_the_likelihood_matches_the_twin(case):
    design = Design(case.model, case.panel, likeness=True)
    theta = parameter_vector(case.model, case.parameters)
    random_effects = design.random_effects(np.append(case.rng.normal(size=design.none), 0.0))
    steps, coefficients = ObservedSteps(design), design.coefficients(theta, 0.0, random_effects)
    assert random_effects.likeness.any()
    assert levels_and_slope(steps.choices, coefficients, steps.springs(theta))[0] == pytest.approx(
        twin_steps(case.model, case.parameters, case.panel, random_effects), abs=1e-9
    )


@settings(max_examples=20)
@given(term_cases(models=models_with_likeness()))
def test_gamma_is_integrated_out_by_laplaces_method_with_its_exact_gradient(case):
    design = Design(case.model, case.panel, ties=False, likeness=True)
    theta, zeros = parameter_vector(case.model, case.parameters), np.zeros(len(design.family))
    point = np.append(
        design.coefficients(theta, 0.0, design.random_effects(zeros)), theta[: len(design.layout.lower)]
    )
    marginal = Marginal(design, StepRegression(design), design.families)
    variances = case.rng.uniform(0.05, 0.6, len(design.families))
    found, variance = marginal(point, variances), variances[marginal.family]

    def slope(values):
        moved = point.copy()
        moved[marginal.random_effects] = values
        value, gradient = marginal.regression.log_likelihood(moved)
        return value, gradient[marginal.random_effects]

    nudges = 1e-5 * np.eye(len(found.mode))
    information = np.array([(slope(found.mode - h)[1] - slope(found.mode + h)[1]) / 2e-5 for h in nudges])
    volume = np.linalg.slogdet(np.eye(len(variance)) + variance * information)[1]
    at_mode = slope(found.mode)[0] - 0.5 * (found.mode**2 / variance).sum()
    assert found.value == pytest.approx(at_mode - 0.5 * volume, abs=1e-6)

    free = np.append(np.arange(len(design.family)) < len(design.fixed), design.layout.is_force)
    along = free * case.rng.normal(size=len(free))
    above, below = (marginal(point + h * along, variances).value for h in (1e-5, -1e-5))
    assert found.gradient @ along == pytest.approx((above - below) / 2e-5, rel=1e-5, abs=1e-5)


@pytest.fixture(scope="module")
def classes():
    """Simulated classes that lie far from the origin, and the random effects that they were drawn with."""
    first = schools.school(MODEL, TRUTH, actors=30, steps=1, groups=40)
    world = World(MODEL, TRUTH, first.assign(position=first["position"] + 5), 3, network=schools.NETWORK)
    return world.whole(one_replicate(world.run(np.array([7]))[0], 0), 7), world.values(7).random_effects


def test_gamma_is_drawn_from_its_prior(classes):
    gamma = classes[1].likeness
    assert not gamma[:, 0].any()
    standard = gamma[:, 1:].ravel() / LIKENESS_SD
    assert stats.kstest(standard, "norm").pvalue > ALPHA > stats.kstest(2 * standard, "norm").pvalue


def test_the_simulator_and_the_likelihood_are_one_law(classes):
    """At the truth each entry of γ has a score with mean 0, and with the information as its variance."""
    panel, truth = classes
    design = Design(MODEL, panel, likeness=True)
    choices, places = (
        design.choice_table(panel["position"].to_numpy()),
        design.places["likeness"][:, 1:].ravel(),
    )
    springs = np.zeros((2, len(choices.seen)))  # the step is split

    def p_value(gamma):
        point = design.coefficients(parameter_vector(MODEL, TRUTH), 0.0, truth._replace(likeness=gamma))
        score = levels_and_slope(choices, point, springs)[1][places]
        information = level_information(choices, point, springs).toarray()[np.ix_(places, places)]
        return stats.chi2.sf(score @ np.linalg.solve(information, score), len(places))

    assert p_value(truth.likeness) > ALPHA > p_value(0.5 * truth.likeness)


@pytest.fixture(scope="module")
def confounded():
    """Fits with and without the key, of a school in which the next level depends on the place and not on friends."""
    drinks = {"levels": LEVELS, "influence": "friends"}
    with_key, without = (
        stepp.Model(atomic_drift=False, covariates={"drinks": stepp.Covariate(**drinks, hidden_likeness=key)})
        for key in (True, False)
    )
    truth = {"basic_drift": 20.0, "drinks.persistence": 0.6, "drinks.influence": 0.0}
    panel = schools.school(
        with_key, truth, actors=120, steps=2, groups=4, network=stepp.Network(intercept=-0.5)
    )
    return stepp.fit(with_key, panel), stepp.fit(without, panel)


def test_the_adjustment_removes_influence_that_is_not_there(confounded):
    fit, plain = confounded
    adjusted, unadjusted = table_in(fit, "effect"), table_in(fit, "unadjusted")
    assert adjusted["drinks.influence"]["lower"] < 0 < adjusted["drinks.influence"]["upper"]
    assert unadjusted["drinks.influence_unadjusted"]["lower"] > 0
    expected = table_in(plain, "effect")["drinks.influence"]
    assert unadjusted["drinks.influence_unadjusted"] == pytest.approx(expected, nan_ok=True)


def test_a_fit_does_not_depend_on_where_the_space_is_or_how_it_is_turned(confounded):
    fit = confounded[0]
    model, parameters = stepp.Model.model_validate_json(fit.attrs["model"]), fit.table()["estimate"].to_dict()
    parameters["drinks.baseline_sd"] = table_in(fit, "background")["drinks.baseline_sd"]["estimate"]
    turned = fit["position"].copy(data=fit["position"].to_numpy() @ [[0.6, 0.8], [-0.8, 0.6]] + 30)
    found = stepp.log_likelihood(model, parameters, fit.assign(position=turned))
    assert found == pytest.approx(float(fit["log_likelihood"]), abs=1e-3)


def test_groups_that_are_fitted_alone_keep_their_gamma_and_pool_the_unadjusted_influence():
    panel = schools.school(MODEL, TRUTH, actors=25, steps=2, groups=2)
    fit = stepp.fit(MODEL, panel, pooling="separate")
    own = fit["own_estimate"].sel(quantity="effects.drinks.influence_unadjusted")
    assert own.min() < table_in(fit, "unadjusted")["drinks.influence_unadjusted"]["estimate"] < own.max()
    gamma = draws_of(fit)[0].random_effects.likeness
    assert gamma[:, 1:].all()
    assert not gamma[:, 0].any()


PLACED = stepp.Model(atomic_drift=False, covariates={"binge": stepp.Covariate(LEVELS, hidden_likeness=True)})
GAMMA = np.array([1.5, -1.0])


@pytest.fixture(scope="module")
def placed_fit():
    panel = school_class()
    panel = panel.assign(position=panel["position"] + 3)
    likeness = (("group_name", "score", "axis"), GAMMA[None, None])
    return pretend_fit(PLACED, {"basic_drift": 1.0, "binge.persistence": 0.8}, panel=panel, likeness=likeness)


def test_a_forecast_of_one_step_follows_the_fits_gamma(placed_fit):
    position, drinks = placed_fit["position"].to_numpy()[-1], placed_fit["level"].to_numpy()[-1, :, 0] == 1
    lean = (position - position.mean(axis=0)) @ GAMMA
    ego = np.flatnonzero(drinks)[np.abs(lean[drinks]).argmax()]
    replicates = 2000
    found = forecast(placed_fit, quit_(target=[f"a{ego}"]), steps=1, replicates=replicates)["effect"].item()

    def z_score(lean):
        expected = expit(lean + logit(0.8)) - expit(lean - logit(0.8))
        return (found + expected) / np.sqrt(expected * (1 - expected) / replicates)

    assert abs(z_score(lean[ego])) < stats.norm.isf(ALPHA / 2) < abs(z_score(0.0))


def test_no_efficacy_is_exactly_no_effect(placed_fit):
    found = forecast(placed_fit, quit_(target="all", efficacy=0), replicates=20)
    assert found["effect"].item() == 0


def test_only_a_behavior_can_have_it():
    with pytest.raises(ValueError, match="hidden_likeness is about its changes"):
        stepp.Covariate(LEVELS, persistence="fixed", hidden_likeness=True)
