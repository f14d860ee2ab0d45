"""The two totals against their definitions, written out for one covariate with two levels."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import expit, logit

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.results.draws import draws_of
from stepp_flow.inference.results.effects import Totals, effect_names
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.dyads import tie_matrices
from tests.support.schools import NETWORK, as_fit, school

MODEL = Model(
    atomic_drift=False, covariates={"x": Covariate(["a", "b"], selection=True, influence="friends")}
)
TRUTH = {"basic_drift": 1e9, "x.persistence": 0.7, "x.selection": 1.2, "x.influence": 1.5}  # nobody moves
DRAWS, Z = 300, stats.norm.isf(0.001 / 4)


@pytest.fixture(scope="module")
def panel():
    return school(MODEL, TRUTH, actors=30, steps=2)


def totals(model, truth, panel, draws=DRAWS):
    fit, rng = as_fit(model, truth, panel), np.random.default_rng(1)
    total, (draw,) = Totals(Design(model, fit)), draws_of(fit)
    return np.array([total(draw, rng) for _ in range(draws)])


def literal(panel, selection, influence, rng):
    """Both totals, from one shuffle in each step."""
    found = []
    for wave, ties in enumerate(tie_matrices(panel)[:-1]):
        level, position = panel["level"].to_numpy()[wave, :, 0], panel["position"].to_numpy()[wave]
        alike = []
        for seen in (level, rng.permutation(level)):
            chance = expit(
                NETWORK.intercept - cdist(position, position) + selection * ((seen[:, None] == seen) - 0.5)
            )
            np.fill_diagonal(chance, 0)
            exposure = ties @ (2 * seen - 1) / np.maximum(ties.sum(axis=1), 1)
            b = expit((2 * level - 1) * logit(0.7) + influence * exposure)
            agree = np.outer(b, b) + np.outer(1 - b, 1 - b)
            alike.append([np.average(level[:, None] == level, weights=chance), agree[ties].mean()])
        found.append(np.subtract(*alike))
    return 100 * np.mean(found, axis=0)


def test_they_are_what_shuffling_takes_away(panel):
    found, rng = totals(MODEL, TRUTH, panel), np.random.default_rng(2)

    def errors(*terms):
        expected = [literal(panel, *terms, rng) for _ in range(DRAWS)]
        return np.abs(stats.ttest_ind(found, expected, equal_var=False).statistic)

    assert effect_names(MODEL) == ["x.selection", "x.influence"]
    assert (errors(1.2, 1.5) < Z).all()
    assert (errors(1.3, 1.9) > Z).all()


def test_they_are_exactly_zero_without_the_terms(panel):
    truth = TRUTH | {"basic_drift": 1.0, "x.selection": 0.0, "x.influence": 0.0}
    np.testing.assert_allclose(totals(MODEL, truth, panel, draws=5), 0, atol=1e-12)


def test_a_force_counts_as_selection(panel):
    attracting = MODEL.covariates["x"].model_copy(update={"homophily": "attraction"})
    model = MODEL.model_copy(update={"covariates": {"x": attracting}})
    truth = TRUTH | {"basic_drift": 0.5, "x.homophilous_attraction": 1.0, "x.selection": 0.0}
    selection = totals(model, truth, panel)[:, 0]
    assert selection.mean() > Z * stats.sem(selection)
