"""Comparing interventions from Python."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from stepp_flow.model.spec import Code, Model
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.simulation.spec import Migration, Population
from stepp_flow.stages.interventions.plan import run_scenarios
from stepp_flow.stages.interventions.result import Effects, tabulate
from stepp_flow.stages.interventions.sources import prepare
from stepp_flow.stages.interventions.targets import resolved
from stepp_flow.study.interventions import Goal, InterventionsSpec, Scenario, check_interventions


def compare_interventions(
    start: xr.Dataset | Population,
    scenarios: Sequence[Scenario | Mapping[str, Any]],
    *,
    outcome: Mapping[str, Code | Sequence[Code]],
    steps: int = 5,
    replicates: int = 2000,
    model: Model | None = None,
    parameters: Mapping[str, float] | None = None,
    bootstrap: xr.Dataset | None = None,
    migration: Migration | None = None,
    goal: Goal | None = None,
    search_replicates: int = 400,
    seed: int = 1,
    client: Any = None,
) -> Effects:
    """Predict how each scenario changes the number of actors with the `outcome`, against doing nothing.

    `start` is a fit, whose last wave the scenarios start from; or a panel with positions, or a `Population`,
    together with a `model` and its `parameters`. The intervals include the uncertainty of a joint fit, or
    that of the fit's `bootstrap`; otherwise they show Monte Carlo error alone.

    A scenario's `target` may be a function. It is given the starting actors, as a dataset with `position`,
    `level`, `mass`, `centrality` and `eligible`, and returns the actors to treat, first choices first.

    The result prints as a table, and also holds the trajectories, the paired differences and the sweeps.
    """
    settings = {
        "outcome": outcome,
        "steps": steps,
        "replicates": replicates,
        "goal": goal,
        "search_replicates": search_replicates,
        "scenarios": [scenarios] if isinstance(scenarios, Scenario) else scenarios,
    }
    spec = InterventionsSpec.parse(settings, "compare_interventions")
    origin, caveats = prepare(start, model, parameters, bootstrap, spec, migration, seed)
    spec = spec.model_copy(update={"scenarios": tuple(resolved(origin, each) for each in spec.scenarios)})
    check_interventions(spec, origin.model, start)  # again, for the actors that functions returned
    return tabulate(*run_scenarios(origin, spec, caveats, seed, MemoryRunner(client)))
