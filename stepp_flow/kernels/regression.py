"""The likelihoods of the ties and of the next levels given the positions, as functions of their coefficients.

Both are regressions on one vector of *coefficients*: terms, random effects, the intercept, and the logit of each
persistence. Its last entry is always 0, and stands for whatever a model lacks. The ties are a logistic regression
on pairs (`pair_law.py`) with minus the distance as its offset. The levels are a conditional logit (McFadden, 1974)
over each step's candidates. `inference/design/` builds the two tables, which are sparse design matrices: an entry
has the `column` of its coefficient, and the `feature` that multiplies it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stepp_flow.kernels.compiling import (
    UNKNOWN,
    Flags,
    Floats,
    Indices,
    TieStates,
    bare,
    bare_inlined,
    kernel,
)
from stepp_flow.kernels.pair_law import odds_given_reverse, weight_of_both

Places = NDArray[np.uint32]
NO_DYAD = 0  # the pattern of the second dyad of an undirected pair, whose odds are 0
NO_CLOSURE = 1  # the pattern that adds nothing


class PairTable(NamedTuple):
    """Every pair with a known dyad, in each wave.

    But for distance and the actors' own, a dyad's η is the sum of two *patterns*, each of which many dyads share.
    """

    wave: Places  # (pair)
    actor: Places  # (pair, side); the dyad of a side is the one that its actor sends
    state: TieStates  # (pair, side)
    pattern: Places  # (pair, side): the baselines and the terms
    around: Places  # (pair, side): closure and crowding
    column: Indices  # (pattern, entry): a coefficient
    feature: Floats  # (pattern, entry): its factor
    own: Indices  # (actor, 2): the coefficients of its activity and its popularity
    reciprocity: int  # the coefficient
    pattern_work: Floats  # (pattern, 3): scratch for η, odds and slope
    actor_work: Floats  # (actor, 2, 3): the same


class ChoiceTable(NamedTuple):
    """Every step, with a *row* for each candidate that its fixed covariates allow."""

    wave: Indices  # (step)
    ego: Indices  # (step)
    first_row: Indices  # (step + 1)
    column: Indices  # (step, entry): a coefficient
    candidate: Indices  # (row)
    seen: Flags  # (row): whether it agrees with the next levels, as far as they are known
    feature: Floats  # (row, entry)
    constant: Floats  # (row): what the log of R has besides
    weight: Floats  # (row): scratch, left holding the log of R with the terms, up to a constant for each step


_ETA, ODDS, _SLOPE = range(3)


@bare
def set_odds(pairs: PairTable, coefficients: Floats) -> None:
    """Fill the scratch arrays with each pattern's and each actor's part of η and its exp, and set their slopes to 0."""
    patterns, actors = pairs.pattern_work, pairs.actor_work
    for k in range(len(patterns)):
        eta = 0.0
        for entry in range(pairs.column.shape[1]):
            eta += pairs.feature[k, entry] * coefficients[pairs.column[k, entry]]
        patterns[k, _ETA], patterns[k, ODDS], patterns[k, _SLOPE] = eta, math.exp(eta), 0.0
    patterns[NO_DYAD, ODDS] = 0.0
    for actor in range(len(actors)):
        for end in range(2):
            eta = coefficients[pairs.own[actor, end]]
            actors[actor, end, _ETA], actors[actor, end, ODDS] = eta, math.exp(eta)
            actors[actor, end, _SLOPE] = 0.0


@bare_inlined
def pair_odds(pairs: PairTable, pair: int) -> tuple[float, float]:
    """exp(η) of a pair's two dyads at distance 0, after `set_odds`."""
    patterns, actors, i, j = pairs.pattern_work, pairs.actor_work, pairs.actor[pair, 0], pairs.actor[pair, 1]
    forth = patterns[pairs.pattern[pair, 0], ODDS] * actors[i, 0, ODDS] * actors[j, 1, ODDS]
    back = patterns[pairs.pattern[pair, 1], ODDS] * actors[j, 0, ODDS] * actors[i, 1, ODDS]
    return forth * patterns[pairs.around[pair, 0], ODDS], back * patterns[pairs.around[pair, 1], ODDS]


@bare
def tie_likelihood(
    pairs: PairTable, coefficients: Floats, distance: Floats, near: Floats, gradient: Floats
) -> float:
    """The log-likelihood of the ties' states. Its gradient in the coefficients is added to `gradient`.

    Each pair adds log(the weight of the outcomes that agree with its states) − log(the weight of all four), so a dyad
    that is unknown is summed over. The logs are taken of a running product, which saves one for each
    pair. `distance` and `near`, which is exp(−distance), are (pair). An empty `gradient` saves that work.
    """
    set_odds(pairs, coefficients)
    patterns, actors, reciprocity = pairs.pattern_work, pairs.actor_work, coefficients[pairs.reciprocity]
    mutual, total, product, mutual_slope = math.exp(reciprocity), 0.0, 1.0, 0.0
    for pair in range(len(near)):
        i, j = pairs.actor[pair, 0], pairs.actor[pair, 1]
        a, b = pairs.pattern[pair, 0], pairs.pattern[pair, 1]  # of i→j, and of j→i
        c, d = pairs.around[pair, 0], pairs.around[pair, 1]
        forth, back = pair_odds(pairs, pair)
        forth, back = forth * near[pair], back * near[pair]
        both = weight_of_both(forth, back, mutual)
        share = 1 / (1 + forth + back + both)  # the chance of no tie
        product *= share
        first, second = pairs.state[pair, 0], pairs.state[pair, 1]
        # The slope in each dyad's η is its tie, less the chance of that tie.
        sent, returned = -(forth + both) * share, -(back + both) * share
        mutual_slope -= both * share
        if first | second:  # a tie, or a dyad that is not known
            if first == 1:
                total += patterns[a, _ETA] + patterns[c, _ETA] - distance[pair]
                total += actors[i, 0, _ETA] + actors[j, 1, _ETA]
            if second == 1:
                total += patterns[b, _ETA] + patterns[d, _ETA] - distance[pair]
                total += actors[j, 0, _ETA] + actors[i, 1, _ETA]
            expected_first, expected_second = float(first), float(second)
            if first == UNKNOWN:
                odds = odds_given_reverse(forth, back, mutual, second)
                product, expected_first = product * (1 + odds), odds / (1 + odds)
            elif second == UNKNOWN:
                odds = odds_given_reverse(back, forth, mutual, first)
                product, expected_second = product * (1 + odds), odds / (1 + odds)
            else:
                total += first * second * reciprocity
            sent, returned = sent + expected_first, returned + expected_second
            mutual_slope += expected_first * expected_second
        if product < 1e-100:
            total, product = total + math.log(product), 1.0
        if not len(gradient):
            continue
        patterns[a, _SLOPE] += sent
        patterns[b, _SLOPE] += returned
        patterns[c, _SLOPE] += sent
        patterns[d, _SLOPE] += returned
        actors[i, 0, _SLOPE] += sent
        actors[i, 1, _SLOPE] += returned
        actors[j, 0, _SLOPE] += returned
        actors[j, 1, _SLOPE] += sent
    total += math.log(product)
    if not len(gradient):
        return total
    for k in range(len(patterns)):
        for entry in range(pairs.column.shape[1]):
            gradient[pairs.column[k, entry]] += pairs.feature[k, entry] * patterns[k, _SLOPE]
    for actor in range(len(actors)):
        for end in range(2):
            gradient[pairs.own[actor, end]] += actors[actor, end, _SLOPE]
    gradient[pairs.reciprocity] += mutual_slope
    return total


@bare
def level_likelihood(choices: ChoiceTable, coefficients: Floats, springs: Floats, gradient: Floats) -> float:
    """The log-likelihood of the steps, summed over missing levels. Its gradient is added to `gradient` (coefficient).

    With η(x) = constant + Σ feature · coefficient for the row of the candidate x, each step adds

        log Σ (over the rows that are `seen`) exp(η(x) + springs[0, x]) − log Σ (over all) exp(η(x) + springs[1, x])

    `springs` (2, row) has the logs of two factors: the springs at the move that was made, and their integral
    over all moves. For a split step these are the move's density, and 1.
    """
    total, weight = 0.0, choices.weight
    for step in range(len(choices.wave)):
        start, stop = choices.first_row[step], choices.first_row[step + 1]
        for row in range(start, stop):
            weight[row] = choices.constant[row]
            for entry in range(choices.column.shape[1]):
                weight[row] += choices.feature[row, entry] * coefficients[choices.column[step, entry]]
        for side in range(2):  # the data's candidates, and then all
            largest, mass, sign = -np.inf, 0.0, 1.0 - 2 * side
            for row in range(start, stop):
                if side or choices.seen[row]:
                    largest = max(largest, weight[row] + springs[side, row])
            for row in range(start, stop):
                if side or choices.seen[row]:
                    mass += _share(weight[row] + springs[side, row], largest)
            total += sign * (largest if mass == 1 else largest + math.log(mass))
            for row in range(start, stop):
                if side or choices.seen[row]:
                    share = sign * _share(weight[row] + springs[side, row], largest) / mass
                    for entry in range(choices.column.shape[1]):
                        gradient[choices.column[step, entry]] += share * choices.feature[row, entry]
    return total


@bare_inlined
def _share(value: float, largest: float) -> float:
    return 1.0 if value == largest else math.exp(value - largest)


@kernel
def ties_and_slope(pairs: PairTable, coefficients: Floats, distance: Floats) -> tuple[float, Floats]:
    """`tie_likelihood` and its gradient."""
    gradient, near = np.zeros(len(coefficients)), np.empty(len(distance))
    for pair in range(len(near)):
        near[pair] = math.exp(-distance[pair])
    return tie_likelihood(pairs, coefficients, distance, near, gradient), gradient


@kernel
def levels_and_slope(choices: ChoiceTable, coefficients: Floats, springs: Floats) -> tuple[float, Floats]:
    """`level_likelihood` and its gradient."""
    gradient = np.zeros(len(coefficients))
    return level_likelihood(choices, coefficients, springs, gradient), gradient
