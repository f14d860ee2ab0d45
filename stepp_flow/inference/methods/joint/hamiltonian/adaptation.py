"""The warm-up, in which a chain learns its step size and its mass matrix.

The inverse mass matrix is the geometric mean of the draws' covariance and the inverse of the gradients' covariance,
as in nutpie. For a normal posterior both are its covariance. Elsewhere the first sees the widest directions and the
second the stiffest, and their mean is a good guess even from a few draws of a chain that is still on its way. It is
learned anew in each of a series of growing windows, from points along the accepted trajectories.

The step size follows dual averaging (Hoffman and Gelman, 2014, *The No-U-Turn sampler*, section 3.2).
"""

import math
from collections.abc import Callable

import numpy as np

from stepp_flow.inference.methods.joint.hamiltonian.sampler import LogDensity, Metric, Point, transition
from stepp_flow.kernels.compiling import Floats

TARGET_ACCEPTANCE = 0.8
_EVERY = 6  # leapfrog steps between the points that are learned from
_PRIOR_POINTS = 10  # what the mass matrix so far counts for


class StepSize:
    """Dual averaging. `current` is the size to try next, and `settled` the one to keep."""

    def __init__(self, first: float) -> None:
        self.current = self.settled = self._first = first
        self._count, self._shortfall = 0, 0.0

    def learn(self, acceptance: float) -> None:
        """The `acceptance` is rounded. Its last bits differ between installs, and a chain would magnify them."""
        acceptance = round(acceptance, 4)
        self._count += 1
        self._shortfall += (TARGET_ACCEPTANCE - acceptance - self._shortfall) / (self._count + 10)
        self.current = self._first * math.exp(-math.sqrt(self._count) / 0.15 * self._shortfall)
        weight = self._count**-0.75
        self.settled = self.current**weight * self.settled ** (1 - weight)


class _Moments:
    """Of a window's points and gradients: the shared coordinates whole, and the others' sums and sums of squares."""

    def __init__(self, shared: int, size: int) -> None:
        self.shared, self.dense, self.sums = shared, list[Floats](), np.zeros((2, 2, size - shared))

    def add(self, both: Floats) -> None:
        """`both` is (point or gradient, coordinate)."""
        self.dense.append(both[:, : self.shared].copy())
        self.sums[0] += both[:, self.shared :]
        self.sums[1] += both[:, self.shared :] ** 2

    def metric(self, old: Metric) -> Metric:
        """Both covariances are shrunk a little toward what the `old` metric takes them to be."""
        count = len(self.dense)
        if count < 2:
            return old
        points, gradients = np.moveaxis(np.array(self.dense) - np.mean(self.dense, axis=0), 1, 0)
        points, gradients = np.linalg.solve(old.root, points.T), old.root.T @ gradients.T
        prior = _PRIOR_POINTS * np.eye(self.shared)
        mean = _geometric_mean(points @ points.T + prior, gradients @ gradients.T + prior)
        of_points, of_gradients = np.maximum(self.sums[1] - self.sums[0] ** 2 / count, 0.0)
        ratio = (of_points + _PRIOR_POINTS * old.scale**2) / (of_gradients + _PRIOR_POINTS / old.scale**2)
        return Metric(np.ascontiguousarray(old.root @ _power(mean, 0.5)), ratio**0.25)


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, values.max() * 1e-14) ** exponent) @ vectors.T


def _geometric_mean(covariance: Floats, precision: Floats) -> Floats:
    """Of the `covariance` and the inverse of the `precision`: the Σ for which Σ · precision · Σ = covariance."""
    root, inverse_root = _power(precision, 0.5), _power(precision, -0.5)
    return inverse_root @ _power(root @ covariance @ root, 0.5) @ inverse_root


def widened(metric: Metric, coordinate: int, factor: float) -> Metric:
    """With one shared coordinate moving `factor` times as fast, and the others along their regressions on it."""
    row = metric.root[coordinate]
    return Metric(metric.root + (factor - 1) * np.outer(metric.root @ row, row) / (row @ row), metric.scale)


def learn_in_window(
    density: LogDensity,
    point: Point,
    metric: Metric,
    step_size: StepSize,
    length: float,
    count: int,
    rng: np.random.Generator,
    between: Callable[[Point], Point],
) -> tuple[Point, Metric]:
    """Run `count` trajectories, while the `step_size` learns. Returns the last point, and the metric that they suggest.

    `between` is any other move of the chain, to be made before each.
    """
    moments, passed, calls = _Moments(len(metric.root), len(point.vector)), list[Floats](), 0

    def watched(vector: Floats, gradient: Floats, exact: bool = True) -> float:
        nonlocal calls
        log_density, calls = density(vector, gradient, exact), calls + 1
        if calls % _EVERY == 0:
            passed.append(np.array([vector, gradient]))
        return log_density

    for _ in range(count):
        start = between(point)
        point, outcome = transition(watched, start, metric, step_size.current, length, rng)
        step_size.learn(outcome.acceptance)
        if point is not start:
            for both in passed:
                moments.add(both)
        passed.clear()
    return point, moments.metric(metric)
