"""The Dask cluster of a run: local processes, an existing scheduler, or batch jobs."""

import logging
import os
import re
import shlex
import shutil
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from stepp_flow.clusters import collecting
from stepp_flow.clusters.cluster_file import ClusterFile, read_cluster_file
from stepp_flow.clusters.jobs import Jobs
from stepp_flow.clusters.keys import new_security
from stepp_flow.clusters.settings import LOOPBACK, SCHEDULER_CONFIG, WORKER_CONFIG
from stepp_flow.clusters.workers import WATCHES, Watch, raise_if_unfit
from stepp_flow.errors import InputError
from stepp_flow.storage.store import Store

if TYPE_CHECKING:
    from distributed import Client

WORKER_BYTES = 400 * 2**20  # a worker with its libraries and a batch
LEAST_LIMIT = 2 * 2**30  # at which a worker is restarted; many workers seldom peak together
CONNECT_SECONDS = 10
_ADDRESS = re.compile(r"((tcp|tls|ws|wss)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>\d{1,5})/?")

PathName = str | os.PathLike[str]


class Unreachable(InputError):
    """A scheduler does not answer. It may only be late, so whatever restarts failed runs should try again."""

    exit_status = 1


def check_choice(
    workers: int | None = None, scheduler: str | None = None, cluster_file: PathName | None = None
) -> ClusterFile | None:
    """Refuse a choice that cannot work, without starting anything. Gives the cluster file's content."""
    flags = {"--workers": workers, "--scheduler": scheduler, "--cluster": cluster_file}
    if len(given := [flag for flag, value in flags.items() if value is not None]) > 1:
        raise InputError(f"{' and '.join(given)} each choose where the work runs. Give only one of them.")
    most = max(psutil.virtual_memory().total // WORKER_BYTES, os.cpu_count() or 1, 2)
    if workers is not None and not 1 <= workers <= most:
        raise InputError(f"--workers {workers}: this machine can hold from 1 to {most}. Choose within that.")
    if scheduler is not None and not (
        (parts := _ADDRESS.fullmatch(scheduler)) and int(parts["port"]) < 2**16
    ):
        raise InputError(
            "--scheduler needs a host and a port, as in tcp://127.0.0.1:8786 or tls://head:8786."
        )
    return None if cluster_file is None else read_cluster_file(cluster_file)


def default_workers() -> int:
    """One for each core that this process may use, as far as the memory goes."""
    from dask.system import CPU_COUNT

    return max(min(CPU_COUNT, _memory() // (2 * WORKER_BYTES)), 1)


@contextmanager
def connect(
    workers: int | None = None,
    scheduler: str | None = None,
    cluster_file: PathName | None = None,
    store: Store | None = None,
) -> Iterator["Client"]:
    """A client of the chosen cluster. Whatever is started here is stopped at the end of the block.

    Workers elsewhere are checked as they join, for this release of the package and for access to `store`.
    """
    spec = check_choice(workers, scheduler, cluster_file)
    from distributed.utils import silence_logging_cmgr

    with ExitStack() as stack:
        stack.enter_context(
            silence_logging_cmgr(logging.CRITICAL)
        )  # losses are handled, and told in our words
        watch = Watch(store.files if store else None)
        if spec is not None:
            client, jobs = _batch_jobs(stack, spec, str(cluster_file))
            watch.trouble = lambda: jobs.trouble
            WATCHES[client] = watch
        elif scheduler is not None:
            client = stack.enter_context(_existing(scheduler))
            WATCHES[client] = watch
        else:
            client = _local(stack, workers or default_workers())
        raise_if_unfit(client)
        yield client


def _local(stack: ExitStack, workers: int) -> "Client":
    import dask
    from distributed import Client, LocalCluster

    stack.enter_context(dask.config.set(WORKER_CONFIG | SCHEDULER_CONFIG))
    with _without_ctrl_c():
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,  # each gets one BLAS thread from Dask's nanny
            memory_limit=min(max(_memory() // workers, LEAST_LIMIT), _memory()),
            preload=[collecting.__name__],
            host=LOOPBACK,
            security=new_security(),
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
    client: Client = stack.enter_context(Client(cluster, set_as_default=False))
    return client


@contextmanager
def _without_ctrl_c() -> Iterator[None]:
    """Processes started in this block never see the terminal's Ctrl-C, so that we can stop them in order."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)  # ignore it, which children inherit
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
        return
    from multiprocessing import resource_tracker

    # Started now, since its first start would lift the mask; and quietly, since it tidies up after a killed
    # worker with a warning that reads like a fault.
    users, sys.warnoptions[:] = list(sys.warnoptions), ["ignore"]
    resource_tracker.ensure_running()
    sys.warnoptions[:] = users
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _existing(address: str) -> "Client":
    from distributed import Client

    try:
        return Client(address.removesuffix("/"), timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, RuntimeError) as error:  # the last two: Dask on missing TLS settings
        raise (Unreachable if isinstance(error, OSError) else InputError)(
            f"--scheduler {address}: no Dask scheduler could be reached ({error.__cause__ or error}). "
            "Check the address, that the scheduler is running and, for tls://, the certificates."
        ) from None


def _batch_jobs(stack: ExitStack, spec: ClusterFile, source: str) -> tuple["Client", Jobs]:
    import dask
    from distributed import Client

    submit = shlex.split(spec.cluster_class.job_cls.submit_command)[0]
    if not shutil.which(submit):
        raise InputError(
            f"{source}: `{submit}` is not on this machine. Run this on the cluster's login node."
        )
    if spec.on_loopback:
        print(
            f"{source}: the scheduler listens on {LOOPBACK}, so only jobs on this machine can join. "
            'For other nodes, name the network in options, as in interface = "ib0".',
            file=sys.stderr,
        )
    arguments = spec.arguments()
    if arguments.get("security"):
        arguments["security"] = new_security()
    else:
        print(
            f"Warning: {source} has security = false, so anybody who can reach the scheduler, even from another "
            "account on this machine, can read your data and run programs as you.",
            file=sys.stderr,
        )
    if not arguments["scheduler_options"]["dashboard"]:
        stack.enter_context(dask.config.set(SCHEDULER_CONFIG))
    try:
        for folder in (spec.options.get("log_directory"), arguments.get("shared_temp_directory")):
            if folder:
                Path(os.path.expandvars(folder)).expanduser().mkdir(parents=True, exist_ok=True)
        cluster = stack.enter_context(spec.cluster_class(**{"silence_logs": logging.CRITICAL, **arguments}))
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{source}, key options: the scheduler could not start. {error}") from None
    jobs = Jobs(cluster, spec, source)
    stack.callback(jobs.stop)
    jobs.start()
    return stack.enter_context(Client(cluster, set_as_default=False)), jobs


def _memory() -> int:
    from distributed.system import MEMORY_LIMIT

    return int(MEMORY_LIMIT)
