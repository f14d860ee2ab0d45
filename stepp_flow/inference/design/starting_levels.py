"""The levels at which groups start, as predictors of their trends.

A class whose trend is upward has mostly had it for years, and so starts high. Baselines that are shrunk toward one
mean leave part of that trend to the pupils' friends, who are also high, and that would be read as influence.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.traits import trait_names
from stepp_flow.model.parameters import Parameter, baseline_scores, starting_slope
from stepp_flow.model.spec import Model

_FEWEST_GROUPS = 3  # with two, the slope is the baselines over again


class StartingLevel(NamedTuple):
    """A slope of one score's baselines."""

    slope: Parameter
    score: int  # among `baseline_scores`
    value: Floats  # (group): its mean score when first known, in SDs from the mean of all groups


def starting_levels(model: Model, trait: Floats, groups: Sequence[slice]) -> Iterator[StartingLevel]:
    """For each score of a covariate with influence in which the groups differ. `trait` is (wave, actor, trait)."""
    for index, score in enumerate(baseline_scores(model)):
        if model.peers_of(score.covariate) == "none":
            continue
        levels = trait[..., trait_names(model).index(score.covariate)]
        means = np.array([_first_mean(levels[:, actors], np.array(score.values)) for actors in groups])
        known = means[~np.isnan(means)]
        if len(known) >= _FEWEST_GROUPS and known.std() > 1e-9:
            yield StartingLevel(
                starting_slope(score), index, np.nan_to_num((means - known.mean()) / known.std())
            )


def expected_trends(
    model: Model, trait: Floats, groups: Sequence[slice], slopes: Mapping[str, float]
) -> Floats:
    """(group, score): the mean baseline of a group that starts as each of these does, given the `slopes` by name."""
    trends = np.zeros((len(groups), len(baseline_scores(model))))
    for slope, score, value in starting_levels(model, trait, groups):
        trends[:, score] = slopes.get(slope.name, 0.0) * value
    return trends


def _first_mean(levels: Floats, scores: Floats) -> float:
    known = (wave[~np.isnan(wave)].astype(int) for wave in levels)
    return next((float(scores[wave].mean()) for wave in known if len(wave)), np.nan)
