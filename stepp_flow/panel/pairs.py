"""A panel's covariates of pairs.

The variable `pair` is (wave, actor, partner, pair_covariate). A *partner* is counted within the actor's own group,
so no matrix spans groups, and the axis is as long as the largest group. What is missing is NaN, as are an actor
with itself and the partners beyond the end of a smaller group.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

PairValues = NDArray[np.float64]


def pair_covariates_of(panel: xr.Dataset) -> PairValues:
    """(wave, actor, partner, pair covariate). Without any, the last two axes are empty."""
    return panel["pair"].to_numpy() if "pair" in panel else np.empty((*panel["present"].shape, 0, 0))


def group_pairs(pair: PairValues, actors: slice) -> PairValues:
    """(wave, source, target, pair covariate): the part of `pair` for the group with these `actors`."""
    return pair[:, actors, : actors.stop - actors.start]


def stacked_pairs(by_group: Sequence[PairValues]) -> PairValues:
    """The inverse of `group_pairs`: the groups' arrays one below the other, as wide as the widest."""
    width = max(part.shape[2] for part in by_group)
    padded = [
        np.pad(part, [(0, 0), (0, 0), (0, width - part.shape[2]), (0, 0)], constant_values=np.nan)
        for part in by_group
    ]
    return np.concatenate(padded, axis=1)


def pairs_among(pair: PairValues, members: NDArray[np.int64], places: int) -> PairValues:
    """A group's `pair` (wave, source, target, …) for some of its `members`, and then newcomers, up to `places`.

    Nothing is known of a pair with a newcomer.
    """
    if not pair.shape[-1]:
        return np.empty((len(pair), places, 0, 0))
    found = np.full((len(pair), places, places, pair.shape[-1]), np.nan)
    found[:, : len(members), : len(members)] = pair[:, members][:, :, members]
    return found
