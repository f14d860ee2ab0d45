"""Exposure: how similar each level is to those that an ego's peers hold.

    exposure(x) = Σ weight[j] · similarity(x, held[j]) / Σ weight[j]

The sums are over the peers j whose level is known. With none, the exposure is 0.
"""

import math

import numpy as np

from stepp_flow.kernels.compiling import Floats, Indices, internal, loop
from stepp_flow.kernels.neighbors import WIDTH, collect, load, new_block, offer
from stepp_flow.kernels.traits import similarity


@loop
def expose_to_weighted(weight: Floats, held: Floats, span: float, is_mean: bool, exposure: Floats) -> None:
    """Fill `exposure` (level), from each actor's `weight` and the level `held`. Unless it `is_mean`, only sum."""
    total = 0.0
    for level in range(len(exposure)):
        exposure[level] = 0.0
    for alter in range(len(weight)):
        if weight[alter] > 0 and not math.isnan(held[alter]):
            total += weight[alter]
            for level in range(len(exposure)):
                exposure[level] += weight[alter] * similarity(level, held[alter], span)
    if is_mean and total > 0:
        for level in range(len(exposure)):
            exposure[level] /= total


@loop
def expose(alters: Indices, held: Floats, span: float, exposure: Floats) -> None:
    """Fill `exposure` (level) with each level's mean similarity to the known levels `held` by the `alters`."""
    count = 0
    for level in range(len(exposure)):
        exposure[level] = 0.0
    for alter in alters:
        if not math.isnan(held[alter]):
            count += 1
            for level in range(len(exposure)):
                exposure[level] += similarity(level, held[alter], span)
    for level in range(len(exposure)):
        exposure[level] /= max(count, 1)


@internal
def expose_to_neighbors(
    neighbors: int, position: Floats, held: Floats, span: float, exposure: Floats
) -> None:
    """Fill `exposure` (actor, level) with each actor's exposure to its nearest `neighbors`; 0 without a position."""
    for actor in range(len(exposure)):
        for level in range(exposure.shape[1]):
            exposure[actor, level] = 0.0
    everyone, count = np.empty(len(position), np.int64), 0
    for actor in range(len(position)):
        everyone[count] = actor
        count += not math.isnan(position[actor, 0])
    block, everyone = new_block(position.shape[1], neighbors, len(position)), everyone[:count]
    for start in range(0, count, WIDTH):
        egos = everyone[start : start + WIDTH]
        load(block, position, egos)
        offer(block, position, everyone)
        collect(block, position, everyone, len(egos), np.True_)
        for i, ego in enumerate(egos):
            expose(block.found[i, : block.size[i]], held, span, exposure[ego])
