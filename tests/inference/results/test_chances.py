"""Influence in chances, against values worked out by hand."""

import numpy as np
import pytest
from scipy.special import expit, logit, softmax

from stepp_flow.inference.results.chances import CASES, influence_chances
from stepp_flow.model.parameters import parameter_vector
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.variables import make_panel
from tests.support.classes import pretend_fit


def fit_of(drinks, values, level, **variables):
    """A fit to one step or more, with `level` (wave, actor)."""
    model, level = Model(atomic_drift=False, covariates={"drinks": drinks}), np.array(level)
    panel = make_panel(
        waves=range(len(level)),
        actors=[f"a{i}" for i in range(level.shape[1])],
        levels={"drinks": drinks.labels},
        present=np.ones(level.shape, bool),
        level=level[..., None],
        position=np.random.default_rng(1).normal(size=(*level.shape, 2)),
        ties=[[0, i, i - 1] for i in range(1, level.shape[1])],
    )
    vectors = [{"basic_drift": 1} | {f"drinks.{k}": v for k, v in one.items()} for one in values]
    if len(vectors) > 1:
        drawn = np.array([parameter_vector(model, vector) for vector in vectors])
        variables["draw_parameters"] = (("draw", "parameter"), drawn)
    return pretend_fit(model, vectors[0], panel=panel, **variables)


def estimates(fit, level):
    return [influence_chances(fit)["drinks"][level][case]["estimate"] for case in CASES]


@pytest.mark.parametrize("peers", ["friends", "neighbors"])
def test_two_levels(peers):
    drinks = Covariate(["no", "yes"], persistence="by_level", influence=peers)
    values = {"persistence.no": 0.9, "persistence.yes": 0.7, "influence": 1.2}
    fit = fit_of(drinks, [values], [[0, 0, 0, 1, -1], [0, 1, 0, 1, 1]])
    assert estimates(fit, "no") == pytest.approx(expit(logit(0.1) + np.array([-1.2, 1.2])))
    assert estimates(fit, "yes") == pytest.approx(expit(logit(0.3) + np.array([-1.2, 1.2])))
    assert [found["steps"] for found in influence_chances(fit)["drinks"].values()] == [3, 1]


def test_other_friends_hold_ordered_levels_as_the_data_do():
    drinks = Covariate([1, 2, 3], ordered=True, influence="friends")
    values = {"reluctance": 1.5, "preference.2": 0.4, "preference.3": -0.2, "influence": 2.0}
    fit = fit_of(drinks, [values], [[0, 0, 1, 1], [0, 0, 1, 2]])
    own = np.array([0, 0.4 - 1.5, -0.2 - 3.0])
    exposures = np.array([1, 0.5, 0]), 0.75 * np.array([0.5, 1, 0.5]) + 0.25 * np.array([0, 0.5, 1])
    assert estimates(fit, "1") == pytest.approx([1 - softmax(own + 2 * one)[0] for one in exposures])
    assert list(influence_chances(fit)["drinks"]) == ["1", "2"]  # nobody stepped from 3


def test_three_unordered_levels():
    drinks = Covariate(["a", "b", "c"], influence="friends")
    fit = fit_of(drinks, [{"persistence": 0.8, "influence": 1.0}], [[0, 0, 1, 1], [0, 0, 1, 2]])
    own = np.log([0.8, 0.1, 0.1])
    exposures = np.array([[1, 0, 0], [0, 0.75, 0.25]])
    assert estimates(fit, "a") == pytest.approx(1 - softmax(own + exposures, axis=1)[:, 0])


def test_a_posterior_gives_its_mean_and_quantiles_with_each_steps_baseline():
    influences = np.linspace(0, 2, 41)
    values = [{"persistence": 0.8, "influence": influence} for influence in influences]
    baseline = (("group_name", "wave", "score"), np.array([[[0.5], [-1.0], [0.0]]]))
    fit = fit_of(
        Covariate(["no", "yes"], influence="friends"),
        values,
        [[0, 0], [0, 1], [1, 1]],
        level_baseline=baseline,
    )
    chances = (2 * expit(logit(0.2) + influences + 0.5) + expit(logit(0.2) + influences - 1)) / 3
    found = influence_chances(fit)["drinks"]["no"]["friends_unlike"]
    assert list(found.values()) == pytest.approx([chances.mean(), *np.quantile(chances, [0.025, 0.975])])


def test_maximum_likelihood_has_the_interval_of_a_logistic_regression():
    before = np.random.default_rng(2).integers(2, size=400)
    fit = fit_of(
        Covariate([0, 1], influence="friends"), [{"persistence": 0.7, "influence": 0.8}], [before] * 2
    )
    agree = np.r_[0, np.where(before[1:] == before[:-1], 1, -1)]
    features, keeps = np.column_stack([np.ones(400), agree]), expit(logit(0.7) + 0.8 * agree)
    covariance = np.linalg.inv(features.T * keeps * (1 - keeps) @ features)
    se, found = (
        np.sqrt([1, -1] @ covariance @ [1, -1]),
        influence_chances(fit)["drinks"]["0"]["friends_unlike"],
    )
    # The 95% point of 200 absolute normals has a relative error of 7%.
    assert logit(found["upper"]) - logit(found["lower"]) == pytest.approx(2 * 1.96 * se, rel=0.2)


def test_a_model_without_influence_has_none():
    assert influence_chances(fit_of(Covariate([0, 1]), [{"persistence": 0.5}], [[0, 1], [0, 1]])) == {}
