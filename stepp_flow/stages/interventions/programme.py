"""A scenario as the kernel's arrays."""

import numpy as np

from stepp_flow.kernels.compiling import Indices
from stepp_flow.kernels.interventions.treatment import ALL_RANKED, Treatment
from stepp_flow.kernels.interventions.worlds import Surroundings
from stepp_flow.model.parameters import parameters_of
from stepp_flow.stages.interventions.origin import Origin
from stepp_flow.stages.interventions.targets import among_of, destinations_of
from stepp_flow.stages.interventions.terms import needs_ties
from stepp_flow.study.interventions import Scenario


def surroundings_of(origin: Origin, scenario: Scenario) -> Surroundings:
    """The group's, with its ties carried forward if the levels that the scenario reads or moves can follow them."""
    follows = needs_ties(origin.model, [*scenario.moved, *scenario.among])
    return origin.terms._replace(carried=origin.terms.carried or follows)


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
        destination=destinations_of(origin, scenario),
        efficacy=float(scenario.efficacy),
        given=given,
        hold=scenario.hold,
        altered=altered,
        factor=np.array([scale.get(p.name, scale.get(p.family, 1.0)) for p in parameters], dtype=np.float64),
        value=np.array([scenario.parameters.get(p.name, np.nan) for p in parameters], dtype=np.float64),
        among=among_of(origin, scenario),
    )
