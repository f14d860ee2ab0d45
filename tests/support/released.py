"""The stores that releases wrote, kept as archives in `tests/compatibility/`, and what must hold of each."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests.support.commands import contents, stepp

ARCHIVES = Path(__file__).parents[1] / "compatibility"
STAGES = {"data", "fit", "comparison", "simulation", "goodness_of_fit", "interventions"}


def unpacked(archive, study, into):
    """The folder of one study of an archive: its `study.toml`, its data and its `results`."""
    with zipfile.ZipFile(ARCHIVES / archive) as opened:
        opened.extractall(into, [name for name in opened.namelist() if name.startswith(f"{study}/")])
    return into / study


def opened(folder):
    return xr.open_datatree(folder / "results" / "study.zarr", engine="zarr", consolidated=False).load()


def summary_of(folder):
    return json.loads((folder / "results" / "summary.json").read_text())


def figures(tree, path=""):
    """Every number, truth value and null in a summary, by its path. Wording is free to change."""
    if isinstance(tree, dict | list):
        branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
        return {k: v for key, branch in branches for k, v in figures(branch, f"{path}/{key}").items()}
    return {} if "/warnings" in path else {path: "text" if isinstance(tree, str) else tree}


def write_times(folder):
    """When each batch of replicates, and each array of the fit, was written."""
    store = folder / "results" / "study.zarr"
    return {path: path.stat().st_mtime_ns for path in [*store.rglob("status/c*"), *store.glob("fit/*/c*")]}


def assert_xarray_reads_it(folder, store_format, stages=STAGES):
    tree = opened(folder)
    assert tree.attrs["format"] == store_format
    assert stages <= set(tree)
    assert all((node["status"] == 1).all() for node in tree.subtree if "status" in node.data_vars)
    assert np.isfinite(tree["fit/estimate"]).all()


def assert_same_figures(released, today):
    released, today = figures(released), figures(today)
    assert {path: today.get(path, "gone") for path in released} == pytest.approx(released)


def assert_report_keeps_the_summary(folder):
    released, before = summary_of(folder), contents(folder / "results" / "study.zarr")
    (folder / "results" / "summary.json").unlink()
    assert stepp("report", folder / "results").exit_code == 0
    assert_same_figures(released, summary_of(folder))
    assert "partial" not in stepp("status", folder / "results").stdout
    assert contents(folder / "results" / "study.zarr") == before
