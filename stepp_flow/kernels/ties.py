"""The tie model: the log-odds of each dyad in a wave, and a wave's ties drawn from them.

    η(i→j) = base + activity[i] + popularity[j] − distance + Σ terms
    P(y(i→j), y(j→i)) ∝ exp(y(i→j) η(i→j) + y(j→i) η(j→i) + reciprocity · y(i→j) y(j→i))

This is the latent distance model (Hoff, Raftery and Handcock, 2002), with random effects of senders and receivers.
The terms' features are in `tie_features.py`, those in the other ties of the same wave in `closure.py`, and the law
of a pair in `pair_law.py`.

Matrices are (source, target), over the actors of one group. In one of *states*, 1 is a tie, 0 is none, and
UNKNOWN is a dyad that was not observed. An undirected tie is there both ways.
"""

import math

import numpy as np

from stepp_flow.kernels.closure import features_now, named, network_before, settle_pair, turns
from stepp_flow.kernels.compiling import UNKNOWN, Flags, Floats, Indices, TieStates, inlined, internal, kernel
from stepp_flow.kernels.draws import NOMINATIONS, TIES, child, uniform
from stepp_flow.kernels.elementary import exp_of_negative
from stepp_flow.kernels.pair_law import unknown_reverse_factor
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


@kernel
def tie_chances(law: TieLaw, theta: Floats, eta: Floats) -> Floats:
    """(source, target): the chance of each tie when its reverse is not known, before any limit on nominations.

    Its odds are exp(η) times the `unknown_reverse_factor`. It is NaN where `eta` (source, target) is.
    """
    mutual = math.exp(_reciprocity(law, theta))
    found = (
        eta.T.copy()
    )  # holds each reverse's η until it is overwritten, so that the inner loop is contiguous
    for i in range(len(eta)):
        for j in range(len(eta)):
            forth, factor = eta[i, j], unknown_reverse_factor(found[i, j], mutual)
            lesser = exp_of_negative(-abs(forth))
            chance = factor / (factor + lesser) if forth > 0 else factor * lesser / (factor * lesser + 1)
            found[i, j] = forth if math.isnan(forth) else chance
    return found


@kernel
def marginal_log_odds(law: TieLaw, theta: Floats, eta: Floats) -> Floats:
    """`tie_chances` as log-odds, which keep their precision where a tie is all but certain."""
    mutual, found = math.exp(_reciprocity(law, theta)), np.empty_like(eta)
    for i in range(len(eta)):
        for j in range(len(eta)):
            found[i, j] = eta[i, j] + math.log(unknown_reverse_factor(eta[j, i], mutual))
    return found


@kernel
def draw_wave(
    law: TieLaw,
    theta: Floats,
    eta: Floats,
    closure: Floats,
    order_key: int,
    past: TieStates,
    asked: Flags,
    wave: int,
    key: int,
) -> TieStates:
    """The states (source, target) that a survey reports, of the dyads that are `asked` and have an `eta`.

    With any coefficient in `closure` (term), pairs take turns in the order of `order_key`, starting from the `past`
    wave's ties, and an actor reports its first ties up to the limit. Otherwise pairs are independent, and an actor
    with more ties than the limit reports that many at random. Each dyad has its own draws, so paired worlds differ
    only in the ties whose odds differ.
    """
    actors, reciprocity, tie_key = len(eta), _reciprocity(law, theta), child(child(key, TIES), wave)
    states = np.full(eta.shape, UNKNOWN, np.int8)
    for i in range(actors):
        for j in range(actors):
            states[i, j] = 0 if asked[i, j] and not math.isnan(eta[i, j]) else UNKNOWN
    if closure.any():
        _draw_in_turns(law, reciprocity, eta, closure, turns(actors, wave, order_key), past, states, tie_key)
        return states
    for i in range(actors):
        for j in range(i + 1, actors):
            _draw_pair(law, reciprocity, eta[i, j], eta[j, i], states, i, j, tie_key)
    if law.limit:
        limit_key = child(child(key, NOMINATIONS), wave)
        for i in range(actors):
            _keep_to_limit(states[i], law.limit, child(limit_key, i))
    return states


@inlined
def _draw_pair(
    law: TieLaw, reciprocity: float, forth: float, back: float, states: TieStates, i: int, j: int, key: int
) -> None:
    """Draw i → j with its reverse summed over, and then j → i given it. `forth` and `back` are their η.

    A tie is there if its uniform draw is below 1 / (1 + the odds against it). A dyad that is UNKNOWN stays so.
    """
    odds_against = math.exp(-forth) / unknown_reverse_factor(back, math.exp(reciprocity))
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
    order: Indices,
    past: TieStates,
    states: TieStates,
    key: int,
) -> None:
    """Draw the pairs into `states` in this `order` (turn, 2), each in view of the network as it then stands."""
    network, with_closure = network_before(states, past, law.directed, law.limit), np.empty(2)
    for turn in range(len(order)):
        i, j = order[turn, 0], order[turn, 1]
        for side, (source, target) in enumerate(((i, j), (j, i))):
            with_closure[side] = eta[source, target]
            features = features_now(network, source, target, turn, len(order), len(closure))
            for term in range(len(closure)):
                with_closure[side] += closure[term] * features[term]
        _draw_pair(law, reciprocity, with_closure[0], with_closure[1], states, i, j, key)
        for source, target in ((i, j), (j, i)):
            list_is_full = law.limit > 0 and named(network, source) == law.limit
            if list_is_full and states[source, target] == 1:
                states[source, target] = 0
        settle_pair(network, states, i, j)


@inlined
def _keep_to_limit(row: TieStates, limit: int, key: int) -> None:
    """Drop a random choice of one actor's ties (target) until `limit` are left: those with the largest draws."""
    count = 0
    for j in range(len(row)):
        count += row[j] == 1
    for _ in range(count - limit):
        dropped, largest = 0, 0.0
        for j in range(len(row)):
            if row[j] == 1 and uniform(key, j) > largest:
                dropped, largest = j, uniform(key, j)
        row[dropped] = 0
