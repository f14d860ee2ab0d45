import os
import platform
import socket
import subprocess
import sys
from contextlib import contextmanager

import dask
import distributed
import httpx
import psutil
import pytest
import threadpoolctl
import xarray as xr
from distributed import Client, LocalCluster, Security, Status, Worker
from distributed.comm.core import FatalCommClosedError

from stepp_flow.campaign.batches import describe
from stepp_flow.campaign.spec import FAILED
from stepp_flow.clusters import connecting, workers
from stepp_flow.clusters.connecting import connect
from stepp_flow.clusters.keys import new_security
from stepp_flow.errors import InputError, SteppError
from stepp_flow.runner import dispatch, isolation
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.runner.stored import StoreRunner
from stepp_flow.storage.store import Store
from tests.campaign.toys import computed, short, toy
from tests.faults.processes import stopped_at_exit, until
from tests.support.skipping import need


@pytest.fixture(scope="module")
def client():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatch, "FIRST_PAUSE", 0.0)
        with dask.config.set({"distributed.scheduler.allowed-failures": 0}), connect(workers=2) as client:
            yield client


def test_local_workers_have_one_thread_and_listen_on_loopback(client):
    assert list(client.nthreads().values()) == [1, 1]
    for pools in client.run(threadpoolctl.threadpool_info).values():
        assert {pool["num_threads"] for pool in pools} <= {1}
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    listening = {c.laddr.ip for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN}
    assert listening == {"127.0.0.1"}


def test_a_client_without_the_key_is_turned_away_by_the_scheduler_and_every_worker(client):
    async def identity(address, security):
        comm = await distributed.comm.connect(address, timeout=0.3, **security.get_connection_args("client"))
        await comm.close()

    nannies = client.run(lambda dask_worker: dask_worker.nanny).values()
    for address in (client.scheduler.address, *client.nthreads(), *nannies):
        assert address.startswith("tls://")
        keyless, stranger = Security(), new_security()
        stranger.tls_ca_file = (
            client.security.tls_ca_file
        )  # it trusts the server, so only the server can refuse
        for spelled, security in ((address.replace("tls", "tcp"), keyless), (address, stranger)):
            with pytest.raises((OSError, FatalCommClosedError)):
                client.sync(identity, spelled, security)
    with Client(client.scheduler.address, security=client.security, set_as_default=False) as holder:
        assert holder.submit(abs, -1).result() == 1


def test_nothing_is_told_over_http_and_no_key_is_in_a_command_or_an_environment(client):
    ports = client.run(lambda dask_worker: dask_worker.http_server.port).values()
    for port in (client.cluster.scheduler.http_server.port, *ports):
        for page in ("json/identity.json", "info/main/logs.html", "health"):
            assert httpx.get(f"http://127.0.0.1:{port}/{page}", trust_env=False).status_code == 404
    secret = client.security.tls_worker_key.splitlines()[2]
    for worker in map(psutil.Process, client.run(os.getpid).values()):
        assert secret not in f"{worker.cmdline()} {worker.environ()}"


def test_the_store_names_the_processors_that_computed_it(client, tmp_path, monkeypatch):
    StoreRunner(Store(tmp_path), client, progress=False, batch=4).run([toy(4)])
    (first,) = Store(tmp_path).attrs["processors"]
    monkeypatch.setenv("NUMBA_CPU_NAME", "imagined")
    StoreRunner(Store(tmp_path), progress=False).run([toy(8)])
    assert set(Store(tmp_path).attrs["processors"]) == {first, f"{platform.machine()} imagined"}


def test_campaigns_share_one_bounded_queue_and_a_large_batch_is_sent_once(client, tmp_path, monkeypatch):
    submit, flying, sent = client.submit, [], []

    def counting(function, first, *args, **options):
        sent.append(len(first) if isinstance(first, bytes) else 0)
        flying[:] = [*(future for future in flying if not future.done())]
        flying.append(submit(function, first, *args, **options))
        assert len(flying) <= 2 * dispatch.FUTURES_PER_THREAD + 2
        return flying[-1]

    campaigns = [toy(60, "simulation/0", ballast=bytes(10**6)), toy(50, "simulation/1", seed=2, raises=(9,))]
    with monkeypatch.context() as patch:
        patch.setattr(client, "submit", counting)
        stored = StoreRunner(Store(tmp_path), client, progress=False, batch=4).run(campaigns)
    assert len(sent) == 15 + 13 + 1
    assert sum(sent) < 1.2 * 10**6
    for one, other, alone in zip(
        stored, MemoryRunner(client).run(campaigns), MemoryRunner().run(campaigns), strict=True
    ):
        xr.testing.assert_identical(short(one), alone)
        xr.testing.assert_identical(other, alone)


def test_a_write_that_keeps_failing_on_workers_stops_the_run(client, tmp_path):
    runner = StoreRunner(Store(tmp_path), client, progress=False, batch=8)
    runner.run([toy(8)])
    obstacle = tmp_path / "simulation/0/estimate/c.1.0"
    obstacle.mkdir()
    with pytest.raises(SteppError, match="8 to 15"):
        runner.run([toy(16)])
    assert Store(tmp_path).progress()["simulation/0"] == {"requested": 16, "finished": 8, "failed": 0}
    obstacle.rmdir()
    xr.testing.assert_identical(short(runner.run([toy(16)])[0]), MemoryRunner().run([toy(16)])[0])


def test_a_replicate_that_kills_workers_fails_alone_and_is_tried_on_the_next_run(client, tmp_path):
    runner = StoreRunner(Store(tmp_path / "store"), client, progress=False, batch=8)
    found, expected = short(runner.run([toy(16, kills=(15,))])[0]), MemoryRunner().run([toy(16)])[0]
    xr.testing.assert_identical(found.isel(replicate=slice(15)), expected.isel(replicate=slice(15)))
    assert (found["status"][15], found["reason"][15]) == (FAILED, isolation.CRASHED)
    xr.testing.assert_identical(short(runner.run([toy(16, log=tmp_path / "log")])[0]), expected)
    assert computed(tmp_path / "log") == [15]


def test_a_batch_of_killers_is_given_up(monkeypatch):
    monkeypatch.setattr(isolation, "MOST_CRASHES", 1)
    rows = isolation.compute_isolated(describe(toy(3, kills=(0, 1, 2)))[0], range(3))
    assert rows["reason"].tolist() == [isolation.CRASHED, isolation.ABANDONED, isolation.ABANDONED]


@contextmanager
def scheduler(**options):
    """A scheduler without workers, as somebody else might have started it."""
    with LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    ) as cluster:
        yield cluster


def test_a_worker_with_another_release_is_reported_at_the_start(tmp_path):
    (tmp_path / "stepp_flow-0.0.1.dist-info").mkdir()
    (tmp_path / "stepp_flow-0.0.1.dist-info/METADATA").write_text("Name: stepp-flow\nVersion: 0.0.1\n")
    with scheduler() as cluster:
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--no-nanny",
        ]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with stopped_at_exit(command, cwd=tmp_path, stderr=subprocess.DEVNULL):
            cluster.wait_for_workers(1, timeout=120)
            with (
                pytest.raises(InputError, match=r"worker at tcp://127.*has stepp-flow 0\.0\.1"),
                connect(scheduler=cluster.scheduler_address),
            ):
                pass


@contextmanager
def foreign_worker(**options):
    """Somebody else's cluster of one worker, which lives in this process so that it can be looked at."""
    quiet = {"threads_per_worker": 1, "worker_dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with scheduler(worker_class=Worker, **quiet, **options) as cluster:
        cluster.scale(1)
        cluster.wait_for_workers(1)
        yield cluster.scheduler_address, *cluster.workers.values()


def test_a_worker_on_another_python_is_reported_before_it_is_sent_any_code(monkeypatch):
    monkeypatch.setattr(workers, "PYTHON", "3.99")
    monkeypatch.setattr(Client, "run", None)
    with (
        foreign_worker() as (address, _),
        pytest.raises(InputError, match=r"has Python 3\.\d+, but this run uses 3\.99"),
        connect(scheduler=address),
    ):
        pass


def test_somebody_elses_worker_that_has_paused_for_memory_goes_on():
    with dask.config.set({"distributed.worker.memory.pause": 1e-6}), foreign_worker() as (address, worker):
        until(lambda: worker.status == Status.paused, "the worker to pause", 30)
        with connect(scheduler=address) as client:
            assert client.submit(abs, -1).result(timeout=30) == 1


def test_a_worker_with_too_little_memory_for_any_batch_is_reported():
    with foreign_worker(memory_limit="256MiB") as (address, worker), pytest.MonkeyPatch.context() as patch:
        patch.setattr(worker, "nanny", "one that would restart it")
        with pytest.raises(InputError, match=r"only 268 MB.*--memory-limit"), connect(scheduler=address):
            pass


def test_a_worker_that_sees_another_disk_is_reported_at_the_start(client, tmp_path, monkeypatch):
    need(sys.platform == "linux", "a path that differs between processes")
    client.wait_for_workers(2)
    monkeypatch.chdir(tmp_path)
    tls = client.security.get_tls_config_for_role("client")
    keys = {"distributed.comm.tls.ca-file": tls["ca_file"], "distributed.comm.tls.client": tls}
    with (
        dask.config.set(keys),
        connect(scheduler=client.scheduler.address, store=Store(tmp_path / "shared")) as other,
    ):
        assert len(workers.WATCHES[other].passed) == 2
    with (
        dask.config.set(keys),
        pytest.raises(InputError, match="does not see the store"),
        connect(scheduler=client.scheduler.address, store=Store("/proc/self/cwd/mine")),
    ):
        pass
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_tls_settings_come_from_dasks_configuration(tmp_path):
    security = Security.temporary()
    for name in ("ca_file", "client_cert", "client_key"):
        (tmp_path / name).write_text(getattr(security, f"tls_{name}"))
    settings = {
        "distributed.comm.tls.ca-file": str(tmp_path / "ca_file"),
        "distributed.comm.tls.client.cert": str(tmp_path / "client_cert"),
        "distributed.comm.tls.client.key": str(tmp_path / "client_key"),
    }
    with scheduler(security=security, protocol="tls") as cluster:
        with pytest.raises(InputError, match="certificates"), connect(scheduler=cluster.scheduler_address):
            pass
        with dask.config.set(settings), connect(scheduler=cluster.scheduler_address) as client:
            assert client.scheduler.address.startswith("tls://")


def test_a_lost_scheduler_stops_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(connecting, "CONNECT_SECONDS", 1)
    quick = dask.config.set({"distributed.comm.timeouts.connect": "1s"})
    with quick, scheduler() as cluster, connect(scheduler=cluster.scheduler_address) as client:
        cluster.loop.add_callback(cluster.loop.call_later, 1, cluster.scheduler.close)
        with pytest.raises(SteppError, match="scheduler was lost"):
            StoreRunner(Store(tmp_path), client, progress=False).run([toy(10)])


def test_a_missing_scheduler_may_be_late_and_so_is_worth_another_try(monkeypatch):
    monkeypatch.setattr(connecting, "CONNECT_SECONDS", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with (
            pytest.raises(InputError, match="no Dask scheduler") as refusal,
            connect(scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}"),
        ):
            pass
    assert refusal.value.exit_status == 1
