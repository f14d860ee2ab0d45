"""The rigid bodies that `kernels/sampler/bodies.py` moves: clusters of closely tied actors, in one wave or in all.

A *site* is an actor in a wave. The clusters come from average-linkage clustering of the network's path lengths.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from stepp_flow.inference.positions.embedding import Pairs, pairs_of, path_lengths
from stepp_flow.kernels.compiling import Flags, Indices
from stepp_flow.kernels.sampler.arrays import Bodies
from stepp_flow.panel.groups import group_slices, split_groups

_LARGEST_IN_A_WAVE = 8  # actors; the springs to other waves hold a larger body fast
_LARGEST_SHARE = 0.6  # of the actors; to move more is to move the rest
_NUDGES, _MIRRORS = 0.35, 8  # mirrors are mostly turned down, at little cost
_NO_SITES, _NO_STARTS = np.zeros((0, 2), np.int64), np.zeros(1, np.int64)
NO_BODIES = Bodies(_NO_SITES, _NO_STARTS, _NO_SITES, _NO_STARTS, frequency=np.zeros(0), nudges=0.0, mirrors=0)


def bodies_of(panel: xr.Dataset, rng: np.random.Generator) -> Bodies:
    """All groups' bodies, with their anchors and how often each is tried.

    They depend on the ties and on `rng`, and never on a chain's state, so choosing one needs no Hastings correction.
    """
    sites, anchors, frequency = [], [], []
    for group, actors in zip(split_groups(panel).values(), group_slices(panel).values(), strict=True):
        pairs = pairs_of(group)
        present = group["present"].to_numpy()
        shift = np.array([0, actors.start])
        spans = [(slice(wave, wave + 1), _LARGEST_IN_A_WAVE) for wave in range(len(present))]
        for span, largest in [*spans, (slice(None), int(_LARGEST_SHARE * present.shape[1]))]:
            for members in _clusters(Pairs(*(count[span] for count in pairs)), largest, rng):
                moving = np.zeros_like(present)
                moving[span, members] = present[span, members]
                if moving.any():
                    friends, selves = _links(moving, present, pairs)
                    sites.append(np.argwhere(moving) + shift)
                    anchors.append(np.concatenate([friends, selves]) + shift)
                    frequency.append(_frequency(len(sites[-1]), len(friends)))
    return Bodies(*_packed(sites), *_packed(anchors), np.array(frequency), _NUDGES, _MIRRORS)


def _frequency(sites: int, friends: int) -> float:
    """The chance that a sweep tries a body of so many `sites`, with so many ties to `friends` outside it.

    It is highest for a small body that hangs by a few ties, and so can lie on either side of them.
    """
    by_size = 0.2 if sites == 1 else min((6 / sites) ** 0.5, 1.0)
    return min(2 * by_size * (1.0 if friends else 0.1) / (1 + friends / sites) ** 2, 1.0)


def _clusters(pairs: Pairs, largest: int, rng: np.random.Generator) -> Iterator[list[int]]:
    """Each actor, and each cluster of a hierarchy in which equally close actors merge in a random order."""
    lengths = path_lengths(pairs)
    distances = squareform(lengths, checks=False)
    clusters = [[actor] for actor in range(len(lengths))]
    merges = linkage(distances * rng.uniform(0.9, 1.1, len(distances)), "average")
    for left, right in merges[:, :2].astype(int):
        clusters.append(clusters[left] + clusters[right])
    return (members for members in clusters if len(members) <= largest)


def _links(moving: Flags, present: Flags, pairs: Pairs) -> tuple[Indices, Indices]:
    """The anchors (site, 2) of the body whose sites are `moving` (wave, actor).

    First come its members' friends outside it, and then the members themselves in the waves before and after.
    """
    wave, actor = np.nonzero(moving)
    site, friend = np.nonzero((pairs.reported[wave, actor] > 0) & ~moving[wave])
    beside = np.zeros_like(moving)
    beside[1:] |= moving[:-1]
    beside[:-1] |= moving[1:]
    return np.column_stack([wave[site], friend]), np.argwhere(beside & present & ~moving)


def _packed(lists: list[Indices]) -> tuple[Indices, Indices]:
    """The lists end to end, and the index at which each begins, with the total length last."""
    return np.ascontiguousarray(np.concatenate(lists)), np.cumsum([0, *map(len, lists)])
