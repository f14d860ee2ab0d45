"""Geweke's idea, with independent replicates.

Parameters and positions drawn from the prior are a draw from the posterior of the data simulated from them. A
correct move leaves them one, so no statistic of them and the data may drift on average.
"""

from types import FunctionType

import numba
import numpy as np
import pytest
from scipy import stats

from stepp_flow.inference.joint.chain import State, chain_of, state_of
from stepp_flow.inference.joint.groups import groups_of
from stepp_flow.inference.joint.tuning import blank_tuning, warm_up
from stepp_flow.inference.options import Priors
from stepp_flow.kernels.sampler import parameters, sites, stretch
from stepp_flow.kernels.sampler.sweep import prepare, sweep
from stepp_flow.kernels.step import States, advance
from stepp_flow.kernels.ties import draw_ties
from stepp_flow.model.layout import layout_of
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.variables import make_panel

MODEL = Model(
    neighbors=2,
    mass="mass",
    covariates={"x": Covariate(["a", "b"], homophily="attraction", heterophily="repulsion")},
)
PRIORS = Priors(force=0.7, persistence=(3, 2), intercept_mean=1, intercept_sd=1, spread=1.5)
WAVES, ACTORS, REPLICATES, SWEEPS = 3, 7, 1_500, 20
LIMIT = stats.norm.isf(0.001 / 2 / 16)  # a false alarm once in 1,000 seeds, over at most 16 statistics


def from_the_prior(rng):
    """A truth and its data, with a joiner, a leaver, a non-respondent and missing levels."""
    forces = rng.exponential(0.7, 3) * (rng.random(3) < [1, 0.5, 0.5])
    theta = np.array([rng.wald(1, 1 / 0.7**2), *forces, rng.beta(3, 2)])
    intercept, spread = rng.normal(1, 1), rng.exponential(1.5)
    means, level = rng.normal(0, spread, (2, 2)), rng.integers(2, size=(WAVES, ACTORS, 1), dtype=np.int8)
    present = np.ones((WAVES, ACTORS), bool)
    present[0, 0] = present[2, 1] = False
    position = means[level[..., 0]] + rng.normal(0, spread, (WAVES, ACTORS, 2))
    states, key = (
        States(position, level, present, rng.uniform(0.5, 2, present.shape)),
        int(rng.integers(2**62)),
    )
    for wave in range(WAVES - 1):
        advance(layout_of(MODEL), theta, states, wave, key, np.zeros((ACTORS, 1), bool), np.empty((0, 0)))
        level[wave + 1, 2 + wave] = -1
    position[~present], level[~present] = np.nan, -1
    panel = make_panel(
        waves=range(WAVES),
        actors=range(ACTORS),
        levels={"x": ["a", "b"]},
        present=present,
        respondent=present & (np.arange(ACTORS) != 4),
        level=level,
        mass=states.mass,
        ties=draw_ties(position, present, intercept, True, key),
    )
    return panel, State(position, theta, np.array([intercept, spread]), means)


def statistics(chain):
    state = state_of(chain, ACTORS)
    z, steps = state.position, np.nanmean(np.diff(state.position, axis=0) ** 2)
    scaled = [steps * state.theta[:4].sum(), np.nanvar(z[0]) / state.scalars[1] ** 2]
    apart = np.linalg.norm(z[1, 2] - z[1, 3])
    return [*prepare(chain), *state.theta, *state.scalars, steps, apart, (state.level_mean**2).sum(), *scaled]


@pytest.fixture(scope="module")
def drift():
    """A function from a move to the largest z-score of any statistic's change under it."""
    rng = np.random.default_rng(1)
    truths = [from_the_prior(rng) for _ in range(REPLICATES + 1)]
    # Proposals must not depend on the state under test, so they are learned on a data set of their own.
    panel, state = truths.pop()
    tutor, tuning = chain_of(MODEL, panel, PRIORS, state), blank_tuning(MODEL, panel)
    groups = groups_of(panel, rng)
    prepare(tutor)
    warm_up(tutor, tuning, groups, 200, rng)

    def largest(move, replicates=REPLICATES):
        rng, pairs = np.random.default_rng(2), []
        for panel, state in truths[:replicates]:
            chain = chain_of(MODEL, panel, PRIORS, state)
            before = statistics(chain)
            for _ in range(SWEEPS):
                move(chain, tuning, groups, rng)
            pairs.append([before, statistics(chain)])
        ranks = stats.rankdata(np.reshape(pairs, (2 * replicates, -1)).round(9), axis=0)
        change = ranks[1::2] - ranks[::2]
        moved = change[:, change.std(axis=0) > 0]
        return np.abs(moved.mean(axis=0) / stats.sem(moved)).max()

    return largest


def replaced(move, **helpers):
    """The kernel `move`, compiled afresh with other helpers."""
    source = move.py_func
    namespace = source.__globals__ | {name: numba.njit(helper) for name, helper in helpers.items()}
    return numba.njit(FunctionType(source.__code__, namespace), error_model="numpy")


def test_sweeps_leave_the_posterior_as_it_is(drift):
    assert (
        drift(lambda chain, tuning, groups, rng: sweep(chain, tuning, groups, rng, 1, np.empty((1, 7))))
        < LIMIT
    )


def test_fails_without_the_correction_for_the_stand_in(drift):
    broken = replaced(sites.move_sites, stand_in_change=lambda position, wave, actor, center, precision: 0.0)
    assert drift(lambda chain, tuning, _, rng: broken(chain, tuning, rng), 400) > LIMIT


def test_fails_without_the_correction_for_births_and_deaths(drift):
    walk = parameters.walk_force
    broken = replaced(
        parameters.move_parameters,
        walk_force=lambda rng, force, step, optional: (walk(rng, force, step, optional)[0], 0.0),
    )
    assert drift(lambda chain, tuning, _, rng: broken(chain, tuning, rng)) > LIMIT


def test_fails_without_the_jacobian_of_a_stretch(drift):
    scale = stretch.stretch
    broken = replaced(
        stretch.move_scales, stretch=lambda chain, direction, amount: 0.0 * scale(chain, direction, amount)
    )
    assert drift(lambda chain, tuning, _, rng: broken(chain, tuning, rng, prepare(chain)[0]), 400) > LIMIT
