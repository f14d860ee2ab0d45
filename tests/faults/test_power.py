import os
import signal

from tests.faults.processes import alive, descendants, until, workers_of
from tests.faults.runs import assert_same_results, batches, run, running, wait_for_batch
from tests.support.pilot import write_power_study
from tests.support.reports import run as run_here

REPLICATES = 12


def test_a_power_study_survives_a_killed_worker_and_a_killed_run_with_the_same_numbers(tmp_path):
    study, out = write_power_study(tmp_path, REPLICATES), tmp_path / "out"
    reference = run_here(study, tmp_path / "reference")
    with running(study, out, "--workers", 2) as process:
        wait_for_batch(process, out)
        workers_of(process)[0].kill()
        wait_for_batch(process, out)
        family = descendants(process)
        os.killpg(process.pid, signal.SIGKILL)
        assert process.wait() != 0
        until(lambda: not any(map(alive, family)), "the run's processes to end", 20)
    kept = batches(out)
    assert 0 < len(kept) < len(batches(reference))
    run(study, out, "--workers", 2)
    assert batches(out).items() >= kept.items()
    assert_same_results(out, reference)
