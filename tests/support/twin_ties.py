"""A slow, literal twin of the tie model: one pair at a time, with its four outcomes written out."""

import math
from itertools import product

import numpy as np

from stepp_flow.kernels.closure import FIXED_ORDER, turns
from tests.support.twin import predictor_means, predictors, squared_distance, values_of
from tests.support.twin_terms import TieData, similarity


def numeric_ranges(model, number):
    """Over every wave and actor. For groups, take those of the whole panel."""
    known = {name: number[..., n][~np.isnan(number[..., n])] for n, name in enumerate(model.numeric)}
    return {name: values.max() - values.min() if len(values) else 0.0 for name, values in known.items()}


def terms(model, parameters, level, number, ties, directed, ranges, t, i, j):
    """What memory and selection add to the log-odds of the tie from i to j in wave t."""
    past, reverse = (ties[t - 1, i, j], ties[t - 1, j, i]) if t else (-1, -1)
    total = 0.0
    if model.ties.memory:
        if past == -1:
            total += parameters.get("ties.no_past", 0.0)
        if past == 1:
            total += parameters["ties.memory"]
        if reverse == 1 and directed:
            total += parameters["ties.returned"]
    for name, covariate in model.covariates.items():
        if not covariate.selection:
            continue
        a, b = values_of(model, name, level, number)[t if past == -1 else t - 1, [i, j]]
        if past == -1 and not covariate.numeric and covariate.persistence != "fixed":
            coefficient = parameters.get(f"{name}.already_alike", 0.0)
        else:
            coefficient = parameters[f"{name}.selection"]
        if not (math.isnan(a) or math.isnan(b)):
            total += coefficient * (similarity(covariate, a, b, ranges.get(name)) - 0.5)
    return total


def around(ties, directed, limit, t, order, turn, i, j):
    """The features of closure and crowding for the tie from i to j, whose pair has this `turn` in the `order`."""
    actors = range(ties.shape[1])
    earlier = {dyad for a, b in order[:turn] for dyad in ((a, b), (b, a))}
    settled = {(a, b) for a, b in earlier if ties[t, a, b] == 1}
    waiting = {(a, b) for a, b in product(actors, actors) if (a, b) not in earlier and ties[t, a, b] != -1}
    standing = settled | {(a, b) for a, b in waiting if t and ties[t - 1, a, b] == 1}

    def triplets(network):
        legs = [[((i, k), (k, j)), ((i, k), (j, k)), ((k, i), (k, j))] for k in actors]
        return sum(one in network and other in network for three in legs for one, other in three)

    def named(actor):
        return sum(a == actor for a, _ in settled)

    others = sum(len({a, b} & {i, j}) == 1 for a, b in standing)
    late = (math.floor(8 * turn / len(order)) + 0.5) / 8 - 0.5
    return [
        math.log(1 + triplets(standing)),
        math.log(1 + triplets(settled)),
        min(others / 4, 20),
        np.mean([min(named(actor), 10) ** 2 / 10 for actor in ([i] if directed else [i, j])]),
        late,
        late * (t == 0 or (ties[t - 1] == -1).all()),
        float(bool(limit) and named(i) >= limit - 1),
        math.log(1 + sum((j, k) in standing and (k, i) in standing for k in actors)),
    ]


def log_likelihood(
    model,
    parameters,
    position,
    level,
    ties,
    *,
    directed,
    intercept,
    number=None,
    activity=None,
    popularity=None,
    wave_baseline=None,
    ranges=None,
    closure=(),
    limit=0,
    order_key=FIXED_ORDER,
    pair=None,
    means=None,
):
    """Of the `ties` (wave, source, target) of one group, which are -1 where unknown.

    A `limit` on nominations counts only with `closure`, the values of those terms.
    Undirected ties are there both ways, and `activity` serves both ends. Add a group's baseline to `intercept`.
    `ranges` are `numeric_ranges`, by default of `number`.
    """
    waves, actors, _ = ties.shape
    activity = np.zeros(actors) if activity is None else activity
    popularity = activity if not directed else np.zeros(actors) if popularity is None else popularity
    wave_baseline = np.zeros(waves) if wave_baseline is None else wave_baseline
    ranges = ranges or numeric_ranges(model, number)
    reciprocity = parameters["ties.reciprocity"] if model.ties.reciprocity and directed else 0.0

    raw = {name: values_of(model, name, level, number) for name in model.covariates}
    means = means or predictor_means(model, level, number, pair)
    written = TieData(model, predictors(model, level, number), raw, ties, pair, means, ranges)
    orders = [list(map(tuple, turns(actors, t, order_key).tolist())) for t in range(waves)]

    def eta(t, i, j, turn):
        distance = math.sqrt(squared_distance(position[t, i], position[t, j]))
        own = intercept + wave_baseline[t] - distance + activity[i] + popularity[j]
        own += written.log_odds(parameters, directed, t, i, j)
        if np.any(closure):
            own += np.dot(closure, around(ties, directed, limit, t, orders[t], turn, i, j)[: len(closure)])
        return own + terms(model, parameters, level, number, ties, directed, ranges, t, i, j)

    def state(t, i, j, turn):
        """Unknown once i has named all that it may, unless it went on to name more."""
        if limit and np.any(closure) and (ties[t, i] == 1).sum() == limit:
            later = [a + b - i for a, b in orders[t][turn:] if i in (a, b)]
            return ties[t, i, j] if (ties[t, i, later] == 1).any() else -1
        return ties[t, i, j]

    total = 0.0
    for t, turn in product(range(waves), range(len(orders[0]))):
        i, j = orders[t][turn]
        sent, returned = state(t, i, j, turn), state(t, j, i, turn)
        if sent == returned == -1:
            continue
        forth, back = eta(t, i, j, turn), eta(t, j, i, turn)
        if directed:
            outcomes = {(0, 0): 0.0, (1, 0): forth, (0, 1): back, (1, 1): forth + back + reciprocity}
        else:
            outcomes = {(0, 0): 0.0, (1, 1): forth}
        possible = [w for (y, z), w in outcomes.items() if sent in (-1, y) and returned in (-1, z)]
        total += np.logaddexp.reduce(possible) - np.logaddexp.reduce(list(outcomes.values()))
    return total
