"""The joint fit with every term, a limit on nominations and groups."""

import re

import numpy as np
import pytest

from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.draws import draws_of, table_in
from stepp_flow.inference.results.replay import Replay, fitted_parameters
from stepp_flow.model.parameters import closure_terms
from stepp_flow.panel.groups import join_groups, split_groups
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.runner.stored import StoreRunner
from stepp_flow.simulation.spec import Network
from stepp_flow.stages.fit import fit_with
from stepp_flow.storage.store import Store
from tests.support.networks import SHORT_CHAINS
from tests.support.schools import MODEL, TRUTH, for_direction, school, with_gaps

LIMITED = Network(intercept=0.0, nomination_limit=3)


def joint(model, panel, runner=None, **options):
    return fit_with(
        model, panel, FitOptions(method="joint", **SHORT_CHAINS | options), 1, runner or MemoryRunner()
    )


@pytest.fixture(scope="module")
def classes():
    return with_gaps(school(actors=12, steps=2, groups=2, network=LIMITED))


def test_it_finds_the_terms_of_a_school():
    fit = joint(MODEL, school(actors=45), warmup=100, max_sweeps=300)
    errors = (fit["estimate"] - [TRUTH[name] for name in fit["parameter"].to_numpy()]) / fit["se"]
    assert (abs(errors) < 4).all()  # twenty of them, so a false alarm about once in 1,000 seeds
    assert (fit["lower"].sel(parameter=["ties.reciprocity", "ties.memory"]) > 0).all()
    assert list(table_in(fit, "effect")) == [
        "drinks.selection",
        "drinks.influence",
        "sex.selection",
        "age.selection",
    ]
    assert (
        "the total of drinks.selection" in fit.attrs["warnings"][0]
    )  # too few draws for their stricter line
    assert "dimensions = 4" in fit.attrs["warnings"][0]


@pytest.mark.parametrize(("actors", "advised"), [(12, []), (101, ["6"])])
def test_more_than_four_dimensions_are_advised_for_a_large_school_alone(actors, advised):
    panel = school(actors=actors, steps=1, network=LIMITED).drop_vars("position")
    fit = joint(MODEL.model_copy(update={"dimensions": 4}), panel, warmup=20, max_sweeps=20)
    assert re.findall(r"dimensions = (\d)", fit.attrs["warnings"][0]) == advised


def test_undirected_ties_have_one_random_effect_for_both_ends():
    model, truth = for_direction(False)
    fit = joint(MODEL, with_gaps(school(model, truth, actors=12)))
    assert "ties.reciprocity" not in fit["parameter"]
    random_effects = draws_of(fit)[0].random_effects
    assert random_effects.activity.all()
    np.testing.assert_array_equal(random_effects.activity, random_effects.popularity)


def test_one_group_gives_the_numbers_of_none(classes):
    alone = next(iter(split_groups(classes).values()))
    plain, grouped = joint(MODEL, alone), joint(MODEL, join_groups({"1": alone}))
    for name in ("estimate", "effect_estimate", "background_estimate", "position"):
        np.testing.assert_array_equal(plain[name], grouped[name])


def test_the_order_of_the_groups_changes_nothing(classes):
    backward = join_groups(dict(reversed(split_groups(classes).items())))
    fit = joint(MODEL, classes, closure=True)
    assert fit.equals(joint(MODEL, backward, closure=True))
    assert list(table_in(fit, "background")) == [
        "intercept",
        "spread",
        *(term.name for term in closure_terms(MODEL)),
        "ties.baseline_sd",
        "ties.group_sd",
        "drinks.baseline_sd",
    ]


@pytest.mark.parametrize("closure", [False, True])
def test_the_limit_changes_the_fit(classes, closure):
    unlimited = classes.copy()
    del unlimited.attrs["nomination_limit"]
    fits = [joint(MODEL, panel, closure=closure) for panel in (classes, unlimited)]
    assert (fits[0]["estimate"] != fits[1]["estimate"]).any()


def test_closure_changes_the_fit_and_all_that_starts_from_it(classes):
    fit, without = joint(MODEL, classes, closure=True), joint(MODEL, classes, closure=False)
    assert (fit["estimate"] != without["estimate"]).any()
    assert (
        fitted_parameters(fit)["ties.last_nomination"]
        == table_in(fit, "background")["ties.last_nomination"]["estimate"]
    )
    assert Replay(fit).values(1).random_effects.closure.all()
    assert "ties.closure" not in fitted_parameters(without)
    assert not Replay(without).values(1).random_effects.closure.any()


WITH_CYCLES = MODEL.model_copy(update={"ties": MODEL.ties.model_copy(update={"cycles": True})})


@pytest.mark.parametrize("pooling", ["shared", "separate"])
def test_cycles_reach_all_that_starts_from_a_fit_without_a_limit(classes, pooling):
    unlimited = classes.copy()
    del unlimited.attrs["nomination_limit"]
    fit = joint(WITH_CYCLES, unlimited, pooling=pooling)
    assert "ties.cycles" in fitted_parameters(fit)
    assert "cycles" not in str(fit.attrs["warnings"]).replace("ties.cycles", "")
    present = Replay(fit).values(1).random_effects.closure.all(axis=0)
    assert present.tolist() == [term.kind != "last_nomination" for term in closure_terms(WITH_CYCLES)]


def test_a_fit_says_if_it_cannot_have_the_cycles_that_were_asked_for(classes):
    assert "no term for cycles" in joint(WITH_CYCLES, classes, closure=False).attrs["warnings"][-1]


def test_a_larger_budget_goes_on_from_the_stored_fields(classes, tmp_path, monkeypatch):
    monkeypatch.setattr("stepp_flow.inference.methods.joint.rounds._FIRST_ROUND", 40)
    store = Store(tmp_path / "study.zarr")
    joint(MODEL, classes, StoreRunner(store, progress=False), closure=False)
    first = store.read("chains/round-0").load()
    assert first["state_hidden"].any()
    longer = joint(MODEL, classes, StoreRunner(store, progress=False), max_sweeps=80, closure=False)
    assert store.read("chains/round-0").equals(first)
    assert longer.identical(joint(MODEL, classes, max_sweeps=80, closure=False))
