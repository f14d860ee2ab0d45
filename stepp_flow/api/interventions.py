"""Comparing interventions from Python."""

from collections.abc import Mapping, Sequence
from typing import Any

from stepp_flow.api.fitting import Given
from stepp_flow.api.held import hold
from stepp_flow.api.results import Shown, dataset_of, shown
from stepp_flow.model.covariate import Code
from stepp_flow.model.spec import Model
from stepp_flow.simulation.spec import Migration, Network, Population
from stepp_flow.stages.interventions.plan import PLAN, run_scenarios
from stepp_flow.stages.interventions.result import tabulate
from stepp_flow.stages.interventions.sources import prepare
from stepp_flow.stages.interventions.targets import resolved
from stepp_flow.study.intervention_checks import check_interventions
from stepp_flow.study.interventions import Goal, InterventionsSpec, Scenario


def compare_interventions(
    start: Given | Population,
    scenarios: Sequence[Scenario | Mapping[str, Any]],
    *,
    outcome: Mapping[str, Code | Sequence[Code]] | None = None,
    outcome_mean: str | None = None,
    steps: int = 5,
    replicates: int = 2000,
    model: Model | None = None,
    parameters: Mapping[str, float] | None = None,
    bootstrap: Given | None = None,
    migration: Migration | None = None,
    goal: Goal | None = None,
    search_replicates: int = 400,
    seed: int = 1,
    client: Any = None,
    network: Network | None = None,
) -> Shown:
    """Predict how each scenario changes the number of actors with the `outcome`, against doing nothing.

    The intervals include the uncertainty of a joint fit, or that of the fit's `bootstrap`. Otherwise they show
    Monte Carlo error alone.

    Args:
        start: A fit or a study's results, whose last wave the scenarios start from. With `model` and
            `parameters`, also a panel with positions or a `Population`.
        scenarios: The programmes. A `target` may be a function. It is given each group's starting actors, as a
            dataset with `position`, `level`, `mass`, `centrality` and `eligible`, and returns the actors to
            treat, first choices first.
        outcome: The levels whose holders are counted, as in `{"drinks": "yes"}`.
        outcome_mean: In place of `outcome`, an ordered covariate. Effects are then changes in its mean.
        steps: How many steps to look ahead.
        replicates: How many times each scenario is run beside its control.
        model: Which forces act, where `start` is no fit.
        parameters: A value for each parameter, in place of a fit's.
        bootstrap: The bootstrap of a fit that is not joint, to include its uncertainty.
        migration: How actors leave and join. By default nobody does.
        goal: "decrease" or "increase": which way is better. By default a decrease, unless the scenarios only
            move actors toward the outcome.
        search_replicates: The effort of the search for a "best" target.
        seed: The same seed gives the same numbers.
        client: A Dask client, whose workers share the replicates.
        network: With `parameters`, the ties' intercept, which a model with terms needs to draw ties.

    Returns:
        By `scenario`, the `effect` with its interval, and its `direct` and `spillover` parts. Also the
        trajectories, the paired differences and the sweeps; with groups, `group_effect` and its parts.

    Example:
        >>> everyone = stepp.Scenario(name="everyone", target="all", set={"drinks": "no"}, efficacy=0.25)
        >>> effects = stepp.compare_interventions(fit, [everyone], outcome={"drinks": "yes"}, replicates=200)
        >>> spillover = effects.table()["spillover"]
    """
    first = dataset_of(start, "fit", "data")
    settings = {
        "outcome": {} if outcome is None else outcome,
        "outcome_mean": outcome_mean,
        "steps": steps,
        "replicates": replicates,
        "goal": goal,
        "search_replicates": search_replicates,
        "scenarios": [scenarios] if isinstance(scenarios, Scenario) else scenarios,
    }
    spec = InterventionsSpec.parse(settings, "compare_interventions")
    origins, caveats = prepare(
        first, model, parameters, dataset_of(bootstrap, "bootstrap"), spec, migration, network, seed
    )
    spec = spec.model_copy(update={"scenarios": tuple(resolved(origins, each) for each in spec.scenarios)})
    check_interventions(spec, origins[0].model, first)  # again, for the actors that functions returned
    store = hold(
        first,
        origins[0].model,
        "interventions",
        seed,
        interventions=spec,
        parameters=parameters,
        migration=migration,
        network=network,
    )
    plan, replicated = run_scenarios(origins, spec, caveats, seed, store.job(client).runner)
    store.write(PLAN, plan)
    return shown(tabulate(plan, replicated), "interventions", store)
