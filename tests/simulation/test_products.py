"""Simulation, for random products of factors, is held to the twin.

The written terms are made so strong that they all but decide each draw. A feature that differs from the twin's then
gives outcomes that the twin finds impossible. If both agree, K outcomes together have a chance below ε / K with
probability at most ε.
"""

import math

import numpy as np
from hypothesis import assume, given, settings

from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.pairs import pair_covariates_of
from stepp_flow.simulation.spec import Migration, Network
from stepp_flow.simulation.world import World, one_replicate
from tests.support import twin
from tests.support.terms import (
    TermCase,
    models_with_products,
    random_group,
    random_terms,
    term_cases,
    twin_inputs,
    twin_means,
    twin_tie_likelihood,
)

LOG_EPSILON = math.log(1e-7)
KEY = 5


def strong(case, sign=1):
    written = {p.name for p in parameters_of(case.model) if p.kind == "written"}
    return {
        name: sign * float(np.clip(60 * value, -100, 100)) if name in written else value
        for name, value in case.parameters.items()
    }


def surprises(case, twin_sign=1):
    """How far the log-chances that the twin gives the simulated ties, and the least likely step, are above 1 / K."""
    model, as_if_fitted = case.model, case.panel.assign_attrs(model="")  # so its means and ranges count
    world = World(model, strong(case), as_if_fitted, 2, Migration(leave=0.1, join=0.2), Network(intercept=0))
    panel = world.whole(one_replicate(world.run(np.array([KEY]))[0], 0), KEY)
    random_effects, parameters = world.values(KEY).random_effects, strong(case, twin_sign)
    of_ties = twin_tie_likelihood(model, parameters, panel, 0.0, random_effects, reference=case.panel)
    of_steps = [math.inf]
    for group, (states, number, ties) in enumerate(twin_inputs(panel)):
        of_ties += (ties >= 0).sum() * math.log(2)
        pair = pair_covariates_of(panel)[:, world.slices[group]]
        given = {"number": number, "ties": ties, "means": twin_means(model, case.panel), "pair": pair}
        for t, ego in np.argwhere(states.present[:-1] & states.present[1:]):
            terms = twin.level_terms(model, parameters, states, t, ego, **given)
            law = twin.transition(model, parameters, [array[t] for array in states], ego, terms)
            chance = law[tuple(states.level[t + 1, ego])][0]
            of_steps.append(math.log(max(chance * len(law), 1e-300)))
    return of_ties, min(of_steps)


@settings(max_examples=25)
@given(term_cases(models=models_with_products()))
def test_what_is_simulated_is_what_the_twin_expects(case):
    assume(case.panel["present"][0].any())
    assert min(surprises(case)) > LOG_EPSILON


def test_a_planted_error_is_found():
    drinks = Covariate([1, 2, 3], ordered=True, terms=["influence * upward"])
    model = Model(covariates={"drinks": drinks}, ties={"terms": ["sender(drinks) * new"]})
    rng = np.random.default_rng(1)
    parameters = random_terms(model, rng) | {"drinks.influence*upward": 1.5, "ties.sender(drinks)*new": 1.5}
    case = TermCase(model, parameters, random_group(model, rng, 12), rng)
    assert min(surprises(case)) > LOG_EPSILON > max(surprises(case, twin_sign=-1))
