"""Where a chain starts, and the first guesses at its coordinates and its mass matrix.

Second derivatives are differences of the gradient. They only tune the sampler, so they need not be accurate.
"""

import math

import numpy as np

from stepp_flow.inference.methods.joint.hamiltonian.sampler import Metric, point_at
from stepp_flow.inference.methods.joint.hamiltonian.target import SmoothPosterior
from stepp_flow.inference.positions.embedding import Pairs, classical_scaling, path_lengths
from stepp_flow.kernels.compiling import UNKNOWN, Floats
from stepp_flow.kernels.hamiltonian.drift import autoregression

_NEWTON_STEPS = 12
_NUDGE = 0.01
# Of the information that an effect has given the positions, the share that sets its coordinates. The positions can
# stand in for part of it, and an effect's mean moves with the SD too.
_SHARE = 0.4
_TURNING = 0.5  # as `kernels/hamiltonian/positions.py` explains


def dispersed_start(target: SmoothPosterior, rng: np.random.Generator) -> Floats:
    """A vector with the ties' rough layout, shaken and stretched at random, and the coefficients that suit it best."""
    design, vector = target.design, 0.3 * rng.standard_normal(target.size)
    residuals = vector[target.residuals].reshape(target.arrays.standard.shape)
    for actors, states in zip(design.slices, design.states, strict=True):
        counts = (np.uint8(1) * dyads for dyads in (states == 1, states != UNKNOWN))
        pairs = Pairs(*(count + count.transpose(0, 2, 1) for count in counts))
        layout = classical_scaling(path_lengths(pairs), design.model.dimensions, rng)
        layout -= layout.mean(axis=0)
        enters = target.arrays.coordinates.enters[:, None, actors]
        residuals[..., actors] = 2 * residuals[..., actors] + 0.8 * enters * layout.T / max(layout.std(), 0.1)
    vector[: target.fixed] = 0.0
    vector[design.fixed.index(design.background[0])] = -2.0
    vector[target.fixed : target.log_spread] = np.log(rng.uniform(0.1, 0.8, len(design.sds)))
    spread, basic_drift = np.exp(rng.uniform(np.log([0.7, 0.5]), np.log([2.5, 5])))
    return _with_best_coefficients(target, target.with_space(vector, spread, basic_drift))


def _nudges(target: SmoothPosterior) -> Floats:
    """(shared coordinate): a small change. A term's prior SD is in the units of its feature."""
    sd = target.arrays.prior.sd
    return _NUDGE * np.append(
        np.where(sd > 0, np.minimum(sd, 1.0), 1.0), np.ones(target.shared - target.fixed)
    )


def _information(target: SmoothPosterior, vector: Floats, count: int) -> Floats:
    """(count, coordinate): the first rows of minus the Hessian."""
    gradient, rows = point_at(target, vector).gradient, np.empty((count, target.size))
    for k, nudge in enumerate(_nudges(target)[:count]):
        moved = vector.copy()
        moved[k] += nudge
        target(moved, rows[k], False)
        rows[k] = (gradient - rows[k]) / nudge
    return rows


def _inverse_root(target: SmoothPosterior, information: Floats) -> Floats:
    """R with R Rᵀ the inverse of a square of the `information`, made positive and at least about the prior's."""
    unit = _nudges(target)[: len(information)] / _NUDGE
    values, vectors = np.linalg.eigh((information + information.T) / 2 * np.outer(unit, unit))
    return unit[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), 0.1))


def _with_best_coefficients(target: SmoothPosterior, vector: Floats) -> Floats:
    """Newton's method for the fixed coefficients, with steps that are halved until they gain."""
    fixed, point = target.fixed, point_at(target, vector)
    for _ in range(_NEWTON_STEPS):
        root = _inverse_root(target, _information(target, point.vector, fixed)[:, :fixed])
        step = np.append(root @ root.T @ point.gradient[:fixed], np.zeros(target.size - fixed))
        if step @ point.gradient < 1:
            break
        trials = (point_at(target, point.vector + step / 2**halvings) for halvings in range(12))
        point = next((trial for trial in trials if trial.log_density > point.log_density), point)
    return point.vector


def fit_coordinates(target: SmoothPosterior, vector: Floats, rng: np.random.Generator) -> Floats:
    """Set the random effects' coordinates from the information at `vector`. Returns the same point in the new ones.

    With H the information, a direction q is compensated by a = H[fixed, fixed]⁻¹ H[fixed, q], which leaves it
    H[q, q] − H[q, fixed] a. A family's information is the mean of its diagonal, by Hutchinson's estimate.
    """
    arrays, fixed, family = target.arrays, target.fixed, target.design.family
    root = _inverse_root(target, _information(target, vector, fixed)[:, :fixed])
    point_at(target, vector)
    coefficients, slope, sds = (
        arrays.value.coefficients.copy(),
        arrays.slope.coefficients.copy(),
        arrays.sds.copy(),
    )

    def information_times(direction: Floats, sd: float) -> Floats:
        nudge = _NUDGE / np.abs(direction).max()
        point_at(target, target.with_coefficients(vector, coefficients + nudge * direction))
        return (slope - arrays.slope.coefficients) / nudge - direction / sd**2

    coordinates, typical = arrays.coordinates, np.zeros(len(sds))
    for index, sd in enumerate(sds):
        if (signs := (family == index) * rng.choice([-1.0, 1.0], len(family))).any():
            typical[index] = signs @ information_times(signs, sd) / (signs @ signs)
    products = [
        information_times(direction, sds[index])
        for direction, index in zip(coordinates.direction, coordinates.direction_family, strict=True)
    ]
    coordinates.information[:] = _SHARE * np.maximum(typical, 0.0)
    for q, product in enumerate(products):
        coordinates.compensation[q] = root @ root.T @ product[:fixed]
        left = coordinates.direction[q] @ product - product[:fixed] @ coordinates.compensation[q]
        coordinates.direction_information[q] = _SHARE * max(left, 0.0)
    return target.with_coefficients(vector, coefficients)


def fit_position_coordinates(target: SmoothPosterior, vector: Floats) -> Floats:
    """The same for the positions, once the chain has about reached the posterior.

    There a residual's mean squared gradient is its information: 1 from the prior, and I · sd² from the ties.
    """
    coordinates, spread = target.arrays.coordinates, math.exp(vector[target.log_spread])
    gradient = point_at(target, vector).gradient[target.residuals].reshape(target.arrays.residual.shape)
    residuals, (kept, fresh, _) = target.arrays.residual.copy(), autoregression(target.ratio(vector))
    squares = np.mean((gradient * vector[target.residuals].reshape(gradient.shape) / residuals) ** 2, axis=1)
    for kind, (where, sd) in enumerate(
        ((coordinates.enters, spread), (coordinates.continues, spread * fresh))
    ):
        coordinates.position_information[kind] = (
            max((where * (squares - 1)).sum(), 0.0) / max(where.sum(), 1) / sd**2
        )
    coordinates.turning[:] = _TURNING, math.atan2(kept, fresh)
    return target.with_residuals(vector, residuals)


def first_metric(target: SmoothPosterior, vector: Floats) -> Metric:
    """From the information about the shared coordinates given the rest, and the prior's scale for those."""
    shared, fixed = target.shared, target.fixed
    information = _information(target, vector, shared)[:, :shared]
    information[fixed:, fixed:] += 4 * np.eye(shared - fixed)
    return Metric(_inverse_root(target, information), np.full(target.size - shared, 0.5))
