"""The sampler's log density is the slow twin's, and stays so while its caches are updated piecemeal."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stepp_flow.inference.design.choices import with_springs
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.bodies import bodies_of
from stepp_flow.inference.methods.joint.building import blank_state, chain_of, state_of
from stepp_flow.inference.methods.joint.tuning import blank_tuning, retune
from stepp_flow.kernels.regression import levels_and_slope
from stepp_flow.kernels.sampler.arrays import LIVE
from stepp_flow.kernels.sampler.sweep import MOVES, prepare, run_moves
from stepp_flow.kernels.sampler.ties import add_row_slope, whole_row
from stepp_flow.model.parameters import step_parameters
from stepp_flow.model.spec import Model, with_direction
from stepp_flow.panel.groups import join_groups
from tests.support.posteriors import PRIORS, twin_likelihoods, twin_priors
from tests.support.terms import (
    all_apart,
    models_with_products,
    models_with_terms,
    random_group,
)
from tests.support.worlds import models


@st.composite
def designs(draw):
    """The paper's model or one with terms, on up to three groups with gaps of every kind."""
    directed, rng = draw(st.booleans()), np.random.default_rng(draw(st.integers(0, 2**32)))
    model = with_direction(draw(models | models_with_terms() | models_with_products()), directed)
    model = model.model_copy(update={"stationary": draw(st.booleans())})
    sizes = draw(st.sampled_from([{"": 11}, {"A": 6, "B": 9}, {"A": 5, "B": 4, "C": 6}]))
    panel = join_groups({name: random_group(model, rng, size, 3, directed) for name, size in sizes.items()})
    closure = model.ties.memory and draw(st.sampled_from([True, True, False]))
    if closure and directed and draw(st.booleans()):
        panel.attrs["nomination_limit"] = 2
    with all_apart(draw(st.booleans())):
        return Design(model, panel.drop_vars("position"), closure=closure), rng


def random_state(design, rng):
    blank, step = blank_state(design), step_parameters(design.model)
    return blank._replace(
        theta=np.array(
            [rng.uniform(0.1, 0.9) * (not p.is_covariate_force or rng.random() < 0.7) for p in step]
        ),
        coefficients=np.append(rng.normal(size=design.none), 0.0),
        sds=rng.uniform(0.3, 1.5, len(design.sds)),
        spread=rng.uniform(0.5, 3, 1),
        position=np.where(design.present[..., None], rng.normal(0, 1.5, blank.position.shape), np.nan),
        level_mean=rng.normal(size=blank.level_mean.shape),
    )


def apart_from_positions(design, state):
    """The part of the steps' log-likelihood that is about covariates drawn apart. No move of an actor needs it."""
    choices = design.choice_table(state.position)
    whole, moving = (
        levels_and_slope(table, state.coefficients, np.zeros((2, len(table.seen))))[0]
        for table in (choices, with_springs(choices, design.layout))
    )
    return whole - moving


@given(designs())
@settings(max_examples=50)
def test_log_density_is_the_twins(case):
    (design, rng), constants = case, []
    for state in (random_state(design, rng) for _ in range(2)):
        ties, steps, priors = prepare(chain_of(design, PRIORS, state))
        steps += apart_from_positions(design, state)
        assert (ties, steps) == pytest.approx(twin_likelihoods(design, state), abs=1e-9)
        constants.append(priors - twin_priors(design, state))
    assert constants[0] == pytest.approx(constants[1], abs=1e-9)


@numba.njit
def rows_total(chain):
    total = 0.0
    for wave in range(len(chain.present)):
        for actor in range(len(chain.rows.group)):
            total += whole_row(chain.rows, chain.position[LIVE], wave, actor) / 2
    return total


@numba.njit
def row_slope(chain, wave, actor):
    slope = np.zeros(chain.position.shape[2])
    add_row_slope(chain.rows, chain.position[LIVE], wave, actor, 1.0, slope)
    return slope


@given(designs())
@settings(max_examples=25)
def test_an_actors_trajectory_follows_the_gradient_of_its_ties(case):
    design, rng = case
    chain = chain_of(design, PRIORS, random_state(design, rng))
    prepare(chain)
    wave, actor = rng.choice(np.argwhere(design.present))
    slope, direction = row_slope(chain, wave, actor), rng.normal(size=design.model.dimensions)
    ends = []
    for step in (-1e-5, 2e-5):
        chain.position[LIVE, wave, :, actor] += step * direction
        ends.append(twin_likelihoods(design, state_of(chain))[0])
    assert slope @ direction == pytest.approx((ends[1] - ends[0]) / 2e-5, abs=1e-5)


@given(designs())
@settings(max_examples=50)
def test_caches_stay_exact_through_every_move(case):
    design, rng = case
    start, tuning = random_state(design, rng), blank_tuning(design)
    chain = chain_of(design, PRIORS, start)
    retune(chain, tuning)
    run_moves(chain, tuning, bodies_of(design.panel, rng), rng, rng.integers(len(MOVES), size=200))
    state = state_of(chain)
    assert not (state.position == start.position).any()
    ties, steps = twin_likelihoods(design, state)
    steps -= apart_from_positions(design, state)
    assert chain.steps.log_density[LIVE].sum() == pytest.approx(steps, abs=1e-8)
    before = rows_total(chain)
    chain.position[:] *= 1.3
    stretched = twin_likelihoods(design, state_of(chain))[0]
    assert rows_total(chain) - before == pytest.approx(stretched - ties, abs=1e-8)


def test_ties_whose_product_overflows():
    rng = np.random.default_rng(1)
    design = Design(Model(), random_group(Model(), rng, 120, waves=2).drop_vars("position"))
    state = random_state(design, rng)
    state.coefficients[0] = 12.0
    chain, tuning = chain_of(design, PRIORS, state), blank_tuning(design)
    assert prepare(chain)[0] == pytest.approx(twin_likelihoods(design, state)[0], rel=1e-11)
    before = rows_total(chain)
    run_moves(chain, tuning, bodies_of(design.panel, rng), rng, np.array([MOVES.index("sites")]))
    assert rows_total(chain) > before + 1_000  # far too many ties are expected, so actors part
