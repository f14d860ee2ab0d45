"""Warnings about the model and the starting actors, for those who read predicted effects."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stepp_flow.errors import listing
from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.panel.variables import MISSING
from stepp_flow.stages.interventions.origin import Origin
from stepp_flow.stages.interventions.targets import eligible, reached
from stepp_flow.stages.interventions.terms import along_ties, influences, needs_ties
from stepp_flow.study.interventions import InterventionsSpec, Scenario


class Caveat(NamedTuple):
    """A warning, and the few words that stand for it beside each effect; none if the effects are sound."""

    short: str
    warning: str


_BETWEEN_WAVES = Caveat(
    "the model probably underestimates spillover",
    "The predicted spillover follows the friends named at each wave, and misses what passes along friendships "
    "that form in between. In simulated schools where half of all friendships change from wave to wave, it "
    'was about three fifths of the true one. To allow for them, use influence = "likely_friends".',
)
_ADJUSTED = Caveat(
    "spillover may be somewhat too small",
    "The predicted spillover may be somewhat too small. With hidden likeness it fell short of the true one in "
    "simulated schools, most of all where behavior changed fast.",
)


def stored_caveat(short: str, warning: str) -> Caveat:
    """In today's words. The second release's for spillover could be read as "negligible"."""
    return _BETWEEN_WAVES if short == "spillover may be too small" else Caveat(short, warning)


def traps(origins: Sequence[Origin], spec: InterventionsSpec) -> Iterator[Caveat]:
    """Each way in which this comparison could mislead that can be seen before it is run."""
    model = origins[0].model
    for c, name in enumerate(model.discrete):
        if name in spec.measured or any(name in (*each.moved, *each.among) for each in spec.scenarios):
            yield from _covariate_traps(origins, name, c)
    if needs_ties(model, spec.measured) and spec.steps > 1 and not model.ties.memory:
        yield Caveat(
            "friendships are drawn afresh at each step",
            "The model's ties have no memory, so after the first step the interventions draw friendships "
            "afresh, and influence does not keep to the friends who were named. Add memory = true under "
            "[model.ties].",
        )
    last = max(origin.wave for origin in origins)
    if earlier := [origin.name for origin in origins if origin.wave < last]:
        yield Caveat(
            "",
            f"Some groups missed the last wave ({listing(earlier)}). The interventions start from the last "
            "wave that each has.",
        )
    for scenario in spec.scenarios:
        for finding in (*_of_changes(model, spec, scenario), *_of_count(origins, scenario)):
            yield Caveat("", f"Scenario '{scenario.name}' {finding}")


def of_fitted_spillover(model: Model, spec: InterventionsSpec, has_ties: bool) -> list[Caveat]:
    """What must be said of a spillover that is predicted from a fit, by what influences the outcome."""
    changing = [name for name in spec.measured if model.covariates[name].changes]
    if "friends" in influences(model, changing):
        return [_BETWEEN_WAVES]
    if "likely_friends" in influences(model, changing) and model.has_hidden_likeness:
        return [_ADJUSTED]
    if not changing or influences(model, changing):
        return []
    if model.has_influence:
        short, finding = (
            "the model allows no spillover",
            "is 0 because nobody influences the outcome in this model",
        )
    else:
        short = "spillover comes from the forces alone"
        finding = (
            "comes from the forces alone, which also stand for the choice of friends, so the true one can be far "
            "larger"
        )
    warning = (
        f"The predicted spillover {finding}. To estimate peer influence, add "
        f'influence = "{"likely_friends" if has_ties else "neighbors"}" under [model.covariates.{changing[0]}].'
    )
    return [Caveat(short, warning)]


def rare_level(finding: str) -> Caveat:
    return Caveat(
        "a rare level attracts",
        f"{finding} In this model a level with fewer holders than the number of neighbors draws actors to it "
        "just because it is rare, which can distort the intervention effects.",
    )


def rare_below(model: Model, spec: InterventionsSpec) -> int:
    """The number of actors with, or without, the outcome below which a level is rare; 0 if it cannot be."""
    if spec.outcome_mean:
        return 0
    name, *others = spec.outcome
    return model.neighbors if not others and _can_attract(model, model.covariates[name]) else 0


def _can_attract(model: Model, covariate: Covariate) -> bool:
    return covariate.changes and covariate.has_forces and not model.has_influence


def _covariate_traps(origins: Sequence[Origin], name: str, c: int) -> Iterator[Caveat]:
    model, levels = origins[0].model, [origin.start.level[:, c] for origin in origins]
    covariate, neighbors = model.covariates[name], model.neighbors
    labels = covariate.labels
    if covariate.persistence == "shared" and not covariate.ordered:
        yield Caveat(
            "a shared persistence evens out the levels",
            f"'{name}' has one persistence for all its levels, which drives each level toward "
            f"1/{len(labels)} of the group, with or without an intervention. For real behavior, "
            'use persistence = "by_level".',
        )
    few = np.array([np.bincount(own[own != MISSING], minlength=len(labels)) < neighbors for own in levels])
    if few.any() and _can_attract(model, covariate):
        rare = listing(f"'{labels[level]}'" for level in np.flatnonzero(few.any(axis=0)))
        where = f", in {few.any(axis=1).sum()} of the {len(origins)} groups" * (len(origins) > 1)
        yield rare_level(f"Fewer than {neighbors} actors are known to start at {rare} of '{name}'{where}.")
    level = np.concatenate(levels)
    if unknown := int(np.sum(level == MISSING)):
        yield Caveat(
            "",
            f"'{name}' was never observed for {unknown} of the {len(level)} actors that the interventions "
            "start from. Each replicate draws their level from the others' shares.",
        )


def _of_changes(model: Model, spec: InterventionsSpec, scenario: Scenario) -> Iterator[str]:
    named = {*scenario.parameters, *scenario.scale}
    changed = [p for p in parameters_of(model) if named & {p.name, p.family}]
    if any(p.sort == "persistence" for p in changed):
        push = "the other terms" if model.has_influence else "the forces"
        yield f"sets a persistence. That is not the share who keep their level, which {push} push up or down."
    sources = influences(model, [*spec.measured, *scenario.moved, *scenario.among])
    follows = along_ties(sources) and spec.steps > scenario.start + 1
    if not follows and (idle := [p.name for p in changed if p.part == "ties"]):
        reason = (
            "new ties act on levels only in the step after. Raise steps"
            if along_ties(sources)
            else 'ties act on the outcome only where it has influence = "likely_friends" or "friends"'
        )
        yield f"changes {listing(idle)}, which has no effect: {reason}."
    if model.has_influence and not sources and (idle := [p.name for p in changed if p.is_force]):
        yield f"changes {listing(idle)}, which has no effect: in a model with influence, forces only move actors."


def _of_count(origins: Sequence[Origin], scenario: Scenario) -> Iterator[str]:
    most, groups = max(scenario.counts, default=0), reached(origins, scenario)
    available = {origin.name: int(eligible(origin, scenario).sum()) for origin in groups}
    short = [name for name, actors in available.items() if actors < most]
    if short and (scenario.start == 0 or scenario.target == "best"):
        few = (
            f" in each group, but in {len(short)} of {len(groups)} ({listing(short)}) fewer than that"
            if len(origins) > 1
            else f", but only {available[short[0]]}"
        )
        who = (
            "start at levels that it can choose and change"
            if scenario.among or scenario.shift
            else "do not already start at the levels that it sets"
        )
        yield f"asks for {most} actors{few} {who}, so it treats fewer."
    elif scenario.among and not scenario.start and not any(available.values()):
        yield "finds nobody at the start whom it can choose and change. Check the levels under among."
