"""Planning a cluster-randomized trial from Python."""

from collections.abc import Mapping, Sequence
from typing import Any

from stepp_flow.api.fitting import Given
from stepp_flow.api.held import hold
from stepp_flow.api.results import Shown, dataset_of, shown
from stepp_flow.model.covariate import Code
from stepp_flow.model.spec import Model
from stepp_flow.simulation.spec import Migration, Network, Population
from stepp_flow.stages.interventions.sources import prepare
from stepp_flow.stages.interventions.targets import resolved
from stepp_flow.stages.trial.plan import run_trials
from stepp_flow.stages.trial.stage import stored_designs
from stepp_flow.study.checks import located
from stepp_flow.study.intervention_checks import check_interventions
from stepp_flow.study.interventions import Goal, InterventionsSpec, Scenario
from stepp_flow.study.trial import TrialSpec, scenario_of


def plan_trial(
    start: Given | Population,
    scenario: Scenario | Mapping[str, Any],
    *,
    groups: int | Sequence[int],
    outcome: Mapping[str, Code | Sequence[Code]] | None = None,
    outcome_mean: str | None = None,
    steps: int = 5,
    replicates: int = 1000,
    model: Model | None = None,
    parameters: Mapping[str, float] | None = None,
    bootstrap: Given | None = None,
    migration: Migration | None = None,
    network: Network | None = None,
    goal: Goal | None = None,
    search_replicates: int = 400,
    seed: int = 1,
    client: Any = None,
) -> Shown:
    """Find the power of a cluster-randomized trial of one scenario, in groups like those of a pilot.

    Each simulated trial draws groups with replacement, gives the scenario to half of them, and is analyzed by an
    analysis of covariance of the groups' outcomes on their starting values, with a two-sided t test at 5%.

    Args:
        start: A fit or a study's results, whose last wave the groups start from. With `model` and `parameters`,
            also a panel with positions or a `Population`.
        scenario: The programme. Its `target` is a rule or a function, and not a list of actors.
        groups: The numbers of groups to try, both arms together. Each is even, and at least 4.
        outcome: The levels whose share is compared, as in `{"drinks": "yes"}`.
        outcome_mean: In place of `outcome`, an ordered covariate whose mean is compared.
        steps: After how many steps the outcome is measured.
        replicates: How many trials are simulated.
        model: Which forces act, where `start` is no fit.
        parameters: A value for each parameter, in place of a fit's.
        bootstrap: The bootstrap of a fit that is not joint, to include its uncertainty.
        migration: How actors leave and join. By default nobody does.
        network: With `parameters`, the ties' intercept, which a model with terms needs to draw ties.
        goal: "decrease" or "increase": which way is better, as in `compare_interventions`.
        search_replicates: The effort of the search for a "best" target.
        seed: The same seed gives the same numbers.
        client: A Dask client, whose workers share the replicates.

    Returns:
        By `groups`, the `power` with its `power_mcse`, the `difference` from the `control` arm, the `risk_ratio` and
        the intraclass correlation `icc`. Also `power_curve` at every even `size`, and `groups_needed` for 80% power,
        which is NaN if the largest design falls short.

    Example:
        >>> everyone = stepp.Scenario(name="everyone", target="all", set={"drinks": "no"}, efficacy=0.25)
        >>> trial = stepp.plan_trial(fit, everyone, groups=[10, 20], outcome={"drinks": "yes"}, steps=1)
        >>> power = trial.table()["power"]
    """
    first = dataset_of(start, "fit", "data")
    settings = {
        "outcome": {} if outcome is None else outcome,
        "outcome_mean": outcome_mean,
        "steps": steps,
        "goal": goal,
        "search_replicates": search_replicates,
        "scenarios": [scenario],
    }
    spec = InterventionsSpec.parse(settings, "plan_trial")
    design = {"scenario": spec.scenarios[0].name, "groups": groups, "replicates": replicates}
    trial = TrialSpec.parse(design, "plan_trial")
    with located("plan_trial, key scenario: "):
        tried = scenario_of(trial, spec)
    origins, caveats = prepare(
        first, model, parameters, dataset_of(bootstrap, "bootstrap"), spec, migration, network, seed
    )
    spec = spec.model_copy(update={"scenarios": (resolved(origins, tried),)})
    check_interventions(spec, origins[0].model, first)  # again, for the actors that a function returned
    tables = {"interventions": spec, "parameters": parameters, "migration": migration, "network": network}
    store = hold(first, origins[0].model, "trial", seed, trial=trial, **tables)
    run_trials(store.job(client), first, origins, spec.scenarios[0], caveats)
    found = stored_designs(store)
    assert found is not None
    return shown(found, "trial", store)
