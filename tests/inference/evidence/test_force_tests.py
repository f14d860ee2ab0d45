"""The likelihood-ratio tests hold their level and have power."""

from functools import partial

import numpy as np
import pytest
from scipy.stats import binom, chi2

from stepp_flow.inference.methods.maximum_likelihood.likelihood_ratio import force_tests, restricted_maximum
from stepp_flow.kernels.draws import stream
from stepp_flow.kernels.likelihood import transitions_of
from stepp_flow.kernels.newton import maximize
from stepp_flow.kernels.replicates import children
from stepp_flow.model.parameters import parameter_names, parameters_of
from stepp_flow.simulation.spec import Population
from stepp_flow.simulation.world import World, one_replicate
from tests.support.networks import ALIKE, MODEL, TRUTH, drinks_model

DIFFERENTIAL = drinks_model(homophily="attraction", differential=True)


def repeated(model, truth, parameter, replicates):
    """The parameter's tests in each of many simulated data sets."""
    world = World(model, truth, Population(actors=60), steps=4)
    states, _ = world.run(children(stream(1, "force tests"), 0, replicates))
    found = []
    for replicate in range(replicates):
        transitions = transitions_of(world.layout, one_replicate(states, replicate))
        maximum = maximize(world.layout, transitions)[1]
        restricted = partial(restricted_maximum, world.layout, transitions)
        found.append(force_tests(parameters_of(model), maximum, restricted))
    index = parameter_names(model).index(parameter)
    return {name: np.array([tests[name][index] for tests in found]) for name in found[0]}


def by_level(no, yes):
    return {name: value for name, value in TRUTH.items() if name != ALIKE} | {
        f"{ALIKE}.no": no,
        f"{ALIKE}.yes": yes,
    }


def holds(p_values, level):
    """Whether the number of rejections is within the binomial's central 99.9%."""
    assert np.isfinite(p_values).all()
    low, high = binom.interval(0.999, len(p_values), level)
    return low <= (p_values <= level).sum() <= high


@pytest.mark.parametrize("force", [ALIKE, "atomic_drift"])
def test_an_absent_force_is_found_at_the_nominal_rate(force):
    tests = repeated(MODEL, TRUTH | {force: 0.0}, force, 2_000)
    assert holds(tests["lr_p_value"], 0.05)
    assert holds(tests["lr_p_value"], 0.1)
    ignoring_the_boundary = chi2.sf(tests["lr_statistic"], 1)
    assert not holds(ignoring_the_boundary, 0.1)


def test_a_present_force_is_found():
    assert np.mean(repeated(MODEL, TRUTH, ALIKE, 200)["lr_p_value"] <= 0.05) > 0.8


def test_equal_forces_are_called_different_at_the_nominal_rate():
    p_values = repeated(DIFFERENTIAL, by_level(0.5, 0.5), f"{ALIKE}.yes", 1_000)["difference_p_value"]
    assert holds(p_values, 0.05)
    assert not holds(p_values / 2, 0.05)


def test_unequal_forces_are_called_different():
    p_values = repeated(DIFFERENTIAL, by_level(0.2, 1.0), f"{ALIKE}.no", 200)["difference_p_value"]
    assert np.mean(p_values <= 0.05) > 0.8
