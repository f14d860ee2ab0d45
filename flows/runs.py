"""What all flows are made of: an open run, a task for each stage, and one for the report."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.run import Cluster, Run, open_run
from stepp_flow.storage.folder import Folder

from .artifacts import publish

# A flow's parameters are sent to the server, so the lock and the cluster reach subflows this way instead.
_RUN: ContextVar[Run] = ContextVar("run")

# Dask gives its log no handler once Prefect has given the root one, and then could not quiet it either.
if not (_dask_log := logging.getLogger("distributed")).handlers:
    _dask_log.addHandler(logging.StreamHandler())
    _dask_log.propagate = False


@contextmanager
def sharing(run: Run) -> Iterator[Run]:
    """Let the flows and tasks called inside work on `run`."""
    token = _RUN.set(run)
    try:
        yield run
    finally:
        _RUN.reset(token)


@contextmanager
def run_of(study: str, out: str, overrides: Mapping[str, Any] | None, cluster: Cluster) -> Iterator[Run]:
    """The run that the caller has shared, or else a new one."""
    if shared := _RUN.get(None):
        yield shared
        return
    with open_run(prepare(study, overrides), Folder(out), cluster) as run, sharing(run):
        yield run


def shared_run() -> Run:
    """Tasks ask for it here: a served flow is pickled with its tasks' globals, and a ContextVar cannot be."""
    return _RUN.get()


def is_shared() -> bool:
    return _RUN.get(None) is not None


# The store is the cache: it knows what is finished, batch by batch.
@task(name="stage", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def stage_task(name: str) -> None:
    """Compute what the store lacks of one stage. Its batches go to Dask directly, not through Prefect."""
    shared_run().stage(name)


@task(name="report", task_run_name="report", cache_policy=NO_CACHE, persist_result=False)
def report_task() -> dict[str, Any]:
    """Write the report, publish its tables as artifacts, and give the summary."""
    run = shared_run()
    outputs = run.report()
    publish(outputs, run.folder.location)
    return outputs.summary
