"""A slow, literal twin of the tie model: one pair at a time, with its four outcomes written out."""

import math
from itertools import combinations, product

import numpy as np

from tests.support.twin import similarity, squared_distance, values_of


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
    stray=0.0,
):
    """Of the `ties` (wave, source, target) of one group, which are -1 where unknown, with no nomination limit.

    Undirected ties are there both ways, and `activity` serves both ends. Add a group's baseline to `intercept`.
    `ranges` are `numeric_ranges`, by default of `number`.
    """
    waves, actors, _ = ties.shape
    activity = np.zeros(actors) if activity is None else activity
    popularity = activity if not directed else np.zeros(actors) if popularity is None else popularity
    wave_baseline = np.zeros(waves) if wave_baseline is None else wave_baseline
    ranges = ranges or numeric_ranges(model, number)
    reciprocity = parameters["ties.reciprocity"] if model.ties.reciprocity and directed else 0.0

    def eta(t, i, j):
        distance = math.sqrt(squared_distance(position[t, i], position[t, j]))
        own = (
            intercept + wave_baseline[t] + math.log(math.exp(-distance) + stray) + activity[i] + popularity[j]
        )
        return own + terms(model, parameters, level, number, ties, directed, ranges, t, i, j)

    total = 0.0
    for t, (i, j) in product(range(waves), combinations(range(actors), 2)):
        if ties[t, i, j] == ties[t, j, i] == -1:
            continue
        forth, back = eta(t, i, j), eta(t, j, i)
        if directed:
            outcomes = {(0, 0): 0.0, (1, 0): forth, (0, 1): back, (1, 1): forth + back + reciprocity}
        else:
            outcomes = {(0, 0): 0.0, (1, 1): forth}
        possible = [
            w for (y, z), w in outcomes.items() if ties[t, i, j] in (-1, y) and ties[t, j, i] in (-1, z)
        ]
        total += np.logaddexp.reduce(possible) - np.logaddexp.reduce(list(outcomes.values()))
    return total
