"""The move of one actor: in one wave (a *site*), or by the same shift in all of its waves (a *path*).

The posterior π of a position z jumps where neighbor sets change, and is costly. So the move runs Hamiltonian Monte
Carlo on a smooth surrogate density

    π*(z) = likelihood of the actor's ties at z · Normal(z; center, I / precision)

whose normal factor mimics the actor's steps into and out of those waves. That leaves π* invariant, and its result z'
is then accepted with probability min(1, π(z') π*(z) / (π(z) π*(z'))). The ties cancel from this ratio, and the
neighbor sets are visited only once. This is the surrogate transition method (Liu, 2001, Monte Carlo Strategies in
Scientific Computing).
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined
from stepp_flow.kernels.sampler.arrays import LIVE, SAVED, Chain, Tuning
from stepp_flow.kernels.sampler.first_positions import first_position_mean, first_position_squares
from stepp_flow.kernels.sampler.journal import close, moved, settle, steps_log_ratio
from stepp_flow.kernels.sampler.metropolis import accepts, adapted_step_size, kinetic, normal, uniform
from stepp_flow.kernels.sampler.steps import FIRST_SEEN, springs_total, takes_step, to_origin
from stepp_flow.kernels.sampler.ties import add_row_slope, whole_row
from stepp_flow.kernels.springs import PULL, WEIGHT

# The step size is in SDs of the surrogate. A trajectory then tends to end on the far side of the mode, which
# moves whole clusters sooner.
_STEP_SIZE, _LEAPFROG_STEPS = 0.7, 3
SITES, PATHS = 0, 1
_NO_OTHER_MOVERS: Any = np.int64(0)  # typed, so that it does not compile a kernel of its own


@bare_inlined
def _surrogate_density(chain: Chain, wave: int, actor: int, onward: float, center: Floats) -> float:
    """The precision of the surrogate's normal factor. Its mean is put in `center` (axis).

    It is the product of two normal laws. One is that of the step into the wave, Normal(z⁻ + M/W, I/(2W)), or the prior
    of a first position. The other is centered on the next position, with the precision `onward`: 0 if there is no step
    out of the wave, or if its end moves too. Neither depends on the position that is being moved.
    """
    position, steps = chain.position[LIVE], chain.steps
    if chain.first_positions.enters[wave, actor]:
        precision = 1 / chain.shared.spread[0] ** 2
        for axis in range(len(center)):
            center[axis] = first_position_mean(chain.first_positions, wave, actor, axis)
    else:
        candidate = steps.candidate[steps.rows[wave - 1, actor, FIRST_SEEN]]
        sums = chain.sets.sums[LIVE, wave - 1, actor]
        central = to_origin(steps, steps.theta)
        precision = 2 * (springs_total(steps, steps.theta, sums, candidate, WEIGHT) + central)
        for axis in range(len(center)):
            pull = springs_total(steps, steps.theta, sums, candidate, PULL + axis)
            pull -= central * position[wave - 1, axis, actor]
            center[axis] = position[wave - 1, axis, actor] + 2 * pull / precision
    if onward:
        precision += onward
        for axis in range(len(center)):
            center[axis] += (position[wave + 1, axis, actor] - center[axis]) * onward / precision
    return precision


@bare_inlined
def _energy(chain: Chain, waves: range, actor: int, momentum: Floats) -> float:
    """The Hamiltonian without the normal factor: the kinetic energy, less the log-likelihood of the actor's ties."""
    total = kinetic(momentum)
    for wave in waves:
        total -= whole_row(chain.rows, chain.position[LIVE], wave, actor)
    return total


@bare_inlined
def _advance(position: Floats, waves: range, actor: int, momentum: Floats, time: float) -> None:
    """Add `time` times the `momentum` (axis) to the actor's position in each of the `waves`."""
    for wave in waves:
        for axis in range(len(momentum)):
            position[wave, axis, actor] += time * momentum[axis]


@bare_inlined
def leapfrog_trajectory(
    chain: Chain,
    rng: Generator,
    waves: range,
    actor: int,
    center: Floats,
    precision: float,
    step: float,
    momentum: Floats,
) -> bool:
    """One Hamiltonian trajectory under the surrogate density. Returns whether its Metropolis test accepts the end.

    It takes half a step in position, then whole steps in momentum and position in turn, and ends with half a step in
    position. The step size is about _STEP_SIZE SDs of the surrogate, whose variance is taken as 1 / (precision +
    1/step²): `step` is the adapted SD that the ties alone would allow. The LIVE position is left at the end, whatever
    the verdict.
    """
    position = chain.position[LIVE]
    step_size = _STEP_SIZE * (0.7 + 0.6 * uniform(rng)) / math.sqrt(precision + 1 / step**2)
    for axis in range(len(center)):
        momentum[axis] = normal(rng)
    before = _energy(chain, waves, actor, momentum)
    for count in range(_LEAPFROG_STEPS):
        _advance(position, waves, actor, momentum, step_size if count else step_size / 2)
        for wave in waves:
            add_row_slope(chain.rows, position, wave, actor, step_size, momentum)
        for axis in range(len(center)):
            momentum[axis] += step_size * precision * (center[axis] - position[waves.start, axis, actor])
    _advance(position, waves, actor, momentum, step_size / 2)
    log_ratio = surrogate_change(chain.position, waves.start, actor, center, precision)
    return accepts(rng, log_ratio + before - _energy(chain, waves, actor, momentum))


@bare_inlined
def surrogate_change(position: Floats, wave: int, actor: int, center: Floats, precision: float) -> float:
    """The log ratio of the surrogate's normal factor at the LIVE position to that at the SAVED one."""
    squares = 0.0
    for axis in range(len(center)):
        squares += (position[LIVE, wave, axis, actor] - center[axis]) ** 2
        squares -= (position[SAVED, wave, axis, actor] - center[axis]) ** 2
    return -0.5 * precision * squares


@bare
def move_sites(chain: Chain, tuning: Tuning, work: Floats, rng: Generator, way: int) -> None:
    """Move every site in turn if `way` is SITES, or every path from a first appearance on if it is PATHS."""
    position, journal, sets, steps = chain.position, chain.journal, chain.sets, chain.steps
    center, momentum = work[0, : position.shape[2]], work[1, : position.shape[2]]
    onward = steps.theta[0]  # a typical precision of a step, from the forces and their typical springs
    for p in range(len(steps.theta)):
        onward += steps.theta[p] * tuning.stiffness[p]
    for first in range(len(chain.present)):
        for actor in range(len(sets.group)):
            last = first
            while way == PATHS and takes_step(steps, last, actor):
                last += 1
            begins_path = chain.first_positions.enters[first, actor] and last > first
            if not (chain.present[first, actor] if way == SITES else begins_path):
                continue
            precision = _surrogate_density(
                chain, first, actor, onward * takes_step(steps, last, actor), center
            )
            waves, step, accepted = range(first, last + 1), tuning.site[way, first, actor], False
            passed_surrogate = leapfrog_trajectory(
                chain, rng, waves, actor, center, precision, step, momentum
            )
            if passed_surrogate:
                for wave in waves:
                    moved(journal, sets, steps, position, wave, actor, _NO_OTHER_MOVERS)
                squares = first_position_squares(chain.first_positions, position[LIVE], first, actor)
                squares -= first_position_squares(chain.first_positions, position[SAVED], first, actor)
                log_ratio = steps_log_ratio(journal, sets, steps, chain.peers, position[LIVE])
                log_ratio -= 0.5 * squares / chain.shared.spread[0] ** 2
                accepted = accepts(
                    rng, log_ratio - surrogate_change(position, first, actor, center, precision)
                )
                close(journal, sets, steps.log_density, accepted)
            for wave in waves:
                settle(position, wave, actor, accepted)
            # A trajectory should seldom fail, but long ones are worth many rejections by the neighbors' steps.
            success = (2 * passed_surrogate + accepted) / 3
            tuning.site[way, first, actor] = adapted_step_size(step, success, 0.72, tuning.rate[0], 5.0)
