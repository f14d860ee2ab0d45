"""The addresses of a group's draws, and normal draws at an address."""

import numpy as np
from scipy.special import ndtri

from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.kernels.draws import GROUPS, child
from stepp_flow.kernels.replicates import uniforms


def group_key(key: int, group: int) -> int:
    """The first group has the replicate's own key, so that one group draws as an ungrouped world does."""
    return child(child(key, GROUPS), group) if group else key


def group_keys(keys: Indices, group: int) -> Indices:
    """`group_key` for each of the `keys` (replicate)."""
    return np.array([group_key(key, group) for key in keys], np.int64) if group else keys


def normals(key: int, substream: int, count: int) -> Floats:
    """The first `count` standard normal draws of that substream, by inversion of its uniform ones."""
    return ndtri(uniforms(np.array([key], np.int64), substream, count)[0])
