import numpy as np
import pytest

import stepp_flow as stepp
from stepp_flow.inference.results.replay import Replay
from stepp_flow.panel.dyads import observed_dyads, tie_matrices
from stepp_flow.panel.variables import variable
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.run import open_run
from stepp_flow.simulation.spec import Network
from stepp_flow.simulation.world import one_replicate
from stepp_flow.stages import bootstrap
from stepp_flow.storage.folder import Folder
from tests.support.commands import example
from tests.support.schools import school
from tests.support.worlds import TABLE1_MODEL, TABLE1_TRUTH


def survey(actors, **world):
    population = stepp.Population(actors=actors, spread=2)
    return stepp.simulate(TABLE1_MODEL, TABLE1_TRUTH, population, steps=3, **world).isel(replicate=0)


def replay(fit, key):
    world = Replay(fit)
    return world.observe(one_replicate(world.run(np.array([key]))[0], 0), key)


def test_it_agrees_with_the_spread_of_estimates_simulated_from_the_fit():
    fit, replicates = stepp.fit(TABLE1_MODEL, survey(120)), 2000
    errors = stepp.bootstrap(fit, replicates=replicates)
    fitted = fit["estimate"].to_series().to_dict()

    def simulated_sd(steps):
        return stepp.simulate(TABLE1_MODEL, fitted, fit, steps=steps, replicates=replicates, fit="observed")[
            "sd"
        ]

    tolerance = 3.5 / np.sqrt(replicates)  # for a ratio of two SDs
    assert (abs(errors["se"] / simulated_sd(3) - 1) < tolerance).all()
    assert (abs(errors["se"] / simulated_sd(4) - 1) > tolerance).any()
    np.testing.assert_allclose(errors["bias"], errors["estimate"].mean("replicate") - fit["estimate"])
    np.testing.assert_allclose(errors["upper"], errors["estimate"].quantile(0.975, "replicate"))
    np.testing.assert_allclose(errors["basic_lower"], (2 * fit["estimate"] - errors["upper"]).clip(0))


def test_a_replay_has_the_joiners_leavers_and_missing_levels_of_the_data():
    panel = survey(30, migration=stepp.Migration(leave=0.2, join=4))
    panel["level"][1:3, :5] = -1
    again = replay(stepp.fit(TABLE1_MODEL, panel), key=3)
    present = panel["present"].to_numpy()
    stepped = present & np.concatenate([present[:1] & False, present[:-1]])
    assert (again["present"] == present).all()
    assert ((again["level"] < 0) == (panel["level"] < 0)).all()
    for name in ("position", "level"):
        np.testing.assert_array_equal(again[name].to_numpy()[~stepped], panel[name].to_numpy()[~stepped])
    assert (again["position"].to_numpy()[stepped] != panel["position"].to_numpy()[stepped]).all()


@pytest.fixture(scope="module")
def two_stage_fit():
    panel = survey(25, network=stepp.Network(intercept=1.5))
    panel["respondent"][1, 0] = False
    panel = panel.isel(tie=(panel["ties"][:, :2] != [1, 0]).any("dyad_field"))
    panel["unknown_dyads"] = variable(
        "unknown_dyads", np.argwhere(~tie_matrices(panel) & observed_dyads(panel))[::7]
    )
    return stepp.fit(TABLE1_MODEL, panel, method="two_stage")


def test_a_replay_of_ties_hides_positions_and_unobserved_dyads(two_stage_fit):
    again = replay(two_stage_fit, key=3)
    assert "position" not in again
    assert (observed_dyads(again) == observed_dyads(two_stage_fit)).all()
    assert tie_matrices(again).any()
    assert not (tie_matrices(again) & ~observed_dyads(again)).any()


def test_a_biased_method_and_too_few_replicates_are_warned_of(two_stage_fit):
    shown = repr(stepp.bootstrap(two_stage_fit, replicates=8))
    assert "two-stage method, which is biased" in shown
    assert "too few for 95% intervals" in shown


def test_only_a_fit_can_be_bootstrapped():
    with pytest.raises(stepp.InputError, match="not a fit"):
        stepp.bootstrap(survey(10))


def test_replays_of_a_joint_fit_vary_no_more_in_their_ties_than_its_draws_do(monkeypatch):
    """The width of the space is uncertain, and each draw's intercept makes up for its own."""
    model = stepp.Model(
        dimensions=4, atomic_drift=False, stationary=True, ties={"reciprocity": True, "memory": True}
    )
    truth = {
        "basic_drift": 4.0,
        "ties.reciprocity": 1,
        "ties.memory": 1,
        "ties.returned": 0,
        "ties.no_past": 0,
    }
    panel = school(model, truth, actors=16, steps=2, network=Network(intercept=2.0)).drop_vars("position")
    fit, keys = stepp.fit(model, panel, chains=2, warmup=200, max_sweeps=400, closure=False), np.arange(200)
    world = Replay(fit)

    def sd_of_ties():
        states = world.run(keys)[0]
        ties = [world.ties(one_replicate(states, key), key)["ties"] for key in keys]
        return np.std([np.bincount(each[:, 0]) for each in ties], axis=0)

    assert all((world.values(key).theta == fit["estimate"].to_numpy()).all() for key in keys)
    found = sd_of_ties()
    monkeypatch.setattr(world, "_starts", world.draws)
    most = sd_of_ties() * (1 + 3.5 / np.sqrt(len(keys)))  # the error of a ratio of two SDs
    assert (found < most).all()
    mean = float(fit["intercept"])
    monkeypatch.setattr(world, "_starts", [draw._replace(intercept=mean) for draw in world.draws])
    assert (sd_of_ties() > most).all()


def test_replicates_that_an_earlier_release_made_from_a_joint_fit_keep_a_warning(tmp_path, monkeypatch):
    study = example("paper", tmp_path)

    def is_warned(out, replicates):
        short = {"fit.chains": 2, "fit.warmup": 20, "fit.max_sweeps": 20, "bootstrap.replicates": replicates}
        with open_run(prepare(study, short), Folder(tmp_path / out), None, progress=False) as run:
            for stage in ("data", "fit", "bootstrap"):
                run.stage(stage)
        return "earlier release" in str(bootstrap.summarize(run.job.store).warnings)

    with monkeypatch.context() as earlier:
        earlier.setattr(bootstrap, "_is_one_joint_fit", lambda fit: False)
        is_warned("old", 2)
    assert [is_warned("old", 2), is_warned("old", 3)] == [True, True]
    assert [is_warned("new", 2), is_warned("new", 3)] == [False, False]
