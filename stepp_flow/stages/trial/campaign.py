"""The campaign whose replicates are trials.

A trial takes one draw of the parameters, and groups drawn with replacement from the pilot's. Since these are
independent and alike, giving the programme to every second one is a randomization. A smaller design is the first so
many groups of a larger one, and each group's draws are addressed by its place, so no design depends on the others.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri

from stepp_flow.campaign.digest import digest
from stepp_flow.campaign.spec import Campaign
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.kernels.draws import child, stream
from stepp_flow.kernels.interventions.arms import run_copies
from stepp_flow.kernels.interventions.treatment import Treatment
from stepp_flow.kernels.interventions.worlds import Start, Surroundings
from stepp_flow.kernels.replicates import children, uniforms
from stepp_flow.model.layout import Layout, layout_of
from stepp_flow.panel.shape import Shape
from stepp_flow.stages.costs import trial_group_seconds
from stepp_flow.stages.interventions.origin import Origin
from stepp_flow.stages.interventions.programme import surroundings_of, treatment_of
from stepp_flow.stages.trial.trends import Trends
from stepp_flow.study.interventions import Scenario
from stepp_flow.study.trial import TrialSpec

STAGE = "trial"
GROUPS = f"{STAGE}/groups"

_WORLDS, _RECRUITS = range(2)  # the substreams of a trial, each with one for each group
_SOURCE, _BASELINES = range(2)  # those of a recruit
_DESCRIPTIONS = {
    "first": "The group's share with the outcome, or its mean, before any treatment",
    "last": "The same after the last step",
    "variance": "Of the outcome among the group's actors after the last step, with their number as the divisor",
    "actors": "Present after the last step",
    "source": "The index of the pilot's group of which this is a copy",
}


class _Pilot(NamedTuple):
    """All that a batch needs."""

    layout: Layout
    groups: list[tuple[Start, Surroundings, Treatment]]
    trends: Trends
    size: int  # the groups in a trial
    key: int


def trials_campaign(
    origins: Sequence[Origin],
    trends: Trends,
    scenario: Scenario,
    ranks: Mapping[str, Indices],
    trial: TrialSpec,
    seed: int,
) -> Campaign:
    """Trials of the largest design. `ranks` has each group's ranking of its actors."""
    model, size, key = origins[0].model, max(trial.groups), stream(seed, STAGE)
    groups = [
        (own.start, surroundings_of(own, scenario), treatment_of(own, scenario, ranks[own.name][None]))
        for own in origins
    ]
    seconds = [trial_group_seconds(Shape(model, s.capacity, s.steps + 1, s.capacity)) for s, _, _ in groups]
    batch = partial(_batch, _Pilot(layout_of(model), groups, trends, size, key))
    inputs = digest(model, groups, trends, size, key)
    return Campaign(GROUPS, trial.replicates, batch, inputs, size * float(np.mean(seconds)))


def draw_of_trial(replicates: Indices, draws: int) -> Indices:
    """The draw of the parameters that each trial runs under."""
    return replicates % draws


def _batch(pilot: _Pilot, span: range) -> xr.Dataset:
    trials, (draws, sources, scores) = children(pilot.key, span.start, span.stop), pilot.trends.mean.shape
    worlds, recruits = (
        np.array([children(child(key, substream), 0, pilot.size) for key in trials], np.int64).ravel()
        for substream in (_WORLDS, _RECRUITS)
    )
    draw = np.repeat(draw_of_trial(np.arange(span.start, span.stop), draws), pilot.size)
    source = (uniforms(recruits, _SOURCE, 1)[:, 0] * sources).astype(np.int64)
    is_treated, found = np.arange(len(source)) % 2 == 1, np.zeros((4, len(source)))
    for g in np.unique(source):
        (start, terms, treatment), own = pilot.groups[g], np.flatnonzero(source == g)
        normal = ndtri(uniforms(recruits[own], _BASELINES, start.steps * scores))
        mean, sd = (array[draw[own], g, None] for array in pilot.trends)
        baselines = mean + sd * normal.reshape(len(own), start.steps, scores)
        found[:, own] = _group_figures(
            run_copies(
                pilot.layout, start, terms, treatment, worlds[own], draw[own], is_treated[own], baselines
            )
        )
    values = [*found[:3], found[3].astype(np.int32), source.astype(np.int32)]
    variables = {
        name: (("replicate", "cluster"), each.reshape(len(span), pilot.size), {"description": words})
        for (name, words), each in zip(_DESCRIPTIONS.items(), values, strict=True)
    }
    return xr.Dataset(variables, {"cluster": np.arange(pilot.size)}, {"treated": "The odd clusters"})


def _group_figures(surveyed: Floats) -> list[Floats]:
    """From outcomes (copy, survey, place): both means, and the last variance and size. An emptied group has zeros."""
    actors = (~np.isnan(surveyed)).sum(axis=2)
    mean = np.nansum(surveyed, axis=2) / np.maximum(actors, 1)
    squares = np.nansum(np.square(surveyed[:, 1] - mean[:, 1:]), axis=1)
    return [mean[:, 0], mean[:, 1], squares / np.maximum(actors[:, 1], 1), actors[:, 1]]
