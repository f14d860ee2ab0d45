import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp, roots_hermitenorm

import stepp_flow as stepp
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.maximum_likelihood.laplace.blocks import SHARED, Blocks, Inverse
from stepp_flow.inference.methods.maximum_likelihood.laplace.marginal import Marginal
from stepp_flow.inference.methods.maximum_likelihood.laplace.regressions import StepRegression, TieRegression
from stepp_flow.model.parameters import parameter_vector
from stepp_flow.model.random_effects import RandomEffects
from stepp_flow.panel.groups import split_groups
from tests.support import schools, twin
from tests.support.networks import MODEL, TRUTH
from tests.support.terms import term_cases, twin_inputs, twin_steps, twin_tie_likelihood


@given(st.lists(st.integers(SHARED, 3), min_size=1, max_size=12), st.integers(0, 2**32))
def test_the_inverse_of_blocks_is_that_of_the_whole_matrix(owners, seed):
    owners, rng = np.array(owners), np.random.default_rng(seed)
    blocks, dense = Blocks(owners, 4), np.zeros((len(owners),) * 2)
    flat, ridge = np.zeros(blocks.spare + 1), rng.uniform(0.1, 2, len(owners))
    members = [np.flatnonzero((owners == group) | (owners == SHARED)) for group in range(4)]
    for group, own in enumerate(members):
        root = rng.normal(size=(len(own), 3))
        dense[np.ix_(own, own)] += root @ root.T
        flat[blocks.places(group, own[:, None], own)] = root @ root.T
    inverse, expected = Inverse(blocks, flat, ridge), np.linalg.inv(dense + np.diag(ridge))
    assert inverse.log_determinant == pytest.approx(-np.linalg.slogdet(expected)[1])
    assert inverse @ ridge == pytest.approx(expected @ ridge)
    for group, own in enumerate(members):
        found = inverse.entries()[blocks.places(group, own[:, None], own)]
        assert found == pytest.approx(expected[np.ix_(own, own)])


def marginals(case):
    """For the steps and the ties: the marginal likelihood, and a point and variances to take it at."""
    design, theta = Design(case.model, case.panel), parameter_vector(case.model, case.parameters)
    coefficients = design.coefficients(theta, 0.5, design.random_effects(np.zeros(len(design.family))))
    point = np.append(coefficients, theta[: len(design.layout.lower)])
    for regression, ties in ((StepRegression(design), False), (TieRegression(design), True)):
        sds = [sd for sd in design.sds if (sd.part == "ties") == ties]
        yield design, Marginal(design, regression, sds), point, case.rng.uniform(0.05, 0.6, len(sds))


@given(term_cases())
def test_the_integral_is_laplaces_with_the_observed_information(case):
    for _, marginal, point, variances in marginals(case):
        found = marginal(point, variances)
        random_effects, variance = marginal.random_effects, variances[marginal.family]

        def slope(values, marginal=marginal, point=point, random_effects=random_effects):
            moved = point.copy()
            moved[random_effects] = values
            value, gradient = marginal.regression.log_likelihood(moved)
            return value, gradient[random_effects]

        value, gradient = slope(found.mode)
        assert gradient == pytest.approx(found.mode / variance, abs=1e-7)
        nudges = 1e-5 * np.eye(len(random_effects))
        rows = [(slope(found.mode - h)[1] - slope(found.mode + h)[1]) / 2e-5 for h in nudges]
        spread = np.eye(len(random_effects)) + variance * np.reshape(rows, nudges.shape)
        expected = value - 0.5 * (found.mode**2 / variance).sum() - 0.5 * np.linalg.slogdet(spread)[1]
        assert found.value == pytest.approx(expected, abs=1e-7)


@given(term_cases())
def test_its_gradient_matches_finite_differences(case):
    for design, marginal, point, variances in marginals(case):
        free = np.append(np.arange(len(design.family)) < len(design.fixed), design.layout.is_force)
        along, across = free * case.rng.normal(size=len(free)), case.rng.normal(size=len(variances))
        above, below = (marginal(point + h * along, variances + h * across).value for h in (1e-5, -1e-5))
        found = marginal(point, variances)
        slope = found.gradient @ along + found.variance_gradient @ across
        assert slope == pytest.approx((above - below) / 2e-5, rel=1e-5, abs=1e-5)


def test_it_is_close_to_the_exact_integral_which_the_joint_mode_is_not():
    panel, sd = schools.school(MODEL, TRUTH, actors=25, steps=1, groups=2, network=None), 0.8
    nodes, weights = roots_hermitenorm(24)
    exact = at_mode = 0.0
    for group in split_groups(panel).values():
        states = [group[name].to_numpy() for name in ("position", "level", "present")] + [np.ones((2, 25))]
        values = np.array(
            [twin.log_likelihood(MODEL, TRUTH, states, level_baseline=[[sd * z]]) for z in nodes]
        )
        exact += logsumexp(values, b=weights / weights.sum())
        at_mode += (values - nodes**2 / 2).max()
    found = stepp.log_likelihood(MODEL, TRUTH | {"drinks.baseline_sd": sd}, panel)
    assert found == pytest.approx(exact, abs=0.03)
    assert abs(at_mode - exact) > 0.3


@given(term_cases())
def test_the_public_log_likelihood_matches_the_twin(case):
    model, panel = case.model, case.panel
    parameters = {name: 0.0 if name.endswith("_sd") else value for name, value in case.parameters.items()}
    expected, given = twin_steps(model, parameters, panel), {}
    if model.has_tie_terms:
        zeros = RandomEffects.zeros(model, *panel["present"].shape, len(split_groups(panel)))
        expected, given = (
            expected + twin_tie_likelihood(model, parameters, panel, -0.4, zeros),
            {"intercept": -0.4},
        )
    assert stepp.log_likelihood(model, parameters, panel, **given) == pytest.approx(expected, abs=1e-9)


@settings(max_examples=30)
@given(term_cases())
def test_the_public_transition_matches_the_twin(case):
    model, parameters, panel, _ = case
    number = panel["number"].to_numpy() if model.numeric else None
    means = twin.predictor_means(model, panel["level"].to_numpy(), number)
    law, row = stepp.transition(model, parameters, panel, wave=2), 0
    labels = [covariate.labels for covariate in model.discrete.values()]
    candidates = [tuple(map(list.index, labels, names)) for names in law["next_level"].to_numpy()]
    for states, number, ties in twin_inputs(panel):
        for ego in np.flatnonzero(states.present[1]):
            terms = twin.level_terms(model, parameters, states, 1, ego, number=number, ties=ties, means=means)
            expected = twin.transition(model, parameters, [array[1] for array in states], ego, terms)
            found, row = law.isel(actor=row), row + 1
            for levels, (probability, mean, variance) in expected.items():
                x = candidates.index(levels)
                assert found["probability"].data[x] == pytest.approx(probability, abs=1e-12)
                assert found["mean"].data[x] == pytest.approx(mean)
                assert found["variance"].data[x] == pytest.approx(variance)
    assert row == law.sizes["actor"]
