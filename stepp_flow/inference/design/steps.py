"""A design's steps at given positions: their springs, group by group, and how those enter the choice of levels."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from stepp_flow.inference.design.choices import with_springs
from stepp_flow.inference.design.matrices import Design
from stepp_flow.kernels.center import center_force_slope
from stepp_flow.kernels.compiling import Floats, Indices, Levels
from stepp_flow.kernels.law import Law, law_of, springs_at_move
from stepp_flow.kernels.likelihood import StepSums, transitions_of
from stepp_flow.kernels.springs import ENERGY, PULL, WEIGHT
from stepp_flow.kernels.step import States
from stepp_flow.model.layout import Layout
from stepp_flow.panel.groups import group_slices
from stepp_flow.panel.states import states_of

_BLOCK = 1 << 20  # pairs of a step and a candidate whose law is held at once


def group_states(states: States, actors: slice) -> States:
    return States._make(array[:, actors].copy() for array in states)


def step_sums(layout: Layout, panel: xr.Dataset) -> StepSums:
    """Every step of a recoded panel, in the order of wave and ego. No spring crosses between groups."""
    states = states_of(panel)
    parts = [group_states(states, actors) for actors in group_slices(panel).values()]
    waves = np.concatenate([np.nonzero(part.present[:-1] & part.present[1:])[0] for part in parts])
    order, sums = np.argsort(waves, kind="stable"), [transitions_of(layout, part) for part in parts]
    return StepSums._make(
        np.concatenate(arrays, axis=-1).take(order, axis=-1) for arrays in zip(*sums, strict=True)
    )


def step_laws(layout: Layout, theta: Floats, sums: Floats, before: Levels) -> Iterator[tuple[slice, Law]]:
    """`law_of` all the egos, a block at a time."""
    count, size = before.shape[1], _BLOCK // len(layout.candidate_levels)
    for start in range(0, count, size):
        stop = min(start + size, count)
        yield slice(start, stop), law_of(layout, theta, sums, before, start, stop)


class ObservedSteps:
    """The `choices` of a design whose panel has positions, with the `sums` of their springs.

    The springs act in the `moving` part of the choices, whose rows come first. `step` has each such row's step.
    """

    def __init__(self, design: Design) -> None:
        self.layout, self.sums = design.layout, step_sums(design.layout, design.panel)
        self.choices = design.choice_table(design.panel["position"].to_numpy())
        self.moving = with_springs(self.choices, self.layout)
        self.step: Indices = np.repeat(np.arange(len(self.moving.wave)), np.diff(self.moving.first_row))
        self.move = self.sums.move.T[self.step]

    def _laws(self, theta: Floats) -> Iterator[tuple[slice, slice, tuple[Indices, Indices], Law]]:
        """By block: its steps, their rows of the choices, each row's (candidate, ego) in the law, and the law."""
        forces = np.where(self.layout.is_force, theta[: len(self.layout.lower)], 0.5)
        for block, law in step_laws(self.layout, forces, self.sums.sums, self.sums.before):
            rows = slice(*self.moving.first_row[[block.start, block.stop]])
            yield block, rows, (self.moving.candidate[rows], self.step[rows] - block.start), law

    def _moves(self, theta: Floats) -> tuple[Floats, Floats]:
        """For each row of the choices: W, and the mean move (row, axis)."""
        weight, mean = np.empty(len(self.step)), np.empty_like(self.move)
        for _, rows, (candidate, ego), law in self._laws(theta):
            weight[rows], mean[rows] = law.weight[candidate, ego], law.mean[candidate, :, ego]
        return weight, mean

    def springs(self, theta: Floats) -> Floats:
        """(2, row), as `level_likelihood` takes them. Only the forces in `theta` matter."""
        at_move, integral = np.zeros((2, len(self.choices.seen)))
        for block, rows, where, law in self._laws(theta):
            at_move[rows] = springs_at_move(law, self.sums.move, block.start)[where]
            integral[rows] = law.log_mass[where] - law.log_persistence[where]
        if self.layout.split:
            return np.array([at_move - integral, np.zeros(len(integral))])
        return np.array([at_move, integral])

    def _acting(self) -> Iterator[tuple[Indices, float, Floats]]:
        """Force by force: each row's parameter, the sign, and the spring sums (row, sum)."""
        layout, candidate = self.layout, self.moving.candidate
        for force, sign in enumerate(layout.force_sign):
            sums = self.sums.sums[layout.force_pool[candidate, force], :, self.step]
            yield layout.force_parameter[candidate, force], sign, sums

    def _toward_center(self, basic_drift: float) -> Iterator[tuple[Indices, float, Floats]]:
        """As `_acting`, for a stationary model's spring. By the chain rule it counts toward basic drift's slope."""
        if self.layout.stationary:
            sums = self.sums.sums[-1][:, self.step].T
            slope = center_force_slope(basic_drift, sums[:, WEIGHT])
            yield np.zeros(len(self.step), np.int64), 1.0, slope[:, None] * sums

    def mean_weights(self) -> Floats:
        """(step parameter): what one unit of a force adds to W, on average."""
        size = len(self.layout.lower)
        return np.sum([np.bincount(p, sums[:, WEIGHT], size) for p, _, sums in self._acting()], 0) / len(
            self.step
        )

    def pull(self, theta: Floats, factors: Floats) -> Floats:
        """(step parameter): the gradient of the sum of the `springs` times `factors` (2, row).

        That of the springs at a move is minus a force's energy there, and that of their integral is minus its mean.
        """
        (weight, mean), factors = self._moves(theta), factors[:, : len(self.step)]
        made, integral = factors[0], -factors[0] if self.layout.split else factors[1]
        move = made[:, None] * self.move + integral[:, None] * mean
        square = made * (self.move**2).sum(axis=1)
        square += integral * ((mean**2).sum(axis=1) + 0.5 * mean.shape[1] / weight)
        found = np.zeros(len(self.layout.lower))
        for parameter, sign, sums in (*self._acting(), *self._toward_center(theta[0])):
            energy = (made + integral) * sums[:, ENERGY] + square * sums[:, WEIGHT]
            found -= np.bincount(
                parameter, energy - 2 * sign * (move * sums[:, PULL:]).sum(axis=1), len(found)
            )
        return found
