"""The maximum of a smooth function within bounds, in a few evaluations: quasi-Newton from the true curvature.

A change of 1 in any variable should be a substantial one, such as 1 in a log-odds.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from stepp_flow.kernels.compiling import Floats

MAX_STEPS = 200
TOLERANCE = 1e-9  # on the squared Newton step, in standard errors
_NUDGE = 1e-5


class Evaluation(NamedTuple):
    value: float
    gradient: Floats
    auxiliary: Floats  # anything whose derivatives are wanted too


Objective = Callable[[Floats], Evaluation]


class Optimum(NamedTuple):
    point: Floats
    evaluation: Evaluation
    converged: bool


class Derivatives(NamedTuple):
    information: Floats
    auxiliary_jacobian: Floats


def differentiate(objective: Objective, point: Floats, here: Evaluation) -> Derivatives:
    """The information at `point`, and the slope (variable, entry) of what is carried."""
    near = [objective(point + nudge) for nudge in _NUDGE * np.eye(len(point))]
    information = np.array([here.gradient - evaluation.gradient for evaluation in near]) / _NUDGE
    return Derivatives(
        (information + information.T) / 2, np.array([h.auxiliary - here.auxiliary for h in near]) / _NUDGE
    )


def optimize(
    objective: Objective, point: Floats, bounds: Floats, information: Floats | None = None
) -> Optimum:
    """From `point`, within `bounds` (2, variable). `information` is a guess at that near the summit."""
    here = objective(point)
    if not np.isfinite(here.value):
        return Optimum(point, here, False)
    fresh = information is None
    curvature = _positive(differentiate(objective, point, here)[0] if information is None else information)
    for count in range(1, MAX_STEPS):
        step = _newton_step(curvature, here.gradient, bounds - point)
        if (gain := here.gradient @ step) < TOLERANCE:
            return Optimum(point, here, True)
        length = 1 / max(1.0, (np.abs(step) / (2 + np.abs(point) / 2)).max())
        for _ in range(20):
            trial = _within(point + length * step, bounds)
            # Armijo's rule, with room for the rounding of a long sum.
            if (there := objective(trial)).value >= here.value + 1e-4 * length * gain - 1e-13 * abs(
                here.value
            ):
                break
            length /= 3
        else:
            if fresh:
                return Optimum(point, here, bool(gain < 1e-6))
            trial, there = point, here
        moved, change = trial - point, here.gradient - there.gradient
        point, here, fresh = trial, there, count % 30 == 0 or not moved.any()
        if fresh:
            curvature = _positive(differentiate(objective, point, here)[0])
        elif moved @ change > 0:
            expected = curvature @ moved
            curvature += np.outer(change, change) / (moved @ change)
            curvature = _positive(curvature - np.outer(expected, expected) / (moved @ expected))
    return Optimum(point, here, False)


def _within(point: Floats, bounds: Floats) -> Floats:
    """A bound that is met is met exactly."""
    room = 1e-14 * (1 + np.abs(point))
    return np.where(
        point <= bounds[0] + room, bounds[0], np.where(point >= bounds[1] - room, bounds[1], point)
    )


def _positive(information: Floats) -> Floats:
    """The nearest matrix that curves downward in every direction, so that its Newton step is uphill."""
    scale = np.sqrt(np.maximum(np.abs(information.diagonal()), 1e-12))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return (vectors * np.maximum(np.abs(values), 1e-9)) @ vectors.T * np.outer(scale, scale)


def _newton_step(curvature: Floats, gradient: Floats, room: Floats) -> Floats:
    """The step within `room` (2, variable) that maximizes the quadratic approximation."""
    scale = np.sqrt(curvature.diagonal())
    root = np.linalg.cholesky(curvature / np.outer(scale, scale) + 1e-12 * np.eye(len(scale)))
    found = lsq_linear(
        root.T, np.linalg.solve(root, gradient / scale), tuple(room * scale), "bvls", tol=1e-14
    )
    return np.where(found.active_mask < 0, room[0], np.where(found.active_mask > 0, room[1], found.x / scale))
