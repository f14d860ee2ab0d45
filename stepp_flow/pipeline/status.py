"""How far the run in a folder has come."""

from collections.abc import Mapping

from stepp_flow.errors import InputError, listing
from stepp_flow.stages.job import stored_study
from stepp_flow.stages.order import stage_of, stages_of, unfinished_stages
from stepp_flow.storage.folder import Folder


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
        rows += [(f"  {g}", _counts(counts)) for g, counts in progress.items() if stage_of(g) == stage != g]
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


def _counts(counts: Mapping[str, int]) -> str:
    failed = f", {counts['failed']:,} failed" if counts["failed"] else ""
    return f"{counts['finished']:,} of {counts['requested']:,} replicates finished{failed}"
