"""Checking each worker as it joins: it needs this release of the package, and it must reach the store."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from stepp_flow.errors import InputError, listing
from stepp_flow.storage.files import UNFINISHED, FileSystem

if TYPE_CHECKING:
    from distributed import Client


@cache
def release() -> str:
    """The version of the package in this process."""
    return version("stepp-flow")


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
    if not (new := sorted(set(client.nthreads()) - watch.passed)):
        return
    probe = f".{uuid.uuid4().hex}{UNFINISHED}"
    if watch.files:
        watch.files.write(probe, b"probe", durable=False)
    try:
        location = watch.files.location if watch.files else None
        answers = client.run(_examination(release(), location, probe), workers=new, on_error="ignore")
    finally:
        if watch.files:
            watch.files.delete(probe)
    if unfit := {address: answer for address, answer in answers.items() if answer}:
        problem = next(iter(unfit.values()))
        raise InputError(f"The worker at {listing((a for a in unfit if unfit[a] == problem), 3)} {problem}")
    watch.passed.update(answers)


def _examination(wanted: str, location: str | None, probe: str) -> Callable[[], str]:
    # A local function travels by value, so it also runs on a worker that lacks the package.
    def examine() -> str:
        import importlib.metadata

        remedy = f"Install stepp-flow {wanted} wherever workers run, and restart them."
        try:
            if (found := importlib.metadata.version("stepp-flow")) != wanted:
                return f"has stepp-flow {found}, but this run uses {wanted}. {remedy}"
            from stepp_flow.storage.locations import reach
        except ImportError as error:
            return f"cannot import stepp-flow ({error}). {remedy}"
        return reach(location, probe) if location else ""

    return examine
