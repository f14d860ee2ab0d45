"""The rigid bodies that a chain moves: clusters of closely tied actors, in one wave or in all."""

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
NO_BODIES = Bodies(*(np.zeros((0, 2), np.int64), np.zeros(1, np.int64)) * 2, np.zeros(0), 0.0, 0)


def bodies_of(panel: xr.Dataset, rng: np.random.Generator) -> Bodies:
    """They depend on the ties and on `rng`, and never on a chain's state."""
    sites, anchors, frequency = [], [], []
    for group, actors in zip(split_groups(panel).values(), group_slices(panel).values(), strict=True):
        pairs, present, shift = pairs_of(group), group["present"].to_numpy(), np.array([0, actors.start])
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
    """Highest for a small body that hangs by a few ties, and so can hang either way. A dense network has few."""
    by_size = 0.2 if sites == 1 else min((6 / sites) ** 0.5, 1.0)
    return min(2 * by_size * (1.0 if friends else 0.1) / (1 + friends / sites) ** 2, 1.0)


def _clusters(pairs: Pairs, largest: int, rng: np.random.Generator) -> Iterator[list[int]]:
    """Each actor, and each cluster of a hierarchy in which equally close actors merge in a random order."""
    lengths = path_lengths(pairs)
    distances, clusters = squareform(lengths, checks=False), [[actor] for actor in range(len(lengths))]
    merges = linkage(distances * rng.uniform(0.9, 1.1, len(distances)), "average")
    for left, right in merges[:, :2].astype(int):
        clusters.append(clusters[left] + clusters[right])
    return (members for members in clusters if len(members) <= largest)


def _links(moving: Flags, present: Flags, pairs: Pairs) -> tuple[Indices, Indices]:
    """The sites outside a body that hold it: its members' friends, and themselves a wave earlier or later."""
    wave, actor = np.nonzero(moving)
    site, friend = np.nonzero((pairs.reported[wave, actor] > 0) & ~moving[wave])
    beside = np.zeros_like(moving)
    beside[1:] |= moving[:-1]
    beside[:-1] |= moving[1:]
    return np.column_stack([wave[site], friend]), np.argwhere(beside & present & ~moving)


def _packed(lists: list[Indices]) -> tuple[Indices, Indices]:
    return np.ascontiguousarray(np.concatenate(lists)), np.cumsum([0, *map(len, lists)])
