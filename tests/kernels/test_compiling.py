"""The cache of compiled kernels, tried on a small one in fresh processes."""

import os
import subprocess
import sys

import pytest

from tests.support.skipping import need

KERNELS = """
from stepp_flow.kernels.compiling import internal, kernel

@internal
def twice(x):
    return 2 * x

@kernel
def four_times(x):
    return twice(twice(x))
"""
CALL = """
from small import four_times
print(four_times(1), four_times(0.5), "compiled" if four_times.stats.cache_misses else "loaded")
"""
NO_FLOCK = """
import errno, fcntl
def refuse(*arguments):
    raise OSError(errno.{}, "not on this mount")
fcntl.flock = refuse
"""
LOCKS_HELD = """
import filelock, pathlib
from stepp_flow.kernels import cache
cache.WAIT_SECONDS = {}
held = [filelock.FileLock(path).acquire() for path in pathlib.Path("cache").rglob("*.lock")]
assert held
"""


@pytest.fixture
def call(tmp_path):
    (tmp_path / "small.py").write_text(KERNELS, encoding="utf-8")

    def call(before=""):
        done = subprocess.run(
            [sys.executable, "-c", before + CALL],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
            capture_output=True,
            text=True,
            timeout=120,
        )
        assert done.stdout.startswith("4 2.0 "), done.stderr
        return done.stdout.split()[-1]

    return call


def entries(folder):
    return sorted(folder.glob("cache/**/*.nb?"))


def test_a_damaged_entry_is_compiled_again_and_replaced(call, tmp_path):
    assert call() == "compiled"
    damages = [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: bytes(len(content)),
        lambda content: content[:999] + bytes([content[999] ^ 1]) + content[1000:],
    ]
    for path, damage in zip(entries(tmp_path), damages, strict=True):
        path.write_bytes(damage(path.read_bytes()))
    assert (call(), call()) == ("compiled", "loaded")


def test_loading_takes_no_lock_and_compiling_does_not_wait_for_ever(call, tmp_path):
    call()
    for path in entries(tmp_path):
        path.with_suffix(".lock").touch()
    assert call(LOCKS_HELD.format(10**6)) == "loaded"
    for path in entries(tmp_path):
        path.unlink()
    assert call(LOCKS_HELD.format(0.1)) == "compiled"


@pytest.mark.parametrize("refusal", ["ENOSYS", "ENOLCK"])
def test_a_mount_without_locks_will_do_even_after_a_holder_has_died(call, tmp_path, refusal):
    need(sys.platform != "win32", "flock")
    call(NO_FLOCK.format(refusal))
    for path in entries(tmp_path):
        path.rename(path.with_suffix(".lock")).write_bytes(b"1\nanother-node\n")
    assert call(NO_FLOCK.format(refusal)) == "compiled"


def test_a_full_disk_costs_only_the_cache(call, tmp_path):
    assert call("import os\ndef full(*_): raise OSError(28, 'full')\nos.replace = full") == "compiled"
    assert not entries(tmp_path)
