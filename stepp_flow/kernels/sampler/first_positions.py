"""The prior of first positions, and the moves of its means and its spread.

An actor's position in the wave in which it appears is

    z ~ Normal(Σ mean[level], spread² I),    mean[level] ~ Normal(0, spread² I)

The sum is over the levels that it holds, of the covariates that have means. So homophily that is already there in the
first wave is not taken for a force. Here `position` is (wave, axis, actor).
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, Indices, bare, bare_inlined
from stepp_flow.kernels.priors import Prior, spread_density
from stepp_flow.kernels.sampler.arrays import FIRST, LIVE, SAVED, SIZE, Chain, FirstPositionPrior
from stepp_flow.kernels.sampler.journal import close, settle, settle_steps, steps_log_ratio, touch
from stepp_flow.kernels.sampler.metropolis import accepts, normal
from stepp_flow.kernels.sampler.steps import all_transitions, takes_step

_ANY_ROW: Any = np.int64(-1)  # typed, so that it does not compile a kernel of its own


@bare_inlined
def first_position_mean(first_positions: FirstPositionPrior, wave: int, actor: int, axis: int) -> float:
    """One axis of the prior mean of an actor's first position."""
    total = 0.0
    for c in range(first_positions.holds.shape[2]):
        if first_positions.holds[wave, actor, c] >= 0:
            total += first_positions.mean[first_positions.holds[wave, actor, c], axis]
    return total


@bare_inlined
def first_position_squares(
    first_positions: FirstPositionPrior, position: Floats, wave: int, actor: int
) -> float:
    """The squared distance of a first appearance from its mean; 0 for any other position."""
    total = 0.0
    if first_positions.enters[wave, actor]:
        for axis in range(position.shape[1]):
            total += (
                position[wave, axis, actor] - first_position_mean(first_positions, wave, actor, axis)
            ) ** 2
    return total


@bare
def _all_squares(first_positions: FirstPositionPrior, position: Floats) -> tuple[float, int]:
    """The sum of squares of all that is normal with the spread as its SD, and the number of its terms."""
    total, count = 0.0, len(first_positions.mean)
    for row in range(len(first_positions.mean)):
        for axis in range(position.shape[1]):
            total += first_positions.mean[row, axis] ** 2
    for wave in range(len(position)):
        for actor in range(position.shape[2]):
            total += first_position_squares(first_positions, position, wave, actor)
            count += first_positions.enters[wave, actor]
    return total, count * position.shape[1]


@bare_inlined
def first_positions_density(
    prior: Prior, first_positions: FirstPositionPrior, position: Floats, spread: float
) -> float:
    """The joint log density of the first positions, their means and the spread."""
    squares, count = _all_squares(first_positions, position)
    return spread_density(prior, spread, squares, count)


@bare
def _residuals(
    first_positions: FirstPositionPrior, position: Floats, group: Indices, axis: int, row: int
) -> tuple[float, int]:
    """The sum and the number of the residuals z − Σ mean on one axis, over a group's first positions.

    Only those count whose actors hold the level with this `row` of the means; with a `row` of −1, all do.
    """
    total, count = 0.0, 0
    for wave in range(len(position)):
        for actor in range(group[FIRST], group[FIRST] + group[SIZE]):
            if first_positions.enters[wave, actor] and (
                row < 0 or first_positions.holds[wave, actor, first_positions.owner[row, 1]] == row
            ):
                total += position[wave, axis, actor] - first_position_mean(first_positions, wave, actor, axis)
                count += 1
    return total, count


@bare
def steps_accept_shift(chain: Chain, group: Indices, rng: Generator) -> bool:
    """Whether the steps of a stationary model accept the shift that one group's live positions have had."""
    journal, sets, steps = chain.journal, chain.sets, chain.steps
    for wave in range(len(chain.present)):
        for actor in range(group[FIRST], group[FIRST] + group[SIZE]):
            if takes_step(steps, wave, actor):
                touch(journal, wave, actor)
    accepted = accepts(rng, steps_log_ratio(journal, sets, steps, chain.peers, chain.position[LIVE]))
    close(journal, sets, steps.log_density, accepted)
    return accepted


@bare
def steps_accept_spread(chain: Chain, rng: Generator) -> bool:
    """Whether the steps of a stationary model accept the spread that the chain now holds."""
    steps = chain.steps
    log_ratio = all_transitions(steps, chain.peers, chain.sets, chain.position[LIVE])
    for wave in range(len(chain.present)):
        for ego in range(chain.present.shape[1]):
            log_ratio -= steps.log_density[SAVED, wave, ego]
    accepted = accepts(rng, log_ratio)
    settle_steps(steps, accepted)
    return accepted


@bare
def move_first_position_prior(chain: Chain, rng: Generator) -> None:
    """Draw each mean and each group's center from its conditional law, and then move the spread.

    Given n residuals with the sum s, a mean is Normal(s / (n + 1), spread² / (n + 1)). A shift of a whole group
    changes no distance, so it is Normal(−s / n, spread² / n). The spread takes four random-walk steps in its
    logarithm.

    In a stationary model the steps depend on the center and the spread too. Those two moves are reversible for the
    first positions' density alone, so they serve as proposals, which the ratio of the steps' densities accepts
    (delayed acceptance: Christen and Fox, 2005).
    """
    first_positions = chain.first_positions
    position = chain.position
    group = chain.rows.group
    spread = chain.shared.spread[0]
    for axis in range(position.shape[2]):
        for row in range(len(first_positions.mean)):
            first_positions.mean[row, axis] = 0.0
            total, count = _residuals(
                first_positions, position[LIVE], group[first_positions.owner[row, 0]], axis, row
            )
            first_positions.mean[row, axis] = total / (count + 1) + spread * normal(rng) / math.sqrt(
                count + 1
            )
        for first in range(len(group)):
            if group[first, FIRST] == first:
                total, count = _residuals(first_positions, position[LIVE], group[first], axis, _ANY_ROW)
                shift = (spread * normal(rng) * math.sqrt(count) - total) / max(count, 1)
                for wave in range(len(chain.present)):
                    for actor in range(first, first + group[first, SIZE]):
                        position[LIVE, wave, axis, actor] += shift * chain.present[wave, actor]
                accepted = not chain.steps.stationary or steps_accept_shift(chain, group[first], rng)
                for wave in range(len(chain.present)):
                    for actor in range(first, first + group[first, SIZE]):
                        settle(position, wave, actor, accepted)
    squares, terms = _all_squares(first_positions, position[LIVE])
    for _ in range(4):
        step = 1.7 * normal(rng) / math.sqrt(terms)
        proposed = spread * math.exp(step)
        log_ratio = spread_density(chain.prior, proposed, squares, terms) + step
        if accepts(rng, log_ratio - spread_density(chain.prior, spread, squares, terms)):
            spread = proposed
    previous, chain.shared.spread[0] = chain.shared.spread[0], spread
    if chain.steps.stationary and not steps_accept_spread(chain, rng):
        chain.shared.spread[0] = previous
