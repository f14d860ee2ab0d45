import json
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from stepp_flow.errors import InputError, SteppError
from stepp_flow.runner.stored import StoreRunner
from stepp_flow.storage import locking
from stepp_flow.storage.folder import Folder
from tests.campaign.toys import toy
from tests.faults.processes import until

HOLDER = """
import sys
from stepp_flow.storage.locations import open_files
from stepp_flow.storage.locking import hold
with hold(open_files(sys.argv[1])):
    print(flush=True)
    input()
"""


def test_files_are_written_listed_and_removed(tmp_path):
    folder = Folder(tmp_path / "new" / "out")
    assert folder.free_bytes() > 0
    assert (folder.names(), folder.read("a"), folder.in_use()) == ([], None, False)
    assert not list(tmp_path.iterdir())
    with folder.lock():
        folder.write("tables/a.csv", b"1")
        assert folder.names() == ["tables"]
    assert folder.exists("tables/a.csv")
    assert folder.child("tables").read("a.csv") == b"1"
    folder.delete("tables/a.csv")
    assert not folder.exists("tables/a.csv")


def test_a_live_run_is_refused_and_a_killed_one_is_succeeded(tmp_path):
    command = [sys.executable, "-c", HOLDER, str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert Folder(tmp_path).in_use()
        with pytest.raises(InputError, match=f"in use.*process {holder.pid}"), Folder(tmp_path).lock():
            pass
        holder.kill()
    assert not Folder(tmp_path).in_use()
    with Folder(tmp_path).lock():
        assert Folder(tmp_path).in_use()
    assert not list(tmp_path.iterdir())


def test_a_run_on_another_machine_is_judged_by_its_heartbeat(tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "BEAT_SECONDS", 0.15)
    with Folder(tmp_path).lock():
        lease = (tmp_path / locking.LEASE).read_bytes()
        monkeypatch.setattr(locking, "_machine", lambda: "another")
        with pytest.raises(InputError, match="in use"), Folder(tmp_path).lock():
            pass
    (tmp_path / locking.LEASE).write_bytes(lease)
    with Folder(tmp_path).lock():
        assert json.loads((tmp_path / locking.LEASE).read_bytes())["machine"] == "another"


@pytest.fixture(params=[signal.default_int_handler, signal.SIG_IGN, lambda *_: None])
def any_ctrl_c(request):
    """Ctrl-C as in a terminal, in a background job, and in a program that handles it."""
    earlier = signal.signal(signal.SIGINT, request.param)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.usefixtures("any_ctrl_c")
def test_a_run_that_was_given_up_for_dead_stops(tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "BEAT_SECONDS", 0.05)
    path, finished = tmp_path / locking.LEASE, []

    def sleeper():
        with Folder(tmp_path).lock():
            successor = json.dumps(json.loads(path.read_bytes()) | {"run": "successor"}).encode()
            for _ in range(300):
                Folder(tmp_path).write(locking.LEASE, successor)
                time.sleep(0.1)
            finished.append(True)

    with pytest.raises(SteppError, match="took over"):
        sleeper()
    assert not finished
    assert json.loads(path.read_bytes())["run"] == "successor"


def test_such_a_run_in_a_thread_writes_nothing_more_and_leaves_the_main_thread_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "BEAT_SECONDS", 0.05)
    folder, path = Folder(tmp_path), tmp_path / locking.LEASE

    def taken():
        Folder(tmp_path).write(
            locking.LEASE, json.dumps(json.loads(path.read_bytes()) | {"run": "b"}).encode()
        )
        return folder.store.files.revoked

    def sleeper():
        with folder.lock():
            until(taken, "the loss to be noticed", 30)
            with pytest.raises(SteppError, match="took over"):
                folder.write("report.html", b"")
            StoreRunner(folder.store, progress=False).run([toy(8)])

    with ThreadPoolExecutor(1) as pool, pytest.raises(SteppError, match="took over"):
        pool.submit(sleeper).result()
    assert list(tmp_path.iterdir()) == [path]


def test_a_torn_lock_does_not_block(tmp_path):
    (tmp_path / locking.LEASE).write_text('{"run"')
    with Folder(tmp_path).lock():
        assert Folder(tmp_path).in_use()


def test_a_place_that_cannot_hold_results_is_bad_input(tmp_path):
    (tmp_path / "file").write_text("kept")
    with pytest.raises(InputError, match="Cannot write"), Folder(tmp_path / "file").lock():
        pass
    with pytest.raises(InputError, match="gs://"):
        Folder("gs://bucket/out")
