"""One group from a wave to the next: the order in which the model's laws are drawn.

Simulation, goodness of fit, the bootstrap and interventions all take a group through its waves like this:

    ties(t)                  `draw_ties`, given positions(t), levels(t), and the ties and levels of wave t − 1
    levels, positions(t + 1) `advance_wave`, given all of wave t

Whatever draws no ties can leave out the first line, unless the levels follow friends. The totals hold the levels,
and so need only `step.advance`, on which `advance_wave` ends.

An array whose first axis is the wave may have a single entry there, which then serves every wave.
"""

from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.center import Center
from stepp_flow.kernels.compiling import Flags, Floats, TieStates, inlined, internal, kernel
from stepp_flow.kernels.factors import NO_STEP
from stepp_flow.kernels.level_features import LIKELY_FRIENDS, LevelLaw, LevelSetting, level_features
from stepp_flow.kernels.levels import add_hidden_likeness, linear_predictor, remember
from stepp_flow.kernels.likely_friends import LikelyLaw, likely_weights
from stepp_flow.kernels.step import States, advance
from stepp_flow.kernels.tie_features import Setting, TieLaw
from stepp_flow.kernels.ties import draw_wave, log_odds
from stepp_flow.model.layout import Layout


class Laws(NamedTuple):
    """A model as the kernels take it."""

    layout: Layout
    ties: TieLaw
    levels: LevelLaw
    likely: LikelyLaw


class GroupValues(NamedTuple):
    """The numbers that go into the laws, for one group in one replicate."""

    theta: Floats  # (parameter)
    center: Center
    sending: Floats  # (wave, actor): the intercept, the ties' baselines, and the actor's activity
    receiving: Floats  # (actor): its popularity
    level_baseline: Floats  # (wave, score): of the step from that wave; no scores in a forecast
    likeness: Floats  # (score, axis): γ; no scores without hidden likeness
    closure: Floats  # (term): the coefficients of closure and crowding
    order: int  # the key of the order of turns that goes with them


class History(NamedTuple):
    """One group as far as it has come. Its `states`, `friends` and `ties` are changed in place."""

    states: States
    number: Floats  # (wave, actor, numeric)
    pair: Floats  # (wave, source, target, pair covariate)
    first_pair: Floats  # (source, target, pair covariate): what the ties of the first wave depend on
    friends: Flags  # (source, target): the last known ties; empty unless the levels follow friends
    ties: TieStates  # (source, target): of the latest wave, at first all UNKNOWN; may be empty if none are drawn
    is_forecast: bool  # whether its steps come after the data's, so that no term for a given step applies


@kernel
def advance_wave(laws: Laws, values: GroupValues, history: History, wave: int, held: Flags, key: int) -> None:
    """Draw the levels and positions of the wave after `wave`. Known levels that are `held` (actor, covariate) stay."""
    states, law, level_eta = history.states, laws.levels, np.empty((0, 0))
    baselines = values.level_baseline[_entry(values.level_baseline, wave)]
    if len(law.parameter) or len(baselines) or len(values.likeness):
        trait, present = _traits(history, wave), states.present[wave]
        likely = likely_weights(laws.likely, history.friends, present, trait)
        for peers in law.peers:
            if peers == LIKELY_FRIENDS and len(likely) != len(trait):
                raise ValueError("the laws lack the regression of likely friends")
        pair = history.pair[_entry(history.pair, wave)]
        step = NO_STEP if history.is_forecast else wave + 1
        setting = LevelSetting(
            trait, trait, history.friends, likely, present, states.position[wave], pair, step
        )
        level_eta = linear_predictor(law, values.theta, level_features(law, setting), baselines)
        add_hidden_likeness(law, values.likeness, values.center, states.position[wave], level_eta)
    advance(laws.layout, values.theta, values.center, states, wave, key, held, level_eta)


@kernel
def tie_log_odds(law: TieLaw, values: GroupValues, history: History, wave: int) -> Floats:
    """η (source, target) in `wave`, but for closure and crowding. The history's ties are those of the wave before."""
    before, now = _traits(history, max(wave - 1, 0)), _traits(history, wave)
    pair = history.pair[_entry(history.pair, wave - 1)] if wave else history.first_pair
    setting = Setting(history.ties, before, now, before, pair, NO_STEP if history.is_forecast else wave)
    sending = values.sending[_entry(values.sending, wave)]
    return log_odds(law, values.theta, setting, history.states.position[wave], sending, values.receiving)


@kernel
def draw_ties(
    law: TieLaw, values: GroupValues, history: History, wave: int, asked: Flags, key: int
) -> TieStates:
    """Draw the ties of `wave` in the dyads that are `asked` (source, target), and enter them in the history."""
    eta = tie_log_odds(law, values, history, wave)
    ties = draw_wave(law, values.theta, eta, values.closure, values.order, history.ties, asked, wave, key)
    enter_ties(history.ties, history.friends, ties)
    return ties


@kernel
def enter_ties(latest: TieStates, friends: Flags, ties: TieStates) -> None:
    """Make these `ties` a history's `latest`, and bring its last known `friends` up to them."""
    for i in range(len(ties)):
        for j in range(len(ties)):
            latest[i, j] = ties[i, j]
    if len(friends):
        remember(friends, ties)


@inlined
def _entry(by_wave: Floats, wave: int) -> int:
    """Where this wave is on an array's first axis."""
    return wave if len(by_wave) > 1 else 0


@internal
def _traits(history: History, wave: int) -> Floats:
    """(actor, trait) in one wave, as `traits.traits` gives them."""
    level, number = history.states.level[wave], history.number[_entry(history.number, wave)]
    trait = np.empty((len(level), level.shape[1] + number.shape[1]))
    for actor in range(len(level)):
        for c in range(level.shape[1]):
            trait[actor, c] = level[actor, c] if level[actor, c] >= 0 else np.nan
        for n in range(number.shape[1]):
            trait[actor, level.shape[1] + n] = number[actor, n]
    return trait
