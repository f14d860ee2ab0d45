"""One exact step of every actor, from the closed form in `law.py`.

Each ego first draws a candidate x, and then its move from the normal law given x. The candidate is the one with
the largest log weight plus a standard Gumbel draw, which has the chance exp(log weight) / total (the Gumbel-max
rule; Yellott, 1977). With a draw for each candidate, two worlds that share their draws choose alike unless their
weights differ enough, which makes the difference between paired worlds far less noisy.
"""

import math
from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.center import Center
from stepp_flow.kernels.compiling import Flags, Floats, Indices, Levels, inlined, internal, kernel
from stepp_flow.kernels.draws import LEVEL, POSITION, child, normal_pair, uniform
from stepp_flow.kernels.law import Law, batch_size, law_of, log_transition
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
    """Draw the levels and positions of the wave after `wave`, in place, for the actors that `states.present` has there.

    A known level that is `held` (actor, covariate) stays, and the move is drawn given that. Joiners keep the state
    they were given, if any. `level_eta` (actor, candidate) is the linear predictor of the level terms, which adds to
    log R; it has no rows for a model without them. In a split step the candidate's weight is that alone, and
    otherwise it includes the springs' integral. Returns the stayers' spring sums, which a fit can reuse.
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
            own_key = child(key, ego)
            chosen = _draw_candidate(layout, log_weight, i, level_eta, level[wave], held, ego, own_key)
            for c in range(len(before)):
                level[wave + 1, ego, c] = layout.candidate_levels[chosen, c]
            _draw_apart(layout, theta, level_eta, level[wave], held, ego, own_key, level[wave + 1, ego])
            _draw_move(law, chosen, i, position, wave, ego, own_key)
            if math.isnan(mass[wave + 1, ego]):
                mass[wave + 1, ego] = mass[wave, ego]
    joiners, after = _joiners_without_state(states, wave), wave + 1
    if len(joiners):
        draw_joiners(position[after], level[after], mass[after], layout.level_counts, egos, joiners, key)
    return sums


@inlined
def _draw_candidate(
    layout: Layout,
    log_weight: Floats,
    i: int,
    level_eta: Floats,
    level: Levels,
    held: Flags,
    ego: int,
    key: int,
) -> int:
    """The next levels of one `ego`, who is number `i` in `log_weight` (candidate, ego of the batch)."""
    level_key, chosen, best = child(key, LEVEL), 0, -np.inf
    for x in range(len(layout.candidate_levels)):
        score = log_weight[x, i] - math.log(-math.log(uniform(level_key, x)))
        if len(level_eta):
            score += level_eta[ego, x]
        for c in range(level.shape[1]):
            option = layout.candidate_levels[x, c]
            if held[ego, c] and level[ego, c] >= 0 and option >= 0 and level[ego, c] != option:
                score = -np.inf
        if score > best:
            chosen, best = x, score
    return chosen


@inlined
def _draw_apart(
    layout: Layout,
    theta: Floats,
    level_eta: Floats,
    level: Levels,
    held: Flags,
    ego: int,
    key: int,
    after: Levels,
) -> None:
    """Fill in `after` (covariate) with the ego's next level of each covariate that is apart, in the same way."""
    level_key, first = child(key, LEVEL), len(layout.candidate_levels)
    for c in layout.apart:
        after[c], best = level[ego, c], -np.inf
        if not (held[ego, c] and level[ego, c] >= 0):
            for x in range(layout.level_counts[c]):
                score = log_transition(layout, theta, c, level[ego, c], x)
                score -= math.log(-math.log(uniform(level_key, first + x)))
                if len(level_eta):
                    score += level_eta[ego, first + x]
                if score > best:
                    after[c], best = x, score
        first += layout.level_counts[c]


@inlined
def _draw_move(law: Law, candidate: int, i: int, position: Floats, wave: int, ego: int, key: int) -> None:
    """The next position of one `ego`, who is number `i` in the law: z + M / W + noise / √(2W)."""
    move_key, sd, spare = child(key, POSITION), math.sqrt(0.5 / law.weight[candidate, i]), 0.0
    for axis in range(position.shape[2]):
        if axis % 2:  # normal draws come in pairs
            noise = spare
        else:
            noise, spare = normal_pair(move_key, axis)
        position[wave + 1, ego, axis] = position[wave, ego, axis] + law.mean[candidate, axis, i] + sd * noise


@internal
def _joiners_without_state(states: States, wave: int) -> Indices:
    """Those who enter in the wave after `wave`, and were given no position there."""
    joiners, count = np.empty(states.present.shape[1], np.int64), 0
    for actor in range(len(joiners)):
        enters = states.present[wave + 1, actor] and not states.present[wave, actor]
        if enters and math.isnan(states.position[wave + 1, actor, 0]):
            joiners[count] = actor
            count += 1
    return joiners[:count]
