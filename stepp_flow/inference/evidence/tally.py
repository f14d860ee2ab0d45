"""Statistics as tallies, which are pooled over groups, and over the waves of a long panel."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

MAX_SPANS = 8


class Ratio(NamedTuple):
    """A share as its numerator and denominator, so that groups can be pooled by adding each."""

    numerator: float
    denominator: float

    def __float__(self) -> float:
        return float(self.numerator / self.denominator) if self.denominator > 0 else math.nan


Statistics = dict[str, Ratio | float]


def pooled(tallies: Sequence[Ratio | float]) -> float:
    """One statistic over several groups: the ratio of the sums for shares, and the sum for counts that are defined."""
    if ratios := [tally for tally in tallies if isinstance(tally, Ratio)]:
        return float(Ratio(*map(sum, zip(*ratios, strict=True))))
    counts = [float(tally) for tally in tallies if not math.isnan(tally)]
    return sum(counts) if counts else math.nan


class Spans:
    """The waves after the first: one by one, or in `MAX_SPANS` consecutive runs if there are more."""

    def __init__(self, waves: Sequence[Any]) -> None:
        later = list(waves[1:])
        runs = np.array_split(np.arange(len(later)), min(len(later), MAX_SPANS))
        self._starts = [run[0] for run in runs]
        self._labels = [
            f"wave {later[run[0]]}" if len(run) == 1 else f"waves {later[run[0]]} to {later[run[-1]]}"
            for run in runs
        ]

    def ratios(self, counts: ArrayLike, totals: ArrayLike, prefix: str = "") -> Statistics:
        """Each span's `counts` over its `totals`, both given for every later wave."""
        sums = np.add.reduceat(np.array([counts, totals], dtype=float), self._starts, axis=1).T.tolist()
        return {prefix + label: Ratio(*both) for label, both in zip(self._labels, sums, strict=True)}
