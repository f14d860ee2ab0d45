"""Interventions in models with terms, against sums over every course that a small class can take."""

from itertools import permutations, product

import numpy as np
import pytest
import xarray as xr
from scipy.special import softmax

from stepp_flow.errors import InputError
from stepp_flow.inference.design.tie_intercept import tie_intercepts
from stepp_flow.inference.results.fit import parameters_in
from stepp_flow.model.spec import Covariate, Model, TieTerms
from stepp_flow.panel.variables import make_panel
from stepp_flow.simulation.spec import Migration, Network, Population
from stepp_flow.stages.interventions import origin
from stepp_flow.stages.interventions.terms import needs_ties
from stepp_flow.study.interventions import Scenario
from tests.support.classes import LEVELS, PEER_PARAMETERS, PEERS, compare, pretend_fit, quit_, school_class
from tests.support.friends import BINGE, FRIENDS, VALUES, forecast, friendly_class, friendly_fit


def warned(found, words):
    return any(words in warning for warning in found.attrs["warnings"])


@pytest.mark.parametrize("influence", ["friends", "neighbors"])
def test_one_step_with_ordered_levels_and_a_predictor_is_exact(influence):
    random, actors, treated = np.random.default_rng(1), 12, [0, 1]
    level, age = random.integers(0, 4, actors), random.normal(15, 1, actors)
    level[treated], position = 3, random.normal(size=(2, actors, 2))
    named = (random.random((2, actors, actors)) < 0.3) & ~np.eye(actors, dtype=bool)
    respondent = np.arange(actors) >= np.array([[0], [5]])  # five give no answer in the last wave
    named &= respondent[..., None]
    panel = make_panel(
        waves=[1, 2],
        actors=[f"a{i}" for i in range(actors)],
        levels={"drinks": list("0123")},
        numeric=["age"],
        present=np.ones((2, actors), bool),
        level=np.tile(level[:, None], (2, 1, 1)),
        number=np.stack([age, np.full(actors, np.nan)])[..., None],
        position=position,
        ties=np.argwhere(named),
        respondent=respondent,
    )
    drinks = Covariate(
        list("0123"), ordered=True, homophily="attraction", influence=influence, predictors=["age"]
    )
    model = Model(neighbors=3, covariates={"drinks": drinks, "age": Covariate(numeric=True)})
    values = {"drinks.reluctance": 0.8, "drinks.influence": 4.0, "drinks.predictor.age": 1.5}
    distance = np.linalg.norm(position[1, :, None] - position[1], axis=-1)
    nearest = np.isin(distance.argsort().argsort(), [1, 2, 3])
    alters = np.where(respondent[1, :, None], named[1], named[0]) if influence == "friends" else nearest

    def exact(alters=alters, strength=4.0):
        chances, x = [], np.arange(4)
        for held in (np.where(np.isin(range(actors), treated), 0, level), level):
            apart = abs(x - held[:, None])
            exposure = alters @ (1 - apart / 3) / alters.sum(axis=1, keepdims=True).clip(min=1)
            own = 0.3 * (x > 0) - 0.8 * apart + 1.5 * np.outer(age - age.mean(), x / 3)
            chances.append(softmax(own + strength * exposure, axis=1)[:, 2:].sum(axis=1))
        gap = chances[0] - chances[1]
        return np.array([gap.sum(), gap[2:].sum()])

    scenario = Scenario(name="quit", target=["a0", "a1"], set={"drinks": 0})
    fit = friendly_fit(panel, model, values)
    found = forecast(fit, scenario, outcome={"drinks": [2, 3]}, steps=1, replicates=30_000).isel(scenario=0)
    figures, tolerance = (
        found[["effect", "spillover"]].to_array(),
        4 * found[["mcse", "spillover_mcse"]].to_array().values,
    )
    assert (abs(figures - exact()) < tolerance).all()
    for planted in (exact(strength=3.4), exact(named[1]), exact(alters.T)):
        assert abs(figures - planted)[1] > tolerance[1]
    assert not found["actor_spillover"][~alters[:, treated].any(axis=1)].any()
    assert not warned(found, "persistence")
    assert not warned(found, "forces alone")


PLACES, ACTIVITY, POPULARITY = np.array([0.0, 0.5, 2.0]), np.array([1.0, -1, 0]), np.array([1.5, 0, -1.5])
PAST = np.array([[0, 1, 0], [1, 0, 0], [-1, -1, 0]])  # the third gave no answer
STILL = VALUES | {"basic_drift": 1e10, "binge.selection": 3.0, "binge.influence": 3.0}


def next_levels(values, level, friends):
    """The chance that each actor binges in the next wave."""
    exposure = friends @ (2 * level - 1) / friends.sum(axis=-1).clip(min=1)
    stay = np.where(level, values["binge.persistence.yes"], 1 - values["binge.persistence.no"])
    return 1 / (1 + (1 - stay) / stay * np.exp(-values["binge.influence"] * exposure))


def two_steps(values, level, limit=None, popularity=POPULARITY):
    """The expected number of the last two actors who binge two steps on."""
    networks = np.zeros((64, 3, 3))
    networks[:, *np.transpose(list(permutations(range(3), 2)))] = list(product([0, 1], repeat=6))
    total, first = 0.0, next_levels(values, level, PAST == 1)
    for after in np.array(list(product([0, 1], repeat=3))):
        eta = -1.0 + ACTIVITY[:, None] + popularity - abs(PLACES[:, None] - PLACES)
        eta += values["ties.memory"] * (PAST == 1) + values["ties.returned"] * (PAST.T == 1)
        eta += np.where(
            PAST < 0,
            values["ties.no_past"] + values["binge.already_alike"] * ((after[:, None] == after) - 0.5),
            values["binge.selection"] * ((level[:, None] == level) - 0.5),
        )
        chance = softmax(
            (networks * (eta + values["ties.reciprocity"] / 2 * networks.swapaxes(1, 2))).sum((1, 2))
        )
        if limit:  # of two friends, either is kept
            kept = [np.roll(np.eye(3), shift, axis=1) for shift in (1, 2)]
            reported = [np.where(networks.sum(2, keepdims=True) > 1, one, networks) for one in kept]
        binges = np.mean(
            [next_levels(values, after, ties) for ties in (reported if limit else [networks])], 0
        )
        total += np.where(after, first, 1 - first).prod() * chance @ binges[:, 1:].sum(axis=1)
    return total


def trio(limit):
    arrays = {"ties": np.argwhere(PAST[None] == 1), "respondent": [[True, True, False]]}
    panel = school_class(level=[[1, 1, 1]], position=[np.column_stack([PLACES, 0 * PLACES])], **arrays)
    random_effects = {"activity": ("actor", ACTIVITY), "popularity": ("actor", POPULARITY)}
    return friendly_fit(panel.assign_attrs(nomination_limit=limit), values=STILL, **random_effects)


@pytest.mark.parametrize("limit", [None, 1])
def test_two_steps_follow_the_ties_that_the_first_makes(limit):
    scenario = quit_(target=["a0"])
    found = forecast(trio(limit), scenario, steps=2, replicates=100_000).isel(scenario=0)
    everyone, treated = np.array([1, 1, 1]), np.array([0, 1, 1])
    first = (next_levels(STILL, treated, PAST == 1) - next_levels(STILL, everyone, PAST == 1))[1:].sum()

    def misses(values=STILL, limit=limit, **options):
        second = two_steps(values, treated, limit, **options) - two_steps(values, everyone, limit, **options)
        return abs(found["spillover"] - (first + second) / 2) > 4 * found["spillover_mcse"]

    assert not misses()
    assert misses(STILL | {"ties.memory": 0})
    assert misses(STILL | {"binge.selection": 0})
    assert misses(popularity=0 * POPULARITY)


@pytest.mark.parametrize("migration", [None, Migration(leave=0.1, join=2)])
def test_no_efficacy_is_exactly_no_effect(migration):
    fit = friendly_fit(friendly_class().assign_attrs(nomination_limit=3))
    scenarios = [quit_(str(each), target="all", efficacy=each, rounds=2, hold=1) for each in (0, 0.3)]
    found = forecast(fit, *scenarios, migration=migration)
    for name in ("effect", "mcse", "lower", "upper", "direct", "spillover", "single_lower", "trajectory"):
        assert not found[name][0].any()
        assert found[name][1].any()


def test_scale_takes_terms_and_without_influence_nothing_spills_over():
    found = forecast(
        friendly_fit(activity=("actor", np.linspace(-1, 1, 16))),
        Scenario(name="scaled", scale={"binge.influence": 0.25, "ties.activity_sd": 2}),
        Scenario(name="set", parameters={"binge.influence": 0.5, "ties.activity_sd": 1}),
        Scenario(name="activity", scale={"ties.activity_sd": 2}),
    )
    assert found["effect"][0] == found["effect"][1] != 0
    assert found["mcse"][2] > 0
    alone = forecast(friendly_fit(values=VALUES | {"binge.influence": 0}), quit_(target="central", count=3))
    assert not alone["actor_spillover"].any()


def test_each_draw_has_its_own_intercept_and_random_effects():
    def spillover(**drawn):
        fit = friendly_fit(friendly_class().assign(ties=lambda panel: panel["ties"] * 0 - 1))
        draws = {"parameters": fit["estimate"], "position": fit["position"]} | drawn
        fit = fit.assign({f"draw_{name}": xr.DataArray(v).expand_dims(draw=2) for name, v in draws.items()})
        return forecast(fit, quit_(target=["a0", "a2"], hold=3))["actor_spillover"].to_numpy()[0]

    assert not spillover(intercept=-60.0).any()
    active = xr.DataArray(np.where(np.arange(16) == 5, 62.0, 0), dims="actor")
    assert np.flatnonzero(spillover(intercept=-60.0, activity=active)).tolist() == [5]


def test_the_search_finds_whom_the_others_follow():
    fans = np.array([[0, ego, 6] for ego in range(10) if ego != 6])
    found = forecast(friendly_fit(school_class(10, ties=fans)), quit_(target="best", count=1), steps=2)
    assert found["actor_treated"].sel(actor="a6") == 1


def test_ties_are_drawn_only_where_the_outcome_can_depend_on_them(monkeypatch):
    def model(binge=BINGE, **smokes):
        return FRIENDS.model_copy(
            update={"covariates": {"binge": binge, "smokes": Covariate(LEVELS, **smokes)}}
        )

    assert needs_ties(model(), ["binge"])
    assert not needs_ties(model(homophily="attraction"), ["smokes"])
    assert needs_ties(model(predictors=["binge"]), ["smokes"])
    assert not needs_ties(model(influence="neighbors"), ["smokes"])
    assert needs_ties(
        model(BINGE.model_copy(update={"homophily": "attraction"}), influence="neighbors"), ["smokes"]
    )
    carried = forecast(friendly_fit(), quit_(target="all"))
    monkeypatch.setattr(origin, "needs_ties", lambda *_: False)
    assert (forecast(friendly_fit(), quit_(target="all"))["control"] != carried["control"])[2:].all()


def test_a_spillover_from_a_fit_without_influence_names_the_key():
    for panel, source in ((friendly_class(), "likely_friends"), (school_class(), "neighbors")):
        found = forecast(pretend_fit(PEERS, PEER_PARAMETERS, panel=panel), quit_(target="random", count=1))
        assert warned(found, f'influence = "{source}" under [model.covariates.binge]')
        assert "spillover comes from the forces alone" in found.attrs["caution"]
    assert not warned(compare(quit_(target="random", count=1)), "forces alone")


def test_a_spillover_along_fitted_friendships_is_marked_as_too_small():
    found = forecast(friendly_fit(), quit_(target="random", count=1))
    assert warned(found, "friendships that form in between")
    assert "probably underestimates spillover" in found.attrs["caution"]


@pytest.mark.parametrize("adjusted", [False, True])
def test_a_spillover_along_likely_friendships_is_marked_only_with_hidden_likeness(adjusted):
    binge = BINGE.model_copy(update={"influence": "likely_friends", "hidden_likeness": adjusted})
    model = FRIENDS.model_copy(update={"covariates": FRIENDS.covariates | {"binge": binge}})
    found = forecast(friendly_fit(model=model), quit_(target="random", count=1), replicates=20)
    assert warned(found, "spillover may be somewhat too small") == adjusted


def test_the_traps_suit_the_terms():
    attracted = BINGE.model_copy(update={"homophily": "attraction"})
    forgetful = Model(covariates={"binge": attracted}, ties=TieTerms(reciprocity=True))
    found = forecast(friendly_fit(model=forgetful), quit_(target="all", rounds=3, hold=3))
    assert warned(found, "Add memory = true")
    assert not warned(found, "rare")
    idle = Scenario(name="idle", scale={"ties.memory": 0})
    assert not warned(forecast(friendly_fit(), idle), "no effect")
    assert not warned(forecast(friendly_fit(), idle), "persistence")
    assert warned(forecast(friendly_fit(), idle, steps=1), "ties.memory, which has no effect")


def test_a_population_is_given_its_first_ties():
    options = {"start": Population(actors=15, groups=2), "model": FRIENDS, "parameters": VALUES}
    scenario = quit_(target="central", count=2, groups=[2])
    with pytest.raises(InputError, match="network="):
        compare(scenario, **options)
    found = compare(scenario, network=Network(intercept=0), **options)
    assert found.attrs["centrality"] == "nominations"
    assert found["group_spillover"].sel(group_name="1") == 0
    assert found["group_spillover_upper"].sel(group_name="2") < 0
    one = compare(quit_(target=["2/1"]), network=Network(intercept=-40), **options)
    assert not one["actor_spillover"].any()


def test_without_tie_terms_the_intercept_is_that_of_the_observed_ties():
    model = Model(covariates={"binge": BINGE.model_copy(update={"selection": False})})
    fit, scenario = friendly_fit(model=model, intercept=np.nan), quit_(target="central", count=3)
    options = {"start": friendly_class(), "model": model, "parameters": parameters_in(fit)}
    network = Network(intercept=tie_intercepts(friendly_class())[0])
    expected = compare(scenario, network=network, **options)["effect"]
    assert forecast(fit, scenario)["effect"] == compare(scenario, **options)["effect"] == expected
    assert compare(scenario, network=Network(intercept=-40), **options)["effect"] != expected


def test_a_number_cannot_be_set():
    model = Model(covariates={"binge": Covariate(LEVELS), "age": Covariate(numeric=True)})
    panel = school_class(number=np.ones((1, 16, 1)), numeric=["age"])
    with pytest.raises(InputError, match="'age' is numeric"):
        forecast(friendly_fit(panel, model), Scenario(name="older", target="all", set={"age": 3}))
