"""The statistics on which observed and simulated panels are compared, in families."""

from collections.abc import Collection, Iterable, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np
import xarray as xr

from stepp_flow.inference.evidence.by_step import BY_STEP, centered, label_prefix, selection_scores
from stepp_flow.inference.evidence.graphs import Dyads
from stepp_flow.inference.evidence.level_statistics import LevelStatistics
from stepp_flow.inference.evidence.tally import Ratio, Spans, Statistics, pooled
from stepp_flow.inference.evidence.tie_statistics import tie_statistics
from stepp_flow.inference.evidence.triads import triad_census
from stepp_flow.kernels.compiling import Floats, Levels
from stepp_flow.kernels.ties import UNKNOWN
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import tie_matrices, tie_states
from stepp_flow.panel.groups import group_slices, split_groups
from stepp_flow.panel.variables import MISSING

STEP_PERCENTILES = (10, 25, 50, 75, 90)
_STEP_LABELS = [f"step, {percent}%" for percent in STEP_PERCENTILES]
BY_FRIENDS, TRIADS = "level_changes_by_friends", "triad_census"
# The families that an earlier release lacked. Its stored simulations are continued without them.
LATER_FAMILIES = frozenset({BY_FRIENDS, TRIADS, BY_STEP})

Key = tuple[str, str]  # a statistic's family and label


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
    TRIADS: Family(
        "Triad census",
        "Sets of three actors by their pattern of ties, summed over waves. With directed ties, the digits count the "
        "mutual, one-way and empty pairs",
    ),
    "geodesic_distances": Family(
        "Geodesic distances", "Pairs joined by a path of at most this length, summed over waves"
    ),
    "same_level_ties": Family("Same-level ties", "The share of ties between actors at the same level"),
    "level_counts": Family("Level counts", "Actors at each level"),
    "level_changes": Family("Level changes", "Changes of level from one wave to the next, summed over waves"),
    BY_FRIENDS: Family(
        "Level changes by friends' levels",
        "How much more similar actors' next levels are to their friends' earlier ones than are the next levels of "
        "others who held the same level, in percentage points",
    ),
    BY_STEP: Family(
        "Differences between steps",
        "The similarity that selection or influence added in one step, less its mean over the steps, in percentage "
        "points",
    ),
    "movement": Family(
        "Movement", "Percentiles of the length of a step, and the mean distance of actors from their center"
    ),
}


class Tallies(NamedTuple):
    """One group's statistics. Percentiles do not add up over groups, so its `steps` are kept whole."""

    statistics: dict[Key, Ratio | float]
    steps: Floats | None


def values_of(groups: Sequence[Tallies]) -> dict[Key, float]:
    """The value of each statistic over these groups together. NaN is a share of nothing."""
    values = {key: pooled([group.statistics[key] for group in groups]) for key in groups[0].statistics}
    if steps := [group.steps for group in groups if group.steps is not None]:
        every = np.concatenate(steps)
        lengths = np.percentile(every if len(every) else [np.nan], STEP_PERCENTILES).tolist()
        values |= dict(zip((("movement", label) for label in _STEP_LABELS), lengths, strict=True))
    scores = {label: value for (family, label), value in values.items() if family == BY_STEP}
    return values | {(BY_STEP, label): value for label, value in centered(scores).items()}


class Measure:
    """Takes the same statistics from any panel, seeing only what was seen of the `observed` one.

    The first wave is where simulations start, so the statistics are those of the waves after it. Every group has
    the same ones, `without` any of the `LATER_FAMILIES` that are named.
    """

    def __init__(
        self,
        model: Model,
        observed: xr.Dataset,
        *,
        ties: bool,
        positions: bool,
        without: Collection[str] = (),
    ) -> None:
        self._covariates, self._directed = model.discrete, observed.attrs.get("directed", True)
        self._present, self._slices = observed["present"].to_numpy(), list(group_slices(observed).values())
        self._level_known = (observed["level"].to_numpy() != MISSING) & self._present[..., None]
        self._known_dyads = (
            [tie_states(g) != UNKNOWN for g in split_groups(observed).values()] if ties else []
        )
        self._largest = max(actors.stop - actors.start for actors in self._slices)
        self._positions, self._without = positions, without
        self._spans = Spans(observed["wave"].to_numpy().tolist())
        self._levels = LevelStatistics(model, self._spans)

    def __call__(self, panel: xr.Dataset) -> dict[Key, float]:
        """The value of each statistic over all groups."""
        return values_of(self.of_panel(panel))

    def of_panel(self, panel: xr.Dataset) -> list[Tallies]:
        position = panel["position"].to_numpy() if self._positions else None
        ties = map(tie_matrices, split_groups(panel).values()) if self._known_dyads else None
        return self.of_arrays(panel["level"].to_numpy(), position, ties)

    def of_arrays(
        self, level: Levels, position: Floats | None, ties: Iterable[Dyads] | None
    ) -> list[Tallies]:
        """The same from bare arrays, which is quicker than making a panel of each simulation. `ties` are by group."""
        level = np.where(self._level_known, level, MISSING).astype(np.int8)
        by_group: Iterable[Dyads | None] = repeat(None) if ties is None else ties
        return [
            self._of_group(group, level, position if self._positions else None, own)
            for group, own in zip(range(len(self._slices)), by_group, strict=False)
        ]

    def _of_group(self, group: int, level: Levels, position: Floats | None, ties: Dyads | None) -> Tallies:
        actors, steps = self._slices[group], None
        level, present = np.ascontiguousarray(level[:, actors]), self._present[:, actors]
        found: dict[str, Statistics] = {}
        if ties is not None:
            known = self._known_dyads[group]
            levels = dict(zip(self._covariates, np.moveaxis(level, -1, 0), strict=True))
            found |= tie_statistics(ties, known, self._directed, levels, self._spans, self._largest)
            if TRIADS not in self._without:
                found[TRIADS] = triad_census(ties[1:], known[1:], self._directed)
        found["level_counts"] = self._levels.counts(level, self._level_known[:, actors])
        found["level_changes"] = self._levels.changes(level)
        if ties is not None and BY_FRIENDS not in self._without:
            states = np.where(known, ties, np.int8(UNKNOWN))
            found[BY_FRIENDS], influence = self._levels.changes_by_friends(level, states)
            if len(level) > 2 and BY_STEP not in self._without:
                found[BY_STEP] = self._selection_by_step(levels, ties, known) | influence
        if position is not None:
            position = position[:, actors]
            steps = np.linalg.norm(np.diff(position, axis=0)[present[:-1] & present[1:]], axis=-1)
            waves = [wave[here] for wave, here in zip(position[1:], present[1:], strict=True)]
            distances = [np.linalg.norm(z - z.mean(axis=0), axis=-1).sum() if len(z) else 0.0 for z in waves]
            found["movement"] = dict.fromkeys(_STEP_LABELS, np.nan)
            found["movement"] |= self._spans.ratios(distances, present[1:].sum(axis=1), "spread, ")
        return Tallies({(f, label): tally for f in found for label, tally in found[f].items()}, steps)

    def _selection_by_step(self, levels: dict[str, Levels], ties: Dyads, known: Dyads) -> Statistics:
        found: Statistics = {}
        for name, covariate in self._covariates.items():
            gains, chosen = selection_scores(covariate, levels[name], ties, known)
            found |= self._spans.ratios(gains, chosen, label_prefix(name, "selection"))
        return found
