"""The trial stage of a study."""

import math

from stepp_flow.stages.interventions.sources import prepare
from stepp_flow.stages.interventions.stage import start_of
from stepp_flow.stages.job import Job, Summary
from stepp_flow.stages.trial.campaign import GROUPS
from stepp_flow.stages.trial.plan import PLAN, run_trials, trial_of
from stepp_flow.stages.trial.result import FIGURES, Designs, tabulate
from stepp_flow.storage.store import Store
from stepp_flow.study.trial import scenario_of


def run(job: Job) -> None:
    """Simulate the study's trials, computing only what the store lacks."""
    study, spec = job.study, job.study.interventions
    if study.trial is None or spec is None:
        return
    start, bootstrap = start_of(job)
    origins, caveats = prepare(
        start, study.model, study.parameters, bootstrap, spec, study.migration, study.network, study.seed
    )
    run_trials(job, start, origins, scenario_of(study.trial, spec), caveats)


def stored_designs(store: Store) -> Designs | None:
    """The trials' figures, as far as the store has them."""
    if (plan := store.read(PLAN)) is None:
        return None
    trials = store.read(GROUPS, plan.attrs["campaigns"][GROUPS])
    return None if trials is None else tabulate(plan, trials)


def summarize(store: Store) -> Summary | None:
    if (designs := stored_designs(store)) is None:
        return None
    trial, needed = trial_of(designs), designs["groups_needed"].item()
    figures = {
        "scenario": trial.scenario,
        "replicates": {name: designs.attrs[name] for name in ("requested", "finished", "failed")},
        "uncertainty": designs.attrs["uncertainty"],
        "designs": [
            {"groups": groups} | {name: designs[name].sel(groups=groups).item() for name in FIGURES}
            for groups in trial.groups
        ],
        "groups_needed": None if math.isnan(needed) else int(needed),
    }
    return Summary(figures, designs.attrs["warnings"])
