"""One run to a folder.

The holder keeps rewriting a small lease that names its process. On the same machine, a newcomer asks
whether that process lives. From another, it watches whether the lease still changes, which needs neither
agreeing clocks nor locks that work across a cluster's file system.
"""

import _thread
import json
import os
import signal
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from stepp_flow.errors import InputError, SteppError
from stepp_flow.storage.bucket import BucketFiles
from stepp_flow.storage.files import UNFINISHED, FileSystem, refuse_if_revoked

LEASE = ".stepp-lock"
BEAT_SECONDS = 3.0
SILENT_BEATS = 8  # a holder on another machine that misses this many is dead
LONG_DEAD_SECONDS = 900.0  # a lease this old is dead, however the clocks differ
GATE_SECONDS = 5.0  # a newcomer that takes longer than this to write its lease has died
# Not SIGINT, which a background job ignores and a caller may handle in a way of its own.
_ALARM = getattr(signal, "SIGURG", signal.SIGABRT)


@contextmanager
def hold(files: FileSystem, *inner: FileSystem) -> Iterator[None]:
    """Hold the lease on `files` for the block. If it is lost, they and the `inner` ones refuse all changes."""
    lease = _Lease(files)
    for each in (files, *inner):
        each.revoked = False
    try:
        lease.take()
    except OSError as error:
        raise InputError(
            f"Cannot write to {files.location} ({error.strerror or error}). Put that right and try again."
        ) from None
    try:
        with _interruptible(files) as interrupt:

            def keep() -> None:
                if not lease.keep():
                    for each in (files, *inner):
                        each.revoked = True
                    interrupt()

            keeper = threading.Thread(target=keep, name="stepp-lease", daemon=True)
            keeper.start()
            try:
                yield
            finally:
                lease.released.set()
                keeper.join()
    finally:
        refuse_if_revoked(files)
        with suppress(OSError):
            if _holder(files).get("run") == lease.mine["run"]:
                files.delete(LEASE)


@contextmanager
def _interruptible(files: FileSystem) -> Iterator[Callable[[], None]]:
    """A way to stop the block from another thread. Outside the main thread it stops at its next write."""
    if threading.current_thread() is not threading.main_thread():
        yield lambda: None
        return

    def stop(number: int, frame: Any) -> None:
        if files.revoked:
            raise KeyboardInterrupt  # which no stage takes for a replicate's failure
        if callable(earlier):
            earlier(number, frame)

    earlier = signal.getsignal(_ALARM)
    signal.signal(_ALARM, stop)
    try:
        yield lambda: _thread.interrupt_main(_ALARM)
    finally:
        signal.signal(_ALARM, earlier or signal.SIG_DFL)


def in_use(files: FileSystem) -> bool:
    """Whether the lease belongs to a live process here, or was renewed lately from elsewhere."""
    holder = _holder(files)
    if holder.get("machine") == _machine():
        return _lives(holder)
    return bool(holder) and time.time() - holder["renewed"] < SILENT_BEATS * BEAT_SECONDS


class _Lease:
    def __init__(self, files: FileSystem) -> None:
        self.files, self.released = files, threading.Event()
        self.mine = {
            "run": uuid.uuid4().hex,
            "host": socket.gethostname(),
            "machine": _machine(),
            "process": os.getpid(),
            "born": _birth(psutil.Process()),
        }

    def take(self) -> None:
        holder = _holder(self.files)
        if holder and self._is_live(holder):
            raise self._refusal(holder)
        if not self._replace(holder):
            raise self._refusal(_holder(self.files))

    def keep(self) -> bool:
        """Renew the lease until it is released, and say whether it was ours to the end."""
        while not self.released.wait(BEAT_SECONDS):
            with suppress(OSError, SteppError):  # a full disk is for the run itself to report
                if _holder(self.files).get("run") not in (None, self.mine["run"]):
                    return False
                self.files.write(LEASE, self._renewed(), durable=False)
        return True

    def _renewed(self) -> bytes:
        return json.dumps(self.mine | {"renewed": time.time()}).encode()

    def _is_live(self, holder: dict[str, Any]) -> bool:
        if holder["machine"] == self.mine["machine"]:
            return _lives(holder)
        if time.time() - holder["renewed"] > LONG_DEAD_SECONDS:
            return False
        print(f"Waiting to see whether the run on {holder['host']} still uses this folder.", file=sys.stderr)
        for _ in range(3 * SILENT_BEATS):
            time.sleep(BEAT_SECONDS / 3)
            if (now := _holder(self.files)) != holder:
                return bool(now)
        return False

    def _replace(self, dead: dict[str, Any]) -> bool:
        """Write our lease unless another newcomer was quicker."""
        if isinstance(self.files, BucketFiles):
            stamp = self.files.listing().files.get(LEASE)
            return _holder(self.files) in (dead, {}) and self.files.swap(LEASE, self._renewed(), stamp)
        with _alone_in(Path(self.files.location)):
            if _holder(self.files) not in (dead, {}):
                return False
            self.files.write(LEASE, self._renewed(), durable=False)
            return True

    def _refusal(self, holder: dict[str, Any]) -> InputError:
        who = f" (process {holder['process']} on {holder['host']})" if holder else ""
        return InputError(
            f"{self.files.location} is in use by another run{who}. "
            "Wait for it, stop it, or choose another folder."
        )


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Exclude other newcomers for a moment, by a file that only one can create: that works on any disk."""
    folder.mkdir(parents=True, exist_ok=True)
    gate, deadline = folder / f"{LEASE}{UNFINISHED}", time.monotonic() + GATE_SECONDS
    while time.monotonic() < deadline:
        with suppress(FileExistsError):
            gate.touch(exist_ok=False)
            break
        time.sleep(0.02)
    try:
        yield
    finally:
        with suppress(OSError):
            gate.unlink()


def _holder(files: FileSystem) -> dict[str, Any]:
    """The lease; empty if there is none, or if it is torn."""
    try:
        lease = json.loads(files.read(LEASE) or b"")
        return {key: lease[key] for key in ("run", "host", "machine", "process", "born", "renewed")}
    except (ValueError, KeyError, TypeError):
        return {}


def _machine() -> str:
    """A name shared by just those processes that can see each other: containers and reboots get their own."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text("ascii").strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return f"{socket.gethostname()} {uuid.getnode():x}"


def _birth(process: psutil.Process) -> float:
    """When a process started, counted from boot so that setting the clock does not move it."""
    return float(process.create_time() - psutil.boot_time())


def _lives(holder: dict[str, Any]) -> bool:
    try:
        process = psutil.Process(holder["process"])
        return process.status() != psutil.STATUS_ZOMBIE and abs(_birth(process) - holder["born"]) < 2
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True
