"""Memory and time of very large Table 1 studies, and what the scheduler and the store cost per batch.

    python benchmarks/scale.py [--fraction 0.1] [--only batches] [--folder DIR]

The exit status is 1 if a process passed 1 GB, if ten times the replicates took over 11 times as long, or if
TLS added over 5% to the CPU time.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path
from statistics import median
from unittest import mock

import psutil
import xarray as xr

from stepp_flow.campaign.spec import Campaign
from stepp_flow.clusters.connecting import connect
from stepp_flow.pipeline.prepare import prepare as prepare_study
from stepp_flow.pipeline.run import open_run
from stepp_flow.runner.dispatch import dispatch
from stepp_flow.runner.progress import Progress
from stepp_flow.runner.resuming import prepare
from stepp_flow.runner.tasks import Order, Task
from stepp_flow.stages import simulation
from stepp_flow.stages.job import Job
from stepp_flow.storage.chunks import write_batch
from stepp_flow.storage.folder import Folder
from stepp_flow.storage.store import Store

STUDY = str(files("stepp_flow.examples") / "table1" / "study.toml")
WORKERS = 2
MOST_BYTES, MOST_RATIO, MOST_TLS_RATIO = 1e9, 11, 1.05


@dataclass(frozen=True)
class Measured:
    """One `stepp run`, from start to report."""

    seconds: float
    batch_seconds: float  # while batches were running
    cpu_seconds: float
    client_bytes: int  # the client and the scheduler share a process
    worker_bytes: int
    stored: list[int]  # the sizes of the store's files


def run(replicates: int, states: bool, folder: str | None) -> Measured:
    """Run the real command, and watch its processes."""
    peaks: dict[int, int] = {}
    cpu: dict[int, float] = {}
    with tempfile.TemporaryDirectory(dir=folder) as out, tempfile.TemporaryFile("w+") as log:
        command = [str(Path(sys.executable).with_name("stepp")), "run", STUDY, "--out", out, "--no-prefect"]
        command += ["--workers", str(WORKERS), "--set", f"simulation.replicates={replicates}"]
        command += ["--set", f"simulation.keep_states={json.dumps(states)}"]
        started, client = time.perf_counter(), psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=log)
        while client.poll() is None:
            with suppress(psutil.Error):
                for process in (client, *client.children(recursive=True)):
                    peaks[process.pid] = max(peaks.get(process.pid, 0), peak_bytes(process))
                    cpu[process.pid] = sum(process.cpu_times()[:2])
            time.sleep(0.2)
        seconds = time.perf_counter() - started
        log.seek(0)
        shown = log.read()
        done = re.search(rf"{replicates:,} of {replicates:,} replicates.* ([\d.]+) s", shown)
        if client.returncode or not done:
            sys.exit(shown)
        stored = [path.stat().st_size for path in Path(out, "study.zarr").rglob("*") if path.is_file()]
    return Measured(
        seconds, float(done[1]), sum(cpu.values()), peaks.pop(client.pid), max(peaks.values()), stored
    )


def peak_bytes(process: psutil.Process) -> int:
    """The most resident memory so far where Linux tells it, else the present amount."""
    with suppress(OSError):
        if peak := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
            return 1024 * int(peak[1])
    return int(process.memory_info().rss)


def large_runs(fraction: float, folder: str | None) -> bool:
    """Print the table of whole runs, and say whether they met the targets."""
    run(100, True, folder)  # compiles the kernels
    print("| Replicates | States | Whole run | Batches | CPU | Client | Largest worker | Store | Files |")
    print("|---" * 9 + "|")
    verdicts, met = [], True
    for states, tenth in ((False, round(100_000 * fraction)), (True, round(10_000 * fraction))):
        pair = []
        for replicates in (tenth, 10 * tenth):
            pair.append(m := run(replicates, states, folder))
            print(
                f"| {replicates:,} | {'kept' if states else 'no'} | {m.seconds:.0f} s | {m.batch_seconds:.0f} s "
                f"| {m.cpu_seconds:.0f} s | {m.client_bytes / 1e6:.0f} MB | {m.worker_bytes / 1e6:.0f} MB "
                f"| {sum(m.stored) / 1e6:.0f} MB | {len(m.stored):,} |",
                flush=True,
            )
        small, large = pair
        met &= large.seconds <= MOST_RATIO * small.seconds
        met &= max(max(m.client_bytes, m.worker_bytes) for m in pair) < MOST_BYTES
        verdicts.append(
            f"{'With' if states else 'Without'} states, ten times the replicates took "
            f"{large.seconds / small.seconds:.1f} times as long ({large.batch_seconds / small.batch_seconds:.1f} "
            f"for the batches alone, {large.cpu_seconds / small.cpu_seconds:.1f} in CPU time)."
        )
    print("", *verdicts, f"The targets were {'met' if met else 'MISSED'}.\n", sep="\n")
    return met


class Keeper:
    """A runner that only keeps the campaign it is given."""

    def run(self, campaigns: Sequence[Campaign]) -> list[xr.Dataset]:
        (self.campaign,) = campaigns
        return []


def table1(states: bool, store: Store) -> Campaign:
    """The campaign that `stepp run` would compute."""
    study = prepare_study(STUDY, {"simulation.replicates": 100_000, "simulation.keep_states": states}).study
    simulation.run(Job(study, None, store, keeper := Keeper()))
    return keeper.campaign


def timed(work: Callable[[int], object], clock: Callable[[], float], repeats: int) -> float:
    """The median time of a piece of work."""
    times = []
    for index in range(repeats):
        started = clock()
        work(index)
        times.append(clock() - started)
    return median(times)


def scheduling_seconds(campaign: Campaign, store: Store, batches: int = 2000) -> float:
    """The CPU time that the client and the scheduler spend on a batch, from batches with nothing to compute."""
    recipe = prepare(store, campaign).recipe
    stamps = {f"{campaign.group}/{name}": (0, "") for name in recipe.variables}
    order = Order(campaign.group, recipe, lambda task, parts: stamps)
    with connect(WORKERS) as client:

        def send(count: int) -> None:
            tasks = (Task(0, index, ()) for index in range(count))
            dispatch([order], tasks, client, lambda task, delivery: None, Progress())

        send(20)
        return timed(lambda _: send(batches), time.process_time, 1) / batches


def batch_costs(states: bool, folder: str | None) -> dict[str, str]:
    """One column of the table of costs per batch."""
    with tempfile.TemporaryDirectory(dir=folder) as out:
        store = Store(out)
        campaign = table1(states, store)
        plan = prepare(store, campaign)
        recipe, grid = plan.recipe, plan.grid
        rows = recipe.compute(grid.span(0))
        compute = timed(lambda index: recipe.compute(grid.span(index)), time.process_time, 3)

        def write(index: int) -> list[str]:
            parts = [(grid.span(index).start, rows)]
            return list(write_batch(store.files, campaign.group, grid, recipe.variables, index, parts, False))

        contents = [store.files.read(name) or b"" for name in write(0)]
        writing = timed(write, time.process_time, 9)
        # What all workers share is the disk: the time for it to take one batch's files, flushed.
        disk = timed(
            lambda index: [store.files.write(f"disk/{index}.{n}", data) for n, data in enumerate(contents)],
            time.perf_counter,
            9,
        )
        scheduling = scheduling_seconds(replace(campaign, group="scheduling"), store)
    batch, size = compute + writing, sum(map(len, contents))
    return {
        "Replicates in a batch": f"{grid.batch:,}",
        "Computing them (worker CPU)": f"{compute * 1e3:,.0f} ms",
        "Encoding and writing (worker CPU)": f"{writing * 1e3:.0f} ms",
        "Scheduling (client and scheduler CPU)": f"{scheduling * 1e3:.1f} ms",
        "Share of store and scheduler": f"{(writing + scheduling) / (batch + scheduling):.1%}",
        "Written": f"{size / 1e6:.1f} MB in {len(contents)} files",
        "Disk time, flushed": f"{disk * 1e3:.1f} ms",
        "Workers that saturate the scheduler": f"{batch / scheduling:,.0f}",
        "Workers that saturate this disk": f"{batch / disk:,.0f}",
        "Workers that fill 100 MB/s": f"{batch / (size / 100e6):,.0f}",
    }


def tls_cost(fraction: float, folder: str | None, pairs: int = 6) -> bool:
    """Print what TLS adds to a campaign's CPU time over all processes, from the cluster's start to its end."""
    prepared = prepare_study(STUDY, {"simulation.replicates": round(100_000 * fraction)})

    def cpu_seconds(tls: bool) -> float:
        before = sum(os.times()[:4])  # with the workers', once they have ended
        with (
            nullcontext()
            if tls
            else mock.patch("stepp_flow.clusters.connecting.new_security", return_value=None),
            tempfile.TemporaryDirectory(dir=folder) as out,
            connect(WORKERS) as client,
            open_run(prepared, Folder(out), client, progress=False) as opened,
        ):
            assert client.scheduler.address.startswith("tls" if tls else "tcp")
            opened.stage("simulation")
        return sum(os.times()[:4]) - before

    cpu_seconds(True)  # compiles the kernels
    # In turns, and each setting first as often as the other, so that a drift in the machine's speed cancels.
    found = [{tls: cpu_seconds(tls) for tls in (bool(n % 2), not n % 2)} for n in range(pairs)]
    ratios = [pair[True] / pair[False] for pair in found]
    print(
        f"With TLS, {median(ratios):.3f} times the CPU time (median of {pairs} pairs, from {min(ratios):.3f} to "
        f"{max(ratios):.3f}; {median(pair[False] for pair in found):.1f} s without).\n"
    )
    return median(ratios) <= MOST_TLS_RATIO


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--fraction", type=float, default=1.0, help="of the full numbers of replicates")
    parser.add_argument("--only", choices=["runs", "batches", "tls"])
    parser.add_argument("--folder", help="a folder on the disk to be measured")
    options = parser.parse_args()
    met = True
    for name, measure in (("runs", large_runs), ("tls", tls_cost)):
        if options.only in (None, name):
            met &= measure(options.fraction, options.folder)
    if options.only in (None, "batches"):
        without, kept = (batch_costs(states, options.folder) for states in (False, True))
        print("| Per batch | Without states | With states |\n|---|---|---|")
        for name in without:
            print(f"| {name} | {without[name]} | {kept[name]} |")
    sys.exit(not met)


if __name__ == "__main__":
    main()
