"""A chain of the Hamiltonian sampler, in which a sweep is one trajectory.

With closure, the likelihood depends on an order of turns that nobody observed. It is treated as missing data, as in
multiple imputation: every so often the chain draws a new order, settles into it, and goes on, so that the pooled
draws and their intervals include the order. The positions are adapted to the old order and fit the new one worse,
which would push the spread down and reciprocity up. So the shared coordinates wait while the rest settle.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.chain import THIN, Checkpoint, Sample
from stepp_flow.inference.methods.joint.hamiltonian.adaptation import StepSize, learn_in_window, widened
from stepp_flow.inference.methods.joint.hamiltonian.hidden_ties import HiddenTies
from stepp_flow.inference.methods.joint.hamiltonian.sampler import Metric, Point, point_at, transition
from stepp_flow.inference.methods.joint.hamiltonian.starting import (
    dispersed_start,
    first_metric,
    fit_coordinates,
    fit_position_coordinates,
)
from stepp_flow.inference.methods.joint.hamiltonian.target import SmoothPosterior
from stepp_flow.inference.options import Priors
from stepp_flow.kernels.closure import FIXED_ORDER

# The mean duration of a trajectory. The slowest quantity, the spread, moves with the total energy, which changes only
# when the momentum is drawn. So many short trajectories get further than a few long ones.
LENGTH = 3.0
DRAWS_PER_ORDER, SETTLING = 10, 3  # the second in trajectories
# The windows of the warm-up end at these shares of it. The last only finds the step size. The others have
# trajectories of half the length, which shed the start's excess energy as fast at half the cost.
_WINDOWS = (0.02, 0.05, 0.1, 0.17, 0.28, 0.48, 0.88, 1.0)
_COORDINATES_AFTER = 3  # the window by whose end the information is about what it will stay
_FIRST_STEP = 0.1
_SPREAD_WIDENING = 2.5  # it is the slowest by far, and one quick direction does not shorten the steps


class HamiltonianChain:
    """A `MarkovChain`. Unless `pooled`, it keeps to the one order of turns that the Metropolis sampler has."""

    def __init__(self, design: Design, priors: Priors, pooled: bool = True) -> None:
        self.target = target = SmoothPosterior(design, priors)
        self.pooled = pooled and bool(design.closure)
        self.hidden = HiddenTies(target) if design.hiding_limit else None
        self.point = Point(np.zeros(target.size), np.zeros(target.size), math.nan)
        self.metric = Metric(np.eye(target.shared), np.ones(target.size - target.shared))
        self.step_size, self.order, self.divergences = _FIRST_STEP, FIXED_ORDER, 0

    def start(self, warmup: int, rng: np.random.Generator) -> None:
        target, self.step_size, self.divergences = self.target, _FIRST_STEP, 0
        self._set_order(int(rng.integers(2**62)) if self.pooled else FIXED_ORDER)
        for array in self._coordinates().values():
            array[:] = 0.0
        if self.hidden:
            self.hidden.set(np.zeros_like(self.hidden.ties))
        self.point = point_at(target, fit_coordinates(target, dispersed_start(target, rng), rng))
        self.metric = first_metric(target, self.point.vector)
        counts = np.diff(np.rint(warmup * np.array([0, *_WINDOWS]))).astype(int)
        sweeps = itertools.count(1)
        for window, count in enumerate(counts):
            if is_last := window == len(counts) - 1:
                self.metric = widened(self.metric, target.log_spread, _SPREAD_WIDENING)
            step_size, length = StepSize(self.step_size), LENGTH if is_last else LENGTH / 2
            between = partial(self._in_the_warm_up, sweeps, step_size, rng)
            self.point, learned = learn_in_window(
                target, self.point, self.metric, step_size, length, count, rng, between
            )
            self.step_size, self.metric = step_size.settled, self.metric if is_last else learned
            if window == _COORDINATES_AFTER:
                vector = fit_coordinates(target, self.point.vector, rng)
                self.point = point_at(target, fit_position_coordinates(target, vector))

    def _in_the_warm_up(
        self, sweeps: Iterator[int], step_size: StepSize, rng: np.random.Generator, point: Point
    ) -> Point:
        """What comes between two of its trajectories. The order changes here too, as often for their length: in one
        order alone, a chain may settle into a mode that the other orders do not have.
        """
        if self.pooled and next(sweeps) % (2 * THIN * DRAWS_PER_ORDER) == 0:
            self.point, self.step_size = point, step_size.settled
            self._settle_into(int(rng.integers(2**62)), rng)
            point = self.point
        return self._redraw(point, rng)

    def advance(self, draw: int, rng: np.random.Generator) -> Sample:
        if self.pooled and draw % DRAWS_PER_ORDER == 0:
            self._settle_into(int(rng.integers(2**62)), rng)
        for _ in range(THIN):
            start = self._redraw(self.point, rng)
            self.point, outcome = transition(self.target, start, self.metric, self.step_size, LENGTH, rng)
            self.divergences += outcome.divergent
        return self.sample()

    def _redraw(self, point: Point, rng: np.random.Generator) -> Point:
        """The same point, after a new draw of what is discrete."""
        if not self.hidden:
            return point
        self.hidden.draw(point.vector, rng)
        return point_at(self.target, point.vector)

    def _set_order(self, order: int) -> None:
        self.order = order
        self.target.ties.set_order(order)

    def _settle_into(self, order: int, rng: np.random.Generator) -> None:
        self._set_order(order)
        self.point, held = (
            point_at(self.target, self.point.vector),
            Metric(0 * self.metric.root, self.metric.scale),
        )
        for _ in range(SETTLING):
            self.point, _ = transition(self.target, self.point, held, self.step_size, LENGTH, rng)

    def sample(self) -> Sample:
        target, vector = self.target, self.point.vector
        target.set_quantities(vector)
        theta = np.zeros(len(target.design.layout.is_force))
        theta[0] = target.basic_drift(vector)
        coefficients, sds = target.arrays.value.coefficients.copy(), target.arrays.sds.copy()
        return Sample(
            theta,
            coefficients,
            sds,
            np.exp(vector[[target.log_spread]]),
            target.position(vector),
            self.order,
            target.gamma(),
        )

    def _coordinates(self) -> Checkpoint:
        """The arrays of the coordinates that the warm-up sets."""
        coordinates = self.target.arrays.coordinates._asdict()
        return {
            f"tuning_{name}": coordinates[name]
            for name in (
                "position_information",
                "turning",
                "information",
                "direction_information",
                "compensation",
            )
        }

    def checkpoint(self) -> Checkpoint:
        return {
            "state_vector": self.point.vector,
            "state_order": np.array([self.order], np.int64),
            "state_divergences": np.array([self.divergences], np.int64),
            "state_hidden": self.hidden.ties if self.hidden else np.zeros(0, np.bool_),
            "tuning_root": self.metric.root,
            "tuning_scale": self.metric.scale,
            "tuning_step_size": np.array([self.step_size]),
        } | self._coordinates()

    def resume(self, checkpoint: Checkpoint, rng: np.random.Generator) -> None:
        for name, array in self._coordinates().items():
            array[:] = checkpoint.get(name, 0.0)
        self._set_order(int(checkpoint["state_order"][0]))
        if self.hidden:
            self.hidden.set(checkpoint.get("state_hidden", self.hidden.ties))
        self.metric = Metric(
            *(np.array(checkpoint[name], float, order="C") for name in ("tuning_root", "tuning_scale"))
        )
        self.step_size, self.divergences = (
            float(checkpoint["tuning_step_size"][0]),
            int(checkpoint["state_divergences"][0]),
        )
        self.point = point_at(self.target, np.array(checkpoint["state_vector"], float))
