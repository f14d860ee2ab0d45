"""The move of one actor: in one wave, or by the same shift along its whole path.

Several cheap steps explore a stand-in for the posterior: the actor's ties, times a normal law that mimics its
steps into and out of those waves. Where they end is then accepted or not by the ratio of the posterior to the
stand-in (Liu's surrogate transitions), so neighbor sets are visited once for all of them.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined
from stepp_flow.kernels.sampler.arrays import LIVE, SAVED, Chain, Tuning
from stepp_flow.kernels.sampler.entrances import entrance_mean, entrance_squares
from stepp_flow.kernels.sampler.journal import change, close, moved, settle
from stepp_flow.kernels.sampler.metropolis import accepts, learned, normal
from stepp_flow.kernels.sampler.steps import FIRST_SEEN, springs_total, takes_step
from stepp_flow.kernels.sampler.ties import whole_row
from stepp_flow.kernels.springs import PULL, WEIGHT

CHEAP_STEPS = 3
SITES, PATHS = 0, 1
_NO_COMPANY: Any = np.int64(0)  # typed, so that it does not compile a kernel of its own


@bare_inlined
def _stand_in(chain: Chain, wave: int, actor: int, onward: float, center: Floats) -> float:
    """The precision of the normal part, with its mean put in `center`. Neither depends on the position itself.

    `onward` is the precision of the step out of the wave: 0 if there is none, or if its end moves too.
    """
    position, steps = chain.position[LIVE], chain.steps
    if chain.entrances.enters[wave, actor]:
        precision = 1 / chain.shared.spread[0] ** 2
        for axis in range(len(center)):
            center[axis] = entrance_mean(chain.entrances, wave, actor, axis)
    else:
        candidate, sums = (
            steps.candidate[steps.rows[wave - 1, actor, FIRST_SEEN]],
            chain.sets.sums[LIVE, wave - 1, actor],
        )
        precision = 2 * springs_total(steps, steps.theta, sums, candidate, WEIGHT)
        for axis in range(len(center)):
            pull = springs_total(steps, steps.theta, sums, candidate, PULL + axis)
            center[axis] = position[wave - 1, axis, actor] + 2 * pull / precision
    if onward:
        precision += onward
        for axis in range(len(center)):
            center[axis] += (position[wave + 1, axis, actor] - center[axis]) * onward / precision
    return precision


@bare_inlined
def _explore(
    chain: Chain,
    rng: Generator,
    waves: range,
    actor: int,
    center: Floats,
    precision: float,
    step: float,
    shift: Floats,
) -> int:
    """Take the cheap steps, and count the accepted. They keep the normal part, so only the ties judge them."""
    position, sd = chain.position[LIVE], 1 / math.sqrt(precision + 1 / step**2)
    fading = 1 - math.sqrt(max(1 - precision * sd**2, 0.0))
    current, count = 0.0, 0
    for attempt in range(CHEAP_STEPS + 1):
        for axis in range(len(center) if attempt else 0):
            shift[axis] = fading * (center[axis] - position[waves.start, axis, actor]) + sd * normal(rng)
            for wave in waves:
                position[wave, axis, actor] += shift[axis]
        proposed = 0.0
        for wave in waves:
            proposed += whole_row(chain.rows, position, wave, actor)
        if attempt == 0 or accepts(rng, proposed - current):
            current, count = proposed, count + (attempt > 0)
        else:
            for axis in range(len(center)):
                for wave in waves:
                    position[wave, axis, actor] -= shift[axis]
    return count


@bare_inlined
def stand_in_change(position: Floats, wave: int, actor: int, center: Floats, precision: float) -> float:
    squares = 0.0
    for axis in range(len(center)):
        squares += (position[LIVE, wave, axis, actor] - center[axis]) ** 2
        squares -= (position[SAVED, wave, axis, actor] - center[axis]) ** 2
    return -0.5 * precision * squares


@bare
def move_sites(chain: Chain, tuning: Tuning, work: Floats, rng: Generator, way: int) -> None:
    """Move each of the SITES in turn, or each of the PATHS from an actor's entrance to its exit."""
    position, journal, sets, steps = chain.position, chain.journal, chain.sets, chain.steps
    center, shift, onward = work[0, : position.shape[2]], work[1], steps.theta[0]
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
                else chain.entrances.enters[first, actor] and last > first
            ):
                continue
            precision = _stand_in(chain, first, actor, onward * takes_step(steps, last, actor), center)
            waves, step, accepted = range(first, last + 1), tuning.site[way, first, actor], False
            count = _explore(chain, rng, waves, actor, center, precision, step, shift)
            if count:
                for wave in waves:
                    moved(journal, sets, steps, position, wave, actor, _NO_COMPANY)
                squares = entrance_squares(chain.entrances, position[LIVE], first, actor)
                squares -= entrance_squares(chain.entrances, position[SAVED], first, actor)
                log_ratio = change(journal, sets, steps, chain.peers, position[LIVE])
                log_ratio -= 0.5 * squares / chain.shared.spread[0] ** 2
                accepted = accepts(
                    rng, log_ratio - stand_in_change(position, first, actor, center, precision)
                )
                close(journal, sets, steps.log_density, accepted)
            for wave in waves:
                settle(position, wave, actor, accepted)
            tuning.site[way, first, actor] = learned(
                step, accepted * count / CHEAP_STEPS, 0.2, tuning.rate[0], 5.0
            )
