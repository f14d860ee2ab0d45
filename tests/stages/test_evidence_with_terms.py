"""Goodness of fit and model comparison, for models with terms and data in groups."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import expit
from scipy.stats import binom

import stepp_flow as stepp
from benchmarks import actor_oriented
from stepp_flow.api.fitting import goodness_of_fit
from stepp_flow.inference.evidence import held_out
from stepp_flow.inference.evidence.simulator import Simulator
from stepp_flow.inference.evidence.spec import ComparisonSpec, candidates, check_comparison, terms_of
from stepp_flow.inference.evidence.statistics import BY_FRIENDS, Measure, values_of
from stepp_flow.inference.evidence.verdicts import misfit_groups
from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.kernels.draws import stream
from stepp_flow.model.random_effects import RandomEffects
from stepp_flow.panel.dyads import observed_dyads, tie_matrices, tie_states
from stepp_flow.panel.groups import join_groups, split_groups
from stepp_flow.panel.states import states_of
from stepp_flow.panel.variables import make_panel, variable
from stepp_flow.simulation.world import World, one_replicate
from stepp_flow.stages.fit import fit
from tests.support import twin_ties
from tests.support.actor_oriented import drinking_panel
from tests.support.networks import drinks_model
from tests.support.schools import MODEL, NETWORK, TRUTH, as_fit, for_direction, school, with_gaps

GROUPS = 60


@pytest.fixture(scope="module")
def classes():
    """Many classes, and the true random effects."""
    sds = {"ties.baseline_sd": 0.4, "ties.group_sd": 0.5, "drinks.baseline_sd": 0.7}
    population = stepp.Population(actors=16, groups=GROUPS, start="normal", spread=1.5)
    world, key = World(MODEL, TRUTH | sds, population, 2, network=NETWORK), stream(1, "classes")
    return world.whole(one_replicate(world.run(np.array([key]))[0], 0), key), world.values(key).random_effects


def test_the_true_model_is_rejected_in_the_nominal_share_of_groups(classes):
    panel, random_effects = classes
    tests = stepp.goodness_of_fit(as_fit(MODEL, TRUTH, panel, random_effects=random_effects), replicates=19)
    rejections = (tests["group_p_value"] <= 0.2).sum("group_name")
    low, high = binom.interval(1 - 0.001 / len(rejections), GROUPS, 0.2)
    assert ((low <= rejections) & (rejections <= high)).all(), rejections


def test_groups_whose_own_baselines_are_left_out_misfit(classes):
    panel, random_effects = classes
    alike = random_effects._replace(group_baseline=0 * random_effects.group_baseline)
    tests = stepp.goodness_of_fit(as_fit(MODEL, TRUTH, panel, random_effects=alike), replicates=19)
    assert misfit_groups(tests)["density"]["beyond_chance"]
    assert not misfit_groups(tests)["movement"]["beyond_chance"]
    assert any("More groups misfit than chance" in warning for warning in tests.attrs["warnings"])


def test_groups_add_up_to_the_whole():
    panel = with_gaps(school(groups=3, actors=12))
    measure = Measure(MODEL, panel, ties=True, positions=True)
    whole, parts = measure(panel), list(split_groups(panel).values())
    alone = [Measure(MODEL, part, ties=True, positions=True)(part) for part in parts]
    for tallies, own in zip(measure.of_panel(panel), alone, strict=True):
        assert values_of([tallies]) == pytest.approx(own, nan_ok=True)
    for key in [("outdegrees", "≤ 1"), ("level_counts", "drinks = 2, wave 2")]:
        assert whole[key] == sum(own[key] for own in alone)
    ties, dyads = (sum(of(part)[1].sum() for part in parts) for of in (tie_matrices, observed_dyads))
    assert whole["density", "wave 2"] == pytest.approx(ties / dyads)
    steps = np.linalg.norm(np.diff(panel["position"], axis=0), axis=-1)
    assert whole["movement", "step, 50%"] == pytest.approx(np.median(steps))


def test_a_model_with_terms_starts_from_the_observed_ties():
    panel = with_gaps(school())
    simulator = Simulator(as_fit(MODEL, TRUTH, panel))
    ((first, second, *_),) = simulator.tie_states(one_replicate(simulator.run(np.array([1]))[0], 0), 1)
    np.testing.assert_array_equal(first, tie_states(panel)[0])
    assert (second != tie_states(panel)[1]).any()


def test_changes_by_friends_in_a_worked_case():
    """Of three who do not drink, the one whose friend drinks starts. The drinker names nobody."""
    level = np.array([[0, 0, 0, 1], [1, 0, 0, 1]])[..., None]
    panel = make_panel(
        waves=[1, 2],
        actors="abcd",
        levels={"drinks": ["no", "yes"]},
        present=np.ones((2, 4), bool),
        level=level,
        ties=np.array([[0, 0, 3], [0, 1, 0], [0, 2, 1]]),
    )
    found = Measure(drinks_model(), panel, ties=True, positions=False)(panel)
    assert found[BY_FRIENDS, "drinks, toward friends"] == pytest.approx(100 * (2 / 3 + 1 / 3 + 1 / 3) / 3)


@pytest.mark.parametrize("influence", [0.0, 2.0])
def test_missing_influence_is_found_and_named_but_selection_and_trends_are_not_taken_for_it(influence):
    model = drinks_model(selection=True, influence="friends")
    plain = {"basic_drift": 1.0, "atomic_drift": 0.3, "drinks.persistence": 0.8}
    terms = {"drinks.selection": 2, "drinks.already_alike": 2, "drinks.influence": influence}
    panel = school(model, plain | terms | {"drinks.baseline_sd": 1}, actors=120, steps=4)
    tests = stepp.goodness_of_fit(stepp.fit(drinks_model(), panel), replicates=99)
    found = tests.sel(family=BY_FRIENDS)
    assert (found["p_value"] <= 0.05) == bool(influence)
    assert ('influence = "friends" under [model.covariates.drinks]' in tests.attrs["warnings"][0]) == bool(
        influence
    )
    assert tests["remedy"].sel(family="same_level_ties") == "selection = true under [model.covariates.drinks]"


def by_friends_p_value(influence, seed):
    """In an actor-oriented school with selection, after the quickest fit of the paper's model."""
    drawn = actor_oriented.school(actor_oriented.World(selection=0.6, influence=influence), seed)
    panel = drinking_panel(drawn)
    tests = goodness_of_fit(fit(drinks_model(), panel, method="two_stage"), replicates=39)
    return float(tests["p_value"].sel(family=BY_FRIENDS))


@pytest.mark.parametrize("influence", [0.0, 2.0])
def test_influence_is_found_in_schools_that_follow_another_model(influence):
    """By chance, 6 or more of 20 tests at the 5% level reject in 3 runs of 10,000."""
    rejections = sum(by_friends_p_value(influence, seed) <= 0.05 for seed in range(20))
    assert (rejections >= 6) == bool(influence)


def test_each_missing_tie_term_is_named():
    tests = stepp.goodness_of_fit(stepp.fit(drinks_model(), _two_levels_with_tie_terms()), replicates=39)
    named = {
        "tie_persistence": "memory",
        "reciprocity": "reciprocity",
        "outdegrees": "activity",
        "indegrees": "popularity",
    }
    for family, key in named.items():
        assert tests["remedy"].sel(family=family) == f"{key} = true under [model.ties]"


def _two_levels_with_tie_terms():
    model = drinks_model().model_copy(update={"ties": MODEL.ties})
    truth = {name: value for name, value in TRUTH.items() if "." not in name or name.startswith("ties.")}
    return school(
        model, truth | {"drinks.persistence": 0.8, "ties.activity_sd": 1, "ties.popularity_sd": 1}, actors=60
    )


@pytest.mark.parametrize("directed", [True, False])
def test_a_prediction_is_the_twins_chance_of_the_tie_given_what_the_fit_saw(directed):
    model, truth = for_direction(directed)
    panel = with_gaps(school(model, truth, actors=5, steps=2, groups=2, network=stepp.Network(intercept=1)))
    hidden = [own == 0 for own in held_out.assign_folds(panel, 2, key=1)]
    random_effects = RandomEffects.zeros(model, 3, 10, 2)._replace(group_baseline=np.array([0.3, -0.4]))
    rest = held_out.hide(panel, hidden)
    found = expit(
        held_out.predicted_log_odds(as_fit(model, truth, rest, random_effects=random_effects), hidden)
    )
    expected, ranges = [], twin_ties.numeric_ranges(model, panel["number"].to_numpy())
    for group, own, baseline in zip(
        split_groups(rest).values(), hidden, random_effects.group_baseline, strict=True
    ):
        (position, level, _, _), number = states_of(group), group["number"].to_numpy()
        given = {
            "directed": directed,
            "intercept": NETWORK.intercept + baseline,
            "number": number,
            "ranges": ranges,
        }
        for wave, i, j in np.argwhere(own):
            ties = tie_states(group)[: wave + 1]
            without = twin_ties.log_likelihood(model, truth, position, level, ties, **given)
            ties[wave, i, j], ties[wave, j, i] = 1, -1 if directed else 1
            expected.append(
                np.exp(twin_ties.log_likelihood(model, truth, position, level, ties, **given) - without)
            )
    np.testing.assert_allclose(found, expected)


def test_what_is_hidden_leaves_no_trace_in_any_group():
    panel = school(groups=2, network=stepp.Network(intercept=0, nomination_limit=4))
    hidden = [own == 0 for own in held_out.assign_folds(panel, 3, key=1)]
    flipped = join_groups(
        {
            name: group.drop_vars("ties").assign(
                ties=variable("ties", np.argwhere(tie_matrices(group) ^ own))
            )
            for (name, group), own in zip(split_groups(panel).items(), hidden, strict=True)
        }
    )
    xr.testing.assert_identical(held_out.hide(panel, hidden), held_out.hide(flipped, hidden))
    assert "nomination_limit" not in held_out.hide(panel, hidden).attrs
    assert (held_out.ties_among(panel, hidden) != held_out.ties_among(flipped, hidden)).all()


def test_probabilities_rather_than_positions_are_averaged_over_draws():
    model = stepp.Model(dimensions=1, atomic_drift=False)
    fit = as_fit(model, {"basic_drift": 1}, school(model, {"basic_drift": 1}, actors=2, steps=1)).assign(
        draw_position=(
            ("draw", "wave", "actor", "axis"),
            np.array([[[0.0, 1]] * 2, [[0, -4]] * 2])[..., None],
        ),
        draw_intercept=("draw", [0.5, 1]),
    )
    wanted = np.zeros((2, 2, 2), bool)
    wanted[0, 0, 1] = True
    assert expit(held_out.predicted_log_odds(fit, [wanted])) == pytest.approx((expit(-0.5) + expit(-3)) / 2)


def test_sets_of_terms_are_candidates():
    sets = [["ties.memory", "drinks.predictor.age"], ["ties.activity", "drinks.influence", "age.selection"]]
    assert [terms_of(m) for m in candidates(ComparisonSpec(terms=sets), MODEL)] == [terms_of(MODEL), *sets]
    with pytest.raises(stepp.InputError, match=r"Did you mean 'ties\.memory'"):
        candidates(ComparisonSpec(terms=[["ties.memroy"]]), MODEL)
    check_comparison(ComparisonSpec(terms=[[]]), MODEL, METHODS["joint"])
    with pytest.raises(stepp.InputError, match="Keep a tie term"):
        check_comparison(ComparisonSpec(terms=[[]]), MODEL, METHODS["observed"])
