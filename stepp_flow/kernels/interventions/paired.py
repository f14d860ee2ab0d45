"""Replicates of a control world and of treated worlds that share its every random draw.

With Y(t, i) = 1 if actor i has the outcome in wave t, one replicate gives

    difference(t) = Σ over actors [Y(t, i) in the treated world − Y(t, i) in the control]

The *direct* part of that sum is over the actors whose level the programme changed, and the *spillover* is the
rest. Both worlds take the draws at the same addresses (common random numbers), so they differ only where the
treatment has reached: the difference has a small variance, and is exactly 0 if nobody responds.
"""

import math
from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.compiling import Flags, Floats, Indices, Levels, internal, kernel, loop
from stepp_flow.kernels.draws import LOTTERY, RESPONSE, child, uniform
from stepp_flow.kernels.interventions.worlds import Start, Surroundings, begin, go_on
from stepp_flow.kernels.step import States
from stepp_flow.model.layout import Layout

UNCHANGED = -1  # in `Treatment.level`
ALL_RANKED = -1  # as `Treatment.quota`


class Treatment(NamedTuple):
    """One programme. Each row of `rank` is a variant of it, with a world of its own."""

    rank: Indices  # (variant, place): the highest are treated first, equals by lot, the negative never
    quota: int  # how many a round treats
    level: Levels  # (covariate)
    efficacy: float
    given: Flags  # (step): whether the programme is given before that step
    hold: int
    altered: Flags  # (step): whether it runs under the altered parameters
    factor: Floats  # (parameter)
    value: Floats  # (parameter): NaN to use the factor


class Outcomes(NamedTuple):
    """Counts of actors. A wave is counted before any treatment is given in it."""

    control: Indices  # (replicate, wave): those with the outcome
    difference: Indices  # (replicate, variant, wave): treated world minus control
    direct: Indices  # (replicate, variant, wave): the part among actors whose level was changed
    treated: Indices  # (replicate, variant): those treated at least once
    treatments: Indices  # (replicate, variant): the same, counting every round
    actor_treated: Flags  # (replicate, variant, starting actor)
    actor_spillover: Indices  # (replicate, variant, starting actor): summed over waves


@kernel
def run_pairs(
    layout: Layout,
    start: Start,
    terms: Surroundings,
    treatment: Treatment,
    keys: Indices,
    draws: Indices,
    by_actor: bool,
) -> Outcomes:
    """Run the control and each variant of the treatment, for each of the `keys` (replicate).

    `draws` (replicate) says under which of the start's draws of parameters and positions each runs. Only `by_actor`
    are the results for single actors kept.
    """
    replicates, variants, waves, places = len(keys), len(treatment.rank), start.steps + 1, start.capacity
    mapped = len(start.level) if by_actor else 0
    out = Outcomes(
        np.zeros((replicates, waves), np.int64),
        np.zeros((replicates, variants, waves), np.int64),
        np.zeros((replicates, variants, waves), np.int64),
        np.zeros((replicates, variants), np.int64),
        np.zeros((replicates, variants), np.int64),
        np.zeros((replicates, variants, mapped), np.bool_),
        np.zeros((replicates, variants, mapped), np.int64),
    )
    control, held = np.zeros((waves, places), np.bool_), np.zeros((places, start.level.shape[1]), np.bool_)
    for r, key in enumerate(keys):
        world = begin(start, terms, draws[r], key)
        for wave in range(waves):
            if wave:
                go_on(layout, terms, start.theta[draws[r]], world, wave - 1, key, held)
            for actor in range(places):
                control[wave, actor] = _has_outcome(start, world.history.states, wave, actor)
                out.control[r, wave] += control[wave, actor]
        for variant in range(variants):
            _treated_world(layout, start, terms, treatment, key, draws[r], control, out, r, variant)
    return out


@internal
def _treated_world(
    layout: Layout,
    start: Start,
    terms: Surroundings,
    treatment: Treatment,
    key: int,
    draw: int,
    control: Flags,
    out: Outcomes,
    r: int,
    variant: int,
) -> None:
    """Run one variant of replicate `r`, and add how it differs from `control` (wave, actor) to `out`."""
    world, theta, places = begin(start, terms, draw, key), start.theta[draw], start.capacity
    states, altered = world.history.states, np.empty(len(theta))
    for p, value in enumerate(treatment.value):
        altered[p] = theta[p] * treatment.factor[p] if math.isnan(value) else value
    treated, changed = np.zeros(places, np.bool_), np.zeros(places, np.bool_)
    held = np.zeros((places, len(treatment.level)), np.bool_)
    held_until, mapped = np.zeros(places, np.int64), out.actor_treated.shape[2]
    for wave in range(start.steps):
        if treatment.given[wave]:
            for actor in _targets(treatment, variant, states, wave, key):
                out.treatments[r, variant] += 1
                treated[actor] = True
                responds = uniform(child(child(key, RESPONSE), wave), actor) < treatment.efficacy
                if responds and _can_change(treatment, states, wave, actor):
                    changed[actor], held_until[actor] = True, wave + treatment.hold
                    for c, level in enumerate(treatment.level):
                        if level != UNCHANGED:
                            states.level[wave, actor, c] = level
        for actor in range(places):
            for c, level in enumerate(treatment.level):
                held[actor, c] = level != UNCHANGED and wave < held_until[actor]
        go_on(layout, terms, altered if treatment.altered[wave] else theta, world, wave, key, held)
        for actor in range(places):
            gap = np.int64(_has_outcome(start, states, wave + 1, actor)) - np.int64(control[wave + 1, actor])
            out.difference[r, variant, wave + 1] += gap
            if changed[actor]:
                out.direct[r, variant, wave + 1] += gap
            elif actor < mapped:
                out.actor_spillover[r, variant, actor] += gap
    for actor in range(places):
        out.treated[r, variant] += treated[actor]
        if actor < mapped:
            out.actor_treated[r, variant, actor] = treated[actor]


@internal
def _targets(treatment: Treatment, variant: int, states: States, wave: int, key: int) -> Indices:
    """Whom one round treats: every ranked actor, or the `quota` highest of those whom it can change."""
    rank, lottery = treatment.rank[variant], child(child(key, LOTTERY), wave)
    actors, order, found = np.empty(len(rank), np.int64), np.empty(len(rank)), 0
    for actor in range(len(rank)):
        wanted = treatment.quota == ALL_RANKED or _can_change(treatment, states, wave, actor)
        if wanted and rank[actor] >= 0 and states.present[wave, actor]:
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
    for c, level in enumerate(treatment.level):
        differs |= level != UNCHANGED and states.level[wave, actor, c] != level
    return differs


@loop
def _has_outcome(start: Start, states: States, wave: int, actor: int) -> bool:
    """Whether the actor is present, and holds a counted level of every covariate."""
    has = states.present[wave, actor]
    for c in range(len(start.counted)):
        has &= start.counted[c, states.level[wave, actor, c]]
    return bool(has)
