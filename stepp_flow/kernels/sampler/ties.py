"""The likelihood of the ties in the two forms that the moves need, and the Gibbs move of hidden ties.

Moves of the coefficients use it by pair (`kernels/regression.py`). A move of one actor uses that actor's row, whose
formula is in `arrays.TieRows`. The loops over a row run on vector instructions: they have no call to `exp`, and take
one logarithm of a product of many pairs.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from stepp_flow.kernels.compiling import UNKNOWN, Floats, Indices, bare, bare_inlined, kernel, wide
from stepp_flow.kernels.elementary import exp_of_negative
from stepp_flow.kernels.pair_law import odds_given_reverse, weight_of_both
from stepp_flow.kernels.regression import PairTable, pair_odds, set_odds
from stepp_flow.kernels.sampler.arrays import FIRST, SIZE, WIDTH, Hidden, Regressions, TieRows
from stepp_flow.kernels.sampler.metropolis import uniform

_FAR = 1e300  # the squared distance to what is not in the group
_TOUCHING = 1e-9  # keeps the slope finite at a distance of 0


@bare_inlined
def squared_distances(position: Floats, group: Indices, actor: int, out: Floats) -> None:
    """Set `out` to the squared distances from `actor` to the first `len(out)` places of its group.

    `position` is one wave's (axis, actor). Places beyond the group, which fill the last vector register, are very far.
    """
    first = group[actor, FIRST]
    if len(position) % 2:
        here, others = position[0, actor], position[0, first:]
        for j in range(len(out)):
            out[j] = (others[j] - here) ** 2
    for axis in range(len(position) % 2, len(position), 2):  # two at a time, as writes are what limits this
        x = position[axis, actor]
        y = position[axis + 1, actor]
        xs = position[axis, first:]
        ys = position[axis + 1, first:]
        for j in range(len(out)):
            out[j] = (out[j] if axis else 0.0) + (xs[j] - x) ** 2 + (ys[j] - y) ** 2
    for j in range(group[actor, SIZE], len(out)):
        out[j] = _FAR


@bare_inlined
def _decay(x: float) -> float:
    """exp(-x) for x ≥ 0, to within 1e-12: the series of exp(-x / 256), squared eight times."""
    y = (x if x < 64.0 else 64.0) * (-1 / 256)
    value = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720))))))
    for _ in range(8):
        value *= value
    return value


@bare_inlined
def _cells(rows: TieRows, start: int) -> tuple[NDArray[np.uint8], Floats, Floats, Floats]:
    return rows.ties[start:], rows.unknown[start:], rows.single[start:], rows.double[start:]


@wide
def _some_ties(rows: TieRows, start: int, squared: Floats) -> float:
    """The log-likelihood of the cells from `start` on. Not finite if the product of their factors overflows."""
    ties, unknown, single, double = _cells(rows, start)
    total, above, below = 0.0, 1.0, 1.0
    for j in range(len(squared)):
        distance = math.sqrt(squared[j])
        near = _decay(distance)
        total -= distance * ties[j] if ties[j] else 0.0
        above *= 1 + unknown[j] * near
        below *= 1 + (single[j] + double[j] * near) * near
    return total + math.log(above / below)


@bare
def actor_ties(rows: TieRows, position: Floats, wave: int, actor: int, places: int) -> float:
    """The log-likelihood of the pairs of `actor` with the first `places` of its group, up to a constant."""
    squared, start = rows.row[:places], rows.start[wave, actor]
    squared_distances(position[wave], rows.group, actor, squared)
    total = _some_ties(rows, start, squared)
    if not math.isfinite(total):
        total = 0.0
        for j in range(places):
            total += _some_ties(rows, start + j, squared[j : j + 1])
    return rows.power[0] * total


@bare_inlined
def whole_row(rows: TieRows, position: Floats, wave: int, actor: int) -> float:
    """The log-likelihood of all the actor's pairs in a wave, up to a constant."""
    return actor_ties(rows, position, wave, actor, rows.group[actor, WIDTH])


@wide
def add_row_slope(
    rows: TieRows, position: Floats, wave: int, actor: int, factor: float, total: Floats
) -> None:
    """Add `factor` times the gradient of `whole_row` in the actor's position z to `total` (axis).

    The gradient is Σ (expected ties − ties given the data) · (z − z[j]) / distance, over the pairs with the others j.
    """
    row = rows.row[: rows.group[actor, WIDTH]]
    start = rows.start[wave, actor]
    first = rows.group[actor, FIRST]
    squared_distances(position[wave], rows.group, actor, row)
    ties, unknown, single, double = _cells(rows, start)
    for j in range(len(row)):
        distance = math.sqrt(row[j])
        near = _decay(distance)
        one, two, hidden = single[j] * near, double[j] * near * near, unknown[j] * near
        above, below = 1 + hidden, 1 + one + two
        excess = (one + 2 * two - ties[j] * below) * above - hidden * below
        row[j] = excess / (above * below * (distance + _TOUCHING))
    for axis in range(len(total)):
        here, others, slope = position[wave, axis, actor], position[wave, axis, first:], 0.0
        for j in range(len(row)):
            slope += row[j] * (here - others[j])
        total[axis] += factor * rows.power[0] * slope


@bare
def set_rows(rows: TieRows, pairs: PairTable, coefficients: Floats) -> None:
    """Recompute the rows' cells from the `coefficients`. They do not depend on the positions."""
    set_odds(pairs, coefficients)
    mutual = math.exp(coefficients[pairs.reciprocity])
    for pair in range(len(pairs.wave)):
        forth, back = pair_odds(pairs, pair)
        first = pairs.state[pair, 0]
        second = pairs.state[pair, 1]
        ties = (first == 1) + (second == 1)
        unknown = 0.0  # the odds of the dyad that is summed over, if there is one
        if first == UNKNOWN:
            unknown = odds_given_reverse(forth, back, mutual, second)
        elif second == UNKNOWN:
            unknown = odds_given_reverse(back, forth, mutual, first)
        for side in range(2):
            cell = rows.cell[pair, side]
            rows.ties[cell], rows.unknown[cell] = ties, unknown
            rows.single[cell], rows.double[cell] = forth + back, weight_of_both(forth, back, mutual)


@bare
def set_distances(regressions: Regressions, position: Floats) -> None:
    """Recompute each pair's distance, and exp(−distance), from `position` (wave, axis, actor)."""
    pairs, distance, near = regressions.pairs, regressions.distance, regressions.near
    for pair in range(len(distance)):
        wave, i, j, squared = pairs.wave[pair], pairs.actor[pair, 0], pairs.actor[pair, 1], 0.0
        for axis in range(position.shape[1]):
            squared += (position[wave, axis, i] - position[wave, axis, j]) ** 2
        distance[pair] = squared
    for pair in range(len(distance)):
        distance[pair] = math.sqrt(distance[pair])
    for pair in range(len(distance)):
        near[pair] = exp_of_negative(-distance[pair])


@bare_inlined
def chance_to_report(limit: int, ties: int) -> float:
    """The factor by which its last tie changes the chance that an actor with so many `ties` reports the given ones.

    It reports a random `limit` of them, so that chance is 1 / C(ties, limit).
    """
    return (ties - limit) / ties


@bare
def move_hidden(hidden: Hidden, pairs: PairTable, near: Floats, coefficients: Floats, rng: Generator) -> None:
    """A Gibbs draw of each dyad that the limit on nominations may hide, given all the others.

    Its odds are those of the model, given the reverse dyad, times `chance_to_report`. `near` is exp(−distance) (pair).
    """
    set_odds(pairs, coefficients)
    mutual = math.exp(coefficients[pairs.reciprocity])
    for actor in range(len(hidden.first) - 1):
        dyads, ties = hidden.dyad[hidden.first[actor] : hidden.first[actor + 1]], hidden.limit
        for dyad in range(len(dyads)):
            ties += pairs.state[dyads[dyad, 0], dyads[dyad, 1]]
        for dyad in range(len(dyads)):
            pair, side = dyads[dyad, 0], dyads[dyad, 1]
            (forth, back), close = pair_odds(pairs, pair), near[pair]
            odds, reverse = (back * close, forth * close) if side else (forth * close, back * close)
            odds = odds_given_reverse(odds, reverse, mutual, pairs.state[pair, 1 - side])
            ties -= pairs.state[pair, side]
            odds *= chance_to_report(hidden.limit, ties + 1)
            pairs.state[pair, side] = uniform(rng) * (1 + odds) < odds
            ties += pairs.state[pair, side]


@kernel
def draw_hidden_ties(
    hidden: Hidden, pairs: PairTable, near: Floats, coefficients: Floats, rng: Generator
) -> None:
    """`move_hidden`, for a caller in Python."""
    move_hidden(hidden, pairs, near, coefficients, rng)
