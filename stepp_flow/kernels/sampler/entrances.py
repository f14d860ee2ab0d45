"""First appearances: their density, and the moves of their means and spread."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, Indices, bare, bare_inlined
from stepp_flow.kernels.sampler.arrays import FIRST, LIVE, SAVED, SIZE, Chain, Entrances, Prior
from stepp_flow.kernels.sampler.metropolis import accepts, normal
from stepp_flow.kernels.sampler.priors import spread_density

_ANY_ROW: Any = np.int64(-1)  # typed, so that it does not compile a kernel of its own


@bare_inlined
def entrance_mean(entrances: Entrances, wave: int, actor: int, axis: int) -> float:
    total = 0.0
    for c in range(entrances.holds.shape[2]):
        if entrances.holds[wave, actor, c] >= 0:
            total += entrances.mean[entrances.holds[wave, actor, c], axis]
    return total


@bare_inlined
def entrance_squares(entrances: Entrances, position: Floats, wave: int, actor: int) -> float:
    """The squared distance of a first appearance from its mean; 0 for any other position."""
    total = 0.0
    if entrances.enters[wave, actor]:
        for axis in range(position.shape[1]):
            total += (position[wave, axis, actor] - entrance_mean(entrances, wave, actor, axis)) ** 2
    return total


@bare
def _all_squares(entrances: Entrances, position: Floats) -> tuple[float, int]:
    """The sum of squares of all that is normal with the spread as its SD, and the number of its terms."""
    total, count = 0.0, len(entrances.mean)
    for row in range(len(entrances.mean)):
        for axis in range(position.shape[1]):
            total += entrances.mean[row, axis] ** 2
    for wave in range(len(position)):
        for actor in range(position.shape[2]):
            total += entrance_squares(entrances, position, wave, actor)
            count += entrances.enters[wave, actor]
    return total, count * position.shape[1]


@bare_inlined
def all_entrances(prior: Prior, entrances: Entrances, position: Floats, spread: float) -> float:
    squares, count = _all_squares(entrances, position)
    return spread_density(prior, spread, squares, count)


@bare
def _residuals(
    entrances: Entrances, position: Floats, group: Indices, axis: int, row: int
) -> tuple[float, int]:
    """Their sum and number, over a group's first appearances that have this `row` of the means; all for -1."""
    total, count = 0.0, 0
    for wave in range(len(position)):
        for actor in range(group[FIRST], group[FIRST] + group[SIZE]):
            if entrances.enters[wave, actor] and (
                row < 0 or entrances.holds[wave, actor, entrances.owner[row, 1]] == row
            ):
                total += position[wave, axis, actor] - entrance_mean(entrances, wave, actor, axis)
                count += 1
    return total, count


@bare
def move_entrances(chain: Chain, rng: Generator) -> None:
    """Draw each mean and each group's center from its conditional law, and step in the log of the spread."""
    entrances, position, group, spread = (
        chain.entrances,
        chain.position,
        chain.rows.group,
        chain.shared.spread[0],
    )
    for axis in range(position.shape[2]):
        for row in range(len(entrances.mean)):
            entrances.mean[row, axis] = 0.0
            total, count = _residuals(entrances, position[LIVE], group[entrances.owner[row, 0]], axis, row)
            entrances.mean[row, axis] = total / (count + 1) + spread * normal(rng) / math.sqrt(count + 1)
        for first in range(len(group)):
            if group[first, FIRST] == first:
                total, count = _residuals(entrances, position[LIVE], group[first], axis, _ANY_ROW)
                shift = (spread * normal(rng) * math.sqrt(count) - total) / max(count, 1)
                for wave in range(len(chain.present)):
                    for actor in range(first, first + group[first, SIZE]):
                        position[LIVE, wave, axis, actor] += shift * chain.present[wave, actor]
                        position[SAVED, wave, axis, actor] = position[LIVE, wave, axis, actor]
    squares, terms = _all_squares(entrances, position[LIVE])
    for _ in range(4):
        step = 1.7 * normal(rng) / math.sqrt(terms)
        proposed = spread * math.exp(step)
        log_ratio = spread_density(chain.prior, proposed, squares, terms) + step
        if accepts(rng, log_ratio - spread_density(chain.prior, spread, squares, terms)):
            spread = proposed
    chain.shared.spread[0] = spread
