"""How far the run in a folder has come."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from stepp_flow.errors import InputError, listing
from stepp_flow.runner.progress import rough_time
from stepp_flow.stages.job import stored_study
from stepp_flow.stages.order import stage_of, stages_of, unfinished_stages
from stepp_flow.stages.standing import standing
from stepp_flow.storage.folder import Folder
from stepp_flow.storage.metadata import METADATA
from stepp_flow.storage.store import Store


def results_folder(location: str) -> Folder:
    """The folder of an earlier run, named by itself or by its store."""
    trimmed = location.rstrip("/\\")
    folder = Folder(trimmed.removesuffix("study.zarr") or "." if trimmed.endswith("study.zarr") else location)
    if "study" in folder.store.attrs:
        return folder
    inner = [name for name in sorted(folder.names()) if folder.child(name).store.exists()]
    remedy = (
        f"Name one of the folders in it: {listing(inner[::-1])}." if inner else "Name the --out of a run."
    )
    raise InputError(f"{folder.location} has no study.zarr with results. {remedy}")


def status_lines(folder: Folder) -> list[str]:
    """Whether the results are complete, then a line for each stage and each of its campaigns."""
    store = folder.store
    stages, progress = stages_of(stored_study(store)), store.progress()
    started = {stage_of(group) for group in store.groups()}
    unfinished = unfinished_stages(store)
    rows = []
    for stage in stages:
        rows.append(
            (stage, "done" if stage not in unfinished else "partial" if stage in started else "not started")
        )
        if stage in progress:
            rows[-1] = stage, f"{rows[-1][1]}: {_counts(progress[stage])}"
        own = [group for group in progress if stage_of(group) == stage != group]
        rounds = {
            g: attrs for g in own if stage == "fit" and "sweeps_after" in (attrs := store.attributes(g))
        }
        if stage in unfinished and (left := _time_left(store, rounds)):
            rows[-1] = stage, f"{rows[-1][1]}: perhaps {left} of running left"
        rows += [(f"  {group}", _counts(progress[group])) for group in own if group not in rounds]
        rows += [
            (f"  {group}", f"{standing(rounds[group])}, {_counts(progress[group], 'chains')}")
            for group in sorted(rounds, key=lambda group: rounds[group]["sweeps_before"])
        ]
    if folder.in_use():
        state = "running; its results are partial until it ends"
    elif not unfinished:
        state = "complete"
    else:
        state = "partial. Give the same `stepp run` command again to continue"
    width = max(len(name) for name, _ in rows)
    lines = [f"{folder.location}: {state}.", *(f"  {name:{width}}  {text}" for name, text in rows)]
    if any(counts["failed"] for counts in progress.values()):
        lines.append("To see why a replicate failed: stepp replay DIR GROUP")
    return lines


def _time_left(store: Store, rounds: Mapping[str, Mapping[str, int]]) -> str | None:
    """A joint fit's, at the pace of its last whole round, which the files' times give on a disk.

    The first round is no guide, as it has the warm-up and perhaps the compiling.
    """
    groups = sorted(rounds, key=lambda group: rounds[group]["sweeps_before"])
    if len(groups) < 3 or not store.files.local or "sweeps_expected" not in (last := rounds[groups[-1]]):
        return None
    folder, whole = Path(store.location, groups[-2]), rounds[groups[-2]]
    with suppress(OSError, ValueError):  # a run is laying the round out again
        ended = max(path.stat().st_mtime for path in (folder / "status").iterdir())
        pace = (ended - (folder / METADATA).stat().st_mtime) / (
            whole["sweeps_after"] - whole["sweeps_before"]
        )
        if pace > 0:
            return rough_time(
                pace * (max(last["sweeps_expected"], last["sweeps_after"]) - last["sweeps_before"])
            )
    return None


def _counts(counts: Mapping[str, int], noun: str = "replicates") -> str:
    failed = f", {counts['failed']:,} failed" if counts["failed"] else ""
    return f"{counts['finished']:,} of {counts['requested']:,} {noun} finished{failed}"
