"""A slow, literal twin of likely friends: one dyad at a time, with sets of friends."""

import math

import numpy as np

from tests.support.twin import last_known_friends, similarity, values_of


def likely_features(model, level, number, present, ties, t, i, j, ranges):
    """(features, offset) of the regression of likely friends, for the dyad from i to j in wave t."""
    here = list(np.flatnonzero(present[t]))
    named = {a: set(last_known_friends(ties, t, a)) & set(here) for a in here}
    tie, reverse = j in named[i], i in named[j]
    two_paths = sum(j in named[k] for k in named[i])
    strangers = not (tie or reverse or two_paths)
    features = [1, tie, reverse, tie and reverse, math.log(1 + two_paths), tie * math.log(1 + two_paths)]
    features += [strangers, len(named[i]), sum(j in named[k] for k in here)]
    for name in (*model.discrete, *model.numeric):
        a, b = values_of(model, name, level, number)[t, [i, j]]
        extent = ranges.get(name)
        features.append(0.0 if math.isnan(a + b) else similarity(model.covariates[name], a, b, extent) - 0.5)
    return np.array(features, float), -strangers * math.log(len(here) - 1)


def likely_friends(model, level, number, present, ties, coefficients, ranges, t, ego):
    """{alter: weight}: a quarter if the ego named it, and three quarters of the chance that it will."""
    weights = {}
    for alter in set(np.flatnonzero(present[t])) - {ego}:
        features, offset = likely_features(model, level, number, present, ties, t, ego, alter, ranges)
        chance = 1 / (1 + math.exp(-(features @ coefficients + offset)))
        weights[alter] = 0.25 * (alter in last_known_friends(ties, t, ego)) + 0.75 * chance
    return weights
