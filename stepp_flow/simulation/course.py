"""One group going through its waves, as Python sees it. `kernels/wave.py` does the drawing."""

from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.center import FROM_FIRST_WAVE, group_center
from stepp_flow.kernels.closure import FIXED_ORDER
from stepp_flow.kernels.compiling import UNKNOWN, Flags, Floats, Indices, TieStates
from stepp_flow.kernels.level_features import level_law
from stepp_flow.kernels.step import States
from stepp_flow.kernels.tie_features import pair_before, tie_law
from stepp_flow.kernels.wave import (
    GroupValues,
    History,
    Laws,
    advance_wave,
    draw_ties,
    enter_ties,
    tie_log_odds,
)
from stepp_flow.model.layout import layout_of
from stepp_flow.model.random_effects import RandomEffects
from stepp_flow.model.spec import Model
from stepp_flow.panel.pairs import group_pairs
from stepp_flow.panel.variables import MISSING
from stepp_flow.simulation.likely_friends import NO_COEFFICIENTS, likely_law


class Values(NamedTuple):
    """The numbers that go into the laws, for all groups. Groups that were fitted alone have some of their own."""

    theta: Floats  # (parameter), or (group, parameter)
    intercept: float
    random_effects: RandomEffects
    spread: float | Floats = FROM_FIRST_WAVE  # a stationary joint fit's; may be (group)
    order: int | Indices = FIXED_ORDER  # the key of the order of turns; may be (group)

    def of_group(self, group: int, actors: slice, position: Floats) -> GroupValues:
        """Those of one group, whose `position` (wave, actor, axis) may decide its center."""
        effects = self.random_effects
        ends = [effects.ends(self.intercept, wave, group, actors) for wave in range(len(position))]
        return GroupValues(
            theta=np.array(self.theta[group] if self.theta.ndim > 1 else self.theta),
            center=group_center(position, self.spread, group),
            sending=np.array([sending for sending, _ in ends]),
            receiving=ends[0][1],
            level_baseline=effects.level_baseline[group].copy(),
            likeness=effects.likeness_in(group),
            closure=effects.closure[group].copy(),
            order=group_order(self.order, group),
        )


def group_order(order: int | Indices, group: int) -> int:
    """One group's key of the order of turns, out of one that all groups share or one for each."""
    return int(order if np.ndim(order) == 0 else np.asarray(order)[group])


def laws_of(
    model: Model,
    trait: Floats,
    directed: bool,
    limit: int | None,
    pair: Floats | None = None,
    likely: Floats = NO_COEFFICIENTS,
) -> Laws:
    """Covariates' ranges and means are those in `trait` (…, trait) and `pair` (…, pair covariate).

    `likely` (feature) has the coefficients of likely friends, without which only the ties of such a model can be drawn.
    """
    ties, levels = tie_law(model, trait, directed, limit, pair), level_law(model, trait, pair)
    return Laws(layout_of(model), ties, levels, likely_law(model, trait, likely))


class Course:
    """The group with this index and these `actors`, out of a replicate's `states`, `number` and `pair`.

    Take the waves in order. A wave's ties are drawn or noted before the step from it, if that `follows_friends`.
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
        follows_friends: bool = False,
    ) -> None:
        self.laws, self.group, self.actors = laws, group, actors
        self.states = States._make(array[:, actors].copy() for array in states)
        self.values = values.of_group(group, actors, self.states.position)
        pair, size = group_pairs(pair, actors).copy(), self.states.present.shape[1]
        self._history = History(
            self.states,
            number[:, actors].copy(),
            pair,
            pair_before(pair, 0),
            friends=np.zeros((size, size) if follows_friends else (0, 0), np.bool_),
            ties=np.empty((0, 0), np.int8),
            is_forecast=False,
        )

    def log_odds(self, wave: int) -> Floats:
        """η (source, target) in this wave, given the ties of the one before, but for closure and crowding."""
        return tie_log_odds(self.laws.ties, self.values, self._with_ties(), wave)

    def draw_ties(self, wave: int, asked: Flags, key: int) -> TieStates:
        """This wave's ties (source, target), which are UNKNOWN but in the dyads that are `asked`."""
        return draw_ties(self.laws.ties, self.values, self._with_ties(), wave, asked, key)

    def note(self, ties: TieStates) -> TieStates:
        """Take these as the next wave's ties, in place of drawing them."""
        history = self._with_ties()
        enter_ties(history.ties, history.friends, ties)
        return ties

    def step(self, wave: int, hidden: Flags, key: int) -> None:
        """Draw the wave after this one, in which the `hidden` (actor, covariate) levels are then missing."""
        none_held = np.zeros(hidden.shape, np.bool_)
        advance_wave(self.laws, self.values, self._history, wave, none_held, key)
        self.states.level[wave + 1, hidden] = MISSING

    def _with_ties(self) -> History:
        """The history, with room for ties. A group that has none may be far too large for such a matrix."""
        size = self.states.present.shape[1]
        if len(self._history.ties) != size:
            self._history = self._history._replace(ties=np.full((size, size), UNKNOWN, np.int8))
        return self._history
