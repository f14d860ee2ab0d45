"""One group's world in one replicate of a forecast: how it begins, and how it goes on.

A world starts from the group's last observed wave, under one *draw* of the parameters: a posterior draw, a bootstrap
estimate, or the given values. All that is random in it follows from the replicate's key, so that worlds with the same
key are paired. `kernels/wave.py` draws its waves.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stepp_flow.kernels.center import Center
from stepp_flow.kernels.compiling import Flags, Floats, Indices, Levels, TieStates, internal
from stepp_flow.kernels.draws import IMPUTATION, NUMBERS, RANDOM_EFFECTS, WORLD, child, normal_pair, uniform
from stepp_flow.kernels.level_features import LevelLaw
from stepp_flow.kernels.likely_friends import LikelyLaw
from stepp_flow.kernels.migration import draw_presence
from stepp_flow.kernels.step import States
from stepp_flow.kernels.tie_features import TieLaw
from stepp_flow.kernels.wave import GroupValues, History, Laws, advance_wave, draw_ties
from stepp_flow.model.layout import Layout

_IS_FORECAST: Any = np.True_  # typed, so that it does not compile kernels of its own


class Start(NamedTuple):
    """Where every world begins, how it goes on, and what is counted in it."""

    theta: Floats  # (draw, parameter)
    position: Floats  # (draw, actor, axis), or (1, actor, axis) if the draws share their positions
    level: Levels  # (actor, covariate); a missing one is drawn for each replicate
    mass: Floats  # (actor)
    cumulative_shares: Floats  # (covariate, level): what missing levels are drawn from
    score: Floats  # (covariate, level): an actor's outcome is the product of its levels' scores
    steps: int
    capacity: int  # the starting actors and room for joiners
    leave: float
    join: float
    center: Floats  # (axis): of the group's space, which a stationary model and hidden likeness read
    spread: Floats  # (draw): about that center


class Surroundings(NamedTuple):
    """What the terms of levels and ties start from. The matrices are empty unless levels follow friends."""

    level_law: LevelLaw
    tie_law: TieLaw
    number: Floats  # (actor, numeric)
    friends: Flags  # (place, place): the last known ones
    past: TieStates  # (place, place): those of the starting wave
    base: Floats  # (draw): the intercept and the group's baseline
    closure: Floats  # (draw, term)
    tendency: Floats  # (draw, end, actor): activity, then popularity, in SDs; drawn for each replicate if NaN
    tendency_sd: Indices  # (end): the parameter; -1 for none
    carried: bool  # whether later ties are drawn
    pair: Floats  # (place, place, pair covariate): the last known values; NaN with a joiner
    likely_law: LikelyLaw
    order: Indices  # (draw): the key of the order of turns that goes with `closure`
    likeness: Floats  # (draw, score, axis): γ; no scores without hidden likeness


class Underway(NamedTuple):
    """A world as far as it has come, with what its draw gives it besides the parameters."""

    history: History
    center: Center
    base: float
    closure: Floats  # (term)
    order: int
    tendency: Floats  # (end, place)
    likeness: Floats  # (score, axis)
    baselines: Floats  # (step, score): of the levels; no scores in a forecast


@internal
def begin(start: Start, terms: Surroundings, draw: int, key: int, baselines: Floats) -> Underway:
    """A world with its first wave filled in, and presence known for every wave.

    Its *places* are the starting actors, and then room for joiners. A joiner has the numbers of a random starting
    actor, and tendencies that are standard normal.
    """
    actors, places = len(start.level), start.capacity
    number = np.empty((1, places, terms.number.shape[1]))
    for place in range(places):
        host = place if place < actors else int(uniform(child(key, NUMBERS), place) * actors)
        for n in range(number.shape[2]):
            number[0, place, n] = terms.number[host, n]
    tendency = np.empty((2, places if terms.carried else 0))
    for place in range(tendency.shape[1]):
        drawn = normal_pair(child(key, RANDOM_EFFECTS), place)
        for end in range(2):
            known = terms.tendency[draw, end, place] if place < actors else np.nan
            fresh = drawn[end] if terms.tie_law.directed else drawn[0]  # an undirected tie's ends share one
            tendency[end, place] = fresh if math.isnan(known) else known
    states, pair = _first_wave(start, draw, key), terms.pair.reshape((1, *terms.pair.shape))
    history = History(states, number, pair, terms.pair, terms.friends.copy(), terms.past.copy(), _IS_FORECAST)
    center = Center(start.center, start.spread[draw])
    return Underway(
        history,
        center,
        terms.base[draw],
        terms.closure[draw],
        terms.order[draw],
        tendency,
        terms.likeness[draw],
        baselines,
    )


@internal
def _first_wave(start: Start, draw: int, key: int) -> States:
    """The states of every wave, with the first filled in. A missing level is drawn from the others' shares."""
    waves, places, (actors, covariates) = start.steps + 1, start.capacity, start.level.shape
    position = start.position[draw % len(start.position)]
    states = States(
        np.full((waves, places, position.shape[1]), np.nan),
        np.full((waves, places, covariates), -1, np.int8),
        np.zeros((waves, places), np.bool_),
        np.full((waves, places), np.nan),
    )
    for actor in range(actors):
        states.present[0, actor], states.mass[0, actor] = True, start.mass[actor]
        for axis in range(position.shape[1]):
            states.position[0, actor, axis] = position[actor, axis]
        for c in range(covariates):
            level = np.int64(start.level[actor, c])
            if level < 0:
                level, u = np.int64(0), uniform(child(child(key, IMPUTATION), actor), c)
                while start.cumulative_shares[c, level] < u:
                    level += 1
            states.level[0, actor, c] = level
    draw_presence(states.present, actors, start.leave, start.join, child(key, WORLD))
    return states


@internal
def go_on(
    layout: Layout, terms: Surroundings, theta: Floats, world: Underway, wave: int, key: int, held: Flags
) -> None:
    """Draw the wave after `wave` under the parameters `theta`, and then its ties if a later step follows them."""
    history, values, key = world.history, _values(terms, theta, world), child(key, WORLD)
    laws = Laws(layout, terms.tie_law, terms.level_law, terms.likely_law)
    advance_wave(laws, values, history, wave, held, key)
    is_last = wave + 2 == len(history.states.present)
    if terms.carried and not is_last:
        draw_ties(terms.tie_law, values, history, wave + 1, np.ones(history.ties.shape, np.bool_), key)


@internal
def _values(terms: Surroundings, theta: Floats, world: Underway) -> GroupValues:
    """The ties of every wave have a baseline of 0. A scenario may change the SDs in `theta`."""
    places, (activity_sd, popularity_sd) = world.tendency.shape[1], terms.tendency_sd
    sending, receiving = np.full((1, places), world.base), np.zeros(places)
    for place in range(places):
        if activity_sd >= 0:
            sending[0, place] += theta[activity_sd] * world.tendency[0, place]
        if popularity_sd >= 0:
            receiving[place] = theta[popularity_sd] * world.tendency[1, place]
    return GroupValues(
        theta, world.center, sending, receiving, world.baselines, world.likeness, world.closure, world.order
    )
