"""Whom a scenario treats. Every target is a ranking of the actors, made once, at the start."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.kernels.compiling import Flags, Indices, Levels
from stepp_flow.kernels.interventions.centrality import neighbor_counts
from stepp_flow.kernels.interventions.treatment import UNCHANGED
from stepp_flow.panel.variables import MISSING, text
from stepp_flow.stages.interventions.origin import Origin
from stepp_flow.study.interventions import Scenario, choosable, destinations

NEVER = -1


def destinations_of(origin: Origin, scenario: Scenario) -> Levels:
    """(covariate, level): where the scenario moves a holder of that level."""
    table = np.full(origin.start.score.shape, UNCHANGED, np.int8)
    for c, name in enumerate(origin.model.discrete):
        if name in scenario.moved:
            levels = destinations(origin.model, scenario, name)
            table[c, : len(levels)] = levels
    return table


def among_of(origin: Origin, scenario: Scenario) -> Flags:
    """(covariate, level): whether a holder of that level can be chosen."""
    levels = np.arange(origin.start.score.shape[1])
    return np.array(
        [np.isin(levels, choosable(origin.model, scenario, name)) for name in origin.model.discrete]
    )


def eligible(origin: Origin, scenario: Scenario) -> Flags:
    """(actor): who, as far as is known at the start, can be chosen and changed."""
    level, destination = origin.start.level, destinations_of(origin, scenario)
    own, unknown = (np.arange(level.shape[1]), level), level == MISSING
    changes = (unknown | (destination[own] != level)) & (destination[:, 0] != UNCHANGED)
    return np.asarray(changes.any(axis=1) & (unknown | among_of(origin, scenario)[own]).all(axis=1))


def centrality(origin: Origin) -> Indices:
    """(actor): nominations received where ties were observed, else the neighbor sets that it is in."""
    if origin.nominations is not None:
        return origin.nominations
    return neighbor_counts(origin.position, origin.model.neighbors)


def reached(origins: Sequence[Origin], scenario: Scenario) -> list[Origin]:
    """The groups in which the scenario can change anything."""
    found = [origin for origin in origins if scenario.groups is None or origin.name in scenario.groups]
    if not isinstance(scenario.target, tuple) or scenario.parameters or scenario.scale:
        return found
    listed = set(scenario.target)
    return [origin for origin in found if listed.intersection(origin.actors)]


def rankings(origins: Sequence[Origin], scenario: Scenario) -> dict[str, Indices]:
    """The `ranking` of each group that the scenario reaches."""
    return {origin.name: ranking(origin, scenario) for origin in reached(origins, scenario)}


def ranking(origin: Origin, scenario: Scenario) -> Indices:
    """(place): each actor's rank under a rule or in a list. A rule that uses scores puts joiners last."""
    target = scenario.target
    if isinstance(target, tuple):
        index = {actor: place for place, actor in enumerate(origin.actors)}
        return ranking_of(origin, [index[actor] for actor in target if actor in index])
    rank = np.zeros(origin.start.capacity, dtype=np.int64)
    if target in ("central", "peripheral", "heaviest"):
        score = origin.start.mass if target == "heaviest" else centrality(origin)
        rank[: len(score)] = (
            1 + np.unique(-score if target == "peripheral" else score, return_inverse=True)[1]
        )
    return rank


def ranking_of(origin: Origin, places: Sequence[int]) -> Indices:
    """(place): the ranking that has these actors, in this order, and nobody else."""
    rank = np.full(origin.start.capacity, NEVER, dtype=np.int64)
    rank[list(places)] = np.arange(len(places))[::-1]
    return rank


def resolved(origins: Sequence[Origin], scenario: Scenario) -> Scenario:
    """The scenario with a user's targeting function replaced by the actors that it returns for each group."""
    if not callable(scenario.target):
        return scenario
    source, actors = f"the target function of scenario '{scenario.name}'", list[object]()
    for origin in reached(origins, scenario):
        chosen = scenario.target(_starting_actors(origin, scenario))
        if isinstance(chosen, xr.Dataset):
            chosen = chosen["actor"]
        if isinstance(chosen, xr.DataArray):
            chosen = np.atleast_1d(chosen["actor"][chosen] if chosen.dtype == np.bool_ else chosen)
        if isinstance(chosen, str) or not isinstance(chosen, Iterable):
            raise InputError(f"{source} returned {chosen!r}. Return a list of actors' names.")
        actors.extend(chosen)
    return Scenario.parse({**dict(scenario), "target": actors}, source)


def _starting_actors(origin: Origin, scenario: Scenario) -> xr.Dataset:
    """What a targeting function is given."""
    covariates = origin.model.discrete
    labels = [
        text([*c.labels, ""])[level]
        for c, level in zip(covariates.values(), origin.start.level.T, strict=True)
    ]
    variables = {
        "position": (("actor", "axis"), origin.position.copy()),
        "level": (("actor", "covariate"), np.column_stack(labels)),
        "mass": ("actor", origin.start.mass.copy()),
        "centrality": ("actor", centrality(origin).copy()),
        "eligible": ("actor", eligible(origin, scenario)),
    }
    coords = {"actor": text(origin.actors), "covariate": text(list(covariates))}
    if origin.model.numeric:
        variables["number"] = (("actor", "numeric"), origin.terms.number.copy())
        coords["numeric"] = text(origin.model.numeric)
    return xr.Dataset(variables, coords, {"group": origin.name})
