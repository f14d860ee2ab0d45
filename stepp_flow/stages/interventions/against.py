"""The warning that a programme moves some actors the wrong way, as setting a middle level does to those beyond it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from stepp_flow.kernels.compiling import Indices
from stepp_flow.panel.variables import MISSING
from stepp_flow.stages.interventions.origin import Origin
from stepp_flow.stages.interventions.targets import eligible
from stepp_flow.stages.interventions.traps import Caveat
from stepp_flow.study.interventions import InterventionsSpec, Scenario, goal_of, moves_of
from stepp_flow.study.levels import nearness

Ranked = tuple[Scenario, Mapping[str, Indices]]  # a scenario at one count, and each reached group's ranking


def against_the_goal(
    origins: Sequence[Origin], spec: InterventionsSpec, ranked: Sequence[Ranked]
) -> Iterator[Caveat]:
    """A warning for each scenario that, at any of its counts, can move an actor against the goal."""
    model = origins[0].model
    goal = goal_of(model, spec, spec.scenarios)
    sign, wrong = 1 if goal == "increase" else -1, dict[tuple[str, str], set[int]]()
    for scenario, ranks in ranked:
        for name in (name for name in scenario.moved if name in spec.measured):
            near, moves = nearness(model, name, spec.outcome.get(name, ())), moves_of(model, scenario, name)
            met = [_levels_met(own, scenario, ranks[own.name], name) for own in origins if own.name in ranks]
            against = {old for old, new in moves.items() if sign * (near[new] - near[old]) < 0}
            wrong.setdefault((scenario.name, name), set()).update(against & set().union(*met))
    for (title, name), levels in wrong.items():
        if levels:
            labels = " or ".join(model.covariates[name].labels[level] for level in sorted(levels))
            yield Caveat(
                "",
                f"Scenario '{title}' can choose actors at {name} = {labels}, and moves them against the goal, which "
                f"is to {goal} the outcome. If that is not meant, say who can be chosen with among, move ordered "
                "levels one way with shift, or state the goal.",
            )


def _levels_met(origin: Origin, scenario: Scenario, rank: Indices, name: str) -> set[int]:
    """The levels of one covariate that an actor can hold when it is chosen. After a step, that is any."""
    covariate, level = origin.model.covariates[name], origin.start.level
    if scenario.treatment_steps[-1] > 0:
        return set(range(len(covariate.levels)))
    rank = rank[: len(level)]
    chosen = eligible(origin, scenario) & (rank >= 0)
    read = [each in (*scenario.moved, *scenario.among) for each in origin.model.discrete]
    surely = np.sort(rank[chosen & (level[:, read] != MISSING).all(axis=1)])
    if scenario.count and len(surely) >= scenario.count:
        chosen &= rank >= surely[-scenario.count]
    own = level[:, list(origin.model.discrete).index(name)]
    # An unknown level is drawn from the others'.
    return set((own if MISSING in own[chosen] else own[chosen]).tolist())
