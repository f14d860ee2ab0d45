"""The ties and the steps in the one form that Laplace's method needs.

Each is made of independent *units*, pairs or steps. A unit has one of a few *outcomes*, with chances in proportion
to their weights, and the data say which outcomes it may have had. So its log-likelihood is the log of the weight of
those, the first *side*, less that of all, the second. An offset multiplies a *statistic* of the outcome.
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
    """Its *point* is the design's coefficients, and then a value for each of the step's parameters."""

    statistic: Floats  # (statistic, outcome)
    column: Indices  # (entry, statistic, unit): the coefficients that multiply it, if they are offsets
    actor: Indices  # (unit): one that belongs to it

    def slope(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and its gradient in the coefficients."""

    def chances(self, point: Floats) -> Floats:
        """(side, outcome, unit)"""

    def pull(self, point: Floats, factors: Floats) -> Floats:
        """The gradient in `point` of the sum of the log weights times `factors` (side, outcome, unit)."""


class TieRegression:
    def __init__(self, design: Design) -> None:
        pairs = self.pairs = design.pair_table()
        self.width, self.distance = (
            len(design.family),
            pair_distances(pairs, design.panel["position"].to_numpy()),
        )
        self.features = pair_statistics(pairs, self.width, self.distance)
        self.statistic, self.actor = OUTCOMES.T[:2].astype(float), pairs.actor[:, 0].astype(np.int64)
        ends, waves = pairs.actor.T, design.places["wave_baseline"][pairs.wave]
        groups = design.places["group_baseline"][design.group_of(self.actor)]
        self.column = np.array([[waves] * 2, [groups] * 2, pairs.own[ends, 0], pairs.own[ends[::-1], 1]])
        self.seen = ((pairs.state == OUTCOMES[:, None, :2]) | (pairs.state == UNKNOWN)).all(axis=-1)

    def slope(self, point: Floats) -> tuple[float, Floats]:
        return ties_and_slope(self.pairs, point[: self.width], self.distance)

    def chances(self, point: Floats) -> Floats:
        log_weight = pair_log_weights(self.pairs, self.features, point[: self.width])
        return softmax([np.where(self.seen, log_weight, -np.inf), log_weight], axis=1)

    def pull(self, point: Floats, factors: Floats) -> Floats:
        found = np.zeros(len(point))
        found[: self.width] = ((OUTCOMES.T @ factors.sum(axis=0)).ravel() @ self.features)[:-1]
        return found


class StepRegression:
    def __init__(self, design: Design) -> None:
        self.steps, self.width = ObservedSteps(design), len(design.family)
        choices = self.choices = self.steps.choices
        self.features = choice_features(choices, self.width)
        self.statistic, self.actor = design.level_law.baseline_score, choices.ego
        self.column = design.places["level_baseline"][design.group_of(choices.ego), choices.wave].T[None]
        self._forces, self._springs = np.empty(0), np.empty((2, 0))

    def _springs_at(self, point: Floats) -> Floats:
        if not np.array_equal(point[self.width :], self._forces):
            self._forces, self._springs = point[self.width :].copy(), self.steps.springs(point[self.width :])
        return self._springs

    def slope(self, point: Floats) -> tuple[float, Floats]:
        return levels_and_slope(self.choices, point[: self.width], self._springs_at(point))

    def chances(self, point: Floats) -> Floats:
        choices, springs = self.choices, self._springs_at(point)
        rows = self.features @ point[: self.width] + choices.constant + springs
        rows[0, ~choices.seen] = -np.inf
        log_weight = np.full((2, self.statistic.shape[1], len(choices.ego)), -np.inf)
        log_weight[:, choices.candidate, self.steps.step] = rows
        return softmax(log_weight, axis=1)

    def pull(self, point: Floats, factors: Floats) -> Floats:
        rows = factors[:, self.choices.candidate, self.steps.step]
        return np.append(rows.sum(axis=0) @ self.features, self.steps.pull(point[self.width :], rows))
