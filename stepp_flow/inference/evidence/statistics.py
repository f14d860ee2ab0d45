"""The statistics on which observed and simulated panels are compared, in families."""

from itertools import permutations
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.inference.evidence.tally import Spans, Statistics
from stepp_flow.inference.evidence.tie_statistics import Dyads, known_dyads, tie_statistics
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import tie_matrices
from stepp_flow.panel.variables import MISSING

STEP_PERCENTILES = (10, 25, 50, 75, 90)
MOST_LEVELS_IN_PAIRS = 4


class Family(NamedTuple):
    title: str
    meaning: str


FAMILIES = {
    "tie_persistence": Family(
        "Tie persistence", "The share of the previous wave's ties that are still there"
    ),
    "density": Family("Density", "The share of observed dyads that are ties"),
    "degrees": Family("Degrees", "Actors with at most this many ties, summed over waves"),
    "outdegrees": Family("Out-degrees", "Actors who send at most this many ties, summed over waves"),
    "indegrees": Family("In-degrees", "Actors who receive at most this many ties, summed over waves"),
    "reciprocity": Family("Reciprocity", "The share of ties that are returned"),
    "transitivity": Family("Transitivity", "The share of two-step paths that a tie closes"),
    "geodesic_distances": Family(
        "Geodesic distances", "Pairs joined by a path of at most this length, summed over waves"
    ),
    "same_level_ties": Family("Same-level ties", "The share of ties between actors at the same level"),
    "level_counts": Family("Level counts", "Actors at each level"),
    "level_changes": Family("Level changes", "Changes of level from one wave to the next, summed over waves"),
    "movement": Family(
        "Movement", "Percentiles of the length of a step, and the mean distance of actors from their center"
    ),
}


class Measure:
    """Takes the same statistics from any panel, seeing only what was seen of the `observed` one.

    The first wave is where simulations start, so the statistics are those of the waves after it.
    """

    def __init__(self, model: Model, observed: xr.Dataset, *, ties: bool, positions: bool) -> None:
        self._changing = {
            c: (name, covariate.labels)
            for c, (name, covariate) in enumerate(model.discrete.items())
            if covariate.persistence != "fixed"
        }
        self._covariates, self._directed = list(model.discrete), observed.attrs.get("directed", True)
        self._present = observed["present"].to_numpy()
        self._level_known = (observed["level"].to_numpy() != MISSING) & self._present[..., None]
        self._known_dyads = known_dyads(observed) if ties else None
        self._positions = positions
        self._spans = Spans(observed["wave"].to_numpy().tolist())

    def __call__(self, panel: xr.Dataset) -> dict[tuple[str, str], float]:
        """The value of each statistic, by its family and its label. NaN is a share of nothing."""
        position = panel["position"].to_numpy() if self._positions else None
        ties = None if self._known_dyads is None else tie_matrices(panel)
        return self.of_arrays(panel["level"].to_numpy(), position, ties)

    def of_arrays(
        self, level: NDArray[np.int8], position: NDArray[np.float64] | None, ties: Dyads | None
    ) -> dict[tuple[str, str], float]:
        """The same from bare arrays, which is quicker than making a panel of each simulation."""
        level = np.where(self._level_known, level, MISSING).astype(np.int8)
        found: dict[str, Statistics] = {}
        if ties is not None and self._known_dyads is not None:
            levels = dict(zip(self._covariates, np.moveaxis(level, -1, 0), strict=True))
            found |= tie_statistics(ties, self._known_dyads, self._directed, levels, self._spans)
        found |= {"level_counts": self._level_counts(level), "level_changes": self._level_changes(level)}
        if position is not None and self._positions:
            found["movement"] = self._movement(position)
        return {(family, label): value for family in found for label, value in found[family].items()}

    def _level_counts(self, level: NDArray[np.int8]) -> Statistics:
        found: Statistics = {}
        for c, (name, labels) in self._changing.items():
            asked = self._level_known[1:, :, c].any(axis=1)
            for index, label in enumerate(labels):
                holders = (level[1:, :, c] == index).sum(axis=1)
                found |= self._spans.ratios(holders, asked, f"{name} = {label}, ")
        return found

    def _level_changes(self, level: NDArray[np.int8]) -> Statistics:
        found: Statistics = {}
        for c, (name, labels) in self._changing.items():
            before, after = level[:-1, :, c], level[1:, :, c]
            changed = (before != after) & (before != MISSING) & (after != MISSING)
            changes = np.zeros((len(labels), len(labels)))
            np.add.at(changes, (before[changed], after[changed]), 1)
            if len(labels) <= MOST_LEVELS_IN_PAIRS:
                pairs = permutations(range(len(labels)), 2)
                found |= {f"{name}, {labels[a]} → {labels[b]}": changes[a, b] for a, b in pairs}
            else:
                found |= {f"{name}, from {label}": changes[a].sum() for a, label in enumerate(labels)}
                found |= {f"{name}, to {label}": changes[:, b].sum() for b, label in enumerate(labels)}
        return found

    def _movement(self, position: NDArray[np.float64]) -> Statistics:
        present = self._present
        steps = np.linalg.norm(np.diff(position, axis=0)[present[:-1] & present[1:]], axis=-1)
        lengths = np.percentile(steps if len(steps) else [np.nan], STEP_PERCENTILES)
        waves = [wave[here] for wave, here in zip(position[1:], present[1:], strict=True)]
        distances = [np.linalg.norm(z - z.mean(axis=0), axis=-1).sum() if len(z) else 0.0 for z in waves]
        return {
            f"step, {percent}%": float(length)
            for percent, length in zip(STEP_PERCENTILES, lengths, strict=True)
        } | self._spans.ratios(distances, present[1:].sum(axis=1), "spread, ")
