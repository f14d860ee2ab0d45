"""Campaigns without a store, for the Python functions."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from stepp_flow.campaign.batches import Recipe, Rows, batch_size, cut, describe
from stepp_flow.campaign.spec import Campaign
from stepp_flow.runner.dispatch import dispatch
from stepp_flow.runner.progress import show_progress
from stepp_flow.runner.tasks import Order, Parts, Task

if TYPE_CHECKING:
    from distributed import Client


class MemoryRunner:
    """Computes campaigns in this process, or on a Dask client's workers, and holds the results in memory."""

    def __init__(
        self, client: "Client | None" = None, *, progress: bool = False, batch: int | None = None
    ) -> None:
        self.client, self.progress, self.batch = client, progress, batch

    def run(self, campaigns: Sequence[Campaign]) -> list[xr.Dataset]:
        """Each campaign's replicates. A dimension without a coordinate is as long as its longest batch."""
        described = [describe(campaign) for campaign in campaigns]
        orders = [Order(c.group, recipe, _rows) for c, (recipe, _) in zip(campaigns, described, strict=True)]
        tasks = (
            Task(number, index, (span,))
            for number, campaign in enumerate(campaigns)
            for index, span in enumerate(
                cut(range(campaign.replicates), self._size(campaign, orders[number]))
            )
        )
        batches: list[dict[int, Rows]] = [{} for _ in campaigns]

        def collect(task: Task, rows: Rows) -> None:
            batches[task.campaign][task.index] = rows

        with show_progress(campaigns, sum(c.replicates for c in campaigns), self.progress) as progress:
            dispatch(orders, tasks, self.client, collect, progress)
        return [_dataset(recipe, frame, batches.pop(0)) for recipe, frame in described]

    def _size(self, campaign: Campaign, order: Order) -> int:
        size = self.batch or batch_size(campaign, order.recipe.variables)
        if self.client is not None and not self.batch:
            size = min(size, math.ceil(campaign.replicates / max(sum(self.client.nthreads().values()), 1)))
        return max(size, 1)


def _rows(task: Task, parts: Parts) -> Rows:
    return parts[0][1]


def _dataset(recipe: Recipe, frame: xr.Dataset, batches: dict[int, Rows]) -> xr.Dataset:
    parts = [batches[index] for index in sorted(batches)]
    lengths: dict[str, int] = {}
    for name, variable in recipe.variables.items():
        for axis, dim in enumerate(variable.dims):
            longest = max((rows[name].shape[axis + 1] for rows in parts), default=0)
            if not longest and variable.dtype.kind != "i":  # all failed, and this is no list of ties
                longest = variable.shape[axis]
            lengths[dim] = max(lengths.get(dim, frame.sizes.get(dim, 0)), longest)
    shaper = recipe.failed(0, "")  # no rows, but it gives every variable the same length along a dimension
    for name, variable in recipe.variables.items():
        shaper[name] = shaper[name].reshape(0, *(lengths[dim] for dim in variable.dims))
    rows = recipe.stack([*parts, shaper])
    variables = {name: (("replicate", *v.dims), rows[name], v.attrs) for name, v in recipe.variables.items()}
    return xr.Dataset(variables, frame.coords, frame.attrs)
