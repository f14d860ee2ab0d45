import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import stepp_flow as stepp
from stepp_flow.inference.results.fit import parameters_in
from stepp_flow.kernels.likelihood import log_likelihood, transitions_of
from stepp_flow.model.layout import layout_of
from stepp_flow.panel.states import states_of
from tests.support.worlds import TABLE1_MODEL, TABLE1_POPULATION, TABLE1_TRUTH, models, random_parameters


def simulated(model=TABLE1_MODEL, seed=1, population=TABLE1_POPULATION, **changes):
    return stepp.simulate(model, TABLE1_TRUTH | changes, population, seed=seed).isel(replicate=0)


def value_at(model, panel):
    layout = layout_of(model)
    transitions = transitions_of(layout, states_of(panel))
    return lambda theta: log_likelihood(layout, theta, transitions)


@settings(max_examples=30)
@given(models, st.integers(0, 2**32))
def test_no_general_optimizer_finds_a_higher_likelihood(model, seed):
    rng = np.random.default_rng(seed)
    truth = random_parameters(model, rng) | ({"atomic_drift": 0.0} if model.atomic_drift else {})
    population = stepp.Population(actors=25, mass={} if model.mass else None)
    panel = stepp.simulate(model, truth, population, steps=3, seed=seed).isel(replicate=0)
    panel["level"] = panel["level"].where(rng.random(panel["level"].shape) > 0.1, -1)
    fit, layout, value = stepp.fit(model, panel), layout_of(model), value_at(model, panel)
    bounds = list(zip(layout.lower, layout.upper, strict=True))
    other = minimize(lambda theta: -value(theta), list(truth.values()), method="L-BFGS-B", bounds=bounds)
    assert fit["converged"]
    assert float(fit["log_likelihood"]) >= -other.fun - 1e-7


@pytest.mark.parametrize("changes", [{}, {"atomic_drift": 0.0}])
def test_standard_errors_come_from_the_full_information_at_a_boundary_too(changes):
    runs = stepp.simulate(
        TABLE1_MODEL, TABLE1_TRUTH | changes, TABLE1_POPULATION, replicates=10, fit="observed"
    )
    landed = (runs["estimate"] <= 1e-6).to_numpy()
    panel = runs.isel(replicate=[list(row) for row in landed].index([0, "atomic_drift" in changes, 0, 0, 0]))
    fit, value = stepp.fit(TABLE1_MODEL, panel), value_at(TABLE1_MODEL, panel)
    assert fit["caution"].to_series()[lambda caution: caution != ""].to_dict() == dict.fromkeys(
        changes, "on a boundary"
    )
    assert any("boundary" in warning for warning in fit.attrs["warnings"]) == bool(changes)
    theta, steps = fit["estimate"].to_numpy(), 3e-5 * np.eye(5)
    hessian = [
        [sum(i * j * value(theta + i * a + j * b) for i in (1, -1) for j in (1, -1)) / 6e-5**2 for b in steps]
        for a in steps
    ]
    np.testing.assert_allclose(fit["se"], np.sqrt(np.diag(-np.linalg.inv(hessian))), rtol=2e-3)
    assert (fit["lower"] >= 0).all()
    assert fit["upper"][-1] <= 1


def test_a_level_that_nobody_changes_leaves_the_other_errors_as_if_it_were_fixed():
    panel = simulated(**{"drinks.persistence": 1.0})
    fit, value = stepp.fit(TABLE1_MODEL, panel), value_at(TABLE1_MODEL, panel)
    drinks = TABLE1_MODEL.covariates["drinks"].model_copy(update={"persistence": "fixed"})
    fixed = stepp.fit(TABLE1_MODEL.model_copy(update={"covariates": {"drinks": drinks}}), panel)
    assert fit["caution"].to_numpy().tolist() == ["", "", "", "", "on a boundary"]
    np.testing.assert_allclose(fit["se"][:4], fixed["se"], rtol=0.01)
    theta = fit["estimate"].to_numpy()
    slope = (value(theta) - value(theta - [0, 0, 0, 0, 1e-6])) / 1e-6
    assert float(fit["se"][-1]) == pytest.approx(1 / slope, rel=0.1)
    assert fit["upper"][-1] == 1


def test_forces_that_cannot_be_told_apart_get_no_standard_error():
    model = stepp.Model(
        covariates={"sex": stepp.Covariate(["f", "m"], homophily="attraction", persistence="fixed")}
    )
    truth = {"basic_drift": 0.5, "atomic_drift": 0.5, "sex.homophilous_attraction": 0.5}
    girls = stepp.Population(actors=40, shares={"sex": {"f": 1.0}})
    fit = stepp.fit(model, stepp.simulate(model, truth, girls).isel(replicate=0))
    assert np.isnan(fit["se"]).to_numpy().tolist() == [False, True, True]
    assert "not determine atomic_drift, sex.homophilous_attraction" in repr(fit)


def test_the_null_model_and_the_share_who_keep_their_level():
    panel = simulated()
    fit = stepp.fit(TABLE1_MODEL, panel)
    null = dict.fromkeys(TABLE1_TRUTH, 0.0) | {"basic_drift": 1.0, "drinks.persistence": 0.5}
    assert fit["null_log_likelihood"] == stepp.log_likelihood(TABLE1_MODEL, null, panel)
    level = panel["level"].to_numpy()[..., 0]
    laws = [stepp.transition(TABLE1_MODEL, parameters_in(fit), panel, wave) for wave in range(1, 6)]
    implied = np.mean([law["probability"].to_numpy()[range(50), level[t]] for t, law in enumerate(laws)])
    assert float(fit["kept_share"][-1]) == pytest.approx(implied)
    assert float(fit["observed_kept_share"][-1]) == pytest.approx((level[1:] == level[:-1]).mean())


def test_a_fit_is_a_dataset_that_prints_as_a_table_with_names_as_text():
    model = stepp.Model(covariates={"<b>": stepp.Covariate(["no", "yes"])})
    truth = {"basic_drift": 0.5, "atomic_drift": 0.5, "<b>.persistence": 1.0}
    fit = stepp.fit(model, stepp.simulate(model, truth, TABLE1_POPULATION).isel(replicate=0))
    assert isinstance(fit, xr.Dataset)
    assert repr(fit).split()[:4] == ["estimate", "se", "lower", "upper"]
    assert "&lt;b&gt;.persistence" in fit._repr_html_()
    assert "<b>" not in fit._repr_html_()
    assert "Dimensions" in repr(fit[["position"]])
