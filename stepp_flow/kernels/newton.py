"""Maximum likelihood for the paper's model, by Newton steps that are projected onto the parameters' ranges.

The search is in the natural parameters, the forces and logit ρ, where `likelihood.py` gives the exact gradient g
and information H. Each step s maximizes g·s − s·H s / 2 within the bounds, and is halved until it gains enough
(Armijo's rule). See Nocedal and Wright, *Numerical Optimization*, chapters 3 and 16. It is compiled, and not SciPy's,
because a simulation study fits many thousands of small replicates without returning to Python.
"""

import math

import numpy as np

from stepp_flow.kernels.compiling import Flags, Floats, internal, kernel
from stepp_flow.kernels.likelihood import StepSums, complete_data_change, terms
from stepp_flow.kernels.springs import WEIGHT
from stepp_flow.model.layout import Layout

MAX_EVALUATIONS = 300
TOLERANCE = 1e-10  # on the squared Newton step, in standard errors


@kernel
def maximize(layout: Layout, transitions: StepSums) -> tuple[Floats, float, Floats, bool]:
    """The estimate (parameter), its log-likelihood, the observed information, and whether the search converged.

    The estimate and the information (parameter, parameter) are in the forces and ρ. The search has converged when
    g·s, twice the gain that the next step promises, is below `TOLERANCE`.
    """
    if layout.stationary:
        raise ValueError("Newton's method has no derivatives for the spring to the center")
    lower, upper = _to_natural(layout, layout.lower), _to_natural(layout, layout.upper)
    natural, step = _to_natural(layout, _first_guess(layout, transitions)), np.zeros(len(lower))
    value, gain, length, converged = -np.inf, 0.0, 1.0, False
    theta, gradient, information = natural, step, np.zeros((len(step), len(step)))
    incomplete, data, statistic, first = (transitions.after < 0).any(), 0.0, step, step
    for evaluation in range(MAX_EVALUATIONS):
        trial, trial_theta = _moved(layout, natural, step, length, lower, upper)
        # With no next level missing, the data are gone through once.
        found = terms(layout, trial_theta, transitions, incomplete | (evaluation == 0))
        if incomplete or evaluation == 0:
            data, statistic, first = found.data, found.data_gradient, trial_theta
        trial_value = (
            data + complete_data_change(layout, transitions, statistic, first, trial_theta) - found.model
        )
        # Armijo's rule, with room for the rounding of a long sum.
        if not trial_value >= value + 1e-4 * length * gain - 1e-13 * abs(value):
            length /= 2
            continue
        natural, theta, value = trial, trial_theta, trial_value
        gradient, information = statistic - found.model_gradient, found.information
        step, length, gain = _projected_step(gradient, information, natural, lower, upper), 1.0, 0.0
        for p in range(len(step)):
            gain += gradient[p] * step[p]
        if gain < TOLERANCE:
            converged = True
            break
    # From logit ρ to ρ. At a bound the curvature in ρ can have either sign, and it is the slope that says how far
    # inside the truth may lie. Scaled like this, the standard error there is about 1 / that slope.
    for p in range(len(theta)):
        if not layout.is_force[p]:
            slope = 1 / (theta[p] * (1 - theta[p]))
            if theta[p] == layout.lower[p] or theta[p] == layout.upper[p]:
                slope *= math.sqrt(min(abs(gradient[p]), 1.0))
            for q in range(len(theta)):
                information[p, q] *= slope
                information[q, p] *= slope
    return theta, value, information, converged


@internal
def _first_guess(layout: Layout, transitions: StepSums) -> Floats:
    """Equal forces that give the observed size of moves, and a persistence of 0.7."""
    dimensions, steps = transitions.move.shape
    spread = 1e-300
    for i in range(steps):
        weight, square = 0.0, 0.0
        for pool in layout.force_pool[0]:
            weight += transitions.sums[pool, WEIGHT, i]
        for axis in range(dimensions):
            square += transitions.move[axis, i] ** 2
        spread += weight * square
    guess = np.empty(len(layout.lower))
    for p in range(len(guess)):
        value = 0.5 * dimensions * steps / spread if layout.is_force[p] else 0.7
        guess[p] = min(max(value, layout.lower[p]), layout.upper[p])
    return guess


@internal
def _to_natural(layout: Layout, theta: Floats) -> Floats:
    """(parameter): the forces as they are, and each ρ as its logit."""
    natural = np.empty(len(theta))
    for p, value in enumerate(theta):
        natural[p] = value if layout.is_force[p] else math.log(value / (1 - value))
    return natural


@internal
def _moved(
    layout: Layout, natural: Floats, step: Floats, length: float, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """The point `length` along `step`, in natural parameters and as θ and ρ. A bound is met exactly."""
    trial, theta = np.empty(len(step)), np.empty(len(step))
    for p in range(len(step)):
        change = length * step[p]
        if change <= lower[p] - natural[p]:
            trial[p], theta[p] = lower[p], layout.lower[p]
        elif change >= upper[p] - natural[p]:
            trial[p], theta[p] = upper[p], layout.upper[p]
        else:
            trial[p] = natural[p] + change
            theta[p] = trial[p] if layout.is_force[p] else 1 / (1 + math.exp(-trial[p]))
    return trial, theta


@internal
def _projected_step(
    gradient: Floats, information: Floats, point: Floats, lower: Floats, upper: Floats
) -> Floats:
    """The step that maximizes the quadratic approximation within the bounds, by the primal active-set method.

    It takes the Newton direction in the free parameters as far as the first bound, and holds that parameter there.
    Where no bound is in the way, it frees a parameter whose slope points inward, and ends if there is none.
    """
    size = len(gradient)
    step, free, slope = np.zeros(size), np.ones(size, np.bool_), gradient.copy()
    curvature = _positive_definite(information)
    for _ in range(10 * size):
        direction = _solve(curvature, slope, free)
        length, blocked, bound = 1.0, -1, 0.0
        for p in range(size):
            limit = (upper[p] if direction[p] > 0 else lower[p]) - point[p]
            if direction[p] != 0 and (limit - step[p]) / direction[p] < length:
                length, blocked, bound = (limit - step[p]) / direction[p], p, limit
        for p in range(size):
            step[p] += length * direction[p]
            for q in range(size):
                slope[q] -= length * curvature[q, p] * direction[p]
        if blocked >= 0:
            step[blocked], free[blocked] = bound, False
            continue
        for p in range(size):
            inward = step[p] < upper[p] - point[p] if slope[p] > 0 else step[p] > lower[p] - point[p]
            if not free[p] and inward:
                free[p] = True
                break
        else:
            break
    return step


@internal
def _positive_definite(information: Floats) -> Floats:
    """The information, with its diagonal raised as far as it takes: missing levels can make it indefinite."""
    curvature, free, damping = information.copy(), np.ones(len(information), np.bool_), 1e-10
    for _ in range(30):
        for p in range(len(free)):
            # The constant keeps a parameter without information where it is.
            curvature[p, p] = information[p, p] + damping * abs(information[p, p]) + (information[p, p] == 0)
        if not math.isnan(_solve(curvature, information[0], free)[0]):
            break
        damping *= 10
    return curvature


@internal
def _solve(matrix: Floats, vector: Floats, free: Flags) -> Floats:
    """Solve for the `free` entries, the rest being 0, by Gauss-Jordan. NaN unless positive definite."""
    size = len(vector)
    work, solution = matrix.copy(), vector.copy()
    for p in range(size):
        if not free[p]:
            continue
        if not work[p, p] > 0:
            return np.full(size, np.nan)
        for q in range(size):
            if q != p:
                factor = work[q, p] / work[p, p]
                solution[q] -= factor * solution[p]
                for r in range(p, size):
                    work[q, r] -= factor * work[p, r]
    for p in range(size):
        solution[p] = solution[p] / work[p, p] if free[p] else 0.0
    return solution
