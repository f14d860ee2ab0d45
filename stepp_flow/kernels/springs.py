"""The three sums over each neighbor set, W, Q and M, which are all that a step depends on.

A *pool* is the set of actors from which an ego's k nearest are taken: everyone, or those who hold certain levels.
For a neighbor at u from the ego, with the squared distance s = ‖u‖² and the mass m, the spring's weight is

    w = m · s below the threshold c, and m / s from there on (EmBree and Handcock, arXiv:1610.00048)

and the sums over the set are W = Σ w, Q = Σ w s and M = Σ w u. They leave out the force θ, so one set of sums serves
every value of the parameters, and every force that draws on the pool. Pool 0 is the ego's spring to its own
position, with W = 1 and Q = M = 0.
"""

import numpy as np

from stepp_flow.kernels.center import Center, center_weight
from stepp_flow.kernels.compiling import Flags, Floats, Indices, Levels, inlined, internal, kernel, loop
from stepp_flow.kernels.neighbors import WIDTH, Egos, collect, load, new_block, offer, sort_by
from stepp_flow.kernels.tree import Tree, build, search
from stepp_flow.model.layout import EVERYONE, Layout

WEIGHT, ENERGY, PULL = 0, 1, 2  # rows of the sums: W, Q, and M from PULL on
LARGEST_WITHOUT_TREE = 256


@inlined
def spring_weight(squared: float, threshold: float) -> float:
    """The weight of a spring to a neighbor of mass 1 at this squared distance."""
    return squared if squared < threshold else 1 / squared


@inlined
def pool_count(layout: Layout) -> int:
    """The length of the sums' first axis: the layout's pools, and last a stationary model's center."""
    return len(layout.pool_covariate) + layout.stationary


@kernel
def spring_sums(
    layout: Layout,
    center: Center,
    position: Floats,
    level: Levels,
    present: Flags,
    mass: Floats,
    egos: Indices,
) -> Floats:
    """(pool, row, ego): the sums over one wave's neighbor sets, for springs that attract with θ = 1.

    The wave is `position` (actor, axis), `level` (actor, covariate), `present` (actor) and `mass` (actor). Springs
    are added in the order of the actors, with or without a tree, so an ego's sums depend on its own neighbors alone,
    down to the last bit. That keeps a treated world equal to its control wherever the treatment has not reached.
    """
    sums = np.zeros((pool_count(layout), PULL + position.shape[1], len(egos)))
    sums[0, WEIGHT].fill(1.0)
    pools = len(layout.pool_covariate)
    if layout.stationary:
        _add_center(center, position, egos, sums[pools])
    block = new_block(position.shape[1], layout.neighbors, len(present))
    if len(egos) > LARGEST_WITHOUT_TREE:
        # Blocks are the leaves of a tree over the egos: close together, so that they share their neighbors.
        blocks = build(position, egos)
        for pool in range(1, pools):
            members = _members(layout, pool, level, present)
            tree = blocks if len(members) == len(egos) == len(present) else build(position, members)
            _add_by_tree(block, blocks, tree, members, mass, layout.threshold, sums[pool])
        return sums
    for pool in range(1, pools):
        members = _members(layout, pool, level, present)
        for start in range(0, len(egos), WIDTH):
            stop = min(start + WIDTH, len(egos))
            load(block, position, egos[start:stop])
            offer(block, position, members)
            collect(block, position, members, stop - start, np.True_)
            _add_springs(block, position, mass, layout.threshold, sums[pool], start, stop)
    return sums


@loop
def _add_center(center: Center, position: Floats, egos: Indices, sums: Floats) -> None:
    """Set the `sums` (row, ego) of each ego's one spring to the center."""
    weight = center_weight(center.spread)
    for i, ego in enumerate(egos):
        sums[WEIGHT, i] = weight
        for axis in range(position.shape[1]):
            toward = center.position[axis] - position[ego, axis]
            sums[ENERGY, i] += weight * toward**2
            sums[PULL + axis, i] = weight * toward


@internal
def _add_by_tree(
    block: Egos, blocks: Tree, tree: Tree, members: Indices, mass: Floats, threshold: float, sums: Floats
) -> None:
    """Set one pool's `sums` for the egos in `blocks`, from the `members` that `tree` was built on."""
    places, offered = np.arange(len(blocks.order)), np.empty(len(members), np.int64)
    masses, in_tree_order = np.empty(len(members)), np.zeros_like(sums)
    for place, member in enumerate(tree.order):
        masses[place] = mass[members[member]]
    for leaf in range(len(blocks.span) // 2, len(blocks.span)):
        start, stop = blocks.span[leaf, 0], blocks.span[leaf, 1]
        if start < stop:
            load(block, blocks.points, places[start:stop])
            collect(block, tree.points, offered[: search(tree, block, offered)], stop - start, np.False_)
            for i in range(stop - start):
                sort_by(block.found[i, : block.size[i]], tree.order)
            _add_springs(block, tree.points, masses, threshold, in_tree_order, start, stop)
    for row in range(len(sums)):
        for place, ego in enumerate(blocks.order):
            sums[row, ego] = in_tree_order[row, place]


@internal
def _members(layout: Layout, pool: int, level: Levels, present: Flags) -> Indices:
    """The actors in a pool: those present who hold one of its levels. A missing level is in no covariate's pool."""
    members, count, c = np.empty(len(present), np.int64), 0, layout.pool_covariate[pool]
    for actor in range(len(present)):
        members[count] = actor
        belongs = c == EVERYONE or (level[actor, c] >= 0 and layout.pool_levels[pool, level[actor, c]])
        count += present[actor] & belongs
    return members[:count]


@loop
def _add_springs(
    block: Egos, position: Floats, mass: Floats, threshold: float, sums: Floats, start: int, stop: int
) -> None:
    """Add the springs from the neighbors that the block has found to one pool's `sums`, from `start` on."""
    for i, place in enumerate(range(start, stop)):
        weight = energy = 0.0
        for actor in block.found[i, : block.size[i]]:
            squared = 0.0
            for axis in range(position.shape[1]):
                squared += (position[actor, axis] - block.position[axis, i]) ** 2
            w = mass[actor] * spring_weight(squared, threshold)
            weight, energy = weight + w, energy + w * squared
            for axis in range(position.shape[1]):
                sums[PULL + axis, place] += w * (position[actor, axis] - block.position[axis, i])
        sums[WEIGHT, place], sums[ENERGY, place] = weight, energy
