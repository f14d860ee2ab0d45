"""The file given to `--cluster`: a kind of job queue, a number of jobs, and dask-jobqueue's options."""

import importlib
import inspect
import ipaddress
import os
import re
import shlex
import socket
import sys
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import psutil
from platformdirs import user_cache_path
from pydantic import Field, field_validator

from stepp_flow.clusters.settings import LOOPBACK, worker_exports
from stepp_flow.errors import InputError, install, suggest
from stepp_flow.settings import Count, Settings
from stepp_flow.study.toml_file import read_toml

KINDS = {kind.lower(): f"{kind}Cluster" for kind in ("SLURM", "PBS", "SGE", "LSF", "OAR", "Moab", "HTCondor")}
_OURS = {"self", "n_workers", "job_cls", "loop", "asynchronous", "scheduler", "scheduler_cls", "name"}
_OURS |= {"host", "dashboard_address"}  # dask-jobqueue takes these only within scheduler_options
_LISTS = ("job_script_prologue", "job_extra_directives", "job_directives_skip", "worker_extra_args")
_FOLDERS = ("log_directory", "shared_temp_directory")


class ClusterFile(Settings):
    """A cluster of batch jobs."""

    kind: str
    jobs: Annotated[Count, Field(le=10_000)] = 1
    options: dict[str, Any] = Field(default_factory=dict)

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        name = kind.lower().removesuffix("cluster")
        if name not in KINDS:
            raise ValueError(f"unknown kind '{kind}'. {suggest(name, KINDS)}")
        return name

    @property
    def cluster_class(self) -> Any:
        """The dask-jobqueue class of this kind."""
        return getattr(_jobqueue(), KINDS[self.kind])

    def setting(self, key: str) -> Any:
        """An option from the file, or else from the user's Dask configuration."""
        import dask

        section = self.cluster_class.job_cls.config_name
        return self.options.get(key, dask.config.get(f"jobqueue.{section}.{key}", None))

    @property
    def scheduler_options(self) -> dict[str, Any]:
        """The options that are given. To Dask an empty address would mean every network."""
        given = self.setting("scheduler_options") or {}
        return {key: value for key, value in given.items() if value is not None and str(value).strip()}

    @property
    def on_loopback(self) -> bool:
        """Whether the scheduler is out of other machines' reach, as it is unless an address is chosen."""
        scheduler = self.scheduler_options
        if host := scheduler.get("host"):
            return _is_loopback(str(host).rpartition("://")[2].partition(":")[0])
        interface = scheduler.get("interface") or self.setting("interface")
        addresses = psutil.net_if_addrs().get(interface, [])
        return not interface or any(a.family == socket.AF_INET and _is_loopback(a.address) for a in addresses)

    def arguments(self) -> dict[str, Any]:
        """The options, completed: a worker per core, no dashboard, and TLS unless it is declined."""
        options = dict(self.options)
        scheduler = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
        scheduler |= self.scheduler_options
        lists: dict[str, Any] = {key: list(self.setting(key) or []) for key in _LISTS}
        if self.kind == "htcondor":
            lists["job_extra_directives"] = _as_table(self.setting("job_extra_directives") or {})
        extra = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        if not self.setting("interface"):
            if not {"host", "interface"} & set(scheduler):
                scheduler["host"] = LOOPBACK
            extra += ["--host", LOOPBACK] if self.on_loopback else []
        lists["worker_extra_args"][:0] = extra
        lists["job_script_prologue"].append(worker_exports())
        if options.pop("security", True):
            for table, key in ((options, "protocol"), (scheduler, "protocol"), (scheduler, "host")):
                if isinstance(table.get(key), str):
                    table[key] = re.sub(r"^tcp(?=$|://)", "tls", str(table[key]))
            options["security"] = True
            options["shared_temp_directory"] = self.setting("shared_temp_directory") or str(
                user_cache_path("stepp-flow")
            )
        # dask-jobqueue pastes paths into the job script as they are.
        options["python"] = (
            shell_word(self.setting("python")) if self.setting("python") else shlex.quote(sys.executable)
        )
        if "local_directory" in options:
            options["local_directory"] = shell_word(options["local_directory"])
        if self.kind == "slurm" and "log_directory" in options:
            logs = options.pop("log_directory").replace("%", "%%").replace('"', '\\"')
            lists["job_extra_directives"].insert(0, f'-o "{logs}/stepp-%j.out"')
        options["processes"] = self.setting("processes") or self.setting("cores")
        return {"job_name": "stepp", **options, **lists, "scheduler_options": scheduler}


def read_cluster_file(path: str | os.PathLike[str]) -> ClusterFile:
    """Read and check a cluster file. Nothing is started."""
    spec = ClusterFile.parse(read_toml(Path(path)), str(path))
    # The scheduler's options first, since the check of `interface` reads them.
    for key, value in sorted(spec.options.items(), key=lambda item: item[0] != "scheduler_options"):
        if problem := _problem(spec, key, value):
            raise InputError(f"{path}, key options.{key}: {problem}")
    for key, example in (("cores", "8"), ("memory", '"16GB"')):
        if spec.setting(key) is None:
            raise InputError(
                f"{path}, key options.{key}: each job's {key} must be given, as in {key} = {example}."
            )
    if (spec.setting("processes") or 1) > spec.setting("cores"):
        raise InputError(f"{path}, key options.processes: a job cannot have more processes than cores.")
    folders = {
        key: str(Path(path).absolute().parent / Path(os.path.expandvars(spec.options[key])).expanduser())
        for key in _FOLDERS
        if key in spec.options
    }
    spec = spec.model_copy(update={"options": spec.options | folders})
    job = spec.cluster_class.job_cls
    trial = {
        k: v for k, v in spec.arguments().items() if k in _parameters(job) - {"security", "log_directory"}
    }
    try:
        job(f"tcp://{LOOPBACK}:0", name="trial", **trial).job_script()
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path}, key options: dask-jobqueue cannot make a job from these. {error}"
        ) from None
    return spec


@cache
def _jobqueue() -> ModuleType:
    from unittest import mock

    try:
        # On import it would make Ctrl-C exit with status 0, and fail outside the main thread.
        with mock.patch("signal.signal"):
            return importlib.import_module("dask_jobqueue")
    except ImportError:
        raise InputError(f"--cluster needs an extra library. {install('cluster')}.") from None


def _problem(spec: ClusterFile, key: str, value: Any) -> str | None:
    known = (_parameters(spec.cluster_class) | _parameters(spec.cluster_class.job_cls)) - _OURS
    if key not in known:
        return f"{spec.kind} has no such option. {suggest(key, sorted(known))}"
    if key in ("cores", "processes") and (type(value) is not int or value < 1):
        return f"found {value!r}, but this should be a whole number, 1 or more."
    if key == "job_extra_directives" and spec.kind == "htcondor":
        lines = [f"{k}={v}" for k, v in value.items()] if isinstance(value, dict) else value
        if isinstance(lines, list) and all(re.fullmatch(r"[^=\n]+=.*", str(line)) for line in lines):
            return None
        return 'this should be a table of single lines, as in { accounting_group = "sociology" }.'
    if key in _LISTS and not (isinstance(value, list) and all(isinstance(item, str) for item in value)):
        return 'this should be a list of texts, as in ["one", "another"].'
    if key in (*_FOLDERS, "local_directory", "python", "interface") and not isinstance(value, str):
        return f"found {value!r}, but this should be text in quotes."
    if isinstance(value, str) and not value.isprintable():
        return "this must be a single line. Shell commands belong in job_script_prologue."
    if key == "memory" and _bytes(value) < 2**20:
        return f'found {value!r}, but this should be a size with its unit, such as "16GB".'
    if key == "security" and not isinstance(value, bool):
        return "write true or false."
    if key == "scheduler_options" and not isinstance(value, dict):
        return 'this should be a table, as in { interface = "ib0" }.'
    if key == "interface" and value not in (present := psutil.net_if_addrs()) and not spec.scheduler_options:
        return f"this machine has no network interface '{value}'. {suggest(value, present)}"
    return None


def _as_table(directives: dict[str, Any] | list[str]) -> dict[str, Any]:
    """HTCondor's directives, from a table or from lines of `name = value`."""
    if isinstance(directives, dict):
        return dict(directives)
    return {name.strip(): value.strip() for name, _, value in (str(d).partition("=") for d in directives)}


def _parameters(cls: type) -> set[str]:
    """The named arguments of a class and of its bases within dask-jobqueue."""
    return {
        name
        for base in cls.__mro__
        if base.__module__.startswith("dask_jobqueue")
        for name, parameter in inspect.signature(base).parameters.items()
        if parameter.kind is not parameter.VAR_KEYWORD and parameter.kind is not parameter.VAR_POSITIONAL
    }


def _bytes(size: Any) -> int:
    from dask.utils import parse_bytes

    try:
        return parse_bytes(size)
    except (ValueError, AttributeError, TypeError, OverflowError):
        return 0


def shell_word(path: str) -> str:
    """A path as one shell word, in which only a leading ~ and $VARIABLES are expanded, on the job's node."""
    parts = re.split(r"(^~/|\$\w+|\$\{\w+\})", path)
    return "".join(part if index % 2 or not part else shlex.quote(part) for index, part in enumerate(parts))


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
