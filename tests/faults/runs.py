"""The real `stepp` command on a simulated recovery study, and what it leaves behind."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from stepp_flow.storage.folder import Folder
from tests.faults.processes import stopped_at_exit, until

GROUP = "simulation/0"
REPLICATES = 24_000
STUDY = f"""
seed = 1

[population]
actors = 50
start = "uniform"
spread = 1.0
shares = {{ drinks = {{ no = 0.5, yes = 0.5 }} }}

[model.covariates.drinks]
levels = ["no", "yes"]
homophily = "attraction"
heterophily = "repulsion"

[parameters]
basic_drift = 0.5
atomic_drift = 0.5
"drinks.homophilous_attraction" = 1.0
"drinks.heterophilous_repulsion" = 0.75
"drinks.persistence" = 0.8

[fit]
method = "observed"

[simulation]
replicates = {REPLICATES}
steps = 5
"""
STEPP = Path(sys.executable).with_name("stepp")


def stepp(*arguments, status=0, environment=None, **options):
    """Run the command to its end, and give all that it printed."""
    done = subprocess.run(
        [STEPP, *map(str, arguments)],
        env=os.environ | (environment or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )
    assert done.returncode == status, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def run(study, out, *flags, **options):
    return stepp("run", study, "--out", out, "--no-prefect", *flags, **options)


@contextmanager
def running(study, out, *flags, environment=None):
    """A run in a process group of its own, as a shell would start it. Its output goes to `log`."""
    log = out.with_name(f"{out.name}.log")
    command = [STEPP, "run", study, "--out", out, "--no-prefect", *flags]
    options = {"env": os.environ | (environment or {}), "cwd": out.parent, "start_new_session": True}
    with log.open("w") as file, stopped_at_exit(command, stdout=file, stderr=file, **options) as process:
        process.log = log
        yield process


def batches(out):
    """The stored batches, each with the time at which it was written."""
    return {path.name: path.stat().st_mtime_ns for path in (out / "study.zarr" / GROUP).glob("status/c.*")}


def wait_for_batch(process, out):
    before = len(batches(out))
    until(lambda: len(batches(out)) > before or process.poll() is not None, "a batch")
    assert process.poll() is None, process.log.read_text()


def assert_same_results(out, reference):
    found, expected = Folder(out), Folder(reference)
    xr.testing.assert_identical(found.store.read(GROUP), expected.store.read(GROUP))
    assert json.loads(found.read("summary.json")) == json.loads(expected.read("summary.json"))
