"""Warnings about the model and the starting actors, for those who read predicted effects."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stepp_flow.errors import listing
from stepp_flow.kernels.compiling import Levels
from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.variables import MISSING
from stepp_flow.stages.interventions.origin import Origin
from stepp_flow.stages.interventions.targets import eligible
from stepp_flow.study.interventions import InterventionsSpec


class Caveat(NamedTuple):
    """A warning, and the few words that stand for it beside each effect; none if the effects are sound."""

    short: str
    warning: str


def traps(origin: Origin, spec: InterventionsSpec) -> Iterator[Caveat]:
    """Each way in which this comparison could mislead that can be seen before it is run."""
    for c, (name, covariate) in enumerate(origin.model.discrete.items()):
        if name in spec.outcome or any(name in scenario.set for scenario in spec.scenarios):
            yield from _covariate_traps(name, covariate, origin.start.level[:, c], origin.model.neighbors)
    persistence = {parameter.name for parameter in parameters_of(origin.model) if not parameter.is_force}
    for scenario in spec.scenarios:
        if persistence & set(scenario.parameters):
            yield Caveat(
                "",
                f"Scenario '{scenario.name}' sets a persistence. That is not the share who keep their level, "
                "which the forces push up or down.",
            )
        most, available = max(scenario.counts, default=0), int(eligible(origin, scenario).sum())
        if most > available and (scenario.start == 0 or scenario.target == "best"):
            yield Caveat(
                "",
                f"Scenario '{scenario.name}' asks for {most} actors, but only {available} do not already "
                "start at the levels that it sets, so it treats fewer.",
            )


def rare_level(finding: str) -> Caveat:
    return Caveat(
        "a rare level attracts",
        f"{finding} In this model a level with fewer holders than the number of neighbors draws actors to it "
        "just because it is rare, which can distort the intervention effects.",
    )


def rare_below(model: Model, spec: InterventionsSpec) -> int:
    """The number of actors with, or without, the outcome below which a level is rare; 0 if it cannot be."""
    name, *others = spec.outcome
    return model.neighbors if not others and _can_attract(model.covariates[name]) else 0


def _can_attract(covariate: Covariate) -> bool:
    return covariate.persistence != "fixed" and not covariate.homophily == covariate.heterophily == "none"


def _covariate_traps(name: str, covariate: Covariate, level: Levels, neighbors: int) -> Iterator[Caveat]:
    labels = covariate.labels
    if covariate.persistence == "shared":
        yield Caveat(
            "a shared persistence evens out the levels",
            f"'{name}' has one persistence for all its levels, which drives each level toward "
            f"1/{len(labels)} of the group, with or without an intervention. For real behavior, "
            'use persistence = "by_level".',
        )
    holders = np.bincount(level[level != MISSING], minlength=len(labels))
    rare = [f"'{label}'" for label, held in zip(labels, holders, strict=True) if held < neighbors]
    if rare and _can_attract(covariate):
        yield rare_level(f"Fewer than {neighbors} actors are known to start at {listing(rare)} of '{name}'.")
    if unknown := int(np.sum(level == MISSING)):
        yield Caveat(
            "",
            f"'{name}' was never observed for {unknown} of the {len(level)} actors that the interventions "
            "start from. Each replicate draws their level from the others' shares.",
        )
