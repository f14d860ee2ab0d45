"""Laying a campaign out in the store, and finding what is left to compute."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.campaign.batches import MOST_BATCHES, Recipe, Rows, batch_size, cut, describe
from stepp_flow.campaign.spec import FAILED, PENDING, Campaign
from stepp_flow.campaign.summaries import block_length
from stepp_flow.runner.isolation import LOST
from stepp_flow.storage.chunks import Batching, ranks_of, schema_of, write_batch
from stepp_flow.storage.groups import encode_group
from stepp_flow.storage.metadata import METADATA
from stepp_flow.storage.store import Store

REGROUPING_GAIN = 4
# Failures that may be the machine's. The last two are what the first release stored of a damaged kernel cache.
_TRIED_AGAIN = (LOST, "EOFError", "UnpicklingError")


@dataclass(frozen=True)
class Plan:
    """A campaign as it is laid out in the store, and its replicates that are still to be computed."""

    recipe: Recipe
    grid: Batching
    pending: NDArray[np.bool_]
    damaged: int  # the number of batches that were found torn

    def batches(self) -> Iterator[tuple[int, tuple[range, ...]]]:
        """Each unfinished batch's index, and its runs of pending replicates."""
        for index in range(len(self.grid)):
            if missing := _runs(self.pending, self.grid.span(index)):
                yield index, missing


def prepare(store: Store, campaign: Campaign, batch: int | None = None) -> Plan:
    """Create, extend or replace the campaign's group. Only results made from other inputs are removed."""
    group = campaign.group
    recipe, frame = describe(campaign)
    grid = Batching(campaign.replicates, batch or batch_size(campaign, recipe.variables))
    record = store.record(group) or {}
    keep = record.get("inputs") == campaign.inputs and record.get("schema") == schema_of(recipe.variables)
    if keep:
        stored = replace(Batching.of(record), replicates=campaign.replicates)
        if len(stored) > MOST_BATCHES and grid.batch >= REGROUPING_GAIN * stored.batch:
            store.commit(
                group, encode_group(frame, campaign.inputs, recipe.variables, Batching.of(record)), keep
            )
            grid = replace(grid, keys="v2" if stored.keys == "default" else "default")
            _regroup(store, group, recipe, Batching.of(record), grid)
        else:
            grid = stored
    store.commit(group, encode_group(frame, campaign.inputs, recipe.variables, grid), keep)
    if not keep:
        return Plan(recipe, grid, np.ones(grid.replicates, bool), 0)
    _sweep(store, group, recipe, grid)
    found = store.survey(group, store.record(group) or {}, thorough=store.files.local)
    for index in found.damaged:
        store.files.delete(f"{group}/status/{grid.file(index, 0)}")
    pending = found.status == PENDING
    if (found.status == FAILED).any():
        reasons = stored_campaign(store, group)["reason"].to_numpy().astype("T")
        for start in _TRIED_AGAIN:
            pending |= np.strings.startswith(reasons, start)
    return Plan(recipe, grid, pending, len(found.damaged))


def stored_campaign(store: Store, group: str) -> xr.Dataset:
    """A campaign that this run has laid out."""
    dataset = store.read(group)
    if dataset is None:
        raise OSError(f"{store.location}/{group} was removed or damaged during this run")
    return dataset


def _runs(chosen: NDArray[np.bool_], span: range) -> tuple[range, ...]:
    """The stretches of `span` in which `chosen` holds."""
    edges = np.flatnonzero(np.diff(chosen[span.start : span.stop], prepend=False, append=False)) + span.start
    return tuple(range(start, stop) for start, stop in edges.reshape(-1, 2).tolist())


def _sweep(store: Store, group: str, recipe: Recipe, grid: Batching) -> None:
    """Remove what a killed run left behind: drafts, and files under the key encoding that is not in use."""
    for name in ranks_of(recipe.variables):
        for file in store.files.listing(f"{group}/{name}").files:
            if file != METADATA and not (
                file.startswith("c.") if grid.keys == "default" else file[0].isdigit()
            ):
                store.files.delete(f"{group}/{name}/{file}")


def _regroup(store: Store, group: str, recipe: Recipe, old: Batching, new: Batching) -> None:
    """Copy finished work into larger batches. The old files stay in force until the next commit."""
    _sweep(store, group, recipe, old)
    dataset = stored_campaign(store, group)
    done = dataset["status"].to_numpy() != PENDING
    for index in range(len(new)):
        parts = [
            (part.start, _trimmed(recipe, dataset.isel(replicate=slice(part.start, part.stop))))
            for run in _runs(done, new.span(index))
            for part in cut(run, block_length(dataset))
        ]
        if parts:
            write_batch(store.files, group, new, recipe.variables, index, parts, merge=False)


def _trimmed(recipe: Recipe, dataset: xr.Dataset) -> Rows:
    """Stored rows without their padding."""
    rows = {}
    for name, variable in recipe.variables.items():
        values = dataset[name].to_numpy()
        used = ~np.isnan(values) if variable.dtype.kind == "f" else values != variable.fill
        ends = [
            int(np.flatnonzero(used.any(axis=tuple(set(range(used.ndim)) - {axis}))).max(initial=-1)) + 1
            for axis in range(1, used.ndim)
        ]
        rows[name] = values[(slice(None), *map(slice, ends))].copy()
    return rows
