"""A k-d tree that narrows a large pool to the actors near a block of egos.

It is the tree of Friedman, Bentley and Finkel (1977), searched for a whole block at once: a node is skipped if its
bounding box lies beyond every ego's radius so far. The sets are exactly those that brute force finds, at a cost of
about n log n for a wave of n actors. It is our own because the step calls it from compiled code.
"""

from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.compiling import Floats, Indices, internal, loop
from stepp_flow.kernels.neighbors import WIDTH, Egos, offer


class Tree(NamedTuple):
    """A complete binary tree. Node 1 is the root, node n has children 2n and 2n + 1, and the later half are leaves."""

    order: Indices  # places in the list of actors that the tree was built on, leaf by leaf
    points: Floats  # (place, axis): their positions in that order, so that what is near is near in memory
    span: Indices  # (node, 2): its range of `order`
    box: Floats  # (node, 2, axis): the lowest and highest coordinates in it


@internal
def build(position: Floats, actors: Indices) -> Tree:
    """Halve `actors` along the widest axis until each leaf is one full block, the last block, or empty."""
    leaves, dimensions = 1, position.shape[1]
    while leaves * WIDTH < len(actors):
        leaves *= 2
    order, points = np.arange(len(actors)), np.empty((len(actors), dimensions))
    for i in range(len(actors)):
        for axis in range(dimensions):
            points[i, axis] = position[actors[i], axis]
    span, box = np.zeros((2 * leaves, 2), np.int64), np.empty((2 * leaves, 2, dimensions))
    span[1, 1] = len(actors)
    for node in range(1, 2 * leaves):
        start, stop, widest = span[node, 0], span[node, 1], 0
        for axis in range(dimensions):
            low, high = np.inf, -np.inf
            for value in points[start:stop, axis]:
                low, high = min(low, value), max(high, value)
            box[node, 0, axis], box[node, 1, axis] = low, high
            if high - low > box[node, 1, widest] - box[node, 0, widest]:
                widest = axis
        if node < leaves:
            middle = min(start + WIDTH * ((stop - start + 2 * WIDTH - 1) // (2 * WIDTH)), stop)
            if middle < stop:
                _select(points, order, np.int64(widest), start, stop - 1, middle)
            span[2 * node, 0], span[2 * node, 1] = start, middle
            span[2 * node + 1, 0], span[2 * node + 1, 1] = middle, stop
    return Tree(order, points, span, box)


@loop
def _select(points: Floats, order: Indices, axis: np.int64, left: int, right: int, middle: int) -> None:
    """Quickselect: reorder `points` and `order` so that none before `middle` lies above any from it on."""
    while left < right:
        pivot, i, j = points[middle, axis], left, right
        while i <= j:
            while points[i, axis] < pivot:
                i += 1
            while points[j, axis] > pivot:
                j -= 1
            if i <= j:
                order[i], order[j] = order[j], order[i]
                for a in range(points.shape[1]):
                    points[i, a], points[j, a] = points[j, a], points[i, a]
                i, j = i + 1, j - 1
        if j < middle:
            left = i
        if middle < i:
            right = j


@internal
def search(tree: Tree, block: Egos, offered: Indices) -> int:
    """Offer the block every leaf that an ego's radius reaches, nearest first.

    Returns how many of the tree's points were offered; their places are put in `offered`.
    """
    stack, depth, count = np.ones(64, np.int64), 1, 0
    while depth:
        depth -= 1
        node = stack[depth]
        if not _reached(tree.box, node, block):
            continue
        if 2 * node < len(tree.span):
            left_first = _gap(tree.box, 2 * node, block) <= _gap(tree.box, 2 * node + 1, block)
            stack[depth], stack[depth + 1] = 2 * node + left_first, 2 * node + 1 - left_first
            depth += 2
        else:
            first = count
            for place in range(tree.span[node, 0], tree.span[node, 1]):
                offered[count] = place
                count += 1
            offer(block, tree.points, offered[first:count])
    return count


@loop
def _reached(box: Floats, node: int, block: Egos) -> bool:
    """Whether the node's box is within some ego's radius. Rounding is monotone, so none of its actors is nearer."""
    egos, squared, last = block.position, block.squared[0], len(block.nearest) - 1
    squared.fill(0.0)
    for axis in range(len(egos)):
        low, high = box[node, 0, axis], box[node, 1, axis]
        for i in range(len(squared)):
            squared[i] += max(low - egos[axis, i], egos[axis, i] - high, 0.0) ** 2
    within = 0
    for i in range(len(squared)):
        within += squared[i] <= block.nearest[last, i]
    return within > 0


@loop
def _gap(box: Floats, node: int, block: Egos) -> float:
    """The squared distance from the node's box to the block's middle ego."""
    squared = 0.0
    for axis in range(len(block.position)):
        here = block.position[axis, WIDTH // 2]
        squared += max(box[node, 0, axis] - here, here - box[node, 1, axis], 0.0) ** 2
    return squared
