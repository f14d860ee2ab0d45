import json
import os
import shutil
import signal

import pytest
import xarray as xr

from stepp_flow import run_study
from stepp_flow.storage.folder import Folder
from tests.faults.processes import alive, descendants, until, workers_of
from tests.faults.runs import (
    GROUP,
    REPLICATES,
    assert_same_results,
    batches,
    run,
    running,
    stepp,
    wait_for_batch,
)

resource = pytest.importorskip("resource", reason="needs POSIX signals and limits")


def test_two_workers_one_of_them_killed_give_the_same_results(study, reference, tmp_path):
    out = tmp_path / "out"
    with running(study, out, "--workers", 2) as process:
        wait_for_batch(process, out)
        workers_of(process)[0].kill()
        assert len(batches(out)) < len(batches(reference))
        assert process.wait() == 0, process.log.read_text()
    assert "Traceback" not in process.log.read_text()
    assert_same_results(out, reference)


def test_a_run_stopped_again_and_again_loses_nothing(study, reference, tmp_path):
    out, kept = tmp_path / "out", {}
    moments = [
        (lambda process: until(lambda: workers_of(process), "a worker"), os.killpg, signal.SIGKILL),
        (lambda process: wait_for_batch(process, out), os.kill, signal.SIGKILL),
        (
            lambda process: until(
                lambda: any(out.glob("study.zarr/*/0/*/.*")) or len(batches(out)) > len(kept), "a write"
            ),
            os.killpg,
            signal.SIGKILL,
        ),
        (lambda process: until(lambda: workers_of(process), "a worker"), os.killpg, signal.SIGINT),
        (lambda process: wait_for_batch(process, out), os.kill, signal.SIGTERM),
    ]
    for wait, send, number in moments:
        with running(study, out, "--workers", 1) as process:
            wait(process)
            family = descendants(process)
            send(process.pid, number)
            assert process.wait() != 0
            until(lambda family=family: not any(map(alive, family)), "the run's processes to end", 20)
        if number != signal.SIGKILL:
            assert "Traceback" not in process.log.read_text()
            assert not (out / ".stepp-lock").exists()
        assert batches(out).items() >= kept.items()
        kept = batches(out)
    assert 0 < len(kept) < len(batches(reference))
    with running(study, out, "--workers", 1) as process:
        until(lambda: workers_of(process), "a worker")
        process.send_signal(signal.SIGSTOP)  # so that it cannot finish first
        assert "in use" in run(study, out, status=2)
        process.send_signal(signal.SIGCONT)
        until(lambda: len(batches(out)) == len(batches(reference)), "the last batch")
        process.kill()
    run(study, out)
    assert batches(out).items() >= kept.items()
    assert not list(out.rglob("*.unfinished"))
    assert_same_results(out, reference)


def test_a_truncated_chunk_and_then_a_failed_write_lose_nothing(study, reference, tmp_path):
    out = shutil.copytree(reference, tmp_path / "out")
    before = batches(out)
    os.truncate(out / "study.zarr" / GROUP / "position/c.1.0.0.0", 1000)
    assert "partial" in stepp("status", out).lower()
    assert "partial" in stepp("report", out).lower()
    counts = json.loads((out / "summary.json").read_text())["simulation"]["conditions"][0]["replicates"]
    assert counts["finished"] + counts["failed"] == REPLICATES - Folder(out).store.record(GROUP)["batch"]

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**21, 2**21))

    assert "File too large" in run(study, out, "--workers", 1, status=1, preexec_fn=small_disk)
    assert Folder(out).store.progress()[GROUP] == counts
    run(study, out, "--workers", 1)
    assert [name for name, time in batches(out).items() if time != before[name]] == ["c.1"]
    assert_same_results(out, reference)


def test_other_batch_sizes_and_an_extended_run_give_the_same_results(study, reference, tmp_path, monkeypatch):
    def finish(name, replicates, **more):
        run_study(study, tmp_path / name, overrides={"simulation.replicates": replicates, **more})

    finish("fresh", 3000)
    monkeypatch.setattr("stepp_flow.campaign.batches.LARGEST_BATCH", 256)
    finish("extended", 1000)
    before = batches(tmp_path / "extended")
    finish("extended", 3000)
    after = batches(tmp_path / "extended")
    assert len(after) == 12
    assert [name for name in before if after[name] != before[name]] == ["c.3"]
    assert_same_results(tmp_path / "extended", tmp_path / "fresh")
    first = Folder(reference).store.read(GROUP).isel(replicate=slice(3000))
    xr.testing.assert_equal(Folder(tmp_path / "fresh").store.read(GROUP), first)
    finish("other", 3000, seed=2)
    with pytest.raises(AssertionError):
        assert_same_results(tmp_path / "other", tmp_path / "fresh")
