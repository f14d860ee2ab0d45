"""Classes that differ in their trends, and so in where they start, must not show influence for that."""

from functools import cache

import numpy as np
import pytest

import stepp_flow as stepp
from benchmarks import actor_oriented
from stepp_flow.inference.design import coefficients
from stepp_flow.inference.design.starting_levels import starting_levels
from stepp_flow.inference.methods.maximum_likelihood.fit import fit_observed
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.draws import table_in
from stepp_flow.panel.groups import join_groups
from stepp_flow.stages.fit import fit
from tests.support.actor_oriented import drinking_panel

DRINKS = stepp.Covariate(["no", "yes"], persistence="by_level", influence="friends")
MODEL = stepp.Model(atomic_drift=False, covariates={"drinks": DRINKS})


@cache
def classes(count):
    """From the actor-oriented model, with selection alone. Their positions are noise."""
    rng, groups = np.random.default_rng(1), {}
    for seed, trend in enumerate(rng.normal(-0.2, 0.7, count)):
        drawn = actor_oriented.school(actor_oriented.World(selection=0.6, trend=trend), seed, 25, 3)
        groups[str(seed)] = drinking_panel(drawn, position=rng.normal(size=(3, 25, 2)))
    return join_groups(groups)


def z_of_influence():
    found = fit_observed(MODEL, classes(150), FitOptions(method="observed"), brief=True).sel(
        parameter="drinks.influence"
    )
    return float(found["estimate"] / found["se"])


def test_trends_are_not_taken_for_influence(monkeypatch):
    assert abs(z_of_influence()) < 3
    monkeypatch.setattr(coefficients, "starting_levels", lambda *_: [])
    assert z_of_influence() > 3


def test_the_slope_is_reported():
    found = fit_observed(MODEL, classes(150), FitOptions(method="observed"), brief=True)
    assert table_in(found, "background")["drinks.starting_level"]["lower"] > 0


def test_aic_counts_the_slope():
    table = stepp.compare_models(fit(MODEL, classes(4)), terms=[[]])
    assert table["parameters"].max() - table["parameters"].min() == 2


def values_of(first, second):
    """For groups of two actors, with these levels in two waves."""
    groups = [slice(start, start + 2) for start in range(0, len(first), 2)]
    return [
        start.value for start in starting_levels(MODEL, np.array([first, second], float)[..., None], groups)
    ]


def test_a_group_starts_in_the_first_wave_that_knows_it():
    nan = np.nan
    (value,) = values_of([0, 0, 1, nan, nan, nan, nan, nan], [1, 1, 0, 0, 0, 1, nan, nan])
    assert value == pytest.approx(np.array([-1, 1, 0, 0]) * 1.5**0.5)


@pytest.mark.parametrize("first", [[0, 0, 1, 1], [0, 1, 1, 0, 0, 1]], ids=["two groups", "all alike"])
def test_there_is_no_slope_where_it_would_say_nothing(first):
    assert values_of(first, first) == []
