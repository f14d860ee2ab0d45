"""Random effects drawn from their SDs: each is Normal(0, SD²), independently.

An actor, wave or group has the same draw whatever others there are, so a larger world extends a smaller one.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.draws import RANDOM_EFFECTS, child
from stepp_flow.model.layout import LIKENESS_SD
from stepp_flow.model.parameters import (
    baseline_scores,
    baseline_sds,
    closure_terms,
    likeness_scores,
    parameters_of,
)
from stepp_flow.model.random_effects import RandomEffects
from stepp_flow.model.spec import Model
from stepp_flow.simulation.keys import group_key, normals

_ACTIVITY, _POPULARITY, _WAVE, _GROUP, _LEVEL, _LIKENESS = range(6)  # the substreams of RANDOM_EFFECTS


def sds_in(model: Model, parameters: Mapping[str, float], steps: int, groups: int) -> dict[str, float]:
    """The SDs above 0 among `parameters`, of the random effects that a world of this size has."""
    declared = (*parameters_of(model), *baseline_sds(model, steps, groups))
    return {p.name: parameters[p.name] for p in declared if p.sort == "sd" and parameters.get(p.name, 0) > 0}


def closure_in(model: Model, parameters: Mapping[str, float]) -> dict[str, float]:
    """The coefficients of closure and crowding that are among `parameters`."""
    return {p.name: parameters[p.name] for p in closure_terms(model) if p.name in parameters}


def draw_random_effects(
    model: Model,
    sds: Mapping[str, float],
    waves: int,
    groups: Sequence[slice],
    directed: bool,
    key: int,
    closure: Mapping[str, float] | None = None,
) -> RandomEffects:
    """One replicate's random effects. `groups` has each group's actors, and all have these values of `closure`."""

    def draw(sd: float, owner: int, substream: int, count: int) -> Floats:
        return sd * normals(child(owner, RANDOM_EFFECTS), substream, count) if sd else np.zeros(count)

    found = RandomEffects.zeros(model, waves, groups[-1].stop, len(groups))
    if closure:
        found.closure[:] = [closure.get(term.name, 0.0) for term in closure_terms(model)]
    if model.has_hidden_likeness:
        scores = likeness_scores(model)
        for group, gamma in enumerate(found.likeness):
            drawn = draw(LIKENESS_SD, group_key(key, group), _LIKENESS, len(scores) * model.dimensions)
            gamma[scores] = drawn.reshape(len(scores), model.dimensions)
    if not sds:
        return found
    trends = np.array([sds.get(f"{score.covariate}.baseline_sd", 0.0) for score in baseline_scores(model)])
    found.wave_baseline[1:] = draw(sds.get("ties.baseline_sd", 0), key, _WAVE, waves - 1)
    for group, actors in enumerate(groups):
        own, size = group_key(key, group), actors.stop - actors.start
        found.activity[actors] = draw(sds.get("ties.activity_sd", 0), own, _ACTIVITY, size)
        found.popularity[actors] = draw(sds.get("ties.popularity_sd", 0), own, _POPULARITY, size)
        found.group_baseline[group] = draw(sds.get("ties.group_sd", 0), own, _GROUP, 1)[0]
        standard = draw(1.0 if trends.any() else 0.0, own, _LEVEL, (waves - 1) * len(trends))
        found.level_baseline[group, :-1] = trends * standard.reshape(waves - 1, len(trends))
    return found if directed else found._replace(popularity=found.activity)
