"""Closure and crowding: how a tie depends on the ties around it in its own wave.

A wave's pairs take *turns*, in a pseudo-random order that a key decides. Each is settled in view of the *standing*
network: this wave's ties for the pairs that have had their turn, which are *settled*, and those of the wave before
for the rest. So the likelihood is a product over the turns k,

    P(wave | the wave before) = Π P(pair k | pairs 1 to k − 1, the wave before)

with no normalizing constant to estimate, and with features that the data give. Each factor is the law of
`pair_law.py`, with the features of `features_now` added to η. The idea is that of latent order logistic models
(Fellows, arXiv:1804.04583). The networks are rows of bits, so that shared friends are counted 64 actors at a time.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stepp_flow.kernels.compiling import UNKNOWN, Floats, Indices, TieStates, inlined, kernel
from stepp_flow.kernels.draws import TURNS, child, uniform
from stepp_flow.model.layout import CLOSURE_TERMS

FIXED_ORDER = TURNS  # the key of the order of turns, unless a draw of the Hamiltonian sampler has its own
SYMMETRIC = (2, 4, 5)  # the features that a pair's two ties share: crowding, and the two of the turn

_STANDING, _SETTLED = range(2)
_SENT, _RECEIVED = range(2)
# Counts go no higher, so that a coefficient above 0 cannot make a simulated actor name everybody.
_MOST_TIES, _MOST_NAMED = 20, 10
_PARTS = 8  # of a wave; finer turns would only make more patterns of features
_ONE: Any = np.uint64(1)


class TiesSoFar(NamedTuple):
    """Two copies of one group's network during a wave: the standing ties, and the settled ones."""

    bits: NDArray[
        np.uint64
    ]  # (standing or settled, sent or received, actor, word): a bit for each other actor
    degree: Indices  # (standing or settled, sent or received, actor)
    directed: bool
    limit: int  # on nominations; 0 for none
    has_past: bool  # whether any dyad is known in the wave before


@kernel
def turns(actors: int, wave: int, order_key: int) -> Indices:
    """(turn, 2): every pair once, with its lower actor first, in the order that this key gives the wave.

    It is the Fisher-Yates shuffle, in the form that adds one pair at a time.
    """
    order, key, count = np.empty((actors * (actors - 1) // 2, 2), np.int64), child(order_key, wave), 0
    for j in range(actors):
        for i in range(j):
            place = int(uniform(key, count) * (count + 1))
            order[count, 0], order[count, 1] = order[place, 0], order[place, 1]
            order[place, 0], order[place, 1] = i, j
            count += 1
    return order


@inlined
def _has(network: TiesSoFar, copy: int, i: int, j: int) -> int:
    """1 if this `copy` of the network has the tie i → j, else 0."""
    return np.int64((network.bits[copy, _SENT, i, j >> 6] >> np.uint64(j & 63)) & _ONE)  # type: ignore[return-value]


@inlined
def _put(network: TiesSoFar, copy: int, i: int, j: int, tie: int) -> None:
    """Set the tie i → j in one `copy` of the network to 0 or 1, and keep the degrees in step."""
    change = tie - _has(network, copy, i, j)
    if change:
        network.bits[copy, _SENT, i, j >> 6] ^= _ONE << np.uint64(j & 63)
        network.bits[copy, _RECEIVED, j, i >> 6] ^= _ONE << np.uint64(i & 63)
        network.degree[copy, _SENT, i] += change
        network.degree[copy, _RECEIVED, j] += change


@kernel
def network_before(states: TieStates, past: TieStates, directed: bool, limit: int) -> TiesSoFar:
    """The network before the first turn: the ties of the `past` wave stand, and none is settled.

    Both waves are (source, target). Only the dyads that are not UNKNOWN in this wave's `states` ever count.
    """
    actors, has_past = len(states), False
    for i in range(actors):
        for j in range(actors):
            has_past |= past[i, j] != UNKNOWN
    bits, degree = np.zeros((2, 2, actors, actors // 64 + 1), np.uint64), np.zeros((2, 2, actors), np.int64)
    network = TiesSoFar(bits, degree, directed, limit, has_past)
    for i in range(actors):
        for j in range(actors):
            if past[i, j] == 1 and states[i, j] != UNKNOWN:
                _put(network, _STANDING, i, j, 1)
    return network


@inlined
def settle_pair(network: TiesSoFar, states: TieStates, i: int, j: int) -> None:
    """End the turn of the pair i, j: its two ties in `states` become both standing and settled."""
    for copy in range(2):
        _put(network, copy, i, j, 1 * (states[i, j] == 1))
        _put(network, copy, j, i, 1 * (states[j, i] == 1))


@inlined
def named(network: TiesSoFar, actor: int) -> int:
    """How many settled ties the actor has sent."""
    return network.degree[_SETTLED, _SENT, actor]


@inlined
def _named_squared(network: TiesSoFar, actor: int) -> float:
    """n² / 10, for the n settled ties that the actor has sent, of which at most 10 count."""
    return min(named(network, actor), _MOST_NAMED) ** 2 / _MOST_NAMED


@inlined
def _in_common(network: TiesSoFar, copy: int, i: int, own: int, j: int, other: int) -> int:
    """How many third actors are both at i's `own` end of a tie, sent or received, and at j's `other` end."""
    count = 0
    for word in range(network.bits.shape[3]):
        both = network.bits[copy, own, i, word] & network.bits[copy, other, j, word]
        while both:
            both &= both - _ONE  # clears the lowest bit
            count += 1
    return count


@inlined
def _closed(network: TiesSoFar, copy: int, i: int, j: int) -> float:
    """log(1 + the transitive triplets that i → j would be part of), in one `copy` of the network.

    A third actor k makes one for each of i → k → j; i → k and j → k; and k → i and k → j.
    """
    count = 0
    for own, other in ((_SENT, _RECEIVED), (_SENT, _SENT), (_RECEIVED, _RECEIVED)):
        count += _in_common(network, copy, i, own, j, other)
    return math.log1p(count) if count else 0.0


@inlined
def _cycles(network: TiesSoFar, i: int, j: int) -> float:
    """log(1 + the cycles that i → j would complete): a third actor k makes one if j → k → i stands."""
    count = _in_common(network, _STANDING, i, _RECEIVED, j, _SENT)
    return math.log1p(count) if count else 0.0


@inlined
def features_now(network: TiesSoFar, i: int, j: int, turn: int, count: int, terms: int) -> tuple[float, ...]:
    """The features of the dyad i → j, in the order of `closure_terms`. Its pair has this one of `count` turns.

    They are closure in the standing network and among the settled ties; crowding, as the mean of the pair's four
    degrees without its own ties, and as the settled ties sent; how late the turn is, from −½ to ½, and the same for
    a wave without a past; whether i has only one nomination left; and cycles, if there are so many `terms`.
    """
    degree = network.degree
    late = (turn * _PARTS // count + 0.5) / _PARTS - 0.5
    others = -2 * (_has(network, _STANDING, i, j) + _has(network, _STANDING, j, i))
    for end in range(2):
        others += degree[_STANDING, end, i] + degree[_STANDING, end, j]
    return (
        _closed(network, _STANDING, i, j),
        _closed(network, _SETTLED, i, j),
        min(others / 4, _MOST_TIES * 1.0),
        (_named_squared(network, i) + _named_squared(network, i if network.directed else j)) / 2,
        late,
        0.0 if network.has_past else late,
        1.0 * (0 < network.limit <= named(network, i) + 1),
        _cycles(network, i, j) if terms > CLOSURE_TERMS else 0.0,
    )


@kernel
def _features(
    states: TieStates, past: TieStates, directed: bool, limit: int, order: Indices, terms: int
) -> Floats:
    network = network_before(states, past, directed, limit)
    found = np.zeros((len(states), len(states), terms))
    for turn in range(len(order)):
        i, j = order[turn, 0], order[turn, 1]
        for source, target in ((i, j), (j, i)):
            features = features_now(network, source, target, turn, len(order), terms)
            for term in range(terms):
                found[source, target, term] = features[term]
        settle_pair(network, states, i, j)
    return found


def observed_features(
    states: TieStates,
    directed: bool,
    limit: int,
    wave: int,
    order_key: int = FIXED_ORDER,
    cycles: bool = False,
) -> Floats:
    """(source, target, term): each dyad's features at its turn, in a wave of `states` (wave, source, target)."""
    past = states[wave - 1] if wave else np.full_like(states[0], UNKNOWN)
    order, terms = turns(len(past), wave, order_key), CLOSURE_TERMS + cycles
    return _features(
        np.ascontiguousarray(states[wave]), np.ascontiguousarray(past), bool(directed), limit, order, terms
    )


def up_to_limit(states: TieStates, limit: int, wave: int, order_key: int = FIXED_ORDER) -> TieStates:
    """One wave's `states` (source, target), with a dyad UNKNOWN if its source had named `limit` others by its turn.

    The survey would not have recorded such a tie. An actor who named more than the limit was not held to it.
    """
    if not limit:
        return states
    order, turn = turns(len(states), wave, order_key), np.zeros(states.shape, np.int64)
    lower, higher = order.T
    turn[lower, higher] = turn[higher, lower] = np.arange(len(order))
    last = np.where(states == 1, turn, -1).max(axis=1, keepdims=True)  # the turn of each source's last tie
    full = (states == 1).sum(axis=1, keepdims=True) == limit
    return np.where(full & (turn > last), np.int8(UNKNOWN), states)
