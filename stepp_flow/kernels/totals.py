"""One step's part in the two totals, selection and influence: how similar friends are expected to be.

Each total is a difference between two values of the mean similarity of friends,

    selection:  Σ P(i → j in the next wave) · similarity(i, j now) / Σ P(i → j in the next wave)
    influence:  Σ over this wave's ties of E[similarity(i, j in the next wave)] / their number

The kernels work on one group, and give the numerator and the denominator, which `inference/results/effects.py` sums
over groups. `seen` (actor, trait) is the traits as the terms in question see them: as they are for the one value,
and with one of them shuffled among the actors for the other.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stepp_flow.kernels.center import Center
from stepp_flow.kernels.compiling import Flags, Floats, kernel
from stepp_flow.kernels.law import normalize
from stepp_flow.kernels.level_features import LevelLaw, LevelSetting, level_features
from stepp_flow.kernels.levels import add_hidden_likeness, linear_predictor
from stepp_flow.kernels.step import States, advance
from stepp_flow.kernels.tie_features import Setting, TieLaw
from stepp_flow.kernels.ties import UNKNOWN, TieStates, log_odds, tie_chances
from stepp_flow.kernels.traits import similarity
from stepp_flow.model.layout import Layout

_FIRST_WAVE: Any = np.int64(0)  # typed, so that it does not compile a kernel of its own


class Before(NamedTuple):
    """The wave that a step starts from."""

    trait: Floats  # (actor, trait)
    ties: TieStates
    friends: Flags  # (source, target): the last known
    likely: Floats  # (source, target): the weights of likely friends, if the model has them
    present: Flags  # (2, actor): in this wave and the next
    mass: Floats  # (actor)
    log_persistence: Floats  # (candidate, actor): filled in for each draw
    pair: Floats  # (source, target, pair covariate)
    step: int  # its number, from 1


@kernel
def next_ties(
    layout: Layout,
    law: TieLaw,
    theta: Floats,
    center: Center,
    before: Before,
    seen: Floats,
    position: Floats,
    ends: tuple[Floats, Floats],
    around: Floats,
    key: int,
) -> Floats:
    """The chance of each tie with a known past after one step with the levels held, and 0 for other dyads.

    `ends` are the last arguments of `log_odds`, and `around` (source, target) is added to those. An actor who
    expects more ties than the limit has them thinned.
    """
    actors, covariates = len(position), len(layout.level_counts)
    states = States(
        np.full((2, actors, position.shape[1]), np.nan),
        np.empty((2, actors, covariates), np.int8),
        before.present.copy(),
        np.ones((2, actors)),
    )
    for actor in range(actors):
        states.present[1, actor] &= states.present[0, actor]
        states.mass[0, actor] = before.mass[actor]
        for axis in range(position.shape[1]):
            states.position[0, actor, axis] = position[actor, axis]
        for c in range(covariates):
            states.level[0, actor, c] = -1 if math.isnan(seen[actor, c]) else seen[actor, c]
    held = np.ones((actors, covariates), np.bool_)
    advance(layout, theta, center, states, _FIRST_WAVE, key, held, np.empty((0, 0)))
    setting = Setting(before.ties, before.trait, seen, seen, before.pair, before.step)
    eta = log_odds(law, theta, setting, states.position[1], ends[0], ends[1])
    for i in range(actors):
        for j in range(actors):
            eta[i, j] += around[i, j]
    chance = tie_chances(law, theta, eta)
    for i in range(actors):
        expected = 0.0
        for j in range(actors):
            chance[i, j] = 0.0 if before.ties[i, j] == UNKNOWN or math.isnan(chance[i, j]) else chance[i, j]
            expected += chance[i, j]
        if law.limit and expected > law.limit:
            for j in range(actors):
                chance[i, j] *= law.limit / expected
    return chance


@kernel
def held_similarity(chance: Floats, held: Floats, span: float) -> tuple[float, float]:
    """Σ chance · similarity and Σ chance, over dyads (source, target) whose actors' trait `held` (actor) is known."""
    total, ties = 0.0, 0.0
    for i in range(len(held)):
        for j in range(len(held)):
            alike = similarity(held[i], held[j], span)
            if not math.isnan(alike):
                total, ties = total + chance[i, j] * alike, ties + chance[i, j]
    return total, ties


@kernel
def next_similarity(
    law: LevelLaw,
    theta: Floats,
    before: Before,
    seen: Floats,
    position: Floats,
    baselines: Floats,
    gamma: Floats,
    center: Center,
    term: int,
) -> tuple[float, float]:
    """The expected similarity of the next levels, summed over this wave's ties among stayers; and their number.

    The levels are those of the behavior that the level `term` is about. Actors choose independently, so a tie adds
    Σ P(i takes a) · P(j takes b) · similarity(a, b) over the levels a and b. `baselines` (score) are the step's,
    and `gamma` (score, axis) is the group's hidden likeness.
    """
    setting = LevelSetting(
        before.trait,
        seen,
        before.friends,
        before.likely,
        before.present[0],
        position,
        before.pair,
        before.step,
    )
    level_eta = linear_predictor(law, theta, level_features(law, setting), baselines)
    add_hidden_likeness(law, gamma, center, position, level_eta)
    joint, chance = before.log_persistence.copy(), np.zeros((len(level_eta), law.score.shape[1]))
    for x in range(len(joint)):
        for actor in range(len(level_eta)):
            is_own = law.candidate_levels[x, law.covariate[term]] >= 0  # and not another block's option
            joint[x, actor] += level_eta[actor, x] if is_own else -np.inf
    normalize(joint)
    for x in range(len(joint)):
        level = law.candidate_levels[x, law.covariate[term]]
        if level >= 0:
            for actor in range(len(level_eta)):
                chance[actor, level] += joint[x, actor]
    total, ties = 0.0, 0.0
    for i in range(len(level_eta)):
        for j in range(len(level_eta)):
            if before.ties[i, j] == 1 and before.present[1, i] and before.present[1, j]:
                ties += 1
                for a in range(chance.shape[1]):
                    for b in range(chance.shape[1]):
                        total += chance[i, a] * chance[j, b] * similarity(a, b, law.span[term])
    return total, ties
