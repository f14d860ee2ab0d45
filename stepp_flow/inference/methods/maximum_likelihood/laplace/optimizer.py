"""The maximum of a smooth function within bounds, by a quasi-Newton method that starts from the true curvature.

With g the gradient and B the current guess at the information (minus the Hessian), each iteration

1. finds the step d that maximizes gᵀd − ½ dᵀBd within the bounds, by SciPy's bounded least squares;
2. shortens it until Armijo's rule holds; and
3. updates B by the BFGS formula, from the step s that was taken and the fall y in the gradient:
   B ← B + y yᵀ / (sᵀy) − B s sᵀB / (sᵀBs).

See Nocedal and Wright (2006), Numerical Optimization, chapters 3 and 6. SciPy's SLSQP finds the same optimum on
ordinary data, but fails more often where estimates run off to infinity, as they do in a small group. The paper's
model has an exact Hessian, and is fitted inside compiled code by `kernels/newton.py` instead.

The variables should be scaled so that a change of 1 is a large one, as 1 in a log-odds is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from stepp_flow.kernels.compiling import Floats

MAX_STEPS = 200
TOLERANCE = 1e-9  # on gᵀd, the squared length of the Newton step in standard errors
_STALLED_TOLERANCE = 1e-6  # the same, where rounding lets no step gain anything
_RENEWAL = 30  # steps after which B is computed anew
_DIFFERENCE = 1e-5  # the step of the finite differences


class Evaluation(NamedTuple):
    """An objective at one point."""

    value: float
    gradient: Floats  # (variable)
    auxiliary: (
        Floats  # (entry): a by-product whose derivatives are wanted too, such as the random effects' mode
    )


Objective = Callable[[Floats], Evaluation]


class Optimum(NamedTuple):
    point: Floats  # (variable); one that is on a bound equals it exactly
    evaluation: Evaluation
    converged: bool


class Derivatives(NamedTuple):
    information: Floats  # (variable, variable): minus the Hessian
    auxiliary_jacobian: Floats  # (variable, entry)


def differentiate(objective: Objective, point: Floats, here: Evaluation) -> Derivatives:
    """By forward differences of the exact gradient. `here` is the objective at `point`."""
    near = [objective(point + step) for step in _DIFFERENCE * np.eye(len(point))]
    information = np.array([here.gradient - there.gradient for there in near]) / _DIFFERENCE
    jacobian = np.array([there.auxiliary - here.auxiliary for there in near]) / _DIFFERENCE
    return Derivatives((information + information.T) / 2, jacobian)


def optimize(
    objective: Objective, point: Floats, bounds: Floats, information: Floats | None = None
) -> Optimum:
    """Maximize `objective` from `point`, within `bounds` (2, variable).

    A guess at the `information` near the optimum saves computing it at the start.
    """
    here = objective(point)
    if not np.isfinite(here.value):
        return Optimum(point, here, converged=False)
    is_exact = information is None  # whether B was computed at this very point
    if information is None:
        information = differentiate(objective, point, here).information
    information = _positive_definite(information)
    for count in range(1, MAX_STEPS):
        step = _bounded_newton_step(information, here.gradient, bounds - point)
        gain = here.gradient @ step
        if gain < TOLERANCE:
            return Optimum(point, here, converged=True)
        accepted = _line_search(objective, point, here, step, bounds)
        if accepted is None and is_exact:
            return Optimum(point, here, converged=bool(gain < _STALLED_TOLERANCE))
        new_point, there = accepted or (point, here)
        taken, fall = new_point - point, here.gradient - there.gradient
        point, here = new_point, there
        is_exact = count % _RENEWAL == 0 or not taken.any()
        if is_exact:
            information = _positive_definite(differentiate(objective, point, here).information)
        elif taken @ fall > 0:
            predicted = information @ taken
            information += np.outer(fall, fall) / (taken @ fall)
            information = _positive_definite(
                information - np.outer(predicted, predicted) / (taken @ predicted)
            )
    return Optimum(point, here, converged=False)


def _line_search(
    objective: Objective, point: Floats, here: Evaluation, step: Floats, bounds: Floats
) -> tuple[Floats, Evaluation] | None:
    """The first point along ever shorter parts of `step` that gains enough, with the objective there."""
    gain, longest = here.gradient @ step, 2 + np.abs(point) / 2
    length = 1 / max(1.0, (np.abs(step) / longest).max())
    for _ in range(20):
        trial = _within(point + length * step, bounds)
        there = objective(trial)
        # Armijo's rule, with room for the rounding of a long sum.
        if there.value >= here.value + 1e-4 * length * gain - 1e-13 * abs(here.value):
            return trial, there
        length /= 3
    return None


def _within(point: Floats, bounds: Floats) -> Floats:
    """The point, with each variable that is beyond a bound, or within rounding of it, put exactly on it."""
    (lower, upper), rounding = bounds, 1e-14 * (1 + np.abs(point))
    return np.where(point <= lower + rounding, lower, np.where(point >= upper - rounding, upper, point))


def _positive_definite(information: Floats) -> Floats:
    """The matrix with its eigenvalues made positive, so that its Newton step goes uphill.

    They are those of the matrix scaled to a unit diagonal, so the result does not depend on the variables' units.
    """
    scale = np.sqrt(np.maximum(np.abs(information.diagonal()), 1e-12))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return (vectors * np.maximum(np.abs(values), 1e-9)) @ vectors.T * np.outer(scale, scale)


def _bounded_newton_step(information: Floats, gradient: Floats, room: Floats) -> Floats:
    """The step d within `room` (2, variable) that maximizes gᵀd − ½ dᵀBd.

    With B = L Lᵀ that is the least-squares problem of minimizing ‖Lᵀd − L⁻¹g‖.
    """
    scale = np.sqrt(information.diagonal())
    root = np.linalg.cholesky(information / np.outer(scale, scale) + 1e-12 * np.eye(len(scale)))
    target = np.linalg.solve(root, gradient / scale)
    found = lsq_linear(root.T, target, tuple(room * scale), "bvls", tol=1e-14)
    return np.where(found.active_mask < 0, room[0], np.where(found.active_mask > 0, room[1], found.x / scale))
