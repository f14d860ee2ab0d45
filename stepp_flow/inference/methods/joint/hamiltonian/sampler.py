"""Hamiltonian Monte Carlo, for any log density with a gradient (Neal, 2011, *MCMC using Hamiltonian dynamics*).

A transition draws a standard normal momentum p, follows the dynamics of H = −log density(x) + ‖p‖²/2 for a number of
leapfrog steps, and accepts the end with the probability min(1, exp(−change in H)). The velocity is R p, where R Rᵀ is
the inverse of the mass matrix. The number of steps is random, so that no coordinate keeps returning to its start.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.hamiltonian.leapfrog import kick_and_drift

_DIVERGENT = 1000.0  # a rise in H beyond which the integrator has left the trajectory, as in Stan
_MOST_STEPS = 400


class LogDensity(Protocol):
    def __call__(self, vector: Floats, gradient: Floats, exact: bool = True) -> float:
        """Set the `gradient` at `vector`. The value, the log density, is needed only if `exact`."""


class Point(NamedTuple):
    vector: Floats
    gradient: Floats
    log_density: float


class Metric(NamedTuple):
    """R: dense for the first coordinates, and diagonal for the rest. A coordinate whose part is 0 stays where it is."""

    root: Floats  # (shared, shared)
    scale: Floats  # (other coordinate)


class Outcome(NamedTuple):
    """What happened."""

    acceptance: float  # the probability that it had
    divergent: bool
    steps: int


def point_at(density: LogDensity, vector: Floats) -> Point:
    gradient = np.empty_like(vector)
    return Point(vector, gradient, density(vector, gradient))


def transition(
    density: LogDensity,
    start: Point,
    metric: Metric,
    step_size: float,
    length: float,
    rng: np.random.Generator,
) -> tuple[Point, Outcome]:
    """One trajectory, whose duration is between a half and one and a half times `length`."""
    step_size *= rng.uniform(0.8, 1.2)
    steps = min(math.ceil(length * rng.uniform(0.5, 1.5) / step_size), _MOST_STEPS)
    vector, gradient, momentum = (
        start.vector.copy(),
        start.gradient.copy(),
        rng.standard_normal(len(start.vector)),
    )
    energy = 0.5 * momentum @ momentum - start.log_density
    for step in range(steps):
        kick_and_drift(vector, momentum, gradient, *metric, step_size if step else step_size / 2, step_size)
        log_density = density(vector, gradient, step == steps - 1)
    kick_and_drift(vector, momentum, gradient, *metric, step_size / 2, 0.0)
    with np.errstate(over="ignore", invalid="ignore"):
        rise = float(0.5 * momentum @ momentum - log_density - energy)
    divergent = not -math.inf < rise < _DIVERGENT
    acceptance = 0.0 if divergent else math.exp(min(-rise, 0.0))
    end = Point(vector, gradient, log_density) if rng.random() < acceptance else start
    return end, Outcome(acceptance, divergent, steps)
