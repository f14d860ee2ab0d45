"""One group's world in one replicate: how it begins, and how its actors and ties move on."""

import math
from typing import Any, NamedTuple

import numpy as np

from stepp_flow.kernels.center import Center
from stepp_flow.kernels.compiling import Flags, Floats, Indices, Levels, internal
from stepp_flow.kernels.draws import IMPUTATION, NUMBERS, RANDOM_EFFECTS, WORLD, child, normal_pair, uniform
from stepp_flow.kernels.factors import NO_STEP
from stepp_flow.kernels.level_features import LevelLaw, LevelSetting, level_features
from stepp_flow.kernels.levels import linear_predictor, remember
from stepp_flow.kernels.migration import draw_presence
from stepp_flow.kernels.step import States, advance
from stepp_flow.kernels.tie_features import Setting, TieLaw
from stepp_flow.kernels.ties import TieStates, draw_wave, log_odds
from stepp_flow.model.layout import Layout

_NO_STEP: Any = np.int64(NO_STEP)  # typed, so that it does not compile a kernel of its own


class Start(NamedTuple):
    """Where every world begins, how it goes on, and what is counted in it."""

    theta: Floats  # (draw, parameter)
    position: Floats  # (draw, actor, axis), or (1, actor, axis) if the draws share their positions
    level: Levels  # (actor, covariate); a missing one is drawn for each replicate
    mass: Floats  # (actor)
    cumulative_shares: Floats  # (covariate, level): what missing levels are drawn from
    counted: Flags  # (covariate, level): an actor has the outcome if all its levels are counted
    steps: int
    capacity: int  # the starting actors and room for joiners
    leave: float
    join: float
    center: Floats  # (axis): of the group's space, which only a stationary model reads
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


class Underway(NamedTuple):
    """A world as far as it has come."""

    states: States
    center: Center
    number: Floats  # (place, numeric)
    friends: Flags
    past: TieStates  # of the latest wave
    base: float
    closure: Floats  # (term)
    tendency: Floats  # (end, place)


@internal
def begin(start: Start, terms: Surroundings, draw: int, key: int) -> Underway:
    """A world with its first wave filled in, and presence known for every wave."""
    actors, places = len(start.level), start.capacity
    number, tendency = np.empty((places, terms.number.shape[1])), np.empty((2, places * terms.carried))
    for place in range(places):
        host = place if place < actors else int(uniform(child(key, NUMBERS), place) * actors)
        for n in range(number.shape[1]):
            number[place, n] = terms.number[host, n]
    for place in range(tendency.shape[1]):
        drawn = normal_pair(child(key, RANDOM_EFFECTS), place)
        for end in range(2):
            known = terms.tendency[draw, end, place] if place < actors else np.nan
            tendency[end, place] = drawn[end * terms.tie_law.directed] if math.isnan(known) else known
    states = _first_wave(start, draw, key)
    return Underway(
        states,
        Center(start.center, start.spread[draw]),
        number,
        terms.friends.copy(),
        terms.past.copy(),
        terms.base[draw],
        terms.closure[draw],
        tendency,
    )


@internal
def _first_wave(start: Start, draw: int, key: int) -> States:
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
    """Draw the wave after `wave`, with baselines of 0. The last wave needs no ties."""
    states, law, level_eta, key = world.states, terms.level_law, np.empty((0, 0)), child(key, WORLD)
    trait = _traits(world, wave)
    if len(law.parameter):
        here = states.present[wave], states.position[wave]
        setting = LevelSetting(
            trait, trait, world.friends, np.empty((0, 0)), here[0], here[1], terms.pair, _NO_STEP
        )
        level_eta = linear_predictor(law, theta, level_features(law, setting), np.empty(0))
    advance(layout, theta, world.center, states, wave, key, held, level_eta)
    if terms.carried and wave + 2 < len(states.present):
        for_ties = Setting(world.past, trait, _traits(world, wave + 1), trait, terms.pair, _NO_STEP)
        _next_ties(terms, theta, world, for_ties, wave + 1, key)


@internal
def _next_ties(
    terms: Surroundings, theta: Floats, world: Underway, setting: Setting, wave: int, key: int
) -> None:
    ends, places = np.empty_like(world.tendency), len(world.past)
    for end, sd in enumerate(terms.tendency_sd):
        for place in range(places):
            own = theta[sd] * world.tendency[end, place] if sd >= 0 else 0.0
            ends[end, place] = own if end else own + world.base
    eta = log_odds(terms.tie_law, theta, setting, world.states.position[wave], ends[0], ends[1])
    asked = np.ones((places, places), np.bool_)
    ties = draw_wave(terms.tie_law, theta, eta, world.closure, world.past, asked, wave, key)
    remember(world.friends, ties)
    for i in range(places):
        for j in range(places):
            world.past[i, j] = ties[i, j]


@internal
def _traits(world: Underway, wave: int) -> Floats:
    level, number = world.states.level[wave], world.number
    trait = np.empty((len(level), level.shape[1] + number.shape[1]))
    for place in range(len(level)):
        for c in range(level.shape[1]):
            trait[place, c] = level[place, c] if level[place, c] >= 0 else np.nan
        for n in range(number.shape[1]):
            trait[place, level.shape[1] + n] = number[place, n]
    return trait
