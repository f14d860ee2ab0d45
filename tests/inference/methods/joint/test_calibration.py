"""Geweke's idea, with independent replicates.

Parameters and positions drawn from the prior are a draw from the posterior of the data simulated from them. A
correct move leaves them one, so no statistic of them and the data may drift on average.
"""

from functools import cache
from types import FunctionType

import numba
import numpy as np
import pytest

from stepp_flow.inference.methods.joint.bodies import bodies_of
from stepp_flow.inference.methods.joint.building import state_of
from stepp_flow.inference.methods.joint.tuning import blank_tuning, warm_up
from stepp_flow.kernels.sampler import coefficients, first_positions, forces, sites, space, ties
from stepp_flow.kernels.sampler.sweep import MOVES, prepare, run_moves
from tests.support.prior_data import LIMIT, from_the_prior, largest_drift, outline_of

REPLICATES = {"paper": 1_500, "terms": 1_500, "closure": 600, "stationary": 600}
SWEEPS = 20


def statistics(design, chain):
    state = state_of(chain)
    z, steps = state.position, np.nanmean(np.diff(state.position, axis=0) ** 2)
    scaled = [steps * state.theta[:4].sum(), np.nanvar(z[0]) / state.spread[0] ** 2]
    shapes = [steps, np.linalg.norm(z[1, 2] - z[1, 3]), np.nanmean(z) ** 2, (state.level_mean**2).sum()]
    random_effects = [
        np.mean(state.coefficients[design.family == f] ** 2) / sd**2 for f, sd in enumerate(state.sds)
    ]
    parameters = [*state.theta[:4], *state.coefficients[: len(design.fixed)], *state.sds, *state.spread]
    return [*prepare(chain), *parameters, *shapes, *scaled, *random_effects, state.hidden.sum()]


def arrays_in(value):
    if isinstance(value, tuple):
        return [array for part in value for array in arrays_in(part)]
    return [value] if isinstance(value, np.ndarray) else []


@cache
def truths(name):
    """The outline of the data, the chains with copies of their arrays, and the proposals."""
    rng, outline = np.random.default_rng(1), outline_of(name)
    # Proposals must not depend on the state under test, so they are learned on a data set of their own.
    (design, tutor), tuning = from_the_prior(name, outline, rng), blank_tuning(outline)
    bodies = bodies_of(design.panel, rng)
    warm_up(design, tutor, tuning, bodies, 200, rng)
    chains = [from_the_prior(name, outline, rng)[1] for _ in range(REPLICATES[name])]
    return (
        outline,
        [(chain, [array.copy() for array in arrays_in(chain)]) for chain in chains],
        tuning,
        bodies,
    )


def drift(name, move, replicates=None):
    """The largest z-score of any statistic's change under a move."""
    (outline, chains, tuning, bodies), rng, pairs = truths(name), np.random.default_rng(2), []
    for chain, originals in chains[:replicates]:
        for array, original in zip(arrays_in(chain), originals, strict=True):
            array[...] = original
        before = statistics(outline, chain)
        move(chain, tuning, bodies, rng)
        pairs.append([before, statistics(outline, chain)])
    return largest_drift(pairs)


@pytest.mark.parametrize("name", REPLICATES)
def test_sweeps_leave_the_posterior_as_it_is(name):
    assert drift(name, lambda *sampler: run_moves(*sampler, np.tile(np.arange(len(MOVES)), SWEEPS))) < LIMIT


def replaced(move, **helpers):
    """The kernel `move`, compiled afresh with other helpers."""
    source = move.py_func
    namespace = source.__globals__ | {name: numba.njit(helper) for name, helper in helpers.items()}
    return numba.njit(FunctionType(source.__code__, namespace), error_model="numpy")


def repeated(move):
    """A move from a function of the chain, the tuning, scratch space and the generator."""

    def several(chain, tuning, _, rng):
        work = np.zeros((4, len(chain.shared.coefficients) + 8))
        for _ in range(SWEEPS):
            move(chain, tuning, work, rng)

    return several


@pytest.mark.parametrize("way", [sites.SITES, sites.PATHS])
def test_fails_without_the_correction_for_the_surrogate(way):
    assert drift("terms", repeated(lambda *sampler: without_surrogate()(*sampler, way)), 400) > LIMIT


@cache
def without_surrogate():
    return replaced(sites.move_sites, surrogate_change=lambda position, wave, actor, center, precision: 0.0)


def test_fails_without_the_momentum_of_an_actor():
    energy = replaced(sites._energy, kinetic=lambda momentum: 0.0).py_func
    broken = replaced(
        sites.move_sites, leapfrog_trajectory=replaced(sites.leapfrog_trajectory, _energy=energy).py_func
    )
    assert drift("terms", repeated(lambda *sampler: broken(*sampler, sites.SITES)), 400) > LIMIT


def test_fails_without_the_correction_for_births_and_deaths():
    walk = forces.walk_force
    uncorrected = {
        "walk_force": lambda rng, force, step, optional: (walk(rng, force, step, optional)[0], 0.0)
    }
    broken = replaced(
        forces.move_forces, **uncorrected, propose_force=replaced(forces.propose_force, **uncorrected).py_func
    )

    def with_short_steps(move):
        """The correction has the log of the step in it, and at the learned steps it nearly cancels."""
        return repeated(lambda c, tuning, *rest: move(c, tuning._replace(force=tuning.force / 5), *rest))

    assert drift("paper", with_short_steps(replaced(forces.move_forces))) < LIMIT
    assert drift("paper", with_short_steps(broken)) > LIMIT


def only(way, kernel):
    """A move of the whole space that tries just one way."""
    return repeated(
        lambda chain, tuning, *rest: kernel(
            chain, tuning._replace(tries=np.eye(len(tuning.tries))[way]), *rest
        )
    )


@cache
def without_jacobians():
    stretch, noncentered_update = space.stretch, space.noncentered_update
    propose = replaced(
        space.propose_space,
        stretch=lambda chain, powers, amount: 0.0 * stretch(chain, powers, amount),
        noncentered_update=lambda chain, old: 0.0 * noncentered_update(chain, old),
    )
    return replaced(space.move_space, propose_space=propose.py_func)


@pytest.mark.parametrize("way", [0, space.ALL_FORCES], ids=["a stretch", "a non-centered update"])
def test_fails_without_the_jacobian_of(way):
    assert drift("closure", only(way, without_jacobians()), 400) > LIMIT


def test_fails_if_the_terms_follow_the_distances_one_way_only():
    compensate = space.compensate
    broken = replaced(
        space.move_space,
        compensate=lambda who, distance, values, sign: compensate(who, distance, values, max(sign, -0.9)),
    )
    assert drift("closure", only(0, broken), 400) > LIMIT


def test_fails_if_the_steps_of_a_stationary_model_have_no_say_in_the_spread():
    broken = replaced(first_positions.move_first_position_prior, steps_accept_spread=lambda chain, rng: True)
    assert drift("stationary", repeated(lambda chain, tuning, work, rng: broken(chain, rng))) > LIMIT


def test_fails_without_the_momentum_of_the_coefficients():
    broken = replaced(coefficients.move_coefficients, kinetic=lambda momentum: 0.0)
    assert (
        drift("terms", repeated(lambda c, *rest: broken(c.regressions, c.prior, c.shared, *rest)), 400)
        > LIMIT
    )


def test_fails_without_the_jacobian_of_scaled_random_effects():
    rescale = coefficients.rescale
    broken = replaced(
        coefficients.move_families,
        rescale=lambda random_effects, factor: 0.0 * rescale(random_effects, factor),
    )
    move = repeated(lambda c, *rest: broken(c.regressions, c.prior, c.shared, *rest, prepare(c)[:2]))
    assert drift("terms", move, 400) > LIMIT


def test_fails_without_the_chance_that_a_tie_is_reported():
    broken = replaced(ties.move_hidden, chance_to_report=lambda limit, ties: 1.0)

    def move(chain, tuning, work, rng):
        broken(chain.hidden, chain.regressions.pairs, chain.regressions.near, chain.shared.coefficients, rng)

    assert drift("terms", repeated(move), 400) > LIMIT
