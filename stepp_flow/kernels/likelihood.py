"""The log-likelihood of observed steps in the paper's model, with its gradient and information.

The model is an exponential family in the natural parameters η: the forces, and logit ρ. Its statistic T is minus
each force's spring energy Σ w ‖v − u‖², and for each ρ whether the level was kept. Summed over the steps,

    log-likelihood = log Σ (over the candidates that the data allow) exp(η·T) − log Σ ∫ (over all steps) exp(η·T)
    gradient       = E[T | data] − E[T]
    information    = Cov[T] − Cov[T | data]

The last is Louis's (1982) identity. The conditional moments are over missing next levels; with none missing, the
log-likelihood is concave. The moments under the model are exact, from the normal law of the move in `law.py`.

The spring of a stationary model is not linear in δ₀. The log-likelihood here counts it, and the derivatives do not,
so such a model is fitted as one with terms is.
"""

import math
from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.center import FROM_FIRST_WAVE, center_of
from stepp_flow.kernels.compiling import Floats, Levels, internal, kernel, wide
from stepp_flow.kernels.law import (
    Law,
    add_product,
    add_scaled,
    batch_size,
    law_of,
    normalize,
    springs_at_move,
)
from stepp_flow.kernels.springs import ENERGY, PULL, WEIGHT, pool_count, spring_sums
from stepp_flow.kernels.step import States, stayers
from stepp_flow.model.layout import Layout


class StepSums(NamedTuple):
    """Every step in a data set, reduced to what the likelihood needs. A step is one ego from one wave to the next.

    The positions are given, so the sums over neighbor sets are computed once, whatever the parameters.
    """

    sums: Floats  # (pool, row, step)
    before: Levels  # (covariate, step)
    after: Levels  # (covariate, step)
    move: Floats  # (axis, step)


@internal
def blank_transitions(layout: Layout, states: States) -> StepSums:
    """Arrays with room for every step in `states`, which `record` then fills wave by wave."""
    count, dimensions, covariates = 0, states.position.shape[2], states.level.shape[2]
    for wave in range(len(states.present) - 1):
        count += len(stayers(states.present, wave))
    return StepSums(
        np.empty((pool_count(layout), PULL + dimensions, count)),
        np.empty((covariates, count), np.int8),
        np.empty((covariates, count), np.int8),
        np.empty((dimensions, count)),
    )


@internal
def record(transitions: StepSums, start: int, states: States, wave: int, sums: Floats) -> int:
    """Enter the steps from `wave`, whose spring sums are given, at `start`. Returns where they end."""
    egos = stayers(states.present, wave)
    for pool in range(sums.shape[0]):
        for row in range(sums.shape[1]):
            target = transitions.sums[pool, row, start:]
            for i in range(len(egos)):
                target[i] = sums[pool, row, i]
    for i, ego in enumerate(egos):
        for c in range(len(transitions.before)):
            transitions.before[c, start + i] = states.level[wave, ego, c]
            transitions.after[c, start + i] = states.level[wave + 1, ego, c]
        for axis in range(len(transitions.move)):
            move = states.position[wave + 1, ego, axis] - states.position[wave, ego, axis]
            transitions.move[axis, start + i] = move
    return start + len(egos)


@kernel
def transitions_of(layout: Layout, states: States) -> StepSums:
    """The steps of one group, in the order of wave and ego."""
    transitions, start = blank_transitions(layout, states), np.int64(0)
    position, level, present, mass = states
    center = center_of(position, FROM_FIRST_WAVE)
    for wave in range(len(present) - 1):
        sums = spring_sums(
            layout, center, position[wave], level[wave], present[wave], mass[wave], stayers(present, wave)
        )
        start = record(transitions, start, states, wave, sums)  # type: ignore[arg-type, assignment]
    return transitions


def log_likelihood(layout: Layout, theta: Floats, transitions: StepSums) -> float:
    """Of the steps, with every constant, at `theta` (parameter)."""
    return derivatives(layout, theta, transitions)[0]


class Terms(NamedTuple):
    """The log-likelihood is the data's term less the model's, and so is its gradient: see the module's equations."""

    data: float
    model: float
    data_gradient: Floats
    model_gradient: Floats
    information: Floats


@kernel
def derivatives(layout: Layout, theta: Floats, transitions: StepSums) -> tuple[float, Floats, Floats]:
    """The log-likelihood at `theta`, and its gradient and observed information in the forces and logit ρ."""
    found = terms(layout, theta, transitions, np.True_)
    return found.data - found.model, found.data_gradient - found.model_gradient, found.information


@internal
def terms(layout: Layout, theta: Floats, transitions: StepSums, with_data: np.bool_) -> Terms:
    """The module's three equations at `theta` (parameter), in the forces and logit ρ.

    The data's terms are left at 0 unless `with_data`. If no next level is missing they add nothing to the information,
    and `complete_data_change` carries them from one `theta` to another without another pass over the data.
    """
    data, model, information = 0.0, 0.0, np.zeros((len(theta), len(theta)))
    data_gradient, model_gradient = np.zeros(len(theta)), np.zeros(len(theta))
    steps = transitions.move.shape[1]
    for start in range(0, steps, batch_size(layout)):
        stop = min(start + batch_size(layout), steps)
        law = law_of(layout, theta, transitions.sums, transitions.before, start, stop)
        if with_data:
            move, square = _observed_moves(transitions.move, start, law)
            probability = _log_density(layout, law, transitions, start)
            data += normalize(probability)
            statistics = _statistics(layout, transitions, start, move, square)
            _add_moments(1.0, probability, statistics, data_gradient, information)
        model += normalize(law.log_mass)
        statistics = _statistics(layout, transitions, start, law.mean, _mean_squares(law))
        _add_moments(-1.0, law.log_mass, statistics, model_gradient, information)
        _add_move_covariance(layout, transitions.sums, start, law, law.log_mass, information)
    for p in range(len(theta)):
        for q in range(p):
            information[q, p] = information[p, q]
    return Terms(data, model, data_gradient, model_gradient, information)


@internal
def complete_data_change(
    layout: Layout, transitions: StepSums, statistic: Floats, old: Floats, new: Floats
) -> float:
    """How the data's term changes from the parameters `old` to `new`, if no next level is missing.

    The `statistic` T (parameter) is then fixed. A force adds T · (new − old). A persistence with n levels at risk, of
    which T were kept, adds the binomial T log(new / old) + (n − T) log((1 − new) / (1 − old)).
    """
    change, at_risk = 0.0, np.zeros(len(old))
    for c in range(len(transitions.before)):
        for level in transitions.before[c]:
            if level >= 0 and layout.persistence[c, level] >= 0:
                at_risk[layout.persistence[c, level]] += 1
    for p in range(len(old)):
        if layout.is_force[p]:
            change += statistic[p] * (new[p] - old[p])
        else:
            change += statistic[p] * math.log(new[p] / old[p])
            change += (at_risk[p] - statistic[p]) * math.log((1 - new[p]) / (1 - old[p]))
    return change


@internal
def _observed_moves(moves: Floats, start: int, law: Law) -> tuple[Floats, Floats]:
    """The move (candidate, axis, ego) and its squared length (candidate, ego), the same for each candidate."""
    seen, square = np.empty_like(law.mean), np.zeros_like(law.weight)
    for x in range(len(seen)):
        for axis in range(len(moves)):
            move = moves[axis, start:]
            add_product(square[x], 1.0, move, move)
            for i in range(seen.shape[2]):
                seen[x, axis, i] = move[i]
    return seen, square


@internal
def _mean_squares(law: Law) -> Floats:
    """(candidate, ego): the move's mean square under the model, E‖v‖² = d / 2W + ‖M / W‖²."""
    candidates, dimensions, egos = law.mean.shape
    square = np.empty_like(law.weight)
    for x in range(candidates):
        for i in range(egos):
            square[x, i] = 0.5 * dimensions / law.weight[x, i]
        for axis in range(dimensions):
            add_product(square[x], 1.0, law.mean[x, axis], law.mean[x, axis])
    return square


@internal
def _log_density(layout: Layout, law: Law, transitions: StepSums, start: int) -> Floats:
    """(candidate, ego): log R plus the springs at the observed move, or −∞ where the next levels rule it out."""
    density, after = springs_at_move(law, transitions.move, start), transitions.after
    candidates, egos = density.shape
    for x in range(candidates):
        add_scaled(density[x], 1.0, law.log_persistence[x])
        for c in range(len(after)):
            levels, candidate = after[c, start:], layout.candidate_levels[x, c]
            for i in range(egos):
                density[x, i] += 0.0 if (levels[i] < 0) | (levels[i] == candidate) else -np.inf
    return density


@internal
def _statistics(layout: Layout, transitions: StepSums, start: int, mean: Floats, square: Floats) -> Floats:
    """(candidate, parameter, ego): the statistic's mean, for a move with this `mean` and mean `square`.

    With a pool's sums W, M and Q, a force has T = −(W ‖v‖² − 2 M·v + Q), where M changes its sign if it repels.
    """
    candidates, dimensions, egos = mean.shape
    statistics, sums = np.zeros((candidates, len(layout.is_force), egos)), transitions.sums
    for x in range(candidates):
        for force, sign in enumerate(layout.force_sign):
            pool, row = layout.force_pool[x, force], statistics[x, layout.force_parameter[x, force]]
            add_scaled(row, -1.0, sums[pool, ENERGY, start:])
            add_product(row, -1.0, sums[pool, WEIGHT, start:], square[x])
            for axis in range(dimensions):
                add_product(row, 2 * sign, sums[pool, PULL + axis, start:], mean[x, axis])
        for c, level in enumerate(layout.candidate_levels[x]):
            if layout.persistence[c, level] >= 0:
                row, before = statistics[x, layout.persistence[c, level]], transitions.before[c, start:]
                for i in range(egos):
                    row[i] = before[i] == level
    return statistics


@internal
def _add_moments(
    sign: float, probability: Floats, statistics: Floats, gradient: Floats, information: Floats
) -> None:
    """Add the statistic's mean over candidates to the gradient, and subtract its covariance times `sign`.

    `probability` is (candidate, ego). `statistics` (candidate, parameter, ego) is centered in place. Only the lower
    triangle of the `information` is written.
    """
    candidates, parameters, egos = statistics.shape
    mean, ones = np.zeros((parameters, egos)), np.ones(egos)
    for p in range(parameters):
        for x in range(candidates):
            add_product(mean[p], 1.0, probability[x], statistics[x, p])
        gradient[p] += _dot(ones, ones, mean[p])
    for x in range(candidates):
        uncertain = 0
        for i in range(egos):
            uncertain += (probability[x, i] > 0) & (probability[x, i] < 1)
        if uncertain == 0 and sign > 0:  # as when no next level is missing
            continue
        for p in range(parameters):
            add_scaled(statistics[x, p], -1.0, mean[p])
            for q in range(p + 1):
                information[p, q] -= sign * _dot(probability[x], statistics[x, p], statistics[x, q])


@internal
def _add_move_covariance(
    layout: Layout, sums: Floats, start: int, law: Law, probability: Floats, information: Floats
) -> None:
    """Add the covariance of the forces' statistics within candidates, which is due to the move, to the `information`.

    For a move that is Normal(μ, s I) in d dimensions, two forces with the sums W₁, M₁ and W₂, M₂ have the covariance

        4s (W₁μ − M₁)·(W₂μ − M₂) + 2d s² W₁W₂

    By the law of total variance, its mean over the candidates adds to the covariance between them.
    """
    candidates, dimensions, egos = law.mean.shape
    slope, linear, quadratic = np.empty((len(layout.force_sign), egos)), np.empty(egos), np.empty(egos)
    for x in range(candidates):
        pools, parameters = layout.force_pool[x], layout.force_parameter[x]
        for i in range(egos):
            variance = 0.5 / law.weight[x, i]
            linear[i] = probability[x, i] * 4 * variance
            quadratic[i] = probability[x, i] * 2 * dimensions * variance**2
        for f in range(len(pools)):
            for g in range(f + 1):
                both = _dot(quadratic, sums[pools[f], WEIGHT, start:], sums[pools[g], WEIGHT, start:])
                information[parameters[f], parameters[g]] += both
        for axis in range(dimensions):
            slope.fill(0.0)
            for f in range(len(pools)):
                add_product(slope[f], 1.0, sums[pools[f], WEIGHT, start:], law.mean[x, axis])
                add_scaled(slope[f], -layout.force_sign[f], sums[pools[f], PULL + axis, start:])
                for g in range(f + 1):
                    information[parameters[f], parameters[g]] += _dot(linear, slope[f], slope[g])


@wide
def _dot(weight: Floats, a: Floats, b: Floats) -> float:
    """Σ weight · a · b."""
    total = 0.0
    for i in range(len(weight)):
        total += weight[i] * a[i] * b[i]
    return total
