"""The move of one actor: in one wave, or by the same shift along its whole path.

Hamiltonian Monte Carlo crosses a smooth stand-in for the posterior: the actor's ties, times a normal law that
mimics its steps into and out of those waves. Where it ends is then accepted or not by the ratio of the posterior
to the stand-in (Liu's surrogate transitions), so neighbor sets are visited only once.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined
from stepp_flow.kernels.sampler.arrays import LIVE, SAVED, Chain, Tuning
from stepp_flow.kernels.sampler.first_positions import first_position_mean, first_position_squares
from stepp_flow.kernels.sampler.journal import change, close, moved, settle
from stepp_flow.kernels.sampler.metropolis import accepts, kinetic, learned, normal, uniform
from stepp_flow.kernels.sampler.steps import FIRST_SEEN, springs_total, takes_step, to_origin
from stepp_flow.kernels.sampler.ties import add_row_slope, whole_row
from stepp_flow.kernels.springs import PULL, WEIGHT

# In SDs. A trajectory tends to end somewhat on the far side, which moves whole clusters sooner.
_STEP_SIZE, _LEAPFROG_STEPS = 0.7, 3
SITES, PATHS = 0, 1
_NO_COMPANY: Any = np.int64(0)  # typed, so that it does not compile a kernel of its own


@bare_inlined
def _surrogate_density(chain: Chain, wave: int, actor: int, onward: float, center: Floats) -> float:
    """The precision of the normal part, with its mean put in `center`. Neither depends on the position itself.

    `onward` is the precision of the step out of the wave: 0 if there is none, or if its end moves too.
    """
    position, steps = chain.position[LIVE], chain.steps
    if chain.first_positions.enters[wave, actor]:
        precision = 1 / chain.shared.spread[0] ** 2
        for axis in range(len(center)):
            center[axis] = first_position_mean(chain.first_positions, wave, actor, axis)
    else:
        candidate, sums = (
            steps.candidate[steps.rows[wave - 1, actor, FIRST_SEEN]],
            chain.sets.sums[LIVE, wave - 1, actor],
        )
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
    """But for the normal part."""
    total = kinetic(momentum)
    for wave in waves:
        total -= whole_row(chain.rows, chain.position[LIVE], wave, actor)
    return total


@bare_inlined
def _advance(position: Floats, waves: range, actor: int, momentum: Floats, time: float) -> None:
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
    """Follow one trajectory through the stand-in, and say whether that accepts where it ends."""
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
    squares = 0.0
    for axis in range(len(center)):
        squares += (position[LIVE, wave, axis, actor] - center[axis]) ** 2
        squares -= (position[SAVED, wave, axis, actor] - center[axis]) ** 2
    return -0.5 * precision * squares


@bare
def move_sites(chain: Chain, tuning: Tuning, work: Floats, rng: Generator, way: int) -> None:
    """Move each of the SITES in turn, or each of the PATHS from an actor's entrance to its exit."""
    position, journal, sets, steps = chain.position, chain.journal, chain.sets, chain.steps
    center, momentum, onward = work[0, : position.shape[2]], work[1, : position.shape[2]], steps.theta[0]
    for p in range(len(steps.theta)):
        onward += steps.theta[p] * tuning.stiffness[p]
    for first in range(len(chain.present)):
        for actor in range(len(sets.group)):
            last = first
            while way == PATHS and takes_step(steps, last, actor):
                last += 1
            if not (
                chain.present[first, actor]
                if way == SITES
                else chain.first_positions.enters[first, actor] and last > first
            ):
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
                    moved(journal, sets, steps, position, wave, actor, _NO_COMPANY)
                squares = first_position_squares(chain.first_positions, position[LIVE], first, actor)
                squares -= first_position_squares(chain.first_positions, position[SAVED], first, actor)
                log_ratio = change(journal, sets, steps, chain.peers, position[LIVE])
                log_ratio -= 0.5 * squares / chain.shared.spread[0] ** 2
                accepted = accepts(
                    rng, log_ratio - surrogate_change(position, first, actor, center, precision)
                )
                close(journal, sets, steps.log_density, accepted)
            for wave in waves:
                settle(position, wave, actor, accepted)
            # A trajectory should seldom fail, but long ones are worth many rejections by the neighbors' steps.
            success = (2 * passed_surrogate + accepted) / 3
            tuning.site[way, first, actor] = learned(step, success, 0.72, tuning.rate[0], 5.0)
