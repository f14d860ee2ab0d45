"""A slow, literal twin of the compiled core: one spring at a time, straight from the model's definition.

It reads the model and the parameters by name, and shares no code with the kernels.
"""

import math
import re
from itertools import product

import numpy as np

from tests.support.twin_terms import EgoData, similarity


def squared_distance(a, b):
    total = 0.0
    for x, y in zip(a, b, strict=True):
        total += (x - y) * (x - y)
    return total


def neighbor_set(model, position, ego, pool):
    """Everyone in the pool at the k smallest distinct, positive distances."""
    distances = {other: squared_distance(position[ego], position[other]) for other in pool}
    nearest = sorted({s for s in distances.values() if s > 0})[: model.neighbors]
    return [other for other in pool if distances[other] in nearest]


def center_of(states, spread=None):
    """(center, spread): the origin and a joint fit's `spread`, or else the mean and SD of the first wave."""
    position, _, present, _ = states
    if spread is not None:
        return np.zeros(position.shape[2]), spread
    first = next(here[there] for here, there in zip(position, present, strict=True) if there.any())
    return first.mean(axis=0), math.sqrt(first.var(axis=0).mean())


def springs(model, parameters, wave, ego, candidate, center=None):
    """(θ·w, anchor) for each spring on the ego, if its next levels are `candidate`. `center` is a `center_of`."""
    position, level, present, mass = wave
    everyone = [actor for actor in range(len(present)) if present[actor]]
    forces = [(parameters["atomic_drift"], everyone, "attraction")] if model.atomic_drift else []
    for c, (name, covariate) in enumerate(model.discrete.items()):
        same = [actor for actor in everyone if level[actor, c] == candidate[c]]
        different = [actor for actor in everyone if level[actor, c] not in (candidate[c], -1)]
        suffix = f".{covariate.labels[candidate[c]]}" if covariate.differential else ""
        for kind, direction, pool in (
            ("homophilous", covariate.homophily, same),
            ("heterophilous", covariate.heterophily, different),
        ):
            if direction != "none":
                forces.append((parameters[f"{name}.{kind}_{direction}{suffix}"], pool, direction))
    found = [(parameters["basic_drift"], position[ego])]
    if model.stationary and center[1] > 0:
        a, drift = 1 / (4 * center[1] ** 2), parameters["basic_drift"]
        found.append((a + math.sqrt(a**2 + drift**2) - drift, center[0]))
    for theta, pool, direction in forces:
        for other in neighbor_set(model, position, ego, pool):
            s = squared_distance(position[ego], position[other])
            w = s if s < model.threshold else 1 / s
            anchor = position[other] if direction == "attraction" else 2 * position[ego] - position[other]
            found.append((theta * w * mass[other], anchor))
    return found


def persistence(model, parameters, before, candidate):
    """R, up to a factor that is the same for every candidate."""
    factor = 1.0
    for (name, covariate), old, new in zip(model.discrete.items(), before, candidate, strict=True):
        if covariate.ordered and covariate.persistence != "fixed":
            preference = parameters[f"{name}.preference.{covariate.labels[new]}"] if new else 0.0
            distance = 0 if old == -1 else abs(new - int(old))
            factor *= math.exp(preference - parameters[f"{name}.reluctance"] * distance)
            continue
        if old == -1:
            continue
        if covariate.persistence == "fixed":
            rho = 1.0
        elif covariate.persistence == "shared":
            rho = parameters[f"{name}.persistence"]
        else:
            rho = parameters[f"{name}.persistence.{covariate.labels[old]}"]
        factor *= rho if new == old else (1 - rho) / (len(covariate.labels) - 1)
    return factor


def values_of(model, name, level, number):
    """One covariate's levels or numbers, with NaN for those that are missing."""
    if model.covariates[name].numeric:
        return number[..., model.numeric.index(name)]
    held = level[..., list(model.discrete).index(name)]
    return np.where(held == -1, np.nan, held)


def scores(covariate):
    """{the end of a parameter's name: each level's score}"""
    count = len(covariate.labels)
    if covariate.ordered or count == 2:
        return {"": [x / (count - 1) for x in range(count)]}
    return {f".{covariate.labels[one]}": [float(x == one) for x in range(count)] for one in range(1, count)}


def predictors(model, level, number):
    """{name: values}. More than two unordered levels give an indicator for each but the first, as "name.level"."""
    found = {}
    for name, covariate in model.covariates.items():
        values = values_of(model, name, level, number)
        if covariate.numeric or covariate.ordered or len(covariate.labels) == 2:
            found[name] = values
        else:
            for x, label in list(enumerate(covariate.labels))[1:]:
                found[f"{name}.{label}"] = np.where(np.isnan(values), np.nan, values == x)
    return found


def predictor_means(model, level, number=None, pair=None):
    """Over every wave and actor. For groups, take those of the whole panel."""
    known = {name: values[~np.isnan(values)] for name, values in predictors(model, level, number).items()}
    for w, name in enumerate(model.pairs):
        known["pair", name] = pair[..., w][~np.isnan(pair[..., w])]
    return {name: values.mean() if len(values) else 0.0 for name, values in known.items()}


def last_known_friends(ties, t, ego):
    reports = [
        [state for state in ties[: t + 1, ego, other] if state != -1] for other in range(ties.shape[2])
    ]
    return [other for other, known in enumerate(reports) if known and known[-1] == 1]


def level_terms(
    model,
    parameters,
    states,
    t,
    ego,
    *,
    number=None,
    ties=None,
    level_baseline=None,
    means=None,
    pair=None,
    likely=None,
    likeness=None,
):
    """For each covariate, what influence, predictors and baselines add to the log-odds of each next level."""
    position, level, present, _ = states
    means, values = means or predictor_means(model, level, number, pair), predictors(model, level, number)
    baselines, found = iter([] if level_baseline is None else level_baseline[t]), []
    gammas, center = likeness or ([], None)
    hidden = iter(
        sum(g * (z - c) for g, z, c in zip(gamma, position[t, ego], center, strict=True)) for gamma in gammas
    )
    for c, (name, covariate) in enumerate(model.discrete.items()):
        found.append([0.0] * len(covariate.labels))
        if covariate.influence == "friends" or (covariate.influence == "none" and model.follows_friends):
            alters = last_known_friends(ties, t, ego)
        elif covariate.influence == "neighbors":
            alters = neighbor_set(model, position[t], ego, list(np.flatnonzero(present[t])))
        else:
            alters = []
        weights = likely(t, ego) if covariate.influence == "likely_friends" else dict.fromkeys(alters, 1.0)
        held = [(w, int(level[t, alter, c])) for alter, w in weights.items() if level[t, alter, c] != -1]
        for x in range(len(covariate.labels)) if held and covariate.influence != "none" else ():
            exposure = sum(w * similarity(covariate, x, other) for w, other in held) / sum(w for w, _ in held)
            found[c][x] += parameters[f"{name}.influence"] * exposure
        if covariate.terms:
            actors = range(present.shape[1] * model.follows_friends)
            friends = [last_known_friends(ties, t, actor) for actor in actors]
            peers = {name: weights}
            seen = EgoData(model, values, level, present, friends, peers, pair, means, t, ego)
            for x in range(len(covariate.labels)):
                found[c][x] += seen.log_odds(parameters, name, scores(covariate), x)
        for suffix, score in scores(covariate).items() if covariate.persistence != "fixed" else ():
            slope = next(baselines, 0.0) + next(hidden, 0.0) * covariate.hidden_likeness
            for key, value in values.items():
                if key.split(".")[0] in covariate.predictors and not math.isnan(value[t, ego]):
                    slope += parameters[f"{name}.predictor.{key}{suffix}"] * (value[t, ego] - means[key])
            for x in range(len(covariate.labels)):
                found[c][x] += slope * score[x]
    return found


def transition(model, parameters, wave, ego, terms=(), center=None):
    """{next levels: (probability, mean, variance)}, where `wave` is (position, level, present, mass).

    `terms` are the ego's `level_terms`.
    """
    here, options = wave[0][ego], {}
    split = any(
        covariate.influence != "none"
        or re.search(rf"influence|friends_\w+\({name}\)", " ".join(covariate.terms))
        for name, covariate in model.covariates.items()
    )
    for candidate in product(*(range(len(covariate.labels)) for covariate in model.discrete.values())):
        acting = springs(model, parameters, wave, ego, candidate, center)
        weight = sum(k for k, _ in acting)
        mean = sum(k * anchor for k, anchor in acting) / weight
        least_energy = sum(k * squared_distance(mean, anchor) for k, anchor in acting)
        factor = persistence(model, parameters, wave[1][ego], candidate)
        if factor > 0:
            log_mass = math.log(factor) + sum(own[candidate[c]] for c, own in enumerate(terms))
            if not split:
                log_mass += -len(here) / 2 * math.log(weight) - least_energy
            options[candidate] = (log_mass, mean, 1 / (2 * weight))
    total = np.logaddexp.reduce([log_mass for log_mass, _, _ in options.values()])
    return {x: (math.exp(log_mass - total), mean, v) for x, (log_mass, mean, v) in options.items()}


def log_likelihood(
    model,
    parameters,
    states,
    *,
    number=None,
    ties=None,
    level_baseline=None,
    means=None,
    pair=None,
    spread=None,
    likely=None,
    likeness=None,
):
    """Of the steps of one group. `states` is (position, level, present, mass), each with the wave first.

    `number` is (wave, actor, numeric), and `ties` (wave, source, target) with -1 where unknown. `level_baseline`
    (wave, score) belongs to the step from that wave. `means` are `predictor_means`, by default of these states.
    `spread` is a joint fit's, about the origin. `likely(t, ego)` gives the weights of likely friends.
    `likeness` is γ (score, axis).
    """
    position, level, present, _ = states
    given = {
        "number": number,
        "ties": ties,
        "level_baseline": level_baseline,
        "means": means,
        "pair": pair,
        "likely": likely,
    }
    total, center = 0.0, center_of(states, spread)
    if likeness is not None and present.any():
        given["likeness"] = likeness, center[0]
    for t in range(len(present) - 1):
        wave = [array[t] for array in states]
        for ego in np.flatnonzero(present[t] & present[t + 1]):
            law = transition(
                model, parameters, wave, ego, level_terms(model, parameters, states, t, ego, **given), center
            )
            answers = [
                -1 if covariate.skip_missing_starts and level[t, ego, c] == -1 else level[t + 1, ego, c]
                for c, covariate in enumerate(model.discrete.values())
            ]
            terms = [
                math.log(probability)
                - model.dimensions / 2 * math.log(2 * math.pi * variance)
                - squared_distance(position[t + 1, ego], mean) / (2 * variance)
                for candidate, (probability, mean, variance) in law.items()
                if probability > 0
                and all(seen in (-1, x) for seen, x in zip(answers, candidate, strict=True))
            ]
            total += np.logaddexp.reduce(terms)
    return total
