"""A scheduled study's folders: one for each state of the study and its data."""

from datetime import datetime

from stepp_flow.campaign.digest import digest
from stepp_flow.pipeline.prepare import Prepared
from stepp_flow.pipeline.record import is_finished
from stepp_flow.settings import flatten
from stepp_flow.storage.folder import Folder


def folder_for(prepared: Prepared, parent: Folder) -> Folder:
    """The folder that these inputs have under `parent`, or a new one whose name starts with the time."""
    study = prepared.study.model_dump(mode="json", exclude_defaults=True)
    # The order of keys in the file is no change, but for that of the covariates and their levels.
    state = digest(sorted(flatten(study).items()), prepared.study.model, sorted(prepared.inputs.items()))[:12]
    known = sorted(name for name in parent.names() if name.endswith(f"_{state}"))
    return parent.child(known[-1] if known else f"{datetime.now():%Y-%m-%d_%H%M%S}_{state}")


def is_up_to_date(folder: Folder) -> bool:
    """Whether a run there reached its end."""
    return is_finished(folder.store) and all(map(folder.exists, ("report.html", "summary.json")))
