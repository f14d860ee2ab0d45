"""Campaigns into the store: each worker writes its own batch, and stored work is never repeated."""

import os
import platform
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import xarray as xr

from stepp_flow.campaign.batches import ArraySpec
from stepp_flow.campaign.spec import Campaign
from stepp_flow.runner.dispatch import dispatch
from stepp_flow.runner.progress import Outlook, show_progress
from stepp_flow.runner.resuming import prepare, stored_campaign
from stepp_flow.runner.tasks import Order, Parts, Task
from stepp_flow.storage.chunks import Batching, write_batch
from stepp_flow.storage.files import FileSystem, Stamp, refuse_if_revoked
from stepp_flow.storage.metadata import METADATA
from stepp_flow.storage.store import Store

if TYPE_CHECKING:
    from distributed import Client


class StoreRunner:
    """Computes what the store lacks of some campaigns.

    `client` is a Dask client, a function that gives one when there is work, or None for this process.
    `batch` fixes the number of replicates in a new campaign's batches, which never changes a result.
    Until they have used up `seconds_here`, short campaigns are computed in this process and ask for no client.
    """

    def __init__(
        self,
        store: Store,
        client: "Client | Callable[[], Client] | None" = None,
        progress: bool = True,
        *,
        batch: int | None = None,
        outlook: Outlook | None = None,
        seconds_here: float = 0.0,
    ) -> None:
        self.store, self.client, self.progress, self.batch = store, client, progress, batch
        self.outlook = outlook or Outlook()
        self._seconds_here = seconds_here
        self._processors: set[str] = set()

    def run(self, campaigns: Sequence[Campaign]) -> list[xr.Dataset]:
        """Each campaign's replicates, read lazily from the store."""
        if len({campaign.group for campaign in campaigns}) < len(campaigns):
            raise ValueError("two campaigns cannot share a group")
        plans = [prepare(self.store, campaign, self.batch) for campaign in campaigns]
        if pending := sum(int(plan.pending.sum()) for plan in plans):
            files, orders = self.store.files, []
            for campaign, plan in zip(campaigns, plans, strict=True):
                metadata = files.read(f"{campaign.group}/{METADATA}")
                writer = _Writer(files, campaign.group, plan.grid, plan.recipe.variables, metadata)
                orders.append(Order(campaign.group, plan.recipe, writer))
            tasks = (Task(number, *batch) for number, plan in enumerate(plans) for batch in plan.batches())
            left = (plan.pending.sum() * each.seconds for each, plan in zip(campaigns, plans, strict=True))
            client, started = self._client_for(sum(left)), time.monotonic()
            with show_progress(campaigns, pending, self.progress, self.outlook) as progress:
                if damaged := sum(plan.damaged for plan in plans):
                    progress.note(
                        f"Stored batches with a torn or missing file, to be computed again: {damaged}."
                    )
                dispatch(orders, tasks, client, self._collect, progress)
            self._seconds_here -= time.monotonic() - started
        return [stored_campaign(self.store, campaign.group) for campaign in campaigns]

    def _client_for(self, seconds: float) -> "Client | None":
        """For work of about so many seconds. Once there is a client, it gets all the rest."""
        if seconds < self._seconds_here:
            return None
        self._seconds_here = 0.0
        return self.client() if callable(self.client) else self.client

    def _collect(self, task: Task, delivery: tuple[dict[str, Stamp], str]) -> None:
        refuse_if_revoked(self.store.files)
        stamps, computed_on = delivery
        self.store.checked.update(stamps)
        if computed_on not in self._processors:
            self._processors.add(computed_on)
            self.store.update_attrs(processors=sorted({*self.store.attrs.get("processors", []), computed_on}))


def _processor() -> str:
    """The type of processor that kernels are compiled for here. Its vector width can change a sum's last bits."""
    from llvmlite.binding import get_host_cpu_name

    return f"{platform.machine()} {os.environ.get('NUMBA_CPU_NAME') or get_host_cpu_name()}"


@dataclass(frozen=True)
class _Writer:
    files: FileSystem
    group: str
    grid: Batching
    variables: dict[str, ArraySpec]
    metadata: bytes | None

    def __call__(self, task: Task, parts: Parts) -> tuple[dict[str, Stamp], str]:
        # This stops a worker that sees another disk, and one that has outlived its run.
        if self.files.read(f"{self.group}/{METADATA}") != self.metadata:
            raise OSError(f"a worker cannot see {self.files.location}/{self.group} as this run laid it out")
        merge = task.size < len(self.grid.span(task.index))
        stamps = write_batch(self.files, self.group, self.grid, self.variables, task.index, parts, merge)
        return stamps, _processor()
