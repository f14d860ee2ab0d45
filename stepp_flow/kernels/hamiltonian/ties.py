"""The log-likelihood of one block of ties and its gradient, 16 pairs at a time.

With f = exp η(i→j), b = exp η(j→i) and m = exp(reciprocity), a pair's four outcomes have the weights 1, f, b and
f b m (`kernels/ties.py`). The likelihood is the weight of the outcomes that agree with the data, over the weight of
all four. That one ratio covers a tie that was not observed, and is 1 where neither was. Its slope in an η is the
tie's expectation given the data, less its expectation without them.

The pairs are taken a batch of vectors at a time, in several short passes. In one long pass each vector would wait for
its own square root, exponentials and divisions; in short ones the processor overlaps many vectors.
"""

import math
from typing import Any

from stepp_flow.kernels.compiling import bare, bare_inlined
from stepp_flow.kernels.hamiltonian.arrays import BATCH, Posterior, TieWork
from stepp_flow.kernels.hamiltonian.lanes import (
    LANES,
    Lanes,
    add_to,
    at_most,
    exp,
    filled,
    load,
    log_total,
    slid,
    sqrt,
    store,
    total,
)

_TOUCHING = 1e-12  # added to a squared distance, so that its root has a slope at 0


@bare_inlined
def _pair_law(
    forth: Lanes, back: Lanes, mutual: float, state_forth: Lanes, state_back: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """From the odds f, b and m: the likelihood, and its log's slopes in η(i→j), η(j→i) and reciprocity."""
    both = forth * back * mutual
    every = 1.0 / (1.0 + forth + back + both)
    # A state is 1 for a tie, 0 for none, and −1 if either may be true.
    is_forth, no_forth = state_forth * state_forth, at_most(1.0 - state_forth, 1.0)
    is_back, no_back = state_back * state_back, at_most(1.0 - state_back, 1.0)
    only_forth, only_back = is_forth * no_back * forth, no_forth * is_back * back
    seen_both = is_forth * is_back * both
    agreeing = no_forth * no_back + only_forth + only_back + seen_both
    seen = 1.0 / agreeing
    return (
        agreeing * every,
        (only_forth + seen_both) * seen - (forth + both) * every,
        (only_back + seen_both) * seen - (back + both) * every,
        seen_both * seen - both * every,
    )


@bare_inlined
def _load_ring(site: Any, block: Any, work: TieWork) -> None:
    """The block's rows of `site` (row, actor), one and a half times over, so that no vector has to wrap around."""
    actors, width = block.actors, work.ring.shape[1]
    for row in range(len(site)):
        for i in range(0, actors, LANES):
            store(work.ring, row * width + i, load(site[row], block.first_actor + i))
        for i in range(0, actors // 2 + LANES, LANES):
            store(work.ring, row * width + actors + i, load(site[row], block.first_actor + i))
        for i in range(0, 2 * actors, LANES):
            store(work.ring_slope, row * width + i, filled(0.0))


@bare_inlined
def _set_log_odds(
    feature: Any, block: Any, constant: float, work: TieWork, i: int, j: int, count: int
) -> None:
    """The distances and both η of `count` vectors: the actors from i on with those from j on, from j + 1 on, …"""
    ring, (rows, width), distance = work.ring, work.ring.shape, work.distance
    for v in range(count):
        store(distance, v * LANES, filled(_TOUCHING))
    for axis in range(rows - 2):
        here = load(ring, axis * width + i)
        for v in range(count):
            gap = here - load(ring, axis * width + j + v)
            add_to(distance, v * LANES, gap * gap)
    for v in range(count):
        store(distance, v * LANES, sqrt(load(distance, v * LANES)))
        store(work.forth, v * LANES, constant - load(distance, v * LANES))
    for c in range(block.symmetric):
        beta = work.coefficient[c]
        for v in range(count):
            add_to(work.forth, v * LANES, beta * load(feature, (c * count + v) * LANES))
    sending, receiving = (rows - 2) * width, (rows - 1) * width
    for v in range(count):
        shared = load(work.forth, v * LANES)
        store(work.forth, v * LANES, shared + load(ring, sending + i) + load(ring, receiving + j + v))
        store(work.back, v * LANES, shared + load(ring, sending + j + v) + load(ring, receiving + i))
    for c in range(block.symmetric, block.columns):
        beta, first = work.coefficient[c], (2 * c - block.symmetric) * count
        for v in range(count):
            add_to(work.forth, v * LANES, beta * load(feature, (first + v) * LANES))
            add_to(work.back, v * LANES, beta * load(feature, (first + count + v) * LANES))


@bare_inlined
def _set_slopes(
    state: Any, directed: bool, mutual: float, work: TieWork, count: int, exact: bool
) -> tuple[float, Lanes]:
    """Replace each η by the slope in it. Returns the log-likelihood, if `exact`, and the slope in reciprocity."""
    for v in range(0, count * LANES, LANES):
        store(work.forth, v, exp(load(work.forth, v)))
        store(work.back, v, exp(load(work.back, v)) * (1.0 * directed))
    log_likelihood, mutual_slope = 0.0, filled(0.0)
    for v in range(0, count * LANES, LANES):
        likelihood, forth_slope, back_slope, both_slope = _pair_law(
            load(work.forth, v), load(work.back, v), mutual, load(state, 2 * v), load(state, 2 * v + LANES)
        )
        store(work.forth, v, forth_slope)
        store(work.back, v, back_slope)
        store(work.likelihood, v, likelihood)
        mutual_slope += both_slope
    for v in range(0, count * LANES * exact, LANES):
        log_likelihood += log_total(load(work.likelihood, v))
    return log_likelihood, mutual_slope


@bare_inlined
def _add_to_columns(feature: Any, block: Any, work: TieWork, count: int) -> None:
    first = 0
    for c in range(block.columns):
        to_back = count * (c >= block.symmetric)
        forth, back = filled(0.0), filled(0.0)
        for v in range(count):
            forth += load(work.forth, v * LANES) * load(feature, (first + v) * LANES)
            back += load(work.back, v * LANES) * load(feature, (first + to_back + v) * LANES)
        add_to(work.column_slope, c * LANES, forth + back)
        first += count + to_back


@bare_inlined
def _add_to_actors(work: TieWork, i: int, j: int, count: int) -> None:
    """The slope in a pair's distance is minus those in its two η, and acts along the line between the two actors.

    From one vector to the next the second actors move on by one place. So their running sum slides down by a lane,
    and is stored a place further on, where it leaves the finished lane behind.
    """
    ring, (rows, width), pull = work.ring, work.ring.shape, work.distance
    for v in range(0, count * LANES, LANES):
        store(pull, v, (load(work.forth, v) + load(work.back, v)) / load(pull, v))
    for row in range(rows):
        here, first, second, sums = (
            load(ring, row * width + i),
            filled(0.0),
            filled(0.0),
            work.second_sums[row],
        )
        if row < rows - 2:
            for v in range(count):
                toward = load(pull, v * LANES) * (load(ring, row * width + j + v) - here)
                first, second = first + toward, slid(second) - toward
                store(sums, v, second)
        else:
            own, other = (work.forth, work.back) if row == rows - 2 else (work.back, work.forth)
            for v in range(count):
                first, second = first + load(own, v * LANES), slid(second) + load(other, v * LANES)
                store(sums, v, second)
        store(sums, count + LANES - 1, filled(0.0))
        add_to(work.ring_slope, row * width + i, first)
    for row in range(rows):
        for start in range(0, count + LANES - 1, LANES):
            add_to(work.ring_slope, row * width + j + start, load(work.second_sums[row], start))


@bare
def tie_block(posterior: Posterior, index: int, work: TieWork, exact: bool) -> None:
    """Set the block's part of the slopes, and if `exact` its log-likelihood."""
    ties, coefficients, block = posterior.ties, posterior.value.coefficients, posterior.ties.block[index]
    actors = block.actors
    _load_ring(posterior.value.site[block.wave], block, work)
    for c in range(block.columns):
        work.coefficient[c] = coefficients[posterior.column[block.first_column + c]]
        store(work.column_slope, c * LANES, filled(0.0))

    first_constant, constant = block.first_column + block.columns, 0.0
    for c in range(first_constant, first_constant + block.constants):
        constant += coefficients[posterior.column[c]]

    mutual, log_likelihood, mutual_slope = math.exp(coefficients[ties.reciprocity]), 0.0, 0.0
    feature, state = ties.feature[block.first_feature :], ties.state[block.first_state :]
    for i in range(0, actors, LANES):
        for k in range(1, actors // 2 + 1, BATCH):
            count = min(BATCH, actors // 2 + 1 - k)
            _set_log_odds(feature, block, constant, work, i, i + k, count)
            own_likelihood, own_slope = _set_slopes(state, ties.directed, mutual, work, count, exact)
            log_likelihood, mutual_slope = log_likelihood + own_likelihood, mutual_slope + total(own_slope)
            _add_to_columns(feature, block, work, count)
            _add_to_actors(work, i, i + k, count)
            feature = feature[(2 * block.columns - block.symmetric) * count * LANES :]
            state = state[2 * count * LANES :]

    for row in range(len(work.ring)):
        out, slope = posterior.slope.site[block.wave, row, block.first_actor :], work.ring_slope[row]
        for i in range(actors):
            out[i] = slope[i] + slope[i + actors]
    for c in range(block.columns):
        posterior.column_slope[block.first_column + c] = total(load(work.column_slope, c * LANES))
    sending_slope, constant_slope = work.ring_slope[len(work.ring) - 2], 0.0  # every tie has one sender
    for i in range(0, 2 * actors, LANES):
        constant_slope += total(load(sending_slope, i))
    posterior.column_slope[first_constant : first_constant + block.constants].fill(constant_slope)
    posterior.block_sums[index, 0], posterior.block_sums[index, 1] = log_likelihood, mutual_slope
