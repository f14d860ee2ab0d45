"""Checking each worker as it joins: it needs this Python and this release, some memory, and the store."""

import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from stepp_flow.errors import InputError, listing
from stepp_flow.storage.files import UNFINISHED, FileSystem

if TYPE_CHECKING:
    from distributed import Client

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
LEAST_BYTES = 350 * 10**6  # under a lower limit, a worker is restarted before it has finished a batch


@cache
def release() -> str:
    """The version of the package in this process."""
    return version("stepp-flow")


def software() -> str:
    """What a worker must share with the run in order to unpack its batches."""
    return f"stepp-flow {release()} on Python {PYTHON}"


@dataclass
class Watch:
    """What is checked about a cluster for as long as it is in use."""

    files: FileSystem | None
    trouble: Callable[[], str | None] = lambda: None
    passed: set[str] = field(default_factory=set)


WATCHES: "WeakKeyDictionary[Client, Watch]" = WeakKeyDictionary()


def raise_if_unfit(client: "Client") -> None:
    """Stop if the cluster cannot start workers, or if one that has joined since the last call is unfit."""
    if (watch := WATCHES.get(client)) is None:
        return
    if trouble := watch.trouble():
        raise InputError(trouble)
    if not set(client.nthreads()) - watch.passed:
        return
    # First, and without sending code: the examination travels as bytecode, which crashes another Python.
    found: Any = client.get_versions()
    new = {address: about for address, about in found["workers"].items() if address not in watch.passed}
    _refuse({address: _other_python(about["host"]["python"]) for address, about in new.items()})
    if not new:
        return
    probe = f".{uuid.uuid4().hex}{UNFINISHED}"
    if watch.files:
        watch.files.write(probe, b"probe", durable=False)
    try:
        location = watch.files.location if watch.files else None
        answers = client.run(_examination(release(), location, probe), workers=sorted(new), on_error="ignore")
    finally:
        if watch.files:
            watch.files.delete(probe)
    _refuse(answers)
    watch.passed.update(answers)


def _refuse(problems: dict[str, str]) -> None:
    for problem in filter(None, problems.values()):
        raise InputError(
            f"The worker at {listing((a for a in problems if problems[a] == problem), 3)} {problem}"
        )


def _other_python(full_version: str) -> str:
    if (found := ".".join(full_version.split(".")[:2])) == PYTHON:
        return ""
    return f"has Python {found}, but this run uses {PYTHON}. Start the workers with Python {PYTHON}."


def _examination(wanted: str, location: str | None, probe: str) -> Callable[[Any], str]:
    # A local function travels by value, so it also runs on a worker that lacks the package.
    def examine(dask_worker: Any) -> str:
        import importlib.metadata

        from distributed import Status

        memory = dask_worker.memory_manager
        if dask_worker.nanny and 0 < (memory.memory_limit or 0) < LEAST_BYTES:
            return (
                f"may use only {memory.memory_limit / 1e6:.0f} MB, in which no batch finishes. Give each worker "
                "1 GB or more: `dask worker --memory-limit 1GB`, or `memory` in a cluster file."
            )
        # The one setting without which a run can hang. Somebody else's worker was started without ours.
        memory.memory_pause_fraction = False
        if dask_worker.status == Status.paused:
            dask_worker.status = Status.running
        remedy = f"Install stepp-flow {wanted} wherever workers run, and restart them."
        try:
            if (found := importlib.metadata.version("stepp-flow")) != wanted:
                return f"has stepp-flow {found}, but this run uses {wanted}. {remedy}"
            from stepp_flow.storage.locations import reach
        except ImportError as error:
            return f"cannot import stepp-flow ({error}). {remedy}"
        return reach(location, probe) if location else ""

    return examine
