"""Geweke's idea, with independent replicates.

Parameters and positions drawn from the prior are a draw from the posterior of the data simulated from them. A
correct move leaves them one, so no statistic of them and the data may drift on average.
"""

from functools import cache
from types import FunctionType

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.bodies import bodies_of
from stepp_flow.inference.methods.joint.building import blank_state, chain_of, state_of
from stepp_flow.inference.methods.joint.rounds import draw_of
from stepp_flow.inference.methods.joint.tuning import blank_tuning, warm_up
from stepp_flow.inference.options import Priors
from stepp_flow.kernels.center import center_of
from stepp_flow.kernels.level_features import level_features, level_setting
from stepp_flow.kernels.levels import linear_predictor, remember
from stepp_flow.kernels.sampler import coefficients, first_positions, forces, sites, space, ties
from stepp_flow.kernels.sampler.sweep import MOVES, prepare, run_moves
from stepp_flow.kernels.step import States, advance
from stepp_flow.kernels.tie_features import setting_of
from stepp_flow.kernels.ties import draw_wave, log_odds
from stepp_flow.kernels.traits import traits
from stepp_flow.model.spec import Covariate, Model, TieTerms
from stepp_flow.panel.groups import as_groups
from stepp_flow.panel.states import panel_from

FORCES = {"homophily": "attraction", "heterophily": "repulsion"}
MODELS = {
    "paper": Model(neighbors=2, mass="mass", covariates={"x": Covariate(["a", "b"], **FORCES)}),
    "terms": Model(
        neighbors=2,
        ties=TieTerms(reciprocity=True, memory=True, activity=True, popularity=True),
        covariates={
            "x": Covariate(["a", "b", "c"], ordered=True, selection=True, influence="friends", **FORCES),
            "y": Covariate(["a", "b"], influence="neighbors"),
        },
    ),
}
MODELS["closure"] = MODELS["terms"]
MODELS["stationary"] = MODELS["paper"].model_copy(update={"stationary": True})
SIZES = {"paper": {"A": 7}, "terms": {"A": 6, "B": 5}, "closure": {"A": 7}, "stationary": {"A": 6, "B": 5}}
NOMINATIONS = {"paper": None, "terms": 2, "closure": 3, "stationary": None}
PRIORS = Priors(
    force=0.7,
    persistence=(3, 2),
    intercept_mean=1,
    intercept_sd=1,
    spread=1.5,
    basic_drift_log_sd=1,
    term_sd=1,
    offset_sd=0.7,
)
REPLICATES = {"paper": 1_500, "terms": 1_500, "closure": 600, "stationary": 600}
WAVES, SWEEPS = 3, 20
LIMIT = stats.norm.isf(0.001 / 2 / 40)  # a false alarm once in 1,000 seeds, over at most 40 statistics


def survey(name, states, respondent, tie_rows):
    sizes, limit = SIZES[name], NOMINATIONS[name]
    actors = [str(actor) for actor in range(sum(sizes.values()))]
    panel = panel_from(MODELS[name], states, range(WAVES), actors, respondent=respondent, ties=tie_rows)
    return as_groups(panel.drop_vars("position"), sizes).assign_attrs(nomination_limit=limit)


def prior_state(design, rng):
    """All but the positions and the hidden ties."""
    blank, sds, spread = (
        blank_state(design),
        np.abs(rng.normal(0, 0.7, len(design.sds))),
        rng.exponential(1.5, 1),
    )
    drift = rng.lognormal(0, 1) if design.model.has_terms else rng.wald(1, 1 / 0.7**2)
    others = rng.exponential(0.7, 3) * (rng.random(3) < [1, 0.5, 0.5])
    values = np.append(sds, 0.0)[design.family] * rng.normal(size=len(design.family))
    for k, p in enumerate(design.fixed):
        values[k] = logit(rng.beta(3, 2)) if p.sort == "persistence" else rng.normal(p.sort == "intercept", 1)
    means = rng.normal(0, spread, blank.level_mean.shape)
    theta = np.array([drift, *others, 0.5])
    return blank._replace(theta=theta, coefficients=values, sds=sds, spread=spread, level_mean=means)


def simulate_group(design, draw, group, states, asked, rng):
    """Draw a group's later waves in place. Returns its tie states as reported, and without the limit."""
    key, size, actors = int(rng.integers(2**62)), states.present.shape[1], design.slices[group]
    (reported, whole), friends = np.zeros((2, WAVES, size, size), np.int8), np.zeros((size, size), bool)
    for wave in range(WAVES):
        trait, position = traits(states.level, np.empty((WAVES, size, 0))), states.position[wave]
        ends = draw.random_effects.ends(draw.intercept, wave, group, actors)
        setting, closure = setting_of(reported, trait, wave), draw.random_effects.closure[group].copy()
        eta = log_odds(design.tie_law, draw.theta, setting, position, *ends)
        for found, law in ((reported, design.tie_law), (whole, design.tie_law._replace(limit=0))):
            found[wave] = draw_wave(
                law, draw.theta, eta, closure, draw.order, setting.past, asked[wave], wave, key
            )
        if wave < WAVES - 1:
            remember(friends, reported[wave])
            for_levels = level_setting(trait[wave], friends, states.present[wave], position, wave)
            features = level_features(design.level_law, for_levels)
            level_eta = linear_predictor(
                design.level_law, draw.theta, features, draw.random_effects.level_baseline[group, wave].copy()
            )
            advance(
                design.layout,
                draw.theta,
                center_of(states.position, draw.spread),
                states,
                wave,
                key,
                np.zeros(states.level.shape[1:], bool),
                level_eta,
            )
            states.level[wave + 1, 2 + wave] = -1
    return reported, whole


def from_the_prior(name, outline, rng):
    """A chain at the truth of its data. Each group has a joiner, a leaver, a non-respondent and missing levels."""
    state, groups, tie_rows, hidden_ties = prior_state(outline, rng), [], [], set()
    draw, counts = draw_of(outline, state), outline.layout.level_counts
    for group, actors in enumerate(outline.slices):
        present = outline.present[:, actors].copy()
        level = rng.integers(counts, size=(*present.shape, len(counts)), dtype=np.int8)
        position = state.level_mean[2 * group + level[..., -1]] + rng.normal(
            0, state.spread, (*present.shape, 2)
        )
        position[~present], level[~present] = np.nan, -1
        mass = rng.uniform(0.5, 2, present.shape) if outline.model.mass else np.ones(present.shape)
        groups.append(States(position, level, present, mass))
        asked = outline.panel["respondent"].to_numpy()[:, actors, None] & present[:, None]
        reported, whole = simulate_group(outline, draw, group, groups[-1], asked, rng)
        tie_rows.append(np.argwhere(reported == 1) + np.array([0, actors.start, actors.start]))
        hidden_ties |= {(t, i + actors.start, j + actors.start) for t, i, j in np.argwhere(whole > reported)}
    states = States(*(np.concatenate(parts, axis=1) for parts in zip(*groups, strict=True)))
    design = Design(
        outline.model,
        survey(name, states, outline.panel["respondent"], np.concatenate(tie_rows)),
        closure=name == "closure",
    )
    chain = chain_of(
        design, PRIORS, state._replace(position=states.position, hidden=blank_state(design).hidden)
    )
    pairs = chain.regressions.pairs
    for pair, side in chain.hidden.dyad:
        pairs.state[pair, side] = (
            pairs.wave[pair],
            pairs.actor[pair, side],
            pairs.actor[pair, 1 - side],
        ) in hidden_ties
    return design, chain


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
    rng, model, sizes = np.random.default_rng(1), MODELS[name], SIZES[name]
    place = np.concatenate([np.arange(size) for size in sizes.values()])
    present = np.array([place != 0, place >= 0, place != 1])
    level = np.zeros((*present.shape, len(model.covariates)), np.int8)
    blank = States(np.zeros((*present.shape, 2)), level, present, np.ones(present.shape))
    outline = Design(
        model, survey(name, blank, present & (place != 4), np.empty((0, 3))), closure=name == "closure"
    )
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
    ranks = stats.rankdata(np.reshape(pairs, (2 * len(pairs), -1)).round(9), axis=0)
    change = ranks[1::2] - ranks[::2]
    moved = change[:, change.std(axis=0) > 0]
    return np.abs(moved.mean(axis=0) / stats.sem(moved)).max()


@pytest.mark.parametrize("name", MODELS)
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
