"""What a campaign is, and what runs one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import xarray as xr

PENDING, FINISHED, FAILED = 0, 1, 2


@dataclass(frozen=True)
class Leg:
    """A campaign as one of a series, in users' words. Work is in any unit that takes a steady time."""

    title: str
    standing: str  # how far the series has come
    noun: str  # what its replicates are
    work: float
    beyond: float | None  # a guess at the work that will follow, if there is one


@dataclass(frozen=True)
class Campaign:
    """Many independent replicates of one computation.

    `batch` is a pure, picklable function from a range of replicates to a dataset whose data variables all
    have `replicate` first. For an empty range it does no work and gives the same variables, coordinates and
    attributes, which is how the store is laid out. A later batch may be shorter than that one along a
    dimension without a coordinate; the rest is filled with NaN, -1, False or "". A replicate fails by
    raising, or by having text in a variable named `reason`.
    """

    group: str  # its place in the store, such as "simulation/0"
    replicates: int
    batch: Callable[[range], xr.Dataset]
    inputs: str  # a digest of all that `batch` depends on: stored results with another digest are stale
    seconds: float  # a rough CPU time per replicate, from which batches are sized
    attrs: Mapping[str, Any] = field(default_factory=dict)
    leg: Leg | None = None


class Runner(Protocol):
    """Computes campaigns, in memory or into a store, here or on a Dask cluster."""

    def run(self, campaigns: Sequence[Campaign]) -> list[xr.Dataset]:
        """Each campaign's replicates, perhaps lazy, with `status(replicate)` and `reason(replicate)` added."""
        ...
