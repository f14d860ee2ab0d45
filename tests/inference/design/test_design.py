import numpy as np
import pytest
from hypothesis import given

from stepp_flow.inference.design.matrices import Design, pair_distances
from stepp_flow.inference.design.steps import ObservedSteps
from stepp_flow.kernels.regression import levels_and_slope, ties_and_slope
from stepp_flow.model.parameters import parameter_vector
from tests.support.terms import (
    all_apart,
    models_with_products,
    models_with_terms,
    term_cases,
    twin_steps,
    twin_tie_likelihood,
)

INTERCEPT = 0.7


def with_random_effects(case):
    with all_apart(case.rng.random() < 0.5):
        design, theta = Design(case.model, case.panel), parameter_vector(case.model, case.parameters)
    random_effects = design.random_effects(np.append(case.rng.normal(size=design.none), 0.0))
    return design, theta, random_effects, design.coefficients(theta, INTERCEPT, random_effects)


def assert_slope(function, coefficients, rng):
    direction = np.append(rng.normal(size=len(coefficients) - 1), 0.0)
    above, below = (function(coefficients + side * 1e-6 * direction)[0] for side in (1, -1))
    assert function(coefficients)[1] @ direction == pytest.approx((above - below) / 2e-6, abs=1e-5)


@given(term_cases(models=models_with_products() | models_with_terms()))
def test_the_regression_of_the_ties_matches_the_twin(case):
    design, _, random_effects, coefficients = with_random_effects(case)
    pairs = design.pair_table()
    distance = pair_distances(pairs, case.panel["position"].to_numpy())
    assert ties_and_slope(pairs, coefficients, distance)[0] == pytest.approx(
        twin_tie_likelihood(case.model, case.parameters, case.panel, INTERCEPT, random_effects), abs=1e-9
    )
    assert_slope(lambda point: ties_and_slope(pairs, point, distance), coefficients, case.rng)


@given(term_cases(models=models_with_products() | models_with_terms()))
def test_the_regression_of_the_levels_matches_the_twin(case):
    design, theta, random_effects, coefficients = with_random_effects(case)
    steps = ObservedSteps(design)
    springs = steps.springs(theta)
    assert levels_and_slope(steps.choices, coefficients, springs)[0] == pytest.approx(
        twin_steps(case.model, case.parameters, case.panel, random_effects), abs=1e-9
    )
    assert_slope(lambda point: levels_and_slope(steps.choices, point, springs), coefficients, case.rng)
