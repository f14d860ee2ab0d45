import os
import shutil
import time
from pathlib import Path

import dask
import pytest

from stepp_flow.clusters import jobs
from stepp_flow.clusters.connecting import connect
from stepp_flow.errors import InputError
from stepp_flow.runner.memory import MemoryRunner
from tests.campaign.toys import toy
from tests.faults.processes import until
from tests.faults.runs import REPLICATES, STEPP, assert_same_results, batches, run, running, wait_for_batch
from tests.faults.slurm import one_host_slurm
from tests.support.many_classes import assert_fitted_as_alone, write_classes
from tests.support.pilot import write_power_study
from tests.support.reports import summary_in


@pytest.fixture(scope="module")
def slurm():
    with one_host_slurm() as slurm, pytest.MonkeyPatch.context() as patch:
        for name, value in slurm.environment.items():
            patch.setenv(name, value)
        yield slurm


def cluster_file(folder, more=""):
    path = folder / "slurm.toml"
    options = f'cores = 1, memory = "2GB", walltime = "00:10:00", log_directory = "job logs"{more}'
    path.write_text(f'kind = "slurm"\njobs = 1\noptions = {{ {options} }}\n')
    return path


def test_a_cancelled_job_is_replaced_and_the_results_are_the_same(slurm, study, reference, tmp_path):
    out = tmp_path / "out"
    with running(study, out, "--cluster", cluster_file(tmp_path, ', queue = "short"')) as process:
        wait_for_batch(process, out)
        (first,) = slurm.jobs()
        slurm.ask("scancel", first)
        assert len(batches(out)) < len(batches(reference)) - 1
        assert process.wait() == 0, process.log.read_text()
    assert f"Job {first} has ended; submitting another" in process.log.read_text()
    assert "Traceback" not in process.log.read_text()
    assert len(list((tmp_path / "job logs").iterdir())) == 2
    until(lambda: not slurm.jobs(), "the last job to be cancelled", 20)
    assert_same_results(out, reference)


def test_a_job_of_two_workers_joins_over_tls(slurm, tmp_path):
    path = cluster_file(tmp_path, ', shared_temp_directory = "the keys"')
    path.write_text(path.read_text().replace("cores = 1", "cores = 2"))
    with connect(cluster_file=path) as client:
        client.wait_for_workers(2, timeout=60)
        assert all(address.startswith("tls://127.0.0.1:") for address in client.nthreads())
        assert {path.stat().st_mode & 0o777 for path in (tmp_path / "the keys").iterdir()} == {0o600}
        settings = client.run(dask.config.get, "distributed.worker").values()
        assert [(each["memory"]["pause"], each["http"]["routes"]) for each in settings] == [(False, [])] * 2
    assert not list((tmp_path / "the keys").iterdir())


# A real -M needs an accounting database. These put our Slurm behind that flag, and an empty one in front.
FAR_AWAY = {
    "sbatch": 'echo "$({real} "$@") on cluster far"',
    "squeue": 'case "$*" in *"-M far") echo "CLUSTER: far"; exec {real} "$1" "$2" "$3" "$4";; esac',
    "scancel": '[ "$1 $2" != "-M far" ] || exec {real} "$3"',
}


def test_jobs_that_wait_on_another_cluster_are_neither_repeated_nor_left(
    slurm, tmp_path, monkeypatch, capsys
):
    for name, script in FAR_AWAY.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script.format(real=shutil.which(name))}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setattr(jobs, "LOOK_SECONDS", 0.1)
    monkeypatch.setattr(jobs, "ASK_QUEUE_SECONDS", 0.1)
    with monkeypatch.context() as patch:
        patch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
        with connect(cluster_file=cluster_file(tmp_path, ', job_extra_directives = ["--hold"]')):
            time.sleep(1)
            assert len(jobs._slurm_jobs("far") - {"CLUSTER:"}) == 1
    assert "submitting another" not in capsys.readouterr().err
    assert not slurm.jobs("PENDING")


def test_a_job_that_the_queue_refuses_is_bad_input(slurm, tmp_path):
    with (
        pytest.raises(InputError, match=r"slurm\.toml.*invalid partition"),
        connect(cluster_file=cluster_file(tmp_path, ', queue = "absent"')),
    ):
        pass


def test_jobs_that_never_start_a_worker_stop_the_run(slurm, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "LOOK_SECONDS", 0.2)
    monkeypatch.setattr(jobs, "ASK_QUEUE_SECONDS", 0.2)
    with (
        connect(cluster_file=cluster_file(tmp_path, ', job_script_prologue = ["exit 1"]')) as client,
        pytest.raises(InputError, match="3 jobs in a row ended without starting a worker"),
    ):
        MemoryRunner(client).run([toy(5)])


def test_the_run_itself_can_be_a_job(slurm, study, tmp_path, monkeypatch):
    small = tmp_path / "a study.toml"
    small.write_text(study.read_text().replace(str(REPLICATES), "20"))
    monkeypatch.setenv("PATH", str(STEPP.parent), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    script = Path(__file__).parents[2] / "deploy/slurm.sbatch"
    assert slurm.ask("sbatch", script, small, "the results", cluster_file(tmp_path))
    until(lambda: not slurm.jobs(), "the run and its worker to end")
    assert (tmp_path / "the results/report.html").exists(), next(tmp_path.glob("slurm-*.out")).read_text()


def test_a_few_classes_are_fitted_each_alone_on_the_cluster(slurm, tmp_path):
    run(write_classes(tmp_path, 3), tmp_path / "out", "--cluster", cluster_file(tmp_path), cwd=tmp_path)
    assert list((tmp_path / "job logs").iterdir())
    assert_fitted_as_alone(tmp_path / "out", range(3))
    until(lambda: not slurm.jobs(), "the job to be cancelled", 20)


def test_a_small_power_study_runs_on_the_cluster(slurm, tmp_path):
    run(write_power_study(tmp_path, 2), tmp_path / "out", "--cluster", cluster_file(tmp_path), cwd=tmp_path)
    assert list((tmp_path / "job logs").iterdir())
    conditions = summary_in(tmp_path / "out")["simulation"]["conditions"]
    assert [condition["replicates"]["finished"] for condition in conditions] == [2, 2]
    until(lambda: not slurm.jobs(), "the job to be cancelled", 20)
