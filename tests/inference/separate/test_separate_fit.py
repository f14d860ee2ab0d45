import numpy as np
import pytest
import xarray as xr

import stepp_flow as stepp
from stepp_flow.errors import InputError
from stepp_flow.inference.evidence.simulator import Simulator
from stepp_flow.inference.methods.maximum_likelihood.fit import UNCONVERGED
from stepp_flow.inference.methods.registry import METHODS
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.draws import draws_of, table_in
from stepp_flow.inference.separate import cautions
from stepp_flow.inference.separate.meta import combine
from stepp_flow.panel.groups import group_slices, join_groups, split_groups
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.stages.fit import fit_with
from stepp_flow.stages.separate import fit_separately, seed_of
from tests.support import networks
from tests.support.networks import ALIKE, SHORT_CHAINS
from tests.support.schools import MODEL, school

PLAIN = networks.MODEL


def plain_class(seed, actors=30, **changes):
    return networks.simulated_panel(PLAIN, networks.TRUTH | changes, seed, actors, intercept=1.0)


def separate(model, groups, **options):
    return stepp.fit(model, join_groups(groups), pooling="separate", **options)


@pytest.fixture(scope="module")
def unlike():
    """Classes in which levels nearly always, mostly, and seldom last."""
    return {
        name: plain_class(s, **{"drinks.persistence": rho})
        for s, (name, rho) in enumerate(zip("abc", (0.98, 0.7, 0.1), strict=True))
    }


@pytest.fixture(scope="module")
def classes():
    parts = split_groups(school(actors=14, steps=2, groups=3))
    return dict(zip("abc", parts.values(), strict=True))


@pytest.fixture(scope="module")
def joint(classes):
    return separate(MODEL, classes, method="joint", **SHORT_CHAINS)


@pytest.mark.parametrize("method", ["observed", "two_stage"])
def test_each_group_has_the_estimates_of_its_own_fit(unlike, method):
    found = separate(PLAIN, unlike, method=method)
    for g, (name, panel) in enumerate(unlike.items()):
        alone = stepp.fit(PLAIN, panel, method=method, seed=seed_of(1, name))
        np.testing.assert_array_equal(found["own_estimate"][g, :4], alone["estimate"])
        np.testing.assert_array_equal(draws_of(found)[0].theta[g], alone["estimate"])
    assert found["between_sd_lower"].sel(quantity="drinks.persistence") > 0.1
    assert ("biased method" in found["caution"].to_numpy()[0]) == (method == "two_stage")


def test_a_joint_fit_keeps_each_groups_own_draws(classes, joint):
    alone = stepp.fit(MODEL, classes["b"], method="joint", seed=seed_of(1, "b"), **SHORT_CHAINS)
    draw, own, actors = draws_of(joint)[3], draws_of(alone)[3], group_slices(joint)["b"]
    np.testing.assert_array_equal(draw.theta[1], own.theta)
    np.testing.assert_allclose(draw.position[:, actors], own.position, atol=1e-5)
    np.testing.assert_allclose(
        np.hstack(draw.random_effects.ends(draw.intercept, 2, 1, actors)),
        np.hstack(own.random_effects.ends(own.intercept, 2, 0, slice(None))),
    )
    assert own.random_effects.closure.any()
    np.testing.assert_array_equal(draw.random_effects.closure[1], own.random_effects.closure[0])
    np.testing.assert_array_equal(draw.random_effects.level_baseline[1], own.random_effects.level_baseline[0])
    assert list(table_in(joint, "effect")) == list(table_in(alone, "effect"))


def test_a_terms_prior_counts_in_no_group(joint):
    mean, sd = (joint[name].sel(quantity="ties.memory").to_numpy() for name in ("own_estimate", "own_se"))
    precision = 1 / sd**2 - 1 / 3.0**2
    expected = combine(mean / sd**2 / precision, 1 / precision)
    assert float(joint["estimate"].sel(parameter="ties.memory")) == pytest.approx(expected.estimate)


def test_a_groups_fit_depends_on_its_name_and_not_on_its_place(classes, joint):
    fewer = separate(MODEL, {name: classes[name] for name in "cb"}, method="joint", **SHORT_CHAINS)
    xr.testing.assert_equal(fewer["own_estimate"], joint["own_estimate"].sel(fitted_group=["b", "c"]))


def test_one_group_gives_the_numbers_of_an_ungrouped_study(classes):
    options = {"method": "joint", **SHORT_CHAINS}
    alone = stepp.fit(MODEL, classes["a"], **options)
    assert separate(MODEL, {"a": classes["a"]}, **options).table().equals(alone.table())


def test_a_group_that_fails_is_listed_wherever_it_is_missed(unlike):
    still = unlike["a"].copy(deep=True)
    still["position"][:] = still["position"][0]
    found = separate(PLAIN, unlike | {"a still one": still})
    assert found.attrs["groups"] == list("abc")
    assert "nobody moves" in found["left_out"].sel(fitted_group="a still one").item()
    np.testing.assert_array_equal(found["estimate"], separate(PLAIN, unlike)["estimate"])
    quit_ = stepp.Scenario(name="quit", target="random", set={"drinks": "no"}, count=2)
    for result in (
        found,
        stepp.goodness_of_fit(found, replicates=20),
        stepp.bootstrap(found, replicates=2),
        stepp.compare_interventions(found, [quit_], outcome={"drinks": "yes"}, steps=1, replicates=10),
    ):
        assert any("a still one" in warning for warning in result.attrs["warnings"])
    with pytest.raises(InputError, match=r"1 of the 2 groups could be fitted.*z: nobody moves"):
        separate(PLAIN, {"a": unlike["a"], "z": still})


@pytest.mark.parametrize(("behind", "converged"), [(1, True), (2, False)])
def test_only_a_few_groups_are_left_out_for_not_converging(behind, converged):
    seeds = {seed_of(1, str(g)) for g in range(behind)}

    def fit_alone(model, panel, options, seed, brief):
        return fit_with(model, panel, options, seed, MemoryRunner()).assign(converged=seed not in seeds)

    panel = join_groups({str(g): plain_class(g, actors=12) for g in range(10)})
    found = fit_separately(
        fit_alone, PLAIN, panel, FitOptions(), METHODS["observed"], 1, MemoryRunner(), brief=False
    )
    assert bool(found["converged"]) == converged
    assert len(found.attrs["groups"]) == (9 if converged else 10)
    assert (UNCONVERGED in found["caution"].to_numpy()) != converged
    assert f"{behind} of the 10 groups did not converge: 0" in found.attrs["warnings"][0]


def test_a_force_that_no_group_has_is_not_found_though_its_mean_is_positive():
    def row(strength):
        groups = {str(g): plain_class(g, actors=15, **{ALIKE: strength}) for g in range(30)}
        return separate(PLAIN, groups).sel(parameter=ALIKE)

    absent, present = row(0.0), row(0.3)
    assert absent["estimate"] > 0
    assert cautions.BOUNDED in absent["caution"].item()
    assert np.isnan(absent["p_value"])
    assert present["lr_p_value"] < 0.001 < 0.05 < absent["lr_p_value"]


def test_later_stages_use_each_groups_own_parameters(unlike):
    found = separate(PLAIN, unlike)
    level = Simulator(found).run(np.arange(20))[0].level[..., 0]
    kept = [(level[:, 1:, actors] == level[:, :-1, actors]).mean() for actors in group_slices(found).values()]
    assert kept[0] > 0.85 > kept[1] > 0.5 > kept[2]
    bootstrap = stepp.bootstrap(found, replicates=4)
    assert (bootstrap["group_estimate"].sel(parameter="drinks.persistence")[:, 2] < 0.4).all()
    effects = [
        stepp.compare_interventions(
            found,
            [stepp.Scenario(name="quit", target="random", set={"drinks": "no"}, count=8, groups=[name])],
            outcome={"drinks": "yes"},
            steps=1,
            replicates=40,
            bootstrap=bootstrap,
        )
        for name in "ac"
    ]
    # Where levels last, those who quit stay so. Where they flip, they drink again, and the untreated stop.
    assert effects[0]["effect"].item() < -2 < 2 < effects[1]["effect"].item()


def test_a_joint_fit_can_be_checked_and_run_on(joint):
    assert np.isfinite(stepp.goodness_of_fit(joint, replicates=20)["group_p_value"]).any()
    assert (stepp.bootstrap(joint, replicates=1)["status"] == 1).all()
    quit_ = stepp.Scenario(name="quit", target="random", set={"drinks": "1"}, count=2)
    effects = stepp.compare_interventions(joint, [quit_], outcome={"drinks": "3"}, steps=1, replicates=10)
    assert effects.attrs["uncertainty"] == "posterior"
    with pytest.raises(InputError, match="fitted alone"):
        stepp.posterior(joint)
