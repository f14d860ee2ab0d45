"""A scenario as the kernel's arrays, and which way it is meant to move the outcome."""

from collections.abc import Iterable

import numpy as np

from stepp_flow.kernels.compiling import Indices
from stepp_flow.kernels.interventions.paired import ALL_RANKED, Treatment
from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Model
from stepp_flow.stages.interventions.origin import Origin
from stepp_flow.stages.interventions.targets import levels_set
from stepp_flow.study.interventions import Goal, InterventionsSpec, Scenario, level_of


def treatment_of(origin: Origin, scenario: Scenario, rank: Indices) -> Treatment:
    """The scenario's programme, given to the actors of each ranking in `rank` (variant, place)."""
    steps, parameters = origin.start.steps, parameters_of(origin.model)
    given, altered = np.zeros(steps, dtype=np.bool_), np.zeros(steps, dtype=np.bool_)
    for step in scenario.treatment_steps:
        given[step] = True
        altered[step : step + (scenario.hold or steps)] = True
    scale = scenario.scale
    return Treatment(
        rank=rank,
        quota=scenario.count or ALL_RANKED,
        level=levels_set(origin.model, scenario),
        efficacy=float(scenario.efficacy),
        given=given,
        hold=scenario.hold,
        altered=altered,
        factor=np.array([scale.get(p.name, scale.get(p.family, 1.0)) for p in parameters], dtype=np.float64),
        value=np.array([scenario.parameters.get(p.name, np.nan) for p in parameters], dtype=np.float64),
    )


def goal_of(model: Model, spec: InterventionsSpec, scenarios: Iterable[Scenario]) -> Goal:
    """The stated goal; else fewer actors with the outcome, unless the scenarios only move actors into it."""
    into = [
        level_of(model, name, label) in [level_of(model, name, counted) for counted in spec.outcome[name]]
        for scenario in scenarios
        for name, label in scenario.set.items()
        if name in spec.outcome
    ]
    return spec.goal or ("increase" if into and all(into) else "decrease")
