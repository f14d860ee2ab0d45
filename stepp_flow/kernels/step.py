"""One exact step of every actor."""

import math
from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.center import Center
from stepp_flow.kernels.compiling import Flags, Floats, Indices, Levels, kernel
from stepp_flow.kernels.draws import LEVEL, POSITION, child, normal_pair, uniform
from stepp_flow.kernels.law import batch_size, law_of
from stepp_flow.kernels.migration import draw_joiners
from stepp_flow.kernels.springs import spring_sums
from stepp_flow.model.layout import Layout


class States(NamedTuple):
    """Every wave of one replicate. What is absent or not yet drawn is NaN, or -1 for a level."""

    position: Floats  # (wave, actor, axis)
    level: Levels  # (wave, actor, covariate)
    present: Flags  # (wave, actor)
    mass: Floats  # (wave, actor)


@kernel
def stayers(present: Flags, wave: int) -> Indices:
    """The actors who step from `wave` to the next."""
    egos, count = np.empty(present.shape[1], np.int64), 0
    for actor in range(present.shape[1]):
        egos[count] = actor
        count += present[wave, actor] & present[wave + 1, actor]
    return egos[:count]


@kernel
def advance(
    layout: Layout,
    theta: Floats,
    center: Center,
    states: States,
    wave: int,
    key: int,
    held: Flags,
    level_eta: Floats,
) -> Floats:
    """Draw the wave after `wave`, in place, for the actors that `states.present` has there.

    A known level that is `held` (actor, covariate) stays, and the move is drawn given that. Joiners keep
    the state they were given, if any. `lean` (actor, candidate) is what the level terms add to the log of R; it
    has no rows for a model without them. Returns the stayers' spring sums, which a fit can reuse.
    """
    position, level, present, mass = states
    egos, key = stayers(present, wave), child(key, wave)
    sums = spring_sums(layout, center, position[wave], level[wave], present[wave], mass[wave], egos)
    before = np.empty((level.shape[2], len(egos)), np.int8)
    for c in range(len(before)):
        for i, ego in enumerate(egos):
            # A held level needs no persistence factor, which could be 0.
            before[c, i] = -1 if held[ego, c] else level[wave, ego, c]
    for start in range(0, len(egos), batch_size(layout)):
        stop = min(start + batch_size(layout), len(egos))
        law = law_of(layout, theta, sums, before, start, stop)
        log_weight = law.log_persistence if layout.split else law.log_mass
        for i, ego in enumerate(egos[start:stop]):
            level_key, move_key = child(child(key, ego), LEVEL), child(child(key, ego), POSITION)
            # Gumbel's trick: with a draw per candidate, paired worlds choose alike as often as they can.
            chosen, best = 0, -np.inf
            for x in range(len(layout.candidate_levels)):
                score = log_weight[x, i] - math.log(-math.log(uniform(level_key, x)))
                if len(level_eta):
                    score += level_eta[ego, x]
                for c in range(len(before)):
                    if held[ego, c] and 0 <= level[wave, ego, c] != layout.candidate_levels[x, c]:
                        score = -np.inf
                if score > best:
                    chosen, best = x, score
            for c in range(len(before)):
                level[wave + 1, ego, c] = layout.candidate_levels[chosen, c]
            sd, noise, spare = math.sqrt(0.5 / law.weight[chosen, i]), 0.0, 0.0
            for axis in range(position.shape[2]):
                noise, spare = (spare, 0.0) if axis % 2 else normal_pair(move_key, axis)
                position[wave + 1, ego, axis] = (
                    position[wave, ego, axis] + law.mean[chosen, axis, i] + sd * noise
                )
            if math.isnan(mass[wave + 1, ego]):
                mass[wave + 1, ego] = mass[wave, ego]
    joiners, count = np.empty(present.shape[1], np.int64), 0
    for actor in range(present.shape[1]):
        joiners[count] = actor
        count += (
            present[wave + 1, actor] & (not present[wave, actor]) & math.isnan(position[wave + 1, actor, 0])
        )
    if count:
        after = wave + 1
        draw_joiners(
            position[after], level[after], mass[after], layout.level_counts, egos, joiners[:count], key
        )
    return sums
