"""The stages of a study, in order, and which of them a store has yet to finish."""

from dataclasses import replace
from importlib import import_module

from stepp_flow.stages.job import Job, stored_study
from stepp_flow.storage.store import Store
from stepp_flow.study.grid import with_own_parameters
from stepp_flow.study.spec import Study

# Each name is also the stage's section of the study, its group in the store and its key in the summary.
MODULES = {
    "data": "stepp_flow.stages.data",
    "fit": "stepp_flow.stages.fit",
    "comparison": "stepp_flow.stages.comparison",
    "simulation": "stepp_flow.stages.simulation",
    "bootstrap": "stepp_flow.stages.bootstrap",
    "goodness_of_fit": "stepp_flow.stages.goodness_of_fit",
    "interventions": "stepp_flow.stages.interventions.stage",
    "trial": "stepp_flow.stages.trial.stage",
}
_OTHER_GROUPS = {
    "chains": "fit",
    "posterior": "fit",
    "group_fits": "fit",
    "goodness_of_fit_by_group": "goodness_of_fit",
}


def stage_of(group: str) -> str:
    """The stage that writes a group of the store."""
    top = group.partition("/")[0]
    return _OTHER_GROUPS.get(top, top)


def stages_of(study: Study) -> list[str]:
    """The stages that the study has. Without data, its `[fit]` is part of the simulation."""
    return [name for name in MODULES if getattr(study, name) and (study.data or name != "fit")]


def run_stage(name: str, job: Job) -> None:
    """Compute what the store lacks of one stage."""
    if name != "simulation":
        job = replace(job, study=with_own_parameters(job.study))
    import_module(MODULES[name]).run(job)


def unfinished_stages(store: Store) -> list[str]:
    """The stages that have not run to their end since the study last changed, or that lack replicates."""
    short = {
        stage_of(group)
        for group, counts in store.progress().items()
        if counts["finished"] + counts["failed"] < counts["requested"]
    }
    finished = set(store.attrs.get("finished", [])) - short
    return [stage for stage in stages_of(stored_study(store)) if stage not in finished]
