"""One step's part in the two totals, selection and influence: how similar friends are expected to be.

Each kernel works on one group, and gives a sum of similarities over ties with the number of those ties. `seen`
(actor, trait) is the traits as the term in question sees them: as they are, or with one of them shuffled.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stepp_flow.kernels.center import Center
from stepp_flow.kernels.compiling import Flags, Floats, kernel
from stepp_flow.kernels.law import normalize
from stepp_flow.kernels.level_features import LevelLaw, LevelSetting, level_features
from stepp_flow.kernels.levels import linear_predictor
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
        for j in range(actors if 0 < law.limit < expected else 0):
            chance[i, j] *= law.limit / expected
    return chance


@kernel
def held_similarity(chance: Floats, held: Floats, span: float) -> tuple[float, float]:
    """Over ties with these chances, between actors whose trait `held` (actor) is known."""
    total, ties = 0.0, 0.0
    for i in range(len(held)):
        for j in range(len(held)):
            alike = similarity(held[i], held[j], span)
            if not math.isnan(alike):
                total, ties = total + chance[i, j] * alike, ties + chance[i, j]
    return total, ties


@kernel
def next_similarity(
    law: LevelLaw, theta: Floats, before: Before, seen: Floats, position: Floats, baselines: Floats, term: int
) -> tuple[float, float]:
    """Of the next levels of the covariate that a `term` of influence is about, over this wave's ties."""
    setting = LevelSetting(
        before.trait,
        seen,
        before.friends,
        np.empty((0, 0)),
        before.present[0],
        position,
        before.pair,
        before.step,
    )
    level_eta = linear_predictor(law, theta, level_features(law, setting), baselines)
    joint, chance = before.log_persistence.copy(), np.zeros((len(level_eta), law.score.shape[1]))
    for x in range(len(joint)):
        for actor in range(len(level_eta)):
            joint[x, actor] += level_eta[actor, x]
    normalize(joint)
    for x in range(len(joint)):
        for actor in range(len(level_eta)):
            chance[actor, law.candidate_levels[x, law.covariate[term]]] += joint[x, actor]
    total, ties = 0.0, 0.0
    for i in range(len(level_eta)):
        for j in range(len(level_eta) if before.present[1, i] else 0):
            if before.ties[i, j] == 1 and before.present[1, j]:
                ties += 1
                for a in range(chance.shape[1]):
                    for b in range(chance.shape[1]):
                        total += chance[i, a] * chance[j, b] * similarity(a, b, law.span[term])
    return total, ties
