"""Each ego's sets of nearest neighbors, kept up to date as actors move.

Sampled positions are continuous, so no two distances are equal, and a set is simply the k nearest in its pool. Few
members change in a move, so a set is mended by exchanges and never sorted. Here `position` is one wave's (axis, actor).
"""

import numpy as np

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined
from stepp_flow.kernels.sampler.arrays import FIRST, LIVE, WIDTH, Sets
from stepp_flow.kernels.sampler.ties import squared_distances
from stepp_flow.kernels.springs import ENERGY, PULL, WEIGHT, spring_weight

_ACTOR_BITS = 2**16 - 1


@bare_inlined
def add_springs(sets: Sets, position: Floats, wave: int, ego: int, pool: int) -> None:
    """Recompute a set's sums and edge from its members, and put the farthest first.

    With u the vector from the ego to a member, and w the member's mass times the spring's weight at that distance, the
    sums are W = Σ w, M = Σ w u and Q = Σ w ‖u‖².
    """
    member, sums = sets.member[LIVE, wave, ego, pool], sets.sums[LIVE, wave, ego, pool]
    size, weights = sets.size[wave, ego, pool], sets.rows[2]
    weight, energy, edge, farthest = 0.0, 0.0, -1.0, 0
    for slot in range(size):
        squared = 0.0
        for axis in range(len(position)):
            squared += (position[axis, member[slot]] - position[axis, ego]) ** 2
        weights[slot] = sets.mass[wave, member[slot]] * spring_weight(squared, sets.threshold)
        weight += weights[slot]
        energy += weights[slot] * squared
        farthest = slot if squared > edge else farthest
        edge = squared if squared > edge else edge
    for axis in range(len(position)):
        pull = 0.0
        for slot in range(size):
            pull += weights[slot] * (position[axis, member[slot]] - position[axis, ego])
        sums[PULL + axis] = pull
    member[0], member[farthest] = member[farthest], member[0]
    sums[WEIGHT] = weight
    sums[ENERGY] = energy
    sums[len(sums) - 1] = edge
    sets.edge[wave, pool, ego] = edge


@bare_inlined
def _exchange(sets: Sets, position: Floats, wave: int, ego: int, pool: int, squared: Floats) -> None:
    """Exchange a set's farthest member for the nearest outsider, while that is nearer. Then recompute its sums.

    `squared` (place in the group) has the squared distances from the ego.
    """
    member, size = sets.member[LIVE, wave, ego, pool], sets.size[wave, ego, pool]
    first = sets.group[ego, FIRST]
    outsiders, outside, bits = sets.rows[2], sets.outside[wave, pool, first:], sets.bits
    for j in range(len(squared)):
        outsiders[j] = squared[j] + outside[j]
    outsiders[ego - first] = np.inf
    for slot in range(size):
        outsiders[member[slot] - first] = np.inf
    while True:
        # Floats above 0 are ordered as their bits are. With the place in the last bits, which are worth
        # 1e-11 of a distance, the search for the nearest is a minimum of integers, and vectorizes.
        least = 2**63 - 1
        for j in range(len(squared)):
            least = min(least, (bits[j] & ~_ACTOR_BITS) | j)
        nearest, farthest, edge = least & _ACTOR_BITS, 0, -1.0
        for slot in range(size):
            farthest = slot if squared[member[slot] - first] > edge else farthest
            edge = max(edge, squared[member[slot] - first])
        if not outsiders[nearest] < edge:
            break
        member[farthest], outsiders[nearest] = first + nearest, np.inf
    add_springs(sets, position, wave, ego, pool)


@bare
def refresh(sets: Sets, position: Floats, wave: int, ego: int, first_pool: int, end_pool: int) -> None:
    """Update an ego's sets in the pools from `first_pool` up to `end_pool`, whoever has moved."""
    squared = sets.rows[0, : sets.group[ego, WIDTH]]
    squared_distances(position, sets.group, ego, squared)
    for pool in range(first_pool, end_pool):
        if sets.size[wave, ego, pool]:
            _exchange(sets, position, wave, ego, pool, squared)


@bare_inlined
def update_for_mover(
    sets: Sets, position: Floats, wave: int, ego: int, pool: int, mover: int, squared: float
) -> None:
    """Update one set when `mover` alone has moved, to the `squared` distance from the ego.

    Within the edge it stays a member, or replaces the farthest. Only a member that leaves the edge calls for a search.
    """
    member, edge = sets.member[LIVE, wave, ego, pool], sets.edge[wave, pool, ego]
    belongs = False
    for slot in range(sets.size[wave, ego, pool]):
        belongs |= member[slot] == mover
    if squared < edge:
        member[0] = member[0] if belongs else mover
        add_springs(sets, position, wave, ego, pool)
    elif belongs:
        refresh(sets, position, wave, ego, pool, pool + 1)
