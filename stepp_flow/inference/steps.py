"""A design's steps at given positions: their springs, group by group, and how those enter the choice of levels."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from stepp_flow.inference.design import Design
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.kernels.law import Law, law_of
from stepp_flow.kernels.likelihood import StepSums, transitions_of
from stepp_flow.kernels.step import States
from stepp_flow.model.layout import Layout
from stepp_flow.panel.groups import group_slices
from stepp_flow.panel.states import states_of

_BLOCK = 1 << 20  # pairs of a step and a candidate whose law is held at once


def step_sums(layout: Layout, panel: xr.Dataset) -> StepSums:
    """Every step of a recoded panel, in the order of wave and ego. No spring crosses between groups."""
    states = states_of(panel)
    parts = [
        States(*(array[:, actors].copy() for array in states)) for actors in group_slices(panel).values()
    ]
    waves = np.concatenate([np.nonzero(part.present[:-1] & part.present[1:])[0] for part in parts])
    order, sums = np.argsort(waves, kind="stable"), [transitions_of(layout, part) for part in parts]
    return StepSums(
        *(np.concatenate(arrays, axis=-1).take(order, axis=-1) for arrays in zip(*sums, strict=True))
    )


def laws_of(layout: Layout, theta: Floats, steps: StepSums) -> Iterator[tuple[slice, Law]]:
    """The law of the steps, a block at a time."""
    count, size = steps.move.shape[1], _BLOCK // len(layout.candidate_levels)
    for start in range(0, count, size):
        stop = min(start + size, count)
        yield slice(start, stop), law_of(layout, theta, steps.sums, steps.before, start, stop)


class Steps:
    """The `choices` of a design whose panel has positions, with the `sums` of their springs."""

    def __init__(self, design: Design) -> None:
        self.layout, self.sums = design.layout, step_sums(design.layout, design.panel)
        self.choices = design.choice_table(design.panel["position"].to_numpy())
        self.step: Indices = np.repeat(np.arange(len(self.choices.wave)), np.diff(self.choices.first_row))

    def moves(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row of the choices: W, the mean move (row, axis), and the log of the springs' integral."""
        rows, dimensions = len(self.step), len(self.sums.move)
        weight, mean, integral = np.empty(rows), np.empty((rows, dimensions)), np.empty(rows)
        for block, law in laws_of(self.layout, theta, self.sums):
            own = slice(*self.choices.first_row[[block.start, block.stop]])
            x, i = self.choices.candidate[own], self.step[own] - block.start
            weight[own], mean[own] = law.weight[x, i], law.mean[x, :, i]
            integral[own] = law.log_mass[x, i] - law.log_persistence[x, i]
        return weight, mean, integral

    def springs(self, theta: Floats) -> Floats:
        """(2, row), as `level_likelihood` takes them. Only the forces in `theta` matter."""
        weight, mean, integral = self.moves(
            np.where(self.layout.is_force, theta[: len(self.layout.lower)], 0.5)
        )
        residual = ((self.sums.move.T[self.step] - mean) ** 2).sum(axis=1)
        density = 0.5 * mean.shape[1] * np.log(weight / np.pi) - weight * residual
        tilt = np.zeros(len(weight)) if self.layout.split else integral
        return np.array([density + tilt, tilt])
