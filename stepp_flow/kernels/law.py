"""The closed form of one step: each candidate's probability, and the normal law of the move given it.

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
    return min(256, max(8, 2048 // len(layout.candidate_levels)))


@loop
def add_scaled(total: Floats, factor: float, values: Floats) -> None:
    for i in range(len(total)):
        total[i] += factor * values[i]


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
    """The law of egos `start` to `stop`, from their `spring_sums` and their levels `before` (covariate, ego)."""
    shape, dimensions = (len(layout.candidate_levels), stop - start), sums.shape[1] - PULL
    weight, energy, log_mass = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    mean = np.zeros((shape[0], dimensions, shape[1]))
    log_r = log_persistence(layout, theta, before, start, stop)
    for x in range(shape[0]):
        for force, sign in enumerate(layout.force_sign):
            pool, strength = layout.force_pool[x, force], theta[layout.force_parameter[x, force]]
            add_scaled(weight[x], strength, sums[pool, WEIGHT, start:stop])
            add_scaled(energy[x], strength, sums[pool, ENERGY, start:stop])
            for axis in range(dimensions):
                add_scaled(mean[x, axis], sign * strength, sums[pool, PULL + axis, start:stop])
        if layout.stationary:
            _add_center(theta[0], sums[len(layout.pool_covariate)], start, weight[x], energy[x], mean[x])
        for axis in range(dimensions):
            for i in range(shape[1]):
                pull = mean[x, axis, i]
                mean[x, axis, i] = pull / weight[x, i]
                log_mass[x, i] += pull * mean[x, axis, i]
        for i in range(shape[1]):
            volume = 0.5 * dimensions * log_of_positive(math.pi / weight[x, i])
            log_mass[x, i] += log_r[x, i] - energy[x, i] + volume
    return Law(log_r, weight, energy, mean, log_mass)


@kernel
def log_persistence(layout: Layout, theta: Floats, before: Levels, start: int, stop: int) -> Floats:
    """(candidate, ego): log R."""
    total = np.zeros((len(layout.candidate_levels), stop - start))
    for c, count in enumerate(layout.level_counts):
        levels = before[c, start:stop]
        for level in range(count):
            p = layout.persistence[c, level]
            if p == ORDERED:
                continue
            rho = 1.0 if p == FIXED else theta[p]
            for x in range(len(total)):
                factor = np.log(rho if level == layout.candidate_levels[x, c] else (1 - rho) / (count - 1))
                for i in range(len(levels)):
                    total[x, i] += factor if levels[i] == level else 0.0
    return total


@kernel
def normalize(log_mass: Floats) -> float:
    """Turn (candidate, ego) log masses into probabilities, in place. Returns the sum of the egos' log totals."""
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
