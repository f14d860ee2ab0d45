"""The flow that a schedule runs."""

from typing import Any

from prefect import get_run_logger

from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.run import Cluster, open_run
from stepp_flow.pipeline.scheduled import folder_for, is_up_to_date
from stepp_flow.storage.folder import Folder

from .runs import sharing
from .served import flow
from .study import study_flow


@flow(name="stepp-scheduled")
def scheduled_flow(
    study: str,
    out: str,
    overrides: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | None = None,
    subflows: bool = True,
) -> str:
    """Run the study into the folder under `out` that belongs to its present inputs, and give that folder.

    Changed inputs get a new folder, an unfinished folder is continued, and a finished one is left alone.
    Without `subflows`, Prefect sees the run as one step and gets no artifacts.
    """
    prepared = prepare(study, overrides)
    folder = folder_for(prepared, Folder(out))
    if is_up_to_date(folder):
        get_run_logger().info("Nothing has changed. The results are in %s", folder.location)
        return folder.location
    with open_run(prepared, folder, Cluster(workers, scheduler, cluster)) as run, sharing(run):
        if subflows:
            study_flow(study, folder.location, overrides, workers, scheduler, cluster)
        else:
            run.everything()
    get_run_logger().info("New results are in %s", folder.location)
    return folder.location
