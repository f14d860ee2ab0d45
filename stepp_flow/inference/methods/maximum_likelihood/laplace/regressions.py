"""The ties and the steps in the one form that Laplace's approximation needs: multinomial regressions.

Each is made of independent *units*: pairs of actors in a wave, or actors' steps. A unit has one of a few *outcomes*
(the four states of a pair, or the combinations of next levels), with probabilities in proportion to weights w. Where
data are missing, several outcomes agree with what was observed. So a unit's log-likelihood is

    log Σ w(outcomes that agree with the data)  −  log Σ w(all outcomes)

These two sums are the two *sides*. A random effect adds itself, times a *statistic* of the outcome and a *multiplier*
of the unit, to log w. The statistics of a pair are its two ties, and those of a step are the scores of its next levels.
The multiplier is 1, but for the γ of hidden likeness, where it is a coordinate of the ego's position.
"""

from typing import Protocol

import numpy as np
from scipy.special import softmax

from stepp_flow.inference.design.information import (
    OUTCOMES,
    choice_features,
    pair_log_weights,
    pair_statistics,
)
from stepp_flow.inference.design.matrices import Design, pair_distances
from stepp_flow.inference.design.steps import ObservedSteps
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.kernels.regression import levels_and_slope, ties_and_slope
from stepp_flow.kernels.ties import UNKNOWN


class Regression(Protocol):
    """A regression's parameters are one vector, its *point*.

    That holds the design's coefficients, and then a value for each parameter of the step, of which the forces count.
    """

    statistic: Floats  # (statistic, outcome)
    column: (
        Indices  # (entry, statistic, unit): the random effects, as coefficients, that multiply a statistic
    )
    multiplier: Floats  # (entry, unit), or (entry, 1) if all units have the same
    actor: Indices  # (unit): an actor of the unit, which tells its group

    def log_likelihood(self, point: Floats) -> tuple[float, Floats]:
        """Its value, and its gradient in the coefficients."""

    def probabilities(self, point: Floats) -> Floats:
        """(side, outcome, unit): each outcome's probability given the data, and then without them."""

    def weighted_gradient(self, point: Floats, factors: Floats) -> Floats:
        """The gradient in `point` of Σ factors · log w, for `factors` (side, outcome, unit) that are held fixed."""


class TieRegression:
    """The ties given the positions. A unit is a pair in a wave, with the four `OUTCOMES`."""

    def __init__(self, design: Design) -> None:
        pairs = self.pairs = design.pair_table()
        self.width = len(design.family)
        self.distance = pair_distances(pairs, design.panel["position"].to_numpy())
        self.features = pair_statistics(pairs, self.width, self.distance)
        self.statistic = OUTCOMES.T[:2].astype(float)
        self.actor = pairs.actor[:, 0].astype(np.int64)
        sources, targets = pairs.actor.T, pairs.actor.T[::-1]  # (statistic, unit)
        waves = design.places["wave_baseline"][pairs.wave]
        groups = design.places["group_baseline"][design.group_of(self.actor)]
        activity, popularity = pairs.own[sources, 0], pairs.own[targets, 1]
        self.column = np.array([[waves, waves], [groups, groups], activity, popularity])
        self.multiplier = np.ones((len(self.column), 1))
        # (outcome, unit): whether it agrees with the data
        self.seen = ((pairs.state == OUTCOMES[:, None, :2]) | (pairs.state == UNKNOWN)).all(axis=-1)

    def log_likelihood(self, point: Floats) -> tuple[float, Floats]:
        return ties_and_slope(self.pairs, point[: self.width], self.distance)

    def probabilities(self, point: Floats) -> Floats:
        log_weight = pair_log_weights(self.pairs, self.features, point[: self.width])
        return softmax([np.where(self.seen, log_weight, -np.inf), log_weight], axis=1)

    def weighted_gradient(self, point: Floats, factors: Floats) -> Floats:
        by_statistic = OUTCOMES.T @ factors.sum(axis=0)
        found = np.zeros(len(point))
        found[: self.width] = (by_statistic.ravel() @ self.features)[:-1]  # the last feature is the distance
        return found


class StepRegression:
    """The steps given the positions. A unit is an actor's step, and an outcome a combination of next levels.

    The forces enter the log weights through the springs: on the first side their density at the move that was
    made, and on the second their integral over all moves.
    """

    def __init__(self, design: Design) -> None:
        self.steps, self.width = ObservedSteps(design), len(design.family)
        choices = self.choices = self.steps.choices
        self.features = choice_features(choices, self.width)
        self.statistic, self.actor = design.level_law.baseline_score, choices.ego
        group = design.group_of(choices.ego)
        self.column = design.places["level_baseline"][group, choices.wave].T[None]
        self.multiplier = np.ones((1, len(group)))
        if design.known_sds:  # an entry for each axis
            position = design.centered(design.panel["position"].to_numpy())[choices.wave, choices.ego]
            self.column = np.concatenate([self.column, design.places["likeness"][group].T])
            self.multiplier = np.concatenate([self.multiplier, position.T])
        self._choice = np.repeat(np.arange(len(choices.ego)), np.diff(choices.first_row))  # (row)
        self._forces, self._springs = np.empty(0), np.empty((2, 0))

    def _springs_at(self, point: Floats) -> Floats:
        """(side, row of the choices). They are kept until the forces change, as a search for a mode leaves those."""
        if not np.array_equal(point[self.width :], self._forces):
            self._forces, self._springs = point[self.width :].copy(), self.steps.springs(point[self.width :])
        return self._springs

    def log_likelihood(self, point: Floats) -> tuple[float, Floats]:
        return levels_and_slope(self.choices, point[: self.width], self._springs_at(point))

    def probabilities(self, point: Floats) -> Floats:
        choices, springs = self.choices, self._springs_at(point)
        rows = self.features @ point[: self.width] + choices.constant + springs
        rows[0, ~choices.seen] = -np.inf
        log_weight = np.full((2, self.statistic.shape[1], len(choices.ego)), -np.inf)
        log_weight[:, choices.candidate, self._choice] = rows
        return softmax(log_weight, axis=1)

    def weighted_gradient(self, point: Floats, factors: Floats) -> Floats:
        rows = factors[:, self.choices.candidate, self._choice]
        return np.append(rows.sum(axis=0) @ self.features, self.steps.pull(point[self.width :], rows))
