"""One group going through its waves: each step, and each wave's ties."""

from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.center import FROM_FIRST_WAVE, group_center
from stepp_flow.kernels.compiling import Flags, Floats
from stepp_flow.kernels.level_features import LevelLaw, level_features, level_law, level_setting
from stepp_flow.kernels.levels import linear_predictor, remember
from stepp_flow.kernels.step import States, advance
from stepp_flow.kernels.tie_features import Setting, TieLaw, pair_before, tie_law
from stepp_flow.kernels.ties import UNKNOWN, TieStates, draw_wave, log_odds
from stepp_flow.kernels.traits import traits
from stepp_flow.model.layout import Layout, layout_of
from stepp_flow.model.random_effects import RandomEffects
from stepp_flow.model.spec import Model
from stepp_flow.panel.pairs import group_pairs
from stepp_flow.panel.variables import MISSING


class Laws(NamedTuple):
    """A model as the kernels take it."""

    layout: Layout
    ties: TieLaw
    levels: LevelLaw
    follows_friends: bool


class Values(NamedTuple):
    """The numbers that go into the laws, for all groups."""

    theta: Floats  # (parameter), or (group, parameter)
    intercept: float
    random_effects: RandomEffects
    spread: float | Floats = FROM_FIRST_WAVE  # a stationary joint fit's; by group if each was fitted alone


def laws_of(
    model: Model, trait: Floats, directed: bool, limit: int | None, pair: Floats | None = None
) -> Laws:
    """Covariates' ranges and means are those in `trait` (…, trait) and `pair` (…, pair covariate)."""
    ties = tie_law(model, trait, directed, limit, pair)
    return Laws(layout_of(model), ties, level_law(model, trait, pair), model.follows_friends)


class Course:
    """The group with this index and these `actors`, out of a replicate's `states`, `number` and `pair`.

    Take the waves in order. A wave's ties are drawn or noted before the step from it, if that follows friends.
    Steps are drawn into the course's own copy of the states.
    """

    def __init__(
        self,
        laws: Laws,
        values: Values,
        group: int,
        actors: slice,
        states: States,
        number: Floats,
        pair: Floats,
    ) -> None:
        self.laws, self.group, self.actors = laws, group, actors
        self.values = values._replace(theta=values.theta[group]) if values.theta.ndim > 1 else values
        self.states = States._make(array[:, actors].copy() for array in states)
        self.center = group_center(self.states.position, values.spread, group)
        self._number, self._pair = number[:, actors], group_pairs(pair, actors)
        self._ties = np.empty((0, 0), np.int8)
        self._friends = np.zeros((self.states.present.shape[1] * laws.follows_friends,) * 2, np.bool_)

    def log_odds(self, wave: int) -> Floats:
        """η (source, target) in this wave, given the ties of the one before, but for closure and crowding."""
        (theta, intercept, random_effects, _), position = self.values, self.states.position[wave]
        before, now = self._traits(max(wave - 1, 0)), self._traits(wave)
        setting = Setting(self._past(wave), before, now, before, pair_before(self._pair, wave), wave)
        ends = random_effects.ends(intercept, wave, self.group, self.actors)
        return log_odds(self.laws.ties, theta, setting, position, *ends)

    def draw_ties(self, wave: int, asked: Flags, key: int) -> TieStates:
        (theta, _, random_effects, _), eta = self.values, self.log_odds(wave)
        closure = random_effects.closure[self.group].copy()
        return self.note(draw_wave(self.laws.ties, theta, eta, closure, self._past(wave), asked, wave, key))

    def note(self, ties: TieStates) -> TieStates:
        """Take these as the next wave's ties."""
        self._ties = ties
        if self.laws.follows_friends:
            remember(self._friends, ties)
        return ties

    def step(self, wave: int, hidden: Flags, key: int) -> None:
        """Draw the wave after this one, in which the `hidden` (actor, covariate) levels are then missing."""
        law, (theta, _, random_effects, _), trait = self.laws.levels, self.values, self._traits(wave)
        present, position = self.states.present[wave], self.states.position[wave]
        features = level_features(
            law, level_setting(trait, self._friends, present, position, wave, self._pair)
        )
        level_eta = linear_predictor(law, theta, features, random_effects.level_baseline[self.group, wave])
        held = np.zeros(hidden.shape, np.bool_)
        advance(self.laws.layout, theta, self.center, self.states, wave, key, held, level_eta)
        self.states.level[wave + 1, hidden] = MISSING

    def _past(self, wave: int) -> TieStates:
        return self._ties if wave else np.full((self.states.present.shape[1],) * 2, UNKNOWN, np.int8)

    def _traits(self, wave: int) -> Floats:
        return np.ascontiguousarray(traits(self.states.level[wave], self._number[wave]))
