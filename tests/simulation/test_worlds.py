import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

import stepp_flow as stepp
from stepp_flow.kernels.draws import stream
from stepp_flow.kernels.replicates import children
from stepp_flow.model.spec import TieTerms
from stepp_flow.panel.dyads import tie_matrices
from stepp_flow.simulation.migration import estimate_migration
from stepp_flow.simulation.population import apportion
from stepp_flow.simulation.world import World
from tests.support.worlds import TABLE1_MODEL, TABLE1_POPULATION, TABLE1_TRUTH, as_panel, cases

Z = 3.5  # Monte Carlo errors allowed: a true mean fails about once in 2,000 seeds


def errors_from(expected, values):
    return abs(np.mean(values) - expected) / stats.sem(np.ravel(values))


@given(st.lists(st.floats(0.01, 1), min_size=2, max_size=6), st.integers(2, 500))
def test_shares_are_met_up_to_rounding(shares, total):
    counts = apportion(np.array(shares), total)
    assert counts.sum() == total
    assert (abs(counts - np.array(shares) / sum(shares) * total) < 1).all()


@given(cases())
def test_states_are_whole_where_present_and_blank_elsewhere(case):
    model, parameters, states, _ = case
    migration = stepp.Migration(leave=0.4, join=1.0)
    runs = stepp.simulate(
        model, parameters, as_panel(model, states), steps=3, replicates=3, migration=migration
    )
    present, level = runs["present"].to_numpy(), runs["level"].to_numpy()
    assert (np.isfinite(runs["position"]).all("axis") == present).all()
    assert ((level[:, 1:] >= 0) == present[:, 1:, :, None]).all()
    assert not model.mass or ((runs["mass"] > 0) == present).all()
    assert (np.diff(present.astype(int), axis=1, prepend=0).clip(0).sum(axis=1) <= 1).all(), (
        "a place was reused"
    )
    for c, covariate in enumerate(model.covariates.values()):
        before, after = level[:, :-1, :, c], level[:, 1:, :, c]
        assert covariate.persistence != "fixed" or (before == after)[(before >= 0) & (after >= 0)].all()


def test_a_replicate_does_not_depend_on_its_batch():
    population = stepp.Population(actors=20, settle=2)
    world = World(TABLE1_MODEL, TABLE1_TRUTH, population, 3, stepp.Migration(leave=0.1, join=1))
    together, alone = (world.run(children(stream(1, "x"), start, 5), fit=True) for start in (0, 4))
    for many, one in zip((*together[0], *together[1]), (*alone[0], *alone[1]), strict=True):
        np.testing.assert_array_equal(many[4:], one)


@pytest.mark.parametrize(("start", "law"), [("uniform", stats.uniform(-3, 6)), ("normal", stats.norm(0, 3))])
def test_first_waves_have_the_stated_spread_and_exact_shares(start, law):
    population = stepp.Population(
        actors=100, start=start, spread=3, shares={"drinks": {"no": 0.6, "yes": 0.4}}
    )
    first = stepp.simulate(TABLE1_MODEL, TABLE1_TRUTH, population, steps=1, replicates=100).isel(wave=0)
    position = first["position"].to_numpy().ravel()
    assert stats.kstest(position, law.cdf).pvalue > 1e-3 > stats.kstest(1.1 * position, law.cdf).pvalue
    assert (first["level"].sum("actor") == 40).all()


def test_settling_moves_actors_and_holds_their_levels():
    fresh, settled = (
        stepp.simulate(TABLE1_MODEL, TABLE1_TRUTH, stepp.Population(actors=30, settle=steps)).isel(wave=0)
        for steps in (0, 4)
    )
    assert (fresh["level"] == settled["level"]).all()
    assert (fresh["position"] != settled["position"]).all()


@pytest.mark.parametrize("distribution", ["lognormal", "gamma"])
def test_masses_have_mean_one_and_the_stated_sd(distribution):
    model = TABLE1_MODEL.model_copy(update={"mass": "mass"})
    population = stepp.Population(actors=200, mass={"distribution": distribution, "sd": 0.5})
    mass = stepp.simulate(model, TABLE1_TRUTH, population, steps=1, replicates=100)["mass"].to_numpy()
    assert (mass[:, 0] == mass[:, 1]).all()
    assert errors_from(1, mass[:, 0]) < Z
    assert errors_from(0.5**2, (mass[:, 0] - 1) ** 2) < Z < errors_from(0.55**2, (mass[:, 0] - 1) ** 2)


def test_migration_is_recovered_and_joiners_resemble_their_wave():
    migration = stepp.Migration(leave=0.05, join=2.5)
    runs = stepp.simulate(TABLE1_MODEL, TABLE1_TRUTH, TABLE1_POPULATION, replicates=1000, migration=migration)
    estimates = [estimate_migration(present) for present in runs["present"].to_numpy()]
    for name, truth in migration.model_dump().items():
        values = [estimate[name] for estimate in estimates]
        assert errors_from(truth, values) < Z < errors_from(1.1 * truth, values)
    second = runs.isel(wave=1)
    hosts, joiners = second.isel(actor=slice(50)), second.isel(actor=slice(50, None))
    spread = np.sqrt(hosts["position"].var("actor").mean("axis"))
    scaled = (
        ((joiners["position"] - hosts["position"].mean("actor")) / spread)
        .to_numpy()[joiners["present"]]
        .ravel()
    )
    assert stats.kstest(scaled, "norm").pvalue > 1e-3 > stats.kstest(1.2 * scaled, "norm").pvalue
    share = hosts["level"].where(hosts["present"]).mean("actor")
    assert errors_from(0, (joiners["level"] - share).to_numpy()[joiners["present"]]) < Z


def test_ties_follow_distance():
    network = stepp.Network(intercept=0.5)
    panel = stepp.simulate(TABLE1_MODEL, TABLE1_TRUTH, stepp.Population(actors=120), network=network).isel(
        replicate=0
    )
    position, pairs = panel["position"].to_numpy(), ~np.eye(120, dtype=bool)
    distance, ties = np.linalg.norm(position[:, :, None] - position[:, None], axis=-1), tie_matrices(panel)
    residual, planted = (ties - expit(intercept - distance) for intercept in (0.5, 0.6))
    assert not ties[:, ~pairs].any()
    assert errors_from(0, residual[:, pairs]) < Z < errors_from(0, planted[:, pairs])
    assert errors_from(0, (residual * distance)[:, pairs]) < Z
    assert errors_from(0, (residual * residual.transpose(0, 2, 1))[:, np.triu(pairs)]) < Z
    undirected = TABLE1_MODEL.model_copy(update={"ties": TieTerms(directed=False)})
    runs = stepp.simulate(undirected, TABLE1_TRUTH, stepp.Population(actors=20), network=network)
    both_ways = tie_matrices(runs.isel(replicate=0))
    assert not runs.attrs["directed"]
    assert both_ways.any()
    assert (both_ways == both_ways.transpose(0, 2, 1)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"parameters": {"basic_drift": 1}}, "no value for atomic_drift"),
        ({"parameters": TABLE1_TRUTH | {"atomic_drif": 1}}, "Did you mean 'atomic_drift'"),
        ({"parameters": TABLE1_TRUTH | {"drinks.persistence": 1.5}}, "from 0 to 1"),
        ({"start": stepp.Population(actors=5, shares={"drinks": {"maybe": 1}})}, "no level 'maybe'"),
        ({"start": stepp.Population(actors=5, mass={})}, "the model has no masses"),
        (
            {"start": stepp.Population(actors=5000), "network": stepp.Network(intercept=0)},
            "at most 2,000 actors",
        ),
        ({"start": stepp.Population(actors=1_000_000), "steps": 1000}, "Use fewer actors"),
        ({"fit": "joint"}, "Pass network"),
        ({"steps": 0}, "key steps"),
    ],
)
def test_bad_settings_are_refused_with_a_remedy(arguments, message):
    with pytest.raises(stepp.InputError, match=message):
        stepp.simulate(TABLE1_MODEL, **{"parameters": TABLE1_TRUTH, "start": TABLE1_POPULATION} | arguments)
