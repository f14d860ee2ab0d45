"""Forecasts under written terms. Where such terms add up to what a key gives, every draw must be the same."""

import numpy as np
import pytest

from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.variables import text, variable
from stepp_flow.study.interventions import Scenario
from tests.support.classes import LEVELS
from tests.support.friends import forecast, friendly_class, friendly_fit

QUIT = Scenario(name="quit", target="random", count=3, set={"binge": "no"})


def spillover(values, ties=(), near=1.0, **keys):
    panel = friendly_class()
    pair = np.full((1, panel.sizes["actor"], panel.sizes["actor"], 1), near)
    panel = panel.assign(pair=variable("pair", pair)).assign_coords(pair_covariate=text(["near"]))
    binge = Covariate(LEVELS, persistence="by_level", **keys)
    model = Model(atomic_drift=False, covariates={"binge": binge}, ties={"memory": True, "terms": ties})
    found = forecast(friendly_fit(panel, model, {"ties.memory": 2.5} | values), QUIT, replicates=100)
    return found["spillover"].item()


def test_terms_that_spell_out_the_keys_give_the_same_forecast():
    keys = spillover({"binge.selection": 1.5, "binge.influence": 2.0}, selection=True, influence="friends")
    ties = ["same(binge) * kept", "same(binge) * new", "step(1)"]  # no step is the data's in a forecast
    values = {"ties.same(binge)*kept": 1.5, "ties.same(binge)*new": 1.5, "binge.influence(near)": 2.0}
    assert spillover(values, ties, terms=["influence(near)", "step(1)"]) == pytest.approx(keys)
    assert spillover(values | {"ties.same(binge)*new": 0}, ties, terms=["influence(near)"]) != pytest.approx(
        keys
    )
    assert keys < 0 == spillover(values, ties, near=0.0, terms=["influence(near)"])
