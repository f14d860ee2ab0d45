"""The closed form of one step: each candidate's probability, and the normal law of the move given it.

An ego at z draws its next levels x, the *candidate*, and its move v = z' − z from

    P(x, v) ∝ R(x) · exp(−Σ θ w ‖v − u‖²) = R(x) · exp(−(W ‖v‖² − 2 M·v + Q))

The sum is over the candidate's springs, each with a force θ, a weight w and an anchor at z + u, so that W = Σθw,
M = Σθwu and Q = Σθw‖u‖² (EmBree and Handcock, arXiv:1610.00048). Completing the square in d dimensions gives

    P(x)  ∝ R(x) · (π / W)^(d/2) · exp(‖M‖² / W − Q)        v | x ~ Normal(M / W, I / 2W)

Simulation and every fit on given positions take the step from here. The Metropolis sampler, which needs one ego at
a time and no logarithms, has a second form in `sampler/steps.py`.

Arrays end in the ego, so that loops vectorize. Egos are taken a batch at a time to bound the memory.
"""

import math
from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.center import center_force
from stepp_flow.kernels.compiling import Floats, Levels, inlined, kernel, loop
from stepp_flow.kernels.elementary import exp_of_negative, log_of_positive
from stepp_flow.kernels.springs import ENERGY, PULL, WEIGHT
from stepp_flow.model.layout import FIXED, ORDERED, Layout


class Law(NamedTuple):
    """The step of a batch of egos, by candidate."""

    log_persistence: Floats  # (candidate, ego): log R
    weight: Floats  # (candidate, ego): W; the move's variance is 1 / 2W
    energy: Floats  # (candidate, ego): Q
    mean: Floats  # (candidate, axis, ego): M / W
    log_mass: Floats  # (candidate, ego): the log of R exp(-springs), integrated over the move


@inlined
def batch_size(layout: Layout) -> int:
    """How many egos' laws are held at once: few enough for their arrays to stay in the processor's cache."""
    return min(256, max(8, 2048 // len(layout.candidate_levels)))


@loop
def add_scaled(total: Floats, factor: float, values: Floats) -> None:
    """total += factor · values, over the length of `total`."""
    for i in range(len(total)):
        total[i] += factor * values[i]


@loop
def add_product(total: Floats, factor: float, a: Floats, b: Floats) -> None:
    """total += factor · a · b, entry by entry."""
    for i in range(len(total)):
        total[i] += factor * a[i] * b[i]


@loop
def _add_center(
    basic_drift: float, sums: Floats, start: int, weight: Floats, energy: Floats, pull: Floats
) -> None:
    """Add the center's `sums` (row, ego), from `start` on, to one candidate's W, Q and M (axis, ego)."""
    for i in range(len(weight)):
        force = center_force(basic_drift, sums[WEIGHT, start + i])
        weight[i] += force * sums[WEIGHT, start + i]
        energy[i] += force * sums[ENERGY, start + i]
        for axis in range(len(pull)):
            pull[axis, i] += force * sums[PULL + axis, start + i]


@kernel
def law_of(layout: Layout, theta: Floats, sums: Floats, before: Levels, start: int, stop: int) -> Law:
    """The law of the egos from `start` up to `stop`.

    `sums` (pool, row, ego) are their `spring_sums`, and `before` (covariate, ego) the levels that they hold. Since
    W, M and Q are linear in the forces `theta` (parameter), each is a sum over the pools that act on the candidate.
    """
    candidates, dimensions, egos = len(layout.candidate_levels), sums.shape[1] - PULL, stop - start
    shape = candidates, egos
    weight, energy, log_mass = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    mean = np.zeros((candidates, dimensions, egos))  # holds M until it is divided by W
    log_r = log_persistence(layout, theta, before, start, stop)
    for x in range(candidates):
        for force, sign in enumerate(layout.force_sign):
            pool, strength = layout.force_pool[x, force], theta[layout.force_parameter[x, force]]
            add_scaled(weight[x], strength, sums[pool, WEIGHT, start:stop])
            add_scaled(energy[x], strength, sums[pool, ENERGY, start:stop])
            for axis in range(dimensions):
                add_scaled(mean[x, axis], sign * strength, sums[pool, PULL + axis, start:stop])
        if layout.stationary:
            _add_center(theta[0], sums[len(layout.pool_covariate)], start, weight[x], energy[x], mean[x])
        for axis in range(dimensions):
            for i in range(egos):
                pull = mean[x, axis, i]
                mean[x, axis, i] = pull / weight[x, i]
                log_mass[x, i] += pull * mean[x, axis, i]
        for i in range(egos):
            volume = 0.5 * dimensions * log_of_positive(math.pi / weight[x, i])
            log_mass[x, i] += log_r[x, i] - energy[x, i] + volume
    return Law(log_r, weight, energy, mean, log_mass)


@kernel
def springs_at_move(law: Law, move: Floats, start: int) -> Floats:
    """(candidate, ego): −(W ‖v‖² − 2 M·v + Q), the log of the springs' factor at the move v that was made.

    `move` is (axis, step), and the law's egos are its steps from `start` on. Adding log R gives the unnormalized
    density of the step. Subtracting the log of the integral over all moves gives the move's normal density.
    """
    candidates, dimensions, egos = law.mean.shape
    found, square = np.zeros((candidates, egos)), np.zeros(egos)
    for axis in range(dimensions):
        add_product(square, 1.0, move[axis, start:], move[axis, start:])
    for x in range(candidates):
        for axis in range(dimensions):
            add_product(found[x], 2.0, law.mean[x, axis], move[axis, start:])
        for i in range(egos):
            found[x, i] = -(law.weight[x, i] * (square[i] - found[x, i]) + law.energy[x, i])
    return found


@kernel
def log_persistence(layout: Layout, theta: Floats, before: Levels, start: int, stop: int) -> Floats:
    """(candidate, ego): log R, the log of the chance of each candidate from persistence alone.

    R has a factor for each covariate of L levels: ρ if the level in `before` (covariate, ego) is kept, and otherwise
    (1 − ρ) / (L − 1). A fixed covariate has ρ = 1. A missing level has no factor, and nor has an ordered covariate,
    whose reluctance and preferences are level terms.
    """
    total = np.zeros((len(layout.candidate_levels), stop - start))
    for c, count in enumerate(layout.level_counts):
        levels = before[c, start:stop]
        for level in range(count):
            for x in range(len(total)):
                factor = log_transition(layout, theta, c, level, layout.candidate_levels[x, c])
                if factor != 0:
                    for i in range(len(levels)):
                        total[x, i] += factor if levels[i] == level else 0.0
    return total


@inlined
def log_transition(layout: Layout, theta: Floats, c: int, before: int, after: int) -> float:
    """The log of covariate `c`'s factor in R; 0 if either level is -1, or if it has none."""
    if before < 0 or after < 0 or layout.persistence[c, before] == ORDERED:
        return 0.0
    rho = 1.0 if layout.persistence[c, before] == FIXED else theta[layout.persistence[c, before]]
    return float(np.log(rho if after == before else (1 - rho) / (layout.level_counts[c] - 1)))


def options_log_persistence(layout: Layout, theta: Floats, before: Levels) -> Floats:
    """(option, ego): log R for the options of every block."""
    return log_persistence(
        layout._replace(candidate_levels=layout.option_levels), theta, before, 0, before.shape[1]
    )


@kernel
def normalize(log_mass: Floats) -> float:
    """Turn log masses (candidate, ego) into each ego's probabilities, in place: a softmax over the candidates.

    Returns the sum over egos of the log of the total mass, by the log-sum-exp rule.
    """
    candidates, egos = log_mass.shape
    largest, total = np.full(egos, -np.inf), np.zeros(egos)
    for x in range(candidates):
        for i in range(egos):
            largest[i] = max(largest[i], log_mass[x, i])
    for x in range(candidates):
        for i in range(egos):
            log_mass[x, i] = exp_of_negative(log_mass[x, i] - largest[i])
            total[i] += log_mass[x, i]
    for x in range(candidates):
        for i in range(egos):
            log_mass[x, i] /= total[i]
    for i in range(egos):
        largest[i] += log_of_positive(total[i])
    return largest.sum()
