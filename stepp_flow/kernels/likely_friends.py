"""Likely friends: those who can be expected to be an ego's friends during a step, judged from the past alone.

Many friendships change between two waves, and the new ones carry influence too. To count the next wave's friends
would mistake selection for influence. So the exposure is a mean over all others j, with the weights

    m(i, j) = (1 − h) · named(i, j) + h · p(i, j)

where `named` is 1 for a friend of the wave before the step, and p is the chance that i names j in the wave after
it. That chance comes from a logistic regression on the wave before, whose features are `NETWORK_FEATURES` and the
likeness in each trait. *Strangers* are two actors with no tie either way and no two-path. An actor makes about as many
new friends in a large group as in a small one, so their log-odds have the offset −log(the number of others), which lets
one regression serve groups of any size (Krivitsky, Handcock and Morris, 2011).

Arrays are over the actors of one group. Only those present count, and `friends` are the last known ties.
"""

import math
from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.compiling import UNKNOWN, Flags, Floats, TieStates, internal, kernel, loop
from stepp_flow.kernels.traits import similarity

EXPECTED_SHARE = 0.75  # h; `benchmarks/likely_friends.py` compares the likelihoods of other values
NETWORK_FEATURES = (
    "intercept",
    "tie",
    "reverse",
    "both",
    "two_paths",  # log(1 + the number of k such that i named k, and k named j)
    "two_paths * tie",
    "strangers",
    "outdegree",  # of i
    "indegree",  # of j
)
_LIKENESS = len(NETWORK_FEATURES)  # from here on, similarity − ½ in each trait; 0 if either value is missing


class LikelyLaw(NamedTuple):
    """The regression that gives p. Its arrays are empty for a model without likely friends."""

    coefficients: Floats  # (feature)
    span: Floats  # (trait): the difference at which two values are not similar at all
    expected_share: float  # h


class _Network(NamedTuple):
    tie: Floats  # (source, target): 1 for a tie between two who are present
    indegree: Floats  # (actor)
    log_others: float


@internal
def _network(friends: Flags, present: Flags) -> _Network:
    actors, count = len(present), 0
    tie, indegree = np.zeros((actors, actors)), np.zeros(actors)
    for i in range(actors):
        count += present[i]
        for j in range(actors):
            if friends[i, j] and present[i] and present[j]:
                tie[i, j] = 1.0
                indegree[j] += 1
    return _Network(tie, indegree, math.log(max(count - 1, 1)))


@loop
def _fill_ego(
    law: LikelyLaw, network: _Network, trait: Floats, i: int, features: Floats, eta: Floats
) -> None:
    """Fill in the `features` (feature, target) of the dyads that i sends, and their log-odds `eta` (target)."""
    tie, actors, outdegree = network.tie, len(eta), 0.0
    two_paths = features[4]
    two_paths.fill(0.0)
    for k in range(actors):
        if tie[i, k]:
            outdegree += 1
            for j in range(actors):
                two_paths[j] += tie[k, j]
    for j in range(actors):
        strangers = 1.0 * (tie[i, j] + tie[j, i] + two_paths[j] == 0)
        features[0, j] = 1.0
        features[1, j] = tie[i, j]
        features[2, j] = tie[j, i]
        features[3, j] = tie[i, j] * tie[j, i]
        features[4, j] = math.log1p(two_paths[j]) if two_paths[j] else 0.0
        features[5, j] = features[4, j] * tie[i, j]
        features[6, j] = strangers
        features[7, j] = outdegree
        features[8, j] = network.indegree[j]
        eta[j] = -strangers * network.log_others
    for t in range(len(law.span)):
        for j in range(actors):
            likeness = similarity(trait[i, t], trait[j, t], law.span[t]) - 0.5
            features[_LIKENESS + t, j] = 0.0 if math.isnan(likeness) else likeness
    for f in range(len(features)):
        for j in range(actors):
            eta[j] += law.coefficients[f] * features[f, j]


@kernel
def likely_weights(law: LikelyLaw, friends: Flags, present: Flags, trait: Floats) -> Floats:
    """m (source, target), from one wave's `friends` (source, target), `present` (actor) and `trait` (actor, trait)."""
    if not len(law.coefficients):
        return np.empty((0, 0))
    actors, network, h = len(present), _network(friends, present), law.expected_share
    weights = np.zeros((actors, actors))
    features, eta = np.empty((len(law.coefficients), actors)), np.empty(actors)
    for i in range(actors):
        if present[i]:
            _fill_ego(law, network, trait, i, features, eta)
            for j in range(actors):
                if present[j] and j != i:
                    weights[i, j] = (1 - h) * network.tie[i, j] + h / (1 + math.exp(-eta[j]))
    return weights


class Transition(NamedTuple):
    """One group's ties from one wave to the next, as data for the regression."""

    friends: Flags  # (source, target), in the wave before
    present: Flags  # (actor)
    trait: Floats  # (actor, trait)
    outcome: TieStates  # (source, target): the next wave's ties; UNKNOWN unless observed in both waves


@kernel
def add_derivatives(law: LikelyLaw, data: Transition, gradient: Floats, information: Floats) -> float:
    """The regression's log-likelihood on one transition, Σ y η − log(1 + exp η).

    Its gradient Σ (y − p) x is added to `gradient` (feature), and Σ p (1 − p) x xᵀ to the lower triangle of
    `information` (feature, feature). No design matrix is kept: a large school has millions of dyads.
    """
    actors, network, total = len(data.present), _network(data.friends, data.present), 0.0
    features, eta = np.empty((len(gradient), actors)), np.empty(actors)
    for i in range(actors):
        _fill_ego(law, network, data.trait, i, features, eta)
        for j in range(actors):
            if data.outcome[i, j] == UNKNOWN:
                continue
            lesser = math.exp(-abs(eta[j]))
            chance = (1.0 if eta[j] > 0 else lesser) / (1 + lesser)
            total += data.outcome[i, j] * eta[j] - max(eta[j], 0.0) - math.log1p(lesser)
            for f in range(len(gradient)):
                if features[f, j]:
                    gradient[f] += (data.outcome[i, j] - chance) * features[f, j]
                    for g in range(f + 1):
                        information[f, g] += chance * (1 - chance) * features[f, j] * features[g, j]
    return total
