"""What a group's friendships and the terms of its model start from, and when ties need not be drawn."""

from collections.abc import Collection, Iterable, Sequence

import numpy as np
import xarray as xr

from stepp_flow.inference.results.draws import Draw
from stepp_flow.kernels.compiling import Flags, Floats, Indices
from stepp_flow.kernels.levels import remember
from stepp_flow.kernels.ties import UNKNOWN, TieStates
from stepp_flow.model.parameters import parameter_names
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import tie_states


def influences(model: Model, covariates: Iterable[str]) -> list[str]:
    """Whose influence can change the levels of any of `covariates`, if only through another covariate."""
    causes = list(covariates)
    for name in causes:
        own = model.covariates[name]
        moving = [other for other, each in model.covariates.items() if each.has_forces]
        read = [use.covariate for use in own.factors if use.covariate]
        reads_positions = own.influence == "neighbors" or own.hidden_likeness
        further = dict.fromkeys([*own.predictors, *read, *moving * reads_positions])
        causes += [other for other in further if other not in causes]
    sources = {str(model.covariates[name].influence) for name in causes} - {"none"}
    for own in (model.covariates[name] for name in causes):
        if own.reads_ties and own.influence in ("none", "neighbors"):
            sources.add("friends")
        if any(use.factor.name == "group_mean" for use in own.factors):
            sources.add("group")
    return sorted(sources)


def needs_ties(model: Model, covariates: Iterable[str]) -> bool:
    return along_ties(influences(model, covariates))


def along_ties(sources: Collection[str]) -> bool:
    """Whether any of these `influences` travels along friendships."""
    return "friends" in sources or "likely_friends" in sources


def last_ties(model: Model, group: xr.Dataset, wave: int, places: int) -> tuple[Flags, TieStates]:
    """The last known friends of those present in `wave`, and that wave's ties, with room for joiners."""
    size = places * model.follows_friends
    friends, past = np.zeros((size, size), np.bool_), np.full((size, size), UNKNOWN, np.int8)
    if size:
        states, here = tie_states(group), np.flatnonzero(group["present"].to_numpy()[wave])
        for earlier in states[: wave + 1]:
            past[: len(here), : len(here)] = earlier[np.ix_(here, here)]
            remember(friends, past)
    return friends, past


def tendency_sds(model: Model) -> Indices:
    """(end): the parameters that are the SDs of activity and of popularity; -1 for one that is not there."""
    names = parameter_names(model)
    wanted = ["ties.activity_sd", "ties.popularity_sd" if model.ties.directed else "ties.activity_sd"]
    return np.array([names.index(name) if name in names else -1 for name in wanted], np.int64)


def tendencies(draws: Sequence[Draw], actors: Indices, sd: Floats) -> Floats:
    """(draw, end, actor): activity and popularity in units of `sd` (draw, end), which a scenario may change."""
    random_effects = np.array(
        [[draw.random_effects.activity[actors], draw.random_effects.popularity[actors]] for draw in draws]
    )
    return np.divide(
        random_effects, sd[..., None], out=np.full_like(random_effects, np.nan), where=sd[..., None] > 0
    )
