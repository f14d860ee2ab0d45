"""Whether an intervention comparison suits a model and its actors."""

import re
from typing import TYPE_CHECKING

from stepp_flow.errors import InputError, listing, suggest
from stepp_flow.model.covariate import Covariate
from stepp_flow.model.parameters import check_value, parameters_of
from stepp_flow.model.spec import Model, canonical
from stepp_flow.panel.groups import group_slices, last_wave
from stepp_flow.simulation.spec import Migration, Network, Population, actor_names, check_network, check_size
from stepp_flow.study.interventions import (
    InterventionsSpec,
    Scenario,
    choosable,
    moves_of,
)
from stepp_flow.study.levels import level_of, with_levels

if TYPE_CHECKING:
    import xarray as xr


def check_interventions(spec: InterventionsSpec, model: Model, start: "xr.Dataset | Population") -> None:
    """Refuse scenarios that do not suit the model or the starting actors. Messages begin with the key."""
    groups, key = _starting_actors(start), "outcome_mean" if spec.outcome_mean else "outcome"
    try:
        if spec.outcome_mean and not with_levels(model, spec.outcome_mean).ordered:
            raise InputError(
                f"the levels of '{spec.outcome_mean}' are not ordered, so they have no mean. Add ordered = true "
                "to the covariate, or count a level with outcome."
            )
        for covariate, labels in spec.outcome.items():
            if len({level_of(model, covariate, label) for label in labels}) == len(
                model.covariates[covariate].levels
            ):
                raise InputError(
                    f"every level of '{covariate}' is counted, so nothing can change. Leave one out."
                )
        for number, scenario in enumerate(spec.scenarios, start=1):
            key = f"scenarios[{number}] ('{scenario.name}')"
            _check_moves(scenario, model)
            _check_changes(scenario, model)
            _check_target(scenario, model, _reached(scenario, groups))
    except InputError as error:
        raise InputError(f"interventions.{key}: {error}") from None


def check_start(
    spec: InterventionsSpec,
    model: Model,
    start: "xr.Dataset | Population",
    migration: Migration | None,
    network: Network | None,
    fitted: bool,
) -> None:
    """Refuse a start that is too large to run, or that lacks the intercept of ties that levels follow."""
    if spec.outcome_mean and migration and migration.leave == 1 and not migration.join:
        raise InputError(
            "everyone leaves at the first step, so there is no mean. Lower leave under [migration]."
        )
    sizes = [len(actors) for actors in _starting_actors(start).values()]
    ties = Network(intercept=0) if model.follows_friends or (network and model.has_terms) else None
    check_size(model, sizes, spec.steps, migration, ties)
    observed = not isinstance(start, Population) and "ties" in start
    if model.follows_friends and not fitted and (model.has_tie_terms or not observed):
        check_network(model, network, model.ties.directed)


def _starting_actors(start: "xr.Dataset | Population") -> dict[str, list[str]]:
    """The actors of each group's last wave."""
    if isinstance(start, Population):
        return actor_names(start)
    names, present = start["actor"].to_numpy(), start["present"].to_numpy()
    return {
        group: [str(actor) for actor in names[own][present[last_wave(present[:, own]), own]]]
        for group, own in group_slices(start).items()
    }


def _reached(scenario: Scenario, groups: dict[str, list[str]]) -> dict[str, list[str]]:
    for name in scenario.groups or ():
        if "" in groups:
            raise InputError(
                "the study has no groups. Remove groups, or name them under [data] or [population]."
            )
        if name not in groups:
            raise InputError(f"there is no group '{name}'. {suggest(name, groups)}")
    return {name: groups[name] for name in scenario.groups or groups}


def _check_moves(scenario: Scenario, model: Model) -> None:
    for name, label in scenario.set.items():
        if _reads_as_shift(with_levels(model, name), label):
            raise InputError(
                f"set gives a level, and '{name}' has no level '{label}'. To move actors along ordered levels, "
                f"write shift = {{ {name} = {label} }}."
            )
    for name, places in scenario.shift.items():
        covariate = with_levels(model, name)
        if not covariate.ordered:
            raise InputError(
                f"shift moves actors along a scale, and the levels of '{name}' are not ordered. Add "
                "ordered = true to the covariate, or use set."
            )
        if not 0 < abs(places) < len(covariate.levels):
            raise InputError(
                f"'{name}' cannot be shifted by {places}. Give a number of levels from 1 to "
                f"{len(covariate.levels) - 1}, with a minus sign to move down."
            )
    for name in scenario.among:
        choosable(model, scenario, name)
    if scenario.moved and not any(moves_of(model, scenario, name) for name in scenario.moved):
        raise InputError("it can change none of the levels under among. List the levels that it moves from.")


def _reads_as_shift(covariate: Covariate, label: str) -> bool:
    """Whether `label` is a signed number, and no level is written with that sign."""
    if not (signed := re.fullmatch(r"\s*([+-])\s*[\d.]+\s*", label)):
        return False
    written = [text for name, codes in covariate.levels.items() for text in (name, *codes)]
    return not any(signed[1] in text and canonical(text) == canonical(label) for text in written)


def _check_changes(scenario: Scenario, model: Model) -> None:
    parameters = {parameter.name: parameter for parameter in parameters_of(model)}
    for name, value in scenario.parameters.items():
        if name not in parameters:
            raise InputError(f"the model has no parameter '{name}'. {suggest(name, parameters)}")
        check_value(parameters[name], value)
    for name, factor in scenario.scale.items():
        scaled = [p for p in parameters.values() if name in (p.name, p.family)]
        if not scaled:
            raise InputError(f"the model has no parameter '{name}'. {suggest(name, parameters)}")
        if scaled[0].sort == "persistence":
            raise InputError(
                f"scale multiplies forces and terms only. Give '{name}' a new value under parameters."
            )
        if name == "basic_drift" and factor == 0:
            raise InputError("basic_drift cannot be 0. Scale it by a positive number.")
        if both := [p.name for p in scaled if p.name in scenario.parameters]:
            raise InputError(f"'{both[0]}' is under both parameters and scale. Keep it in one.")


def _check_target(scenario: Scenario, model: Model, groups: dict[str, list[str]]) -> None:
    if scenario.target == "heaviest" and not model.mass:
        raise InputError('target = "heaviest" needs masses. Add mass to [model], or choose another target.')
    most, pool = max(scenario.counts, default=0), "start with"
    if isinstance(scenario.target, tuple):
        actors, listed = [actor for own in groups.values() for actor in own], set(scenario.target)
        known, within = set(actors), " of the groups that it reaches" if scenario.groups else ""
        if strangers := [actor for actor in scenario.target if actor not in known]:
            raise InputError(
                f"the target names {listing(strangers)}, not present in the wave that the scenarios start "
                f"from. Choose among the actors{within}{'' if '' in groups else ', written GROUP/ID'}: "
                f"{listing(actors)}."
            )
        groups = {name: [actor for actor in own if actor in listed] for name, own in groups.items()}
        pool = "choose from in the list"
    if most > (largest := max(map(len, groups.values()))):
        each, limit = ("", "") if "" in groups else (" in each group", "at most ")
        raise InputError(
            f"it treats {most} actors{each}, but there are {limit}{largest} to {pool}. Lower the count."
        )
