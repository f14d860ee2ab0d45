"""The spring to the center: its law, and its way through the fits and what follows them."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import pdist

import stepp_flow as stepp
from stepp_flow.errors import InputError
from stepp_flow.inference.positions.alignment import aligned_draws
from stepp_flow.inference.results.draws import draws_of
from stepp_flow.inference.results.fit import parameters_in
from stepp_flow.inference.results.replay import Replay
from stepp_flow.kernels.interventions.worlds import begin, go_on
from stepp_flow.model.layout import layout_of
from stepp_flow.model.parameters import parameter_names
from stepp_flow.stages.interventions.sources import prepare
from stepp_flow.study.interventions import InterventionsSpec
from tests.support.friends import FRIENDS, VALUES
from tests.support.networks import MODEL, SHORT_CHAINS, TRUTH, simulated_panel
from tests.support.schools import school
from tests.support.terms import term_cases, twin_steps

Z = stats.norm.isf(0.001 / 2 / 10)  # a false alarm once in 1,000 seeds, over at most ten statistics
FORCES = MODEL.model_copy(update={"stationary": True})
SPEC = InterventionsSpec.parse(
    {"outcome": {"drinks": "yes"}, "scenarios": [{"name": "all", "target": "all", "set": {"drinks": "no"}}]},
    "interventions",
)


@given(term_cases(lattice=st.just(False)))
@settings(max_examples=25)
def test_the_log_likelihood_matches_the_twin(case):
    untied = {
        name: own.model_copy(update={"selection": False}) for name, own in case.model.covariates.items()
    }
    model = stepp.Model(**dict(case.model) | {"stationary": True, "ties": {}, "covariates": untied})
    parameters = {
        name: value
        for name, value in case.parameters.items()
        if not (name.startswith("ties.") or name.endswith((".selection", ".already_alike")))
    }
    assert stepp.log_likelihood(model, parameters, case.panel) == pytest.approx(
        twin_steps(model, parameters, case.panel), abs=1e-8
    )


@pytest.mark.parametrize("stationary", [True, False])
def test_only_with_the_spring_does_the_space_keep_its_spread(stationary):
    model, actors = stepp.Model(atomic_drift=False, stationary=stationary), 4_000
    start = simulated_panel(model, {"basic_drift": 0.5}, 1, actors=actors, steps=1, spread=2)
    start["position"] += 10
    runs = stepp.simulate(model, {"basic_drift": 0.5}, start, steps=12)
    first, last = runs["position"].to_numpy()[0, [0, -1]]
    # A variance over 2 axes of n actors has a relative error of 1 / √n.
    assert (abs(last.var(axis=0).mean() / first.var(axis=0).mean() - 1) < Z / actors**0.5) == stationary
    assert (abs(last.mean(axis=0) - first.mean(axis=0)) < Z * last.std(axis=0) / actors**0.5).all()


def test_maximum_likelihood_finds_the_maximum_and_the_truth():
    truth = TRUTH | {"basic_drift": 0.3}
    panel = simulated_panel(FORCES, truth, 2, actors=400, steps=4, spread=0.7)
    fit = stepp.fit(FORCES, panel)
    estimates = parameters_in(fit)
    assert stepp.log_likelihood(FORCES, estimates, panel) == pytest.approx(float(fit["log_likelihood"]))
    for name, se in zip(estimates, fit["se"].to_numpy(), strict=True):
        above, below = (
            stepp.log_likelihood(FORCES, estimates | {name: estimates[name] + step}, panel)
            for step in (se / 100, -se / 100)
        )
        assert abs(above - below) * 50 < 1e-2, name  # the slope for one standard error

    def largest_error(found):
        return float(abs((found["estimate"] - list(truth.values())) / found["se"]).max())

    assert largest_error(fit) < Z < largest_error(stepp.fit(MODEL, panel))


def test_the_two_stage_fit_is_maximum_likelihood_with_the_spring():
    fit = stepp.fit(FORCES, simulated_panel(FORCES, TRUTH, 3, intercept=0.5), method="two_stage")
    assert stepp.log_likelihood(FORCES, parameters_in(fit), fit) == pytest.approx(
        float(fit["log_likelihood"])
    )


def test_a_first_wave_without_a_spread_is_refused():
    panel = simulated_panel(FORCES, TRUTH, 1)
    panel["position"][0] = 1.0
    with pytest.raises(InputError, match="same position in wave 1"):
        stepp.fit(FORCES, panel)
    with pytest.raises(InputError, match="same position in wave 1"):
        stepp.simulate(FORCES, TRUTH, panel)


def test_draws_are_aligned_without_moving_the_origin():
    rng = np.random.default_rng(1)
    position = rng.normal(3, 1, (2, 6, 3))
    draws = np.array([position @ np.linalg.qr(rng.normal(size=(3, 3)))[0] for _ in range(4)])
    found = aligned_draws(draws, about_origin=True)
    np.testing.assert_allclose(np.linalg.norm(found, axis=-1), np.linalg.norm(draws, axis=-1))
    np.testing.assert_allclose(pdist(found.reshape(4, -1)), 0, atol=1e-9)


@pytest.mark.parametrize("pooling", ["shared", "separate"])
def test_what_follows_a_joint_fit_has_each_draws_spread_about_the_origin(pooling):
    panel = school(FORCES, TRUTH, actors=10, steps=2, groups=2, network=stepp.Network(intercept=1))
    fit = stepp.fit(FORCES, panel, method="joint", pooling=pooling, **SHORT_CHAINS)
    spreads = np.array([np.broadcast_to(draw.spread, 2) for draw in draws_of(fit)])
    assert np.ptp(spreads, axis=0).all()
    assert (spreads[:, 0] == spreads[:, 1]).all() == (pooling == "shared")
    np.testing.assert_array_equal(Replay(fit).values(3).spread, fit["draw_spread"][3])
    origins, _ = prepare(fit, None, None, None, SPEC, None, None, 1)
    for group, origin in enumerate(origins):
        assert not origin.start.center.any()
        np.testing.assert_array_equal(np.sort(origin.start.spread), np.sort(spreads[:, group]))
    assert np.isfinite(stepp.goodness_of_fit(fit, replicates=20)["p_value"]).any()


def test_interventions_on_given_positions_keep_the_first_waves_center():
    panel = simulated_panel(FORCES, TRUTH, 1)
    (origin,), _ = prepare(panel, FORCES, TRUTH, None, SPEC, None, None, 1)
    first = panel["position"].to_numpy()[0]
    np.testing.assert_allclose(origin.start.center, first.mean(axis=0))
    np.testing.assert_allclose(origin.start.spread, np.sqrt(first.var(axis=0).mean()))


@numba.njit
def ties_by_wave(layout, start, terms, key):
    """In one control world of a forecast, from its second wave on."""
    world, held = (
        begin(start, terms, np.int64(0), key, np.empty((1, 0))),
        np.zeros(start.level.shape, np.bool_),
    )
    counts = np.empty(start.steps - 1)
    for wave in range(len(counts)):
        go_on(layout, terms, start.theta[0], world, wave, key, held)
        counts[wave] = (world.history.ties == 1).sum()
    return counts


@pytest.mark.parametrize("stationary", [True, False])
def test_only_with_the_spring_does_a_forecast_keep_its_density(stationary):
    binge = FRIENDS.covariates["binge"].model_copy(update={"selection": False})
    model = stepp.Model(atomic_drift=False, stationary=stationary, covariates={"binge": binge})
    values = {name: VALUES[name] for name in parameter_names(model)} | {"basic_drift": 0.5}
    scenario = {"name": "all", "target": "all", "set": {"binge": "no"}}
    spec = InterventionsSpec.parse({"outcome": {"binge": "yes"}, "steps": 7, "scenarios": [scenario]}, "")
    pupils, ratios = stepp.Population(actors=100, start="normal", spread=1.5), []
    for seed in range(20):
        (origin,), _ = prepare(pupils, model, values, None, spec, None, stepp.Network(intercept=-1), seed)
        counts = ties_by_wave(layout_of(model), origin.start, origin.terms, seed)
        ratios.append(np.log(counts[-1] / counts[0]))
    assert (abs(np.mean(ratios)) < Z * stats.sem(ratios)) == stationary
