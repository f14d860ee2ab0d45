"""Neighbor sets by brute force, for a block of egos side by side so that the loops vectorize.

An ego's neighbor set is everyone within its *radius*: its k-th smallest distinct, positive squared distance. So
equal distances can make a set larger than k, and two actors at one position are not each other's neighbors.

A search has three parts. `load` puts up to `WIDTH` egos into a block, `offer` finds their radii among some
actors, and `collect` lists the actors within the radii. Small waves offer a whole pool, at a cost of k times the
pool's size for each ego. Large ones offer only what `tree.py` finds nearby. `position` is always (actor, axis).
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from stepp_flow.kernels.compiling import Floats, Indices, internal, loop

WIDTH = 32  # egos in a block
ROWS = 64  # actors measured at a time: one for each bit of a mask
UNROLL = 4  # rows read for each write, as writes are what limits these loops

_lowest_bit: Any = trailing_zeros  # the place of an integer's lowest 1, as one instruction
if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    _lowest_bit = lambda bits: (int(bits) & -int(bits)).bit_length() - 1  # noqa: E731


class Egos(NamedTuple):
    """A few egos, and what has been found of their neighbors."""

    position: Floats  # (axis, ego)
    nearest: Floats  # (1 + k, ego): zero, then the smallest distinct squared distances; last is the radius
    found: Indices  # (ego, place): its neighbors
    size: Indices  # (ego): how many
    squared: Floats  # (row, ego): working space for distances
    mask: Indices  # (ego): working space


@internal
def new_block(dimensions: int, neighbors: int, actors: int) -> Egos:
    """Working space for sets of the k = `neighbors` nearest, among at most so many `actors`."""
    return Egos(
        np.empty((dimensions, WIDTH)),
        np.zeros((1 + neighbors, WIDTH)),
        np.empty((WIDTH, actors), np.int64),
        np.empty(WIDTH, np.int64),
        np.empty((ROWS + neighbors + UNROLL, WIDTH)),
        np.empty(WIDTH, np.int64),
    )


@loop
def load(block: Egos, position: Floats, egos: Indices) -> None:
    """Start the block afresh on `egos`. Spare places repeat the last of them."""
    for axis in range(position.shape[1]):
        for i in range(WIDTH):
            block.position[axis, i] = position[egos[min(i, len(egos) - 1)], axis]
    for rank in range(1, len(block.nearest)):
        block.nearest[rank].fill(np.inf)


@loop
def _measure(block: Egos, position: Floats, actors: Indices) -> None:
    """Fill the first rows of `block.squared` with the squared distances from `actors`."""
    egos, squared = block.position, block.squared
    for row in range(len(actors)):
        there = position[actors[row], 0]
        for i in range(egos.shape[1]):
            squared[row, i] = (there - egos[0, i]) ** 2
    for axis in range(1, position.shape[1]):
        for row in range(len(actors)):
            there = position[actors[row], axis]
            for i in range(egos.shape[1]):
                squared[row, i] += (there - egos[axis, i]) ** 2


@loop
def offer(block: Egos, position: Floats, actors: Indices) -> None:
    """Merge the squared distances from `actors` into `block.nearest`, each ego's k smallest distinct ones so far.

    The r-th smallest is the least distance above the one of rank r − 1. That takes k passes over the distances, but
    no branch and no sorting, so all the block's egos advance together.
    """
    nearest, squared, (ranks, width) = block.nearest, block.squared, block.nearest.shape
    for start in range(0, len(actors), ROWS):
        rows = min(ROWS, len(actors) - start)
        _measure(block, position, actors[start : start + rows])
        # Append what was nearest so far. Repeats of the radius fill the last group of rows.
        for extra in range(1, ranks + UNROLL - 1):
            for i in range(width):
                squared[rows + extra - 1, i] = nearest[min(extra, ranks - 1), i]
        for rank in range(1, ranks):
            floor, least = nearest[rank - 1], nearest[rank]
            least.fill(np.inf)
            for group in range((rows + ranks + UNROLL - 2) // UNROLL):
                these = squared[group * UNROLL :]
                for i in range(width):
                    best = least[i]
                    for row in range(UNROLL):
                        best = these[row, i] if (these[row, i] > floor[i]) & (these[row, i] < best) else best
                    least[i] = best


@loop
def collect(block: Egos, position: Floats, actors: Indices, egos: int, just_offered: np.bool_) -> None:
    """Set `block.found` for the first `egos`: those of `actors` within the radius, in the same order.

    If these very `actors` were `just_offered`, their distances may still be in the block, and are not measured again.
    """
    squared, mask, radius = block.squared, block.mask, block.nearest[len(block.nearest) - 1]
    block.size.fill(0)
    for start in range(0, len(actors), ROWS):
        rows = min(ROWS, len(actors) - start)
        if not just_offered or len(actors) > ROWS:
            _measure(block, position, actors[start : start + rows])
        mask.fill(0)
        for row in range(rows):
            for i in range(len(mask)):
                mask[i] |= ((squared[row, i] <= radius[i]) & (squared[row, i] > 0)) << row
        for i in range(egos):
            bits, count = mask[i], block.size[i]
            while bits:
                block.found[i, count] = actors[start + _lowest_bit(bits)]
                bits, count = bits & (bits - 1), count + 1
            block.size[i] = count


@loop
def sort_by(values: Indices, keys: Indices) -> None:
    """Shell's sort by `keys[value]`: quick for the usual handful, and not quadratic when many distances are equal."""
    gap = len(values) // 8 + 1
    while gap:
        for i in range(gap, len(values)):
            value = values[i]
            while i >= gap and keys[values[i - gap]] > keys[value]:
                values[i] = values[i - gap]
                i -= gap
            values[i] = value
        gap = (gap + 1) // 3
