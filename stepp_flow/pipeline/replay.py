"""One replicate of a stored campaign, computed again in this process. The store is only read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.campaign.batches import replay
from stepp_flow.campaign.spec import FAILED, PENDING, Campaign
from stepp_flow.errors import InputError, SteppError, suggest
from stepp_flow.stages.job import Job, stored_study
from stepp_flow.stages.order import run_stage, stage_of
from stepp_flow.storage.folder import Folder
from stepp_flow.storage.store import Store


def stored_outcome(folder: Folder, group: str, replicate: int | None) -> tuple[int, str]:
    """The replicate, by default the first that failed, and what the store says of it."""
    groups = list(folder.store.progress())
    dataset = folder.store.read(group) if group in groups else None
    if dataset is None:
        hint = suggest(group, groups) if groups else "It has no replicates at all."
        raise InputError(f"{folder.location} has no replicates in '{group}'. {hint}")
    status = dataset["status"].to_numpy()
    if replicate is None:
        if not (status == FAILED).any():
            raise InputError(f"no replicate of {group} failed. To replay a finished one, give its number.")
        replicate = int(np.argmax(status == FAILED))
    if not 0 <= replicate < len(status):
        raise InputError(f"{group} has no replicate {replicate}. Choose one from 0 to {len(status) - 1}.")
    if status[replicate] == FAILED:
        return replicate, f"failed: {dataset['reason'][replicate].item()}"
    return replicate, "not computed yet" if status[replicate] == PENDING else "finished"


def replay_replicate(folder: Folder, group: str, replicate: int) -> xr.Dataset:
    """The replicate's variables. If it fails again, the error says why, with a traceback for a defect."""
    campaign = _find_campaign(folder, group)
    try:
        result = replay(campaign, replicate).isel(replicate=0)
        reason = result["reason"].item() if "reason" in result else ""
    except SteppError as error:
        reason = str(error)
    if reason:
        raise SteppError(f"computed again, it fails: {reason}")
    return result


def _find_campaign(folder: Folder, group: str) -> Campaign:
    """The campaign behind a group, rebuilt by running its stage until it would be computed."""
    store = _ReadOnlyStore(folder.store.location)
    study = stored_study(store)
    job = Job(study, store.read("data"), store, _Finder(store, group))
    try:
        run_stage(stage_of(group), job)
    except _Found as found:
        return found.campaign
    raise InputError(
        f"{group} is a step that the study no longer needs, or has not reached again. Finish the run, or "
        "replay another group."
    )


class _Found(BaseException):
    """Leaves the stage, past any handler of its own."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign = campaign


@dataclass(frozen=True)
class _Finder:
    """A runner that computes nothing."""

    store: Store
    group: str

    def run(self, campaigns: Sequence[Campaign]) -> list[xr.Dataset]:
        for campaign in campaigns:
            if campaign.group == self.group:
                raise _Found(campaign)
        stored = [self.store.read(campaign.group, campaign.inputs) for campaign in campaigns]
        whole = [found for found in stored if found is not None and (found["status"] != PENDING).all()]
        if len(whole) < len(campaigns):
            raise InputError(f"{self.group} depends on results that are not stored. Finish the run first.")
        return whole


class _ReadOnlyStore(Store):
    """Takes no writes, and hides the fit where it is that stage's turn, so that its chains are reached."""

    def read(self, group: str, inputs: str | None = None) -> xr.Dataset | None:
        return None if group == "fit" and inputs is not None else super().read(group, inputs)

    def update_attrs(self, attrs: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        pass

    def commit(self, group: str, contents: Mapping[str, bytes], keep: bool) -> None:
        pass

    def remove(self, group: str) -> None:
        pass
