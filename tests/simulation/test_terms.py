import numpy as np
import pytest
import xarray as xr

import stepp_flow as stepp
from stepp_flow.kernels.replicates import children
from stepp_flow.panel.dyads import tie_matrices
from stepp_flow.panel.groups import join_groups, split_groups
from stepp_flow.simulation.population import draw_population
from stepp_flow.simulation.world import World
from tests.support.schools import MODEL, NETWORK, TRUTH, school
from tests.support.worlds import TABLE1_MODEL, TABLE1_TRUTH

MIGRATION = stepp.Migration(leave=0.1, join=1)


@pytest.mark.parametrize(("model", "truth"), [(MODEL, TRUTH), (TABLE1_MODEL, TABLE1_TRUTH)])
def test_the_first_group_has_the_draws_of_an_ungrouped_world(model, truth):
    # Ranges and means are taken over all groups, so the terms that use them are off.
    truth = {name: 0.0 if ".predictor." in name or "age" in name else value for name, value in truth.items()}
    alone, three = (
        school(model, truth, groups=groups, migration=MIGRATION, settle=1, seed=3) for groups in (1, 3)
    )
    first, second, _ = split_groups(three).values()
    assert "group" not in alone
    for name in alone.data_vars:
        np.testing.assert_array_equal(first[name], alone[name], name)
    assert not np.array_equal(second["level"], first["level"])
    assert second["actor"][[0, -1]].str.startswith("2/").all()


def test_one_named_group_has_the_draws_of_an_ungrouped_panel():
    start = school()
    plain, named = (
        stepp.simulate(MODEL, TRUTH, panel, steps=2, network=NETWORK, migration=MIGRATION)
        for panel in (start, join_groups({"7b": start}))
    )
    assert named.attrs["groups"] == ["7b"]
    for name in ("position", "level", "number", "ties"):
        np.testing.assert_array_equal(named[name], plain[name])


def test_a_replicate_with_terms_does_not_depend_on_its_batch():
    world = World(MODEL, TRUTH, stepp.Population(actors=12, groups=2), 2, MIGRATION, NETWORK)
    together, alone = (world.run(children(1, start, 3))[0] for start in (0, 2))
    for many, one in zip(together, alone, strict=True):
        np.testing.assert_array_equal(many[2:], one)


def test_a_replicate_of_groups_is_a_panel_without_ties_between_them():
    network = stepp.Network(intercept=2, nomination_limit=3)
    runs = stepp.simulate(
        MODEL, TRUTH, stepp.Population(actors=10, groups=11), steps=2, replicates=2, network=network
    )
    panel = runs.isel(replicate=1)
    ties, group = panel["ties"].to_numpy(), panel["group"].to_numpy()
    assert (group[ties[:, 1]] == group[ties[:, 2]]).all()
    assert panel.attrs["nomination_limit"] == 3
    assert {tie_matrices(part).sum(axis=2).max() for part in split_groups(panel).values()} == {3}
    assert (panel["number"] == panel["number"].isel(wave=0)).all()


def test_a_panel_starts_each_group_at_its_own_first_wave_and_carries_numbers_forward():
    start = school(groups=2, steps=2).drop_vars(["ties", "unknown_dyads", "respondent"])
    start["number"] = start["number"] + xr.DataArray([0, 1, 2], dims="wave")
    late = (start["group"] == 1).to_numpy()
    start["present"][0, late] = False
    start["number"][1, 0] = np.nan
    run = stepp.simulate(MODEL, TRUTH, start, steps=3, network=NETWORK).isel(replicate=0)
    np.testing.assert_array_equal(run["position"][0, late], start["position"][1, late])
    grown = (run["number"] - run["number"].isel(wave=0)).to_numpy()[..., 0].T
    np.testing.assert_allclose(grown[[0, 1, -1]], [[0, 0, 2, 2], [0, 1, 2, 2], [0, 1, 1, 1]], atol=1e-12)


def test_a_drawn_population_has_its_groups_and_numbers():
    panel = draw_population(MODEL, stepp.Population(actors=5, groups=10), TRUTH, seed=1)
    assert panel.attrs["groups"] == [str(number) for number in range(1, 11)]
    assert len(np.unique(panel["number"])) == 50


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"network": None}, r"no ties are simulated. Add \[network\]"),
        ({"start": stepp.Population(actors=5, shares={"age": {"old": 1}})}, "'age' is numeric"),
        ({"start": stepp.Population(actors=1_000, groups=2_000)}, "actors in all"),
        ({"parameters": TRUTH | {"ties.group_sd": -1}}, "from 0 to"),
        (
            {
                "model": stepp.Model(atomic_drift=False, ties={"directed": False}),
                "parameters": {"basic_drift": 1},
                "network": stepp.Network(intercept=0, nomination_limit=3),
            },
            "no nomination_limit",
        ),
    ],
)
def test_bad_settings_are_refused_with_a_remedy(arguments, message):
    given = {"model": MODEL, "parameters": TRUTH, "start": stepp.Population(actors=5), "network": NETWORK}
    with pytest.raises(stepp.InputError, match=message):
        stepp.simulate(**given | arguments)
