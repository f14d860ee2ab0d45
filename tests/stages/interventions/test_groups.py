"""Interventions in a study of several groups."""

import re

import numpy as np
import pytest
import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.inference.results.draws import draws_of
from stepp_flow.panel.groups import join_groups
from stepp_flow.stages.interventions import given, search
from stepp_flow.study.interventions import Scenario
from tests.support.classes import PEER_PARAMETERS, PEERS, quit_, school_class
from tests.support.friends import FRIENDS, VALUES, forecast, friendly_class, friendly_fit

CLASSES = {"A": friendly_class(12), "B": friendly_class(16, seed=4), "C": friendly_class(12)}
CENTRAL = quit_("central", target="central", count=2, efficacy=0.8)
MODELS = pytest.mark.parametrize(
    "model", [(FRIENDS, VALUES), (PEERS, PEER_PARAMETERS)], ids=["friends", "forces"]
)


def school(names="ABC", model=(FRIENDS, VALUES), **variables):
    return friendly_fit(join_groups({name: CLASSES[name] for name in names}), *model, **variables)


@MODELS
def test_one_group_gives_the_numbers_of_an_ungrouped_study(model):
    scenarios, options = (CENTRAL, quit_("best", target="best", count=1)), {"search_replicates": 20}
    plain = forecast(friendly_fit(CLASSES["A"], *model), *scenarios, **options)
    alone, among = (forecast(school(names, model), *scenarios, **options) for names in ("A", "CAB"))
    assert alone["actor"][0] == "A/a0"
    xr.testing.assert_equal(alone[list(plain)].assign_coords(actor=plain["actor"]), plain[list(plain)])
    for name in ("effect", "direct", "spillover"):
        np.testing.assert_array_equal(among[f"group_{name}"].sel(group_name="A"), plain[name])
        np.testing.assert_allclose(among[f"group_{name}"].sum("group_name"), among[name])


@MODELS
def test_treating_one_group_changes_nothing_in_another(model):
    found = forecast(
        school(model=model),
        CENTRAL,
        CENTRAL.model_copy(update={"name": "in B", "groups": ("B",)}),
        quit_("listed", target=["B/a0", "B/a2"]),
        Scenario(name="scaled", parameters={"binge.persistence.yes": 0.5}, groups=["B"]),
    )
    others, within = found.isel(scenario=slice(1, None)), found["actor"].str.startswith("B/")
    for name in ("group_effect", "group_effect_lower", "group_effect_upper", "group_spillover"):
        assert not others[name].sel(group_name=["A", "C"]).any()
        assert others[name].sel(group_name="B").all()
    assert not others["actor_spillover"].where(~within, 0).any()
    assert found["treated"].values.tolist() == [6, 2, 2, 16]
    everywhere = found["group_effect"].sel(scenario="central")
    assert everywhere.sel(group_name="B") == found["effect"].sel(scenario="in B")
    assert everywhere.sel(group_name="A") != everywhere.sel(
        group_name="C"
    )  # alike, but with draws of their own


def test_a_groups_search_does_not_depend_on_the_others(monkeypatch):
    monkeypatch.setattr(search, "MOST_SETS_TO_ENUMERATE", 20)  # so B swaps members while the others race
    scenarios = [quit_(str(groups), target="best", count=2, groups=groups) for groups in (None, "B", "C")]
    treated = forecast(school(), *scenarios, steps=2, search_replicates=10)["actor_treated"]
    assert treated.sum("actor").values.tolist() == [6, 2, 2]
    assert (treated[1] + treated[2] == treated[0])[12:].all()


def test_a_function_chooses_in_each_group():
    found = forecast(school(), quit_(target=lambda actors: actors["actor"][::-1], count=1, groups=["A", "B"]))
    assert found["actor"][found["actor_treated"][0] > 0].values.tolist() == ["A/a10", "B/a14"]


def test_each_group_runs_under_its_own_parameters_and_baseline(monkeypatch):
    fit = school(group_baseline=("group_name", [0, 0, -60.0]))
    (draw,) = draws_of(fit)
    theta = np.tile(draw.theta, (3, 1))
    theta[1, list(fit["parameter"].values).index("binge.influence")] = 0
    monkeypatch.setattr(given, "draws_of", lambda _: [draw._replace(theta=theta)])
    found = forecast(fit, quit_(target="random", count=2, start=1), steps=2)
    assert (found["group_spillover_mcse"][0] > 0).values.tolist() == [True, False, False]


def test_a_group_that_missed_the_last_wave_starts_from_its_own():
    present, level = np.array([[True] * 6, [False] * 6]), [[1, 1, 1, 0, 0, 0]] * 2
    panel = join_groups({"A": school_class(level=level), "B": school_class(level=level, present=present)})
    found = forecast(friendly_fit(panel, PEERS, PEER_PARAMETERS), quit_(target="random", count=4))
    assert found["treated"] == 6
    assert "missed the last wave (B)" in " ".join(found.attrs["warnings"])
    assert "in 2 of 2 (A, B) fewer" in " ".join(found.attrs["warnings"])


@pytest.mark.parametrize(
    ("names", "settings", "message"),
    [
        ("", {"groups": ["A"]}, "the study has no groups"),
        ("AB", {"groups": ["D"]}, "no group 'D'. Use one of: A, B"),
        ("AB", {"groups": []}, "remove the key to reach them all"),
        ("AB", {"groups": ["A", "A"]}, "Name each group once"),
        ("AB", {"target": ["a0"], "count": 1}, "written GROUP/ID: A/a0"),
        ("AB", {"target": ["B/a0"], "groups": ["A"]}, "of the groups that it reaches"),
        ("AB", {"target": "random", "count": 17}, "17 actors in each group, but there are at most 16"),
    ],
)
def test_a_bad_choice_of_groups_is_refused_with_its_remedy(names, settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        forecast(school(names) if names else friendly_fit(), dict(CENTRAL) | settings)
