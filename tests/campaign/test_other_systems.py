"""What Windows and macOS do differently, imitated as far as any system can."""

import ast
import ctypes
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest

from stepp_flow import run_study
from stepp_flow.clusters import connecting
from stepp_flow.errors import InputError, SteppError, install
from stepp_flow.report.outputs import write_outputs
from stepp_flow.storage import files, locking
from stepp_flow.storage.folder import Folder
from tests.support.studies import TABLE1
from tests.test_imports import sources


def hold_open(monkeypatch, name, tries):
    """Refuse to replace the file of this name, as Windows does while a program has it open."""
    replace, refusals = os.replace, iter(range(tries))

    def refusing(source, target):
        if Path(target).name == name and next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(files, "PAUSES", (0, 0))


def test_a_file_that_is_open_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    hold_open(monkeypatch, "a", tries=2)
    Folder(tmp_path).write("a", b"new")
    assert (tmp_path / "a").read_bytes() == b"new"


def test_a_table_that_is_open_in_excel_costs_no_other_file(tmp_path, monkeypatch):
    run_study(TABLE1, tmp_path, overrides={"simulation.replicates": 5}, progress=False)
    held, *others = [*sorted(tmp_path.glob("tables/*")), tmp_path / "report.html", tmp_path / "summary.json"]
    for path in others:
        path.unlink()
    hold_open(monkeypatch, held.name, tries=100)
    with pytest.raises(SteppError, match=f"tables/{held.name} could not be replaced.*Excel.*stepp report"):
        write_outputs(Folder(tmp_path))
    assert all(path.exists() for path in (held, *others))
    assert not list(tmp_path.rglob("*.unfinished"))


def test_a_listing_agrees_with_a_write_where_entries_have_no_inode(tmp_path, monkeypatch):
    class Entry:
        def __init__(self, path):
            self.name, self.is_dir, self.path = path.name, path.is_dir, path

        def __fspath__(self):
            return str(self.path)

        def stat(self):
            return os.stat_result((0,) * 10)

    disk = files.LocalFiles(str(tmp_path))
    stamp = disk.write("a", b"1")
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", lambda folder: nullcontext([Entry(folder / "a")]))
        assert disk.listing().files == {"a": stamp}


def test_of_runs_that_start_together_one_gets_the_folder_without_flock(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    write, start, end = files.LocalFiles.write, threading.Barrier(4), threading.Barrier(4)
    monkeypatch.setattr(files.LocalFiles, "write", lambda *a, **k: time.sleep(0.1) or write(*a, **k))

    def gets_it(_):
        start.wait(30)
        try:
            with Folder(tmp_path).lock():
                end.wait(10)
        except InputError:
            end.wait(10)
            return False
        return True

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(gets_it, range(4))) == 1


def test_a_newcomer_that_died_at_the_gate_does_not_block(tmp_path, monkeypatch):
    monkeypatch.setattr(locking, "GATE_SECONDS", 0.1)
    (tmp_path / f"{locking.LEASE}{files.UNFINISHED}").touch()
    with Folder(tmp_path).lock():
        assert Folder(tmp_path).in_use()
    assert not list(tmp_path.iterdir())


def test_windows_is_told_to_keep_ctrl_c_from_workers_and_then_to_give_it_back(monkeypatch):
    ignoring = []
    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, ignore: ignoring.append(ignore))
    with monkeypatch.context() as patch:
        patch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
        patch.setattr(sys, "platform", "win32")
        with connecting._without_ctrl_c():
            assert ignoring == [True]
    assert ignoring == [True, False]


def test_a_child_watches_its_parent_without_blocking_standard_input():
    script = """
import os
from stepp_flow.runner.stopping import parent_watch
wait = parent_watch()
print(os.read(0, 1), flush=True)
wait()
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        assert child.stdout.readline().strip() == b"b''"
        with pytest.raises(subprocess.TimeoutExpired):
            child.wait(0.3)
        child.stdin.close()
        assert child.wait(30) == 0


def test_a_suggested_command_has_quotes_that_every_shell_takes():
    assert 'pip install ".[s3]"' in install("s3")


def without_encoding(source):
    """The lines at which text is read or written in whatever encoding the system prefers."""
    for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
        name = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
        named = {keyword.arg for keyword in call.keywords}
        words = [argument.value for argument in call.args if isinstance(argument, ast.Constant)]
        if "encoding" not in named and (
            (name in ("read_text", "write_text") and len(call.args) == (name == "write_text"))
            or (name == "open" and (not call.args or {"r", "w", "a", "x", "w+"} & set(words)))
            or (name in ("run", "Popen", "check_output") and "text" in named)
        ):
            yield call.lineno


def test_the_package_names_the_encoding_of_all_its_text():
    assert list(without_encoding("p.read_text()\np.open('w')\np.open('rb')\np.read_text('utf-8')")) == [1, 2]
    assert [(name, line) for name, source in sources() for line in without_encoding(source)] == []
