"""The families of statistics that describe one group's levels and their changes."""

from itertools import permutations

import numpy as np

from stepp_flow.inference.evidence.by_step import label_prefix
from stepp_flow.inference.evidence.tally import Ratio, Spans, Statistics
from stepp_flow.kernels.compiling import Flags, Levels
from stepp_flow.kernels.level_features import LevelFeature, level_features, level_law, level_setting
from stepp_flow.kernels.levels import remember
from stepp_flow.kernels.ties import TieStates
from stepp_flow.kernels.traits import traits
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.variables import MISSING

MOST_LEVELS_IN_PAIRS = 4


class LevelStatistics:
    """The statistics of the covariates that can change. `level` is (wave, actor, covariate) throughout."""

    def __init__(self, model: Model, spans: Spans) -> None:
        self._spans = spans
        self._changing = {
            c: (name, covariate.labels)
            for c, (name, covariate) in enumerate(model.discrete.items())
            if covariate.changes
        }
        # Exposure is measured as it would be if every covariate followed friends.
        following = {
            name: Covariate(own.levels, ordered=own.ordered, influence="friends" if own.changes else "none")
            for name, own in model.discrete.items()
        }
        self._law = level_law(Model(covariates=following), np.empty((0, len(following))))
        self._exposures = self._law.factors.kind[:, 0] == LevelFeature.INFLUENCE

    def counts(self, level: Levels, known: Flags) -> Statistics:
        """The holders of each level, on average over the waves of each span in which it was asked."""
        found: Statistics = {}
        for c, (name, labels) in self._changing.items():
            asked = known[1:, :, c].any(axis=1)
            for index, label in enumerate(labels):
                holders = (level[1:, :, c] == index).sum(axis=1)
                found |= self._spans.ratios(holders, asked, f"{name} = {label}, ")
        return {label: float(holders) for label, holders in found.items()}

    def changes(self, level: Levels) -> Statistics:
        """The changes from each level to each other; with many levels, just those from each and to each."""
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

    def changes_by_friends(self, level: Levels, ties: TieStates) -> tuple[Statistics, Statistics]:
        """How much more like their friends' earlier levels actors' next levels are than their peers' are.

        An actor's peers held the same level in the same wave, so that neither a trend nor friends who were alike
        already can pass for influence. It is the score for a term of influence, in points of similarity:
        over all steps, and then in each.
        """
        trait = traits(level, np.empty((*level.shape[:2], 0)))
        friends, nowhere = np.zeros(ties.shape[1:], np.bool_), np.empty((0, 0))
        everyone = np.ones(len(friends), np.bool_)
        gains, counts = np.zeros((2, len(self._changing), len(level) - 1))
        for wave in range(len(level) - 1 if self._changing else 0):
            remember(friends, ties[wave])
            features = level_features(self._law, level_setting(trait[wave], friends, everyone, nowhere, wave))
            for row, (c, exposure) in enumerate(zip(self._changing, features[self._exposures], strict=True)):
                before, after = level[wave, :, c], level[wave + 1, :, c]
                counted = (before != MISSING) & (after != MISSING) & exposure.any(axis=1)
                before, after, exposure = before[counted], after[counted], exposure[counted]
                moves = np.zeros((exposure.shape[1],) * 2)
                np.add.at(moves, (before, after), 1)
                usual = moves[before] / moves[before].sum(axis=1, keepdims=True)
                gains[row, wave] = exposure[np.arange(len(after)), after].sum() - (usual * exposure).sum()
                counts[row, wave] = len(after)
        overall: Statistics = {}
        by_step: Statistics = {}
        for (name, _), gain, count in zip(self._changing.values(), gains, counts, strict=True):
            overall[f"{name}, toward friends"] = Ratio(round(100 * gain.sum(), 9), count.sum())
            by_step |= self._spans.ratios((100 * gain).round(9), count, label_prefix(name, "influence"))
        return overall, by_step
