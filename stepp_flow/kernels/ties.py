"""The tie model: the log-odds of each dyad in a wave, and the law of a pair's two ties.

    η(i→j) = base + activity[i] + popularity[j] − distance + Σ terms
    P(y(i→j), y(j→i)) ∝ exp(y(i→j) η(i→j) + y(j→i) η(j→i) + reciprocity · y(i→j) y(j→i))

Matrices are (source, target), over the actors of one group. In one of *states*, 1 is a tie, 0 is none, and
UNKNOWN is a dyad that was not observed. An undirected tie is there both ways. The terms' features are in
`tie_features.py`, and those in the other ties of the same wave in `closure.py`.
"""

import math

import numpy as np

from stepp_flow.kernels.closure import features_now, named, network_before, settle_pair, turns
from stepp_flow.kernels.compiling import UNKNOWN, Flags, Floats, TieStates, inlined, internal, kernel
from stepp_flow.kernels.draws import NOMINATIONS, TIES, child, uniform
from stepp_flow.kernels.elementary import exp_of_negative
from stepp_flow.kernels.tie_features import Setting, TieLaw, add_term


@kernel
def log_odds(
    law: TieLaw,
    theta: Floats,
    setting: Setting,
    position: Floats,
    sending: Floats,
    receiving: Floats,
) -> Floats:
    """η of each dyad. `sending` (actor) is the base plus the activity, and `receiving` the popularity.

    It is NaN for an actor with itself, and for one without a `position` (actor, axis).
    """
    total = np.empty((len(position), len(position)))
    for i in range(len(position)):
        total[i, i] = np.nan
        for j in range(i):
            squared = 0.0
            for axis in range(position.shape[1]):
                squared += (position[i, axis] - position[j, axis]) ** 2
            distance = math.sqrt(squared)
            total[i, j] = sending[i] + receiving[j] - distance
            total[j, i] = sending[j] + receiving[i] - distance
    for term in range(len(law.parameter)):
        add_term(law, term, theta[law.parameter[term]], setting, total)
    return total


@inlined
def _reciprocity(law: TieLaw, theta: Floats) -> float:
    return theta[law.reciprocity] if law.reciprocity >= 0 else 0.0


@inlined
def _reverse_factor(back: float, mutual: float) -> float:
    """What summing over the reverse tie, with log-odds `back`, does to a tie's odds. `mutual` is exp(reciprocity)."""
    lesser = exp_of_negative(-abs(back))
    return (lesser + mutual) / (lesser + 1) if back > 0 else (1 + lesser * mutual) / (1 + lesser)


@kernel
def tie_chances(law: TieLaw, theta: Floats, eta: Floats) -> Floats:
    """The chance of each tie when the reverse is not known, before any limit on nominations."""
    mutual, found = math.exp(_reciprocity(law, theta)), eta.T.copy()
    for i in range(len(eta)):
        for j in range(len(eta)):
            forth, factor = eta[i, j], _reverse_factor(found[i, j], mutual)
            lesser = exp_of_negative(-abs(forth))
            chance = factor / (factor + lesser) if forth > 0 else factor * lesser / (factor * lesser + 1)
            found[i, j] = forth if math.isnan(forth) else chance
    return found


@kernel
def marginal_log_odds(law: TieLaw, theta: Floats, eta: Floats) -> Floats:
    """The same as log-odds, which keep their precision where a tie is all but certain."""
    mutual, found = math.exp(_reciprocity(law, theta)), np.empty_like(eta)
    for i in range(len(eta)):
        for j in range(len(eta)):
            found[i, j] = eta[i, j] + math.log(_reverse_factor(eta[j, i], mutual))
    return found


@kernel
def draw_wave(
    law: TieLaw,
    theta: Floats,
    eta: Floats,
    closure: Floats,
    past: TieStates,
    asked: Flags,
    wave: int,
    key: int,
) -> TieStates:
    """The states that a survey reports, of the dyads that are `asked` and have an `eta`.

    Each dyad has its own draws, so paired worlds differ only in the ties whose odds differ. An actor with more
    ties than the limit reports that many of them: at random, or with any `closure` (term) the first.
    """
    reciprocity, tie_key = _reciprocity(law, theta), child(child(key, TIES), wave)
    states = np.full(eta.shape, UNKNOWN, np.int8)
    for i in range(len(eta)):
        for j in range(len(eta)):
            states[i, j] = 0 if asked[i, j] and not math.isnan(eta[i, j]) else UNKNOWN
    if closure.any():
        _draw_in_turns(law, reciprocity, eta, closure, past, states, wave, tie_key)
        return states
    for i in range(len(eta)):
        for j in range(i + 1, len(eta)):
            _draw_pair(law, reciprocity, eta[i, j], eta[j, i], states, i, j, tie_key)
    for i in range(len(eta) if law.limit else 0):
        _keep_to_limit(states[i], law.limit, child(child(child(key, NOMINATIONS), wave), i))
    return states


@inlined
def _draw_pair(
    law: TieLaw, reciprocity: float, forth: float, back: float, states: TieStates, i: int, j: int, key: int
) -> None:
    """From the η of its two dyads. One that is UNKNOWN stays so."""
    odds_against = math.exp(-forth) / _reverse_factor(back, math.exp(reciprocity))
    sent = returned = uniform(child(key, i), j) * (1 + odds_against) < 1
    if law.directed:
        returned = uniform(child(key, j), i) * (1 + math.exp(-back - sent * reciprocity)) < 1
    states[i, j] = UNKNOWN if states[i, j] == UNKNOWN else sent
    states[j, i] = UNKNOWN if states[j, i] == UNKNOWN else returned


@internal
def _draw_in_turns(
    law: TieLaw,
    reciprocity: float,
    eta: Floats,
    closure: Floats,
    past: TieStates,
    states: TieStates,
    wave: int,
    key: int,
) -> None:
    network, order, both = (
        network_before(states, past, law.directed, law.limit),
        turns(len(eta), wave),
        np.empty(2),
    )
    for turn in range(len(order)):
        i, j = order[turn, 0], order[turn, 1]
        for side, (source, target) in enumerate(((i, j), (j, i))):
            both[side] = eta[source, target]
            for term, feature in enumerate(features_now(network, source, target, turn, len(order))):
                both[side] += closure[term] * feature
        _draw_pair(law, reciprocity, both[0], both[1], states, i, j, key)
        for source, target in ((i, j), (j, i)):
            if 0 < law.limit == named(network, source):
                states[source, target] = min(states[source, target], 0)
        settle_pair(network, states, i, j)


@inlined
def _keep_to_limit(row: TieStates, limit: int, key: int) -> None:
    count = 0
    for j in range(len(row)):
        count += row[j] == 1
    for _ in range(count - limit):
        dropped, largest = 0, 0.0
        for j in range(len(row)):
            if row[j] == 1 and uniform(key, j) > largest:
                dropped, largest = j, uniform(key, j)
        row[dropped] = 0
