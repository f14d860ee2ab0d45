"""The flows of a study: the whole of it, and its simulation, bootstrap, interventions or trial alone.

All take the options of `stepp run`, and write into the same kind of folder, so one continues another's work.
"""

from typing import Any

from stepp_flow.errors import InputError
from stepp_flow.pipeline.run import Cluster

from .runs import is_shared, report_task, run_of, stage_task
from .served import flow

Summary = dict[str, Any]


@flow(name="stepp-simulation")
def simulation_flow(
    study: str,
    out: str,
    overrides: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | None = None,
) -> Summary | None:
    """Replicated simulation over the study's grid, with a fit of each replicate if it has `[fit]`."""
    return _one_stage("simulation", study, out, overrides, Cluster(workers, scheduler, cluster))


@flow(name="stepp-bootstrap")
def bootstrap_flow(
    study: str,
    out: str,
    overrides: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | None = None,
) -> Summary | None:
    """The parametric bootstrap of the study's fit."""
    return _one_stage("bootstrap", study, out, overrides, Cluster(workers, scheduler, cluster))


@flow(name="stepp-interventions")
def interventions_flow(
    study: str,
    out: str,
    overrides: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | None = None,
) -> Summary | None:
    """The study's scenarios, each against an untreated control."""
    return _one_stage("interventions", study, out, overrides, Cluster(workers, scheduler, cluster))


@flow(name="stepp-trial")
def trial_flow(
    study: str,
    out: str,
    overrides: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | None = None,
) -> Summary | None:
    """Simulated cluster-randomized trials of one of the study's scenarios."""
    return _one_stage("trial", study, out, overrides, Cluster(workers, scheduler, cluster))


SUBFLOWS = {
    "simulation": simulation_flow,
    "bootstrap": bootstrap_flow,
    "interventions": interventions_flow,
    "trial": trial_flow,
}
# The stages whose results each one reads, where the study has them.
_READS = {
    "simulation": ("data", "fit"),
    "bootstrap": ("data", "fit"),
    "interventions": ("data", "fit", "bootstrap"),
    "trial": ("data", "fit", "bootstrap"),
}


@flow(name="stepp-study")
def study_flow(
    study: str,
    out: str,
    overrides: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | None = None,
) -> Summary:
    """Every stage of the study file `study`, into the folder `out`. Gives the content of `summary.json`."""
    with run_of(study, out, overrides, Cluster(workers, scheduler, cluster)) as run:
        for name in run.stages:
            if name in SUBFLOWS:
                SUBFLOWS[name](study, out, overrides, workers, scheduler, cluster)
            else:
                stage_task(name)
        return report_task()


def _one_stage(
    name: str, study: str, out: str, overrides: dict[str, Any] | None, cluster: Cluster
) -> Summary | None:
    """As a subflow, just the stage. Alone, also the stages that it reads, and the report."""
    if is_shared():
        stage_task(name)
        return None
    with run_of(study, out, overrides, cluster) as run:
        if name not in run.stages:
            raise InputError(f"{study} has no [{name}]. Add that section, or use study_flow.")
        for stage in run.stages:
            if stage == name or stage in _READS[name]:
                stage_task(stage)
        return report_task()
