"""Effects against those known in closed form."""

import numpy as np
import pytest
import xarray as xr

from stepp_flow.model.parameters import parameter_names
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.states import states_of
from stepp_flow.simulation.spec import Migration
from stepp_flow.study.interventions import Scenario
from tests.support import twin
from tests.support.classes import (
    DRIFT_ALONE,
    LEVELS,
    PEER_PARAMETERS,
    PEERS,
    compare,
    drift,
    quit_,
    school_class,
)

RHO, FADE, STEPS = 0.85, 0.7, np.arange(1, 5)


def drifting(scenario, **options):
    options = {"steps": len(STEPS), "replicates": 3000} | options
    return compare(scenario, model=DRIFT_ALONE, parameters=drift(RHO), **options).isel(scenario=0)


def matches(found, expected):
    return bool(np.all(abs(found["trajectory"][1:] - expected) <= 4 * found["trajectory_mcse"][1:] + 1e-12))


def test_drift_alone_fades_geometrically_without_spillover():
    found = drifting(quit_(target="random", count=5, efficacy=0.6))
    assert matches(found, -5 * 0.6 * FADE**STEPS)
    assert not matches(found, -5 * 0.6 * FADE ** (STEPS - 1))
    assert not matches(found, -5 * 0.66 * FADE**STEPS)
    assert found["effect"] == pytest.approx(float(found["trajectory"][1:].mean()))
    assert found["spillover"] == 0
    assert not found["actor_spillover"].any()
    assert found["effect_per_person"] == found["effect"] / 5


def test_a_late_start_shifts_the_effect():
    found = drifting(quit_(target="random", count=2, start=2))
    assert matches(found, [0, 0, -2 * FADE, -2 * FADE**2])


def test_rounds_add_up_and_each_costs():
    found = drifting(quit_(target="random", count=1, rounds=2, every=2, cost=30))
    assert matches(found, -(FADE**STEPS) - np.where(STEPS > 2, FADE ** (STEPS - 2.0), 0))
    assert not matches(found, -(FADE**STEPS))
    assert found["cost"] == pytest.approx(60, abs=0.1)
    assert found["treated"] < 2
    assert found["effect_per_cost"] == found["effect"] / found["cost"]


def test_a_held_level_starts_to_fade_only_when_released():
    found, untreated = drifting(quit_(target=["a0"], hold=2)), (1 + FADE**STEPS) / 2
    assert matches(found, (1 - FADE ** np.maximum(STEPS - 2, 0)) / 2 - untreated)
    assert not matches(found, (1 - FADE ** np.maximum(STEPS - 1, 0)) / 2 - untreated)


def test_leavers_take_the_effect_with_them():
    found = drifting(quit_(target="random", count=5), migration=Migration(leave=0.2))
    assert matches(found, -5 * (0.8 * FADE) ** STEPS)
    assert not matches(found, -5 * FADE**STEPS)


def test_joiners_are_counted_and_treated_in_later_rounds():
    found = drifting(quit_(target="all", rounds=2), migration=Migration(join=3), replicates=1000)
    assert found["treated"] == pytest.approx(16 + 3, abs=4 * np.sqrt(3 / 1000))
    assert (abs(found["control"] - (16 + 3 * found["step"]) / 2) <= 4 * found["control_mcse"]).all()


def test_a_parameter_changes_from_its_start_while_it_holds():
    scenario = Scenario(name="unsettled", parameters={"binge.persistence": 0.6}, start=1, hold=1)
    found = drifting(scenario, start=school_class(level=[[1] * 10]))
    assert matches(found, np.where(STEPS > 1, 5 * (0.2 - FADE) * FADE ** (STEPS - 1), 0))
    assert found["direct"] == 0


def test_scaling_a_force_is_setting_it():
    name = "binge.homophilous_attraction"
    found = compare(Scenario(name="a", scale={name: 0.25}), Scenario(name="b", parameters={name: 0.25}))
    assert found["effect"][0] == found["effect"][1] != 0
    assert found["probability_best"].values.tolist() == [0.5, 0.5]


def extended():
    covariate = Covariate(LEVELS, homophily="attraction", heterophily="repulsion", differential=True)
    model = Model(neighbors=2, mass="mass", covariates={"binge": covariate})
    parameters = dict(zip(parameter_names(model), [0.5, 0.2, 0.4, 1.2, 0.6, 0.2, 0.8], strict=True))
    return model, parameters, school_class(mass=[np.linspace(2.5, 0.5, 16)])


@pytest.mark.parametrize(
    "case", [(PEERS, PEER_PARAMETERS, school_class()), extended()], ids=["plain", "extended"]
)
def test_one_step_matches_the_transition_probabilities(case):
    model, parameters, panel = case
    position, level, present, mass = (array[0] for array in states_of(panel))

    def chances(changed):
        wave = position, np.where(np.isin(range(16), changed)[:, None], 0, level), present, mass
        return np.array([twin.transition(model, parameters, wave, ego)[(1,)][0] for ego in range(16)])

    direct, spillover, reached = 0.0, np.zeros(16), np.zeros(16)
    for changed, chance in [([0], 0.7 * 0.3), ([4], 0.3 * 0.7), ([0, 4], 0.7 * 0.7)]:
        gap = chance * (chances(changed) - chances([]))
        direct += gap[changed].sum()
        spillover += np.where(np.isin(range(16), changed), 0, gap)
        reached += np.where(np.isin(range(16), changed), 0, abs(gap))
    scenario = quit_(target=["a0", "a4"], efficacy=0.7)
    found = compare(scenario, start=panel, model=model, parameters=parameters, steps=1, replicates=20_000)
    found = found.isel(scenario=0)
    assert abs(found["effect"] - direct - spillover.sum()) < 4 * found["mcse"]
    assert abs(found["direct"] - direct) < 4 * found["direct_mcse"]
    assert abs(found["spillover"] - spillover.sum()) < 4 * found["spillover_mcse"]
    # Paired draws make an actor differ from the control with probability |gap|, and never if unreached.
    tolerance = 4 * np.sqrt(reached / 20_000) + 1e-12
    assert (abs(found["actor_spillover"] - spillover) < tolerance).all()
    assert (reached < 1e-15).any()
    assert (abs(found["actor_spillover"]) > 2 * tolerance).any()  # so a model without influence would fail


@pytest.mark.parametrize("migration", [None, Migration(leave=0.1, join=2)])
def test_no_efficacy_is_exactly_no_effect(migration):
    found = compare(quit_(target="all", efficacy=0, rounds=2, hold=1), migration=migration)
    for name in ("effect", "mcse", "lower", "upper", "direct", "spillover", "single_lower", "trajectory"):
        assert not found[name].any()


def test_other_scenarios_change_nothing_of_a_scenario():
    first, second = quit_("first", target="random", count=3, efficacy=0.8), quit_("second", target="all")
    alone, among = compare(first), compare(second, quit_(target="central", count=2), first)
    own = [name for name in alone.data_vars if "other" not in alone[name].dims and name != "probability_best"]
    xr.testing.assert_equal(alone[own].sel(scenario="first"), among[own].sel(scenario="first"))
    assert compare(first, seed=2)["effect"].item() != alone["effect"].item()


def test_the_sweep_finds_the_break_even():
    few = quit_("few", target="random", count=2, efficacy=0.8, sweep=[1, 4, 6])
    found = compare(
        quit_("all", target="all", efficacy=0.3),
        few,
        model=DRIFT_ALONE,
        parameters=drift(RHO),
        replicates=3000,
    )
    pair = found.sel(scenario="few", other="all")
    error = float(pair["break_even_upper"] - pair["break_even_lower"]) / 4
    assert 0 < error < 0.05
    assert pair["break_even"] == pytest.approx(8 * 0.3 / 0.8, abs=4 * error)
    assert pair["sweep"].sel(count=2) == pair["effect"]
    assert pair["difference"] == pytest.approx(float(found["effect"][1] - found["effect"][0]))
    assert found["probability_best"].values.tolist() == [1, 0]


def test_more_is_better_if_the_programmes_promote_the_outcome():
    found = compare(
        quit_("few", target="random", count=1), quit_("all", target="all"), outcome={"binge": "no"}
    )
    assert found.attrs["goal"] == "increase"
    assert found["probability_best"].values.tolist() == [0, 1]
