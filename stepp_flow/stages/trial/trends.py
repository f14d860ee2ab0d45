"""How the groups of a trial differ in their trends.

A forecast gives every group the average trend. In a trial, the trends' spread is noise between groups, so each copy
of group g draws the baseline of each step and score afresh, from the law that the fit assumes:

    baseline ~ Normal(slope · z(g), SD²)

where z(g) is the level at which the group began, as in `inference/design/starting_levels.py`.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from stepp_flow.inference.design.starting_levels import expected_trends, starting_levels
from stepp_flow.inference.results.draws import is_separate, table_in
from stepp_flow.inference.separate.reading import own_sds
from stepp_flow.kernels.compiling import Floats
from stepp_flow.model.parameters import baseline_scores
from stepp_flow.model.spec import Model
from stepp_flow.panel.groups import group_slices
from stepp_flow.panel.states import traits_of
from stepp_flow.stages.interventions.origin import Origin


class Trends(NamedTuple):
    """The law of the levels' baselines."""

    mean: Floats  # (draw, group, score)
    sd: Floats  # (draw, group, score)


def trends_of(
    origins: Sequence[Origin], fit: xr.Dataset | None, parameters: Mapping[str, float] | None
) -> Trends:
    """Under given `parameters`, which have no slope, or else under the `fit` that the origins come from."""
    model = origins[0].model
    shape = len(origins[0].start.theta), len(origins), len(baseline_scores(model))
    mean, sd = np.zeros(shape), np.zeros(shape)
    if fit is None or parameters is not None:
        return Trends(mean, sd + _sds(model, parameters or {}))
    if is_separate(fit):  # each group's own parameters hold its mean trend
        return Trends(mean, sd + np.array([_sds(model, own) for own in own_sds(fit)]))
    background = {name: row["estimate"] for name, row in table_in(fit, "background").items()}
    trait, groups = traits_of(fit), list(group_slices(fit).values())
    if origins[0].uncertainty != "posterior":
        return Trends(mean + expected_trends(model, trait, groups, background), sd + _sds(model, background))
    z = np.zeros(shape[1:])
    for start in starting_levels(model, trait, groups):
        z[:, start.score] = start.value
    slopes, sds = _regression(np.stack([origin.level_baseline for origin in origins], axis=1), z)
    return Trends(slopes[:, None] * z, sd + sds[:, None])


def _sds(model: Model, values: Mapping[str, float]) -> Floats:
    return np.array([values.get(f"{score.covariate}.baseline_sd", 0.0) for score in baseline_scores(model)])


def _regression(baselines: Floats, z: Floats) -> tuple[Floats, Floats]:
    """(draw, score): the slope through 0 of `baselines` (draw, group, wave, score) on `z` (group, score), and their SD.

    A fit keeps each draw's baselines, and not its slope and SD. Least squares gives values that go with the draw's
    other parameters. A baseline of exactly 0 is that of a step which the group did not make.
    """
    exists = baselines != 0
    x = z[:, None] * exists
    squares = (x * x).sum(axis=(1, 2))
    slope = np.divide(
        (x * baselines).sum(axis=(1, 2)), squares, out=np.zeros_like(squares), where=squares > 0
    )
    residual = np.square(baselines - slope[:, None, None] * x).sum(axis=(1, 2))
    return slope, np.sqrt(residual / np.maximum(exists.sum(axis=(1, 2)) - (squares > 0), 1))
