"""How many neighbor sets each actor is in."""

import numpy as np

from stepp_flow.kernels.compiling import Floats, Indices, kernel
from stepp_flow.kernels.neighbors import WIDTH, collect, load, new_block, offer


@kernel
def neighbor_counts(position: Floats, neighbors: int) -> Indices:
    """(actor): the number of others who have it among their k nearest, from `position` (actor, axis).

    This is the in-degree in the graph of nearest neighbors, and so the number of springs that an actor exerts.
    """
    actors = np.arange(len(position))
    counts, block = np.zeros(len(actors), np.int64), new_block(position.shape[1], neighbors, len(actors))
    for start in range(0, len(actors), WIDTH):
        egos = actors[start : start + WIDTH]
        load(block, position, egos)
        offer(block, position, actors)
        collect(block, position, actors, len(egos), np.True_)
        for i in range(len(egos)):
            for actor in block.found[i, : block.size[i]]:
                counts[actor] += 1
    return counts
