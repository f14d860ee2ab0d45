"""The statistics of data simulated from a fit."""

from collections.abc import Collection
from copy import copy

import numpy as np
import xarray as xr

from stepp_flow.inference.design.tie_intercept import tie_intercepts
from stepp_flow.inference.evidence.statistics import Measure, Tallies
from stepp_flow.inference.results.draws import Draw
from stepp_flow.inference.results.replay import Replay
from stepp_flow.kernels.ties import TieStates
from stepp_flow.simulation.course import Course, Values
from stepp_flow.simulation.world import one_replicate


class Simulator(Replay):
    """Simulates data from a fit, and takes their statistics.

    A joint fit's posterior draws are used in turn, with their random effects, which makes this a posterior predictive
    check (Gelman, Meng and Stern, 1996, Statistica Sinica 6). Where ties have terms or levels follow them, the first
    wave's are the observed ones. A fit on observed positions may have no model of its ties: they are then drawn with
    the intercept that suits each group best.
    """

    def __init__(self, fit: xr.Dataset, without: Collection[str] = ()) -> None:
        super().__init__(fit)
        if np.isnan(self.draws[0].intercept):
            (draw,) = self.draws
            intercept, by_group = tie_intercepts(self.data)
            random_effects = draw.random_effects._replace(group_baseline=by_group)
            self.draws = [draw._replace(intercept=intercept, random_effects=random_effects)]
        self._draw, self._has_ties = self.draws[0], bool(np.isfinite(self.draws[0].intercept))
        self.measure = Measure(
            self.model,
            self.data,
            ties=self._has_ties,
            positions="position" in self.data,
            without=without,
        )
        self._laws_for(self.given, self.number(self.given, 0), self.pair(0))  # once, for every copy
        self.observed = self.measure.of_arrays(
            self.given.level,
            self.given.position,
            [ties == 1 for ties in self.observed_ties] if self._has_ties else None,
        )

    def draw_for(self, key: int) -> Draw:
        return self._draw

    def values(self, key: int) -> Values:
        return self._draw.as_values()

    def survey(self, course: Course, wave: int, key: int) -> TieStates:
        if wave == 0 and self.model.needs_ties:
            return course.note(self.observed_ties[course.group][0])
        return super().survey(course, wave, key)

    def tallies(self, replicate: int, key: int) -> list[Tallies]:
        """Each group's statistics in one simulated data set."""
        world = copy(self)  # threads may share this one
        world._draw = self.draws[replicate % len(self.draws)]
        world.theta = world._draw.theta
        states = one_replicate(world.run(np.array([key], dtype=np.int64))[0], 0)
        ties = (np.stack(list(waves)) == 1 for waves in world.tie_states(states, key))
        return self.measure.of_arrays(states.level, states.position, ties if self._has_ties else None)
