"""One world under a programme, or without it: whom each round treats, and what the actors' outcomes then are."""

import math
from typing import Any, NamedTuple

import numpy as np

from stepp_flow.kernels.compiling import Flags, Floats, Indices, Levels, internal, loop
from stepp_flow.kernels.draws import LOTTERY, RESPONSE, child, uniform
from stepp_flow.kernels.interventions.worlds import Start, Surroundings, begin, go_on
from stepp_flow.kernels.step import States
from stepp_flow.model.layout import Layout

UNCHANGED = -1  # in `Treatment.destination`, for a covariate that the programme leaves alone
ALL_RANKED = -1  # as `Treatment.quota`
UNTREATED: Any = np.int64(-1)  # as a variant; typed, so that it does not compile kernels of its own


class Treatment(NamedTuple):
    """One programme. Each row of `rank` is a variant of it, with a world of its own."""

    rank: Indices  # (variant, place): the highest are treated first, equals by lot, the negative never
    quota: int  # how many a round treats
    destination: Levels  # (covariate, level): where it moves a holder of that level
    efficacy: float
    given: Flags  # (step): whether the programme is given before that step
    hold: int
    altered: Flags  # (step): whether it runs under the altered parameters
    factor: Floats  # (parameter)
    value: Floats  # (parameter): NaN to use the factor
    among: Flags  # (covariate, level): an actor can be chosen if all its levels at the time are among these


class Followed(NamedTuple):
    """The actors of one world. A wave is scored before any treatment is given in it."""

    score: Floats  # (wave, place): the outcome; 0 for the absent
    present: Flags  # (wave, place)
    treatments: Indices  # (place): the rounds in which it was treated
    changed: Flags  # (wave, place): whether the programme had changed its level before


@internal
def follow(
    layout: Layout,
    start: Start,
    terms: Surroundings,
    treatment: Treatment,
    variant: int,
    key: int,
    draw: int,
    baselines: Floats,
) -> Followed:
    """Run one `variant` of the treatment, or an UNTREATED world, with these `baselines` (step, score) of the levels."""
    world, theta, places = begin(start, terms, draw, key, baselines), start.theta[draw], start.capacity
    states, altered, waves = world.history.states, np.empty(len(theta)), start.steps + 1
    for p, value in enumerate(treatment.value):
        altered[p] = theta[p] * treatment.factor[p] if math.isnan(value) else value
    score, changed = np.zeros((waves, places)), np.zeros((waves, places), np.bool_)
    treatments, held_until = np.zeros(places, np.int64), np.zeros(places, np.int64)
    held = np.zeros((places, len(treatment.destination)), np.bool_)
    for wave in range(waves):
        _score_wave(start, states, wave, score)
        if wave == start.steps:
            break
        if variant != UNTREATED and treatment.given[wave]:
            for actor in _targets(treatment, variant, states, wave, key):
                treatments[actor] += 1
                responds = uniform(child(child(key, RESPONSE), wave), actor) < treatment.efficacy
                if responds and _can_change(treatment, states, wave, actor):
                    changed[wave + 1, actor], held_until[actor] = True, wave + treatment.hold
                    _move(treatment, states, wave, actor)
        for actor in range(places):
            changed[wave + 1, actor] |= changed[wave, actor]
            for c in range(held.shape[1]):
                held[actor, c] = treatment.destination[c, 0] != UNCHANGED and wave < held_until[actor]
        is_altered = variant != UNTREATED and treatment.altered[wave]
        go_on(layout, terms, altered if is_altered else theta, world, wave, key, held)
    return Followed(score, states.present, treatments, changed)


@internal
def _targets(treatment: Treatment, variant: int, states: States, wave: int, key: int) -> Indices:
    """Whom one round treats: every ranked actor that it may choose, or the `quota` highest whom it can also change."""
    rank, lottery = treatment.rank[variant], child(child(key, LOTTERY), wave)
    actors, order, found = np.empty(len(rank), np.int64), np.empty(len(rank)), 0
    for actor in range(len(rank)):
        if rank[actor] < 0 or not states.present[wave, actor]:
            continue
        wanted = treatment.quota == ALL_RANKED or _can_change(treatment, states, wave, actor)
        for c in range(len(treatment.among)):
            wanted &= treatment.among[c, states.level[wave, actor, c]]
        if wanted:
            actors[found], order[found] = actor, -(rank[actor] + uniform(lottery, actor))
            found += 1
    if treatment.quota == ALL_RANKED or found <= treatment.quota:
        return actors[:found]
    chosen = np.argsort(order[:found])[: treatment.quota].copy()
    for i in range(len(chosen)):
        chosen[i] = actors[chosen[i]]
    return chosen


@loop
def _can_change(treatment: Treatment, states: States, wave: int, actor: int) -> bool:
    """Whether the programme would give the actor any level that it does not hold."""
    differs = False
    for c in range(len(treatment.destination)):
        level = states.level[wave, actor, c]
        differs |= treatment.destination[c, 0] != UNCHANGED and treatment.destination[c, level] != level
    return differs


@loop
def _move(treatment: Treatment, states: States, wave: int, actor: int) -> None:
    for c in range(len(treatment.destination)):
        if treatment.destination[c, 0] != UNCHANGED:
            states.level[wave, actor, c] = treatment.destination[c, states.level[wave, actor, c]]


@loop
def _score_wave(start: Start, states: States, wave: int, score: Floats) -> None:
    """Enter the outcome of each actor who is present: the product of its levels' scores."""
    for actor in range(score.shape[1]):
        if states.present[wave, actor]:
            score[wave, actor] = 1.0
            for c in range(len(start.score)):
                score[wave, actor] *= start.score[c, states.level[wave, actor, c]]
