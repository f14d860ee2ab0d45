"""A scenario as the kernel's arrays."""

import numpy as np

from stepp_flow.kernels.compiling import Indices
from stepp_flow.kernels.interventions.paired import ALL_RANKED, Treatment
from stepp_flow.model.parameters import parameters_of
from stepp_flow.stages.interventions.origin import Origin
from stepp_flow.stages.interventions.targets import levels_set
from stepp_flow.study.interventions import Scenario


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
