"""Covariates that no force ties together are chosen apart. That must change their cost, and nothing else."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import stepp_flow as stepp
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.maximum_likelihood.transition import transition
from stepp_flow.inference.results.chances import influence_chances
from stepp_flow.model.parameters import parameter_names
from tests.support.terms import all_apart, models_with_products, random_group, random_terms, term_cases

SCALE = stepp.Covariate([1, 2, 3, 4, 5], ordered=True, influence="friends")
ALPHA = 1e-3


@settings(max_examples=15)
@given(term_cases(models=models_with_products()))
def test_the_law_of_a_step_is_the_same(case):
    together = transition(case.model, case.parameters, case.panel, 1)
    with all_apart():
        apart = transition(case.model, case.parameters, case.panel, 1)
    assert apart["next_level"].equals(together["next_level"])
    for name in ("probability", "mean", "variance"):
        np.testing.assert_allclose(apart[name], together[name], atol=1e-12)


def mixed():
    covariates = {
        "drinks": stepp.Covariate([1, 2, 3], ordered=True, terms=["influence", "influence * own(sex)"]),
        "club": stepp.Covariate(["a", "b"], homophily="attraction"),
        "smokes": stepp.Covariate(["no", "yes"], persistence="by_level", influence="friends"),
        "sex": stepp.Covariate(["f", "m"], persistence="fixed"),
    }
    model, rng = stepp.Model(neighbors=2, covariates=covariates), np.random.default_rng(3)
    return model, random_terms(model, rng), rng


def test_simulation_draws_from_that_law():
    model, truth, rng = mixed()
    panel, network = random_group(model, rng, 8), stepp.Network(intercept=100)  # so everyone names everyone
    panel = panel.isel(wave=[0], actor=panel["present"][0].to_numpy()).drop_dims(["tie", "unknown_dyad"])
    with all_apart():
        runs = stepp.simulate(model, truth, panel, steps=1, replicates=600, network=network)
    counts = np.array([len(covariate.levels) for covariate in model.covariates.values()])
    drawn = np.ravel_multi_index(runs["level"].to_numpy()[:, 1].T, counts)  # (actor, replicate)
    observed = np.array([np.bincount(own, minlength=counts.prod()) for own in drawn])

    def p_value(parameters):
        first = runs.isel(replicate=0)
        first["level"][1] = -1  # the predictor's mean is that of the first wave
        expected = 600 * transition(model, parameters, first, 1)["probability"].to_numpy()
        assert not observed[expected == 0].any()
        cells = expected > 5
        return stats.chi2.sf(((observed - expected)[cells] ** 2 / expected[cells]).sum(), cells.sum())

    assert (
        p_value(truth)
        > ALPHA
        > p_value(truth | {"smokes.persistence.no": truth["smokes.persistence.no"] / 2})
    )


def test_the_fit_and_its_totals_and_chances_are_the_same():
    model, truth, _ = mixed()
    pupils, network = stepp.Population(actors=25, groups=3), stepp.Network(intercept=-1)
    panel = stepp.simulate(model, truth, pupils, steps=2, replicates=1, network=network).isel(replicate=0)
    together = stepp.fit(model, panel)
    with all_apart():
        apart = stepp.fit(model, panel)
        chances = influence_chances(apart)
    for name in ("estimate", "se", "kept_share", "log_likelihood"):
        np.testing.assert_allclose(apart[name], together[name], rtol=1e-3, atol=1e-3)
    totals = ["drinks.influence", "smokes.influence"]
    np.testing.assert_allclose(
        *(f["effect_estimate"].sel(effect=totals) for f in (apart, together)), atol=0.01
    )
    assert chances["smokes"]["no"]["friends_unlike"] == pytest.approx(
        influence_chances(together)["smokes"]["no"]["friends_unlike"], abs=1e-3
    )


def test_five_behaviors_of_five_levels_take_five_times_the_rows_of_one():
    def entries(behaviors):
        model = stepp.Model(atomic_drift=False, covariates=dict.fromkeys("abcde"[:behaviors], SCALE))
        truth, network = dict.fromkeys(parameter_names(model), 0.5), stepp.Network(intercept=-1)
        runs = stepp.simulate(
            model, truth, stepp.Population(actors=10), steps=2, replicates=1, network=network
        )
        panel = runs.isel(replicate=0)
        return Design(model, panel).choice_table(panel["position"].to_numpy()).feature.size

    assert entries(5) == entries(1) * (5 * 5 + 1) / 5  # and a row for the springs
