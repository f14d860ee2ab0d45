"""What the commands do: check a study, run it, see how far it is, and report."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from stepp_flow.api import netcdf
from stepp_flow.api.held import together
from stepp_flow.api.results import Shown, ShownTree, shown, store_of, tree_of
from stepp_flow.errors import InputError
from stepp_flow.pipeline.check import check_json, check_lines
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.run import open_run
from stepp_flow.pipeline.status import results_folder, status_lines
from stepp_flow.stages.order import unfinished_stages
from stepp_flow.storage.folder import Folder

if TYPE_CHECKING:
    from distributed import Client

Place = str | os.PathLike[str]


@dataclass(frozen=True, repr=False)
class Printout:
    """What a command prints, and in `summary` the same for programs."""

    text: str
    summary: dict[str, Any]

    def __repr__(self) -> str:
        return self.text


@dataclass(frozen=True, repr=False)
class WrittenReport:
    """A report at `path`, with the content of its `summary.json`. A notebook shows the page."""

    path: str
    summary: dict[str, Any]

    def __repr__(self) -> str:
        return "\n".join([self.path, *_warnings(self.summary)])

    def _repr_html_(self) -> str:
        from stepp_flow.report.notebook import framed

        folder, _, name = self.path.rpartition("/")
        return f"<p><code>{escape(self.path)}</code></p>{framed((Folder(folder).read(name) or b'').decode(), 700)}"


def check(study: Place, *, overrides: Mapping[str, Any] | None = None) -> Printout:
    """Read a study and its data, and show what was read and the work planned. This is `stepp check`.

    Args:
        study: The study file.
        overrides: Values in place of the file's, by dotted key, as `--set` gives them.

    Returns:
        What prints as the command's text. Its `summary` has the `data` and `warnings` of `summary.json`.

    Example:
        >>> checked = stepp.check("study.toml")
        >>> waves = checked.summary["data"]["waves"]
    """
    prepared = prepare(_study_file(study), overrides)
    summary = json.loads(check_json(prepared))
    return Printout("\n".join([*check_lines(prepared), *_warnings(summary)]), summary)


def run_study(
    study: Place,
    out: Place,
    *,
    overrides: Mapping[str, Any] | None = None,
    client: "Client | None" = None,
    progress: bool = True,
) -> ShownTree:
    """Run a study file into a folder, or continue it there, and write its report. This is `stepp run --no-prefect`.

    Args:
        study: The study file.
        out: The folder for the results, or an s3:// address.
        overrides: Values in place of the file's, by dotted key, as `--set` gives them.
        client: A Dask client, whose workers share the work. By default it is done here.
        progress: Whether to show how far each stage is.

    Returns:
        The store's groups as a tree, whose large arrays are read when they are used. The other functions take
        the whole, or a group such as `results["fit"]`.

    Example:
        >>> results = stepp.run_study("study.toml", "results", progress=False)
        >>> estimates = results["fit"].table()
        >>> tests = stepp.goodness_of_fit(results, replicates=100)
    """
    with open_run(prepare(_study_file(study), overrides), Folder(os.fspath(out)), client, progress) as run:
        run.everything()
    return _stored(run.folder)


def status(out: Place) -> Printout:
    """How far a run has come, also while it is running. This is `stepp status`.

    Args:
        out: The run's folder.

    Returns:
        What prints as the command's text. Its `summary` says whether the run is `complete` or `running`, and
        has the `unfinished` stages and each group's `replicates`.

    Example:
        >>> stepp.status("results").summary["complete"]
        True
    """
    folder = results_folder(os.fspath(out))
    unfinished, running = unfinished_stages(folder.store), folder.in_use()
    summary = {"complete": not (unfinished or running), "running": running, "unfinished": unfinished}
    return Printout("\n".join(status_lines(folder)), summary | {"replicates": folder.store.progress()})


def write_report(
    results: Place | xr.Dataset | xr.DataTree | Sequence[xr.Dataset | xr.DataTree],
    out: Place | None = None,
    *,
    shareable: bool = False,
) -> WrittenReport:
    """Write `report.html`, `summary.json` and `tables/`. For a run's folder, this is `stepp report`.

    Args:
        results: A result; a list of results that rest on one fit; what `run_study` returned; or a run's folder.
        out: The folder to write to. A run's report goes by default to the run's own.
        shareable: Whether to write, in its folder `shareable`, a version with nothing about any one actor. The
            full report holds their IDs, answers and friends.

    Returns:
        The report, with its `path` and its `summary`. A notebook shows the page.

    Example:
        >>> report = stepp.write_report([fit, stepp.bootstrap(fit, replicates=200)], "my-report")
        >>> warnings = report.summary["warnings"]
    """
    from stepp_flow.report.outputs import write_outputs

    if isinstance(results, xr.DataTree) and results.is_root:
        results = results.encoding.get("folder", results)
    if isinstance(results, str | os.PathLike):
        source = results_folder(os.fspath(results))
        store, folder = source.store, source if out is None else Folder(os.fspath(out))
    else:
        listed = results if isinstance(results, list | tuple) and results else [results]
        store = together([store_of(result) for result in listed])
        if out is None:
            raise InputError('name a folder for the report, as in write_report(fit, "my-report").')
        folder = Folder(os.fspath(out))
    if folder.store.location != store.location and folder.store.exists():
        raise InputError(f"{folder.location} holds the results and the report of a run. Name another folder.")
    outputs = write_outputs(folder, store, shareable)
    return WrittenReport(outputs.page, outputs.summary)


def load(path: Place) -> Shown | ShownTree:
    """Open results again, without computing anything.

    Args:
        path: A file that a result's `to_netcdf` wrote, or the folder of a finished run.

    Returns:
        The result as it was saved, or what `run_study` returned.

    Example:
        >>> fit.to_netcdf("fit.nc")
        >>> stepp.load("fit.nc").identical(fit)
        True
    """
    file = Path(path).expanduser()
    if file.is_file():
        result, stage, store = netcdf.read(file)
        return tree_of(store.attrs, store.datasets) if store and not stage else shown(result, stage, store)
    if not file.is_dir() and "://" not in os.fspath(path):
        raise InputError(f"{path} does not exist. Name a saved result, or a run's folder.")
    folder = results_folder(os.fspath(path))
    if unfinished_stages(folder.store):
        raise InputError(
            f"the run in {folder.location} has not finished. Continue it with run_study, or see what there "
            "is with status and write_report."
        )
    return _stored(folder)


def _stored(folder: Folder) -> ShownTree:
    store = folder.store
    return tree_of(store.attrs, {group: store.read(group) for group in store.groups()}, folder.location)


def _study_file(study: object) -> Place:
    if not isinstance(study, str | os.PathLike):
        raise InputError(
            'a study is the path of a study file. For a report of results, use write_report(fit, "my-report").'
        )
    return study


def _warnings(summary: Mapping[str, Any]) -> list[str]:
    return [f"Warning: {text}" for text in summary["warnings"]]
