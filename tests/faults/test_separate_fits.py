import json
import os
import signal

from tests.faults.processes import alive, descendants, until, workers_of
from tests.faults.runs import run, running
from tests.support.many_classes import assert_fitted_as_alone, fitted_groups, write_classes


def test_200_classes_survive_a_killed_worker_and_a_killed_run(tmp_path):
    study, out = write_classes(tmp_path, 200), tmp_path / "out"

    def wait_for_more(process):
        before = len(fitted_groups(out))
        until(lambda: len(fitted_groups(out)) > before or process.poll() is not None, "a class", 600)
        assert process.poll() is None, process.log.read_text()
        return fitted_groups(out)

    with running(study, out, "--workers", 2) as process:
        at_first = wait_for_more(process)
        workers_of(process)[0].kill()
        kept = wait_for_more(process)
        family = descendants(process)
        os.killpg(process.pid, signal.SIGKILL)
        assert process.wait() != 0
        until(lambda: not any(map(alive, family)), "the run's processes to end", 20)
    last = len(fitted_groups(out))
    assert 0 < len(at_first) < last < 200
    run(study, out, "--workers", 2)
    assert fitted_groups(out).items() >= kept.items()
    assert len(json.loads((out / "summary.json").read_text())["fit"]["groups"]) == 200
    # All that were done or under way at either fault, and some of the rest.
    assert_fitted_as_alone(out, sorted({*range(min(last + 8, 200)), *range(0, 200, 40)}))
