"""Keeping a number of batch jobs alive. dask-jobqueue submits and cancels them, but replaces none."""

import asyncio
import re
import shlex
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Any

from stepp_flow.clusters.cluster_file import ClusterFile, shell_word
from stepp_flow.errors import InputError

LOOK_SECONDS = 2.0
ASK_QUEUE_SECONDS = 10.0
SILENCE_SECONDS = (
    90.0  # a job whose workers have all been gone this long is replaced, whatever the queue says
)
FALSE_STARTS = 3


@dataclass
class _Job:
    handle: Any
    site: str | None = None  # the Slurm cluster that took it, where that is not simply the local one
    heard: float | None = None  # when it last had a worker


class Jobs:
    """The jobs of a dask-jobqueue cluster. `trouble` is set when they keep ending before a worker joins."""

    def __init__(self, cluster: Any, spec: ClusterFile, source: str) -> None:
        self.cluster, self.spec, self.source = cluster, spec, source
        self.trouble: str | None = None
        self._jobs: dict[str, _Job] = {}
        self._numbers = count()
        self._false_starts = 0
        self._asked = time.monotonic()
        self._refusal = ""
        if security := cluster.new_spec["options"]["security"]:  # a copy, whose paths go into the job script
            for name in ("tls_ca_file", "tls_worker_cert", "tls_worker_key"):
                setattr(security, name, shell_word(getattr(security, name)))
        self._stopped = threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="stepp-jobs", daemon=True)

    def start(self) -> None:
        """Submit the jobs. Those that the queue refuses, as when a quota is full, are offered again later."""
        self._fill()
        if not self._jobs:
            raise InputError(f"{self.source}: the queue refused the job. Check the options. {self._refusal}")
        self._keeper.start()

    def stop(self) -> None:
        """Cancel all the jobs."""
        self._stopped.set()
        if self._keeper.is_alive():
            self._keeper.join()
        self.cluster.sync(self._cancel, list(self._jobs))
        for name in ("ca_file", "cert", "key"):  # temporary TLS files, which would wait for the collector
            if file := getattr(self.cluster, f"_job_{name}", None):
                file.close()

    def _keep(self) -> None:
        while not self._stopped.wait(LOOK_SECONDS):
            with suppress(OSError):  # a busy queue; the next look will tell
                self._look()

    def _look(self) -> None:
        now, working = time.monotonic(), self.cluster.sync(self._working)
        for name in working & set(self._jobs):
            if self._jobs[name].heard is None:
                self._false_starts = 0
            self._jobs[name].heard = now
        if len(working) >= self.spec.jobs or now - self._asked < ASK_QUEUE_SECONDS:
            return
        self._asked = now
        sites = {job.site for job in self._jobs.values() if self.spec.kind == "slurm"}
        queues = {site: _slurm_jobs(site) for site in sites}
        for name, job in list(self._jobs.items()):
            listed = queues.get(job.site)
            ended = listed is not None and job.handle.job_id not in listed
            if name not in working and (ended or now - (job.heard or now) > SILENCE_SECONDS):
                self._false_starts += job.heard is None
                print(f"Job {job.handle.job_id} has ended; submitting another.", file=sys.stderr, flush=True)
                self.cluster.sync(self._cancel, [name])
        if not working and self._false_starts >= max(FALSE_STARTS, self.spec.jobs):
            self.trouble = self._diagnosis()
            self._stopped.set()
        self._fill()

    def _fill(self) -> None:
        while len(self._jobs) < self.spec.jobs and not self._stopped.is_set():
            try:
                self.cluster.sync(self._submit, f"job{next(self._numbers)}")
            except (RuntimeError, ValueError) as error:
                refusal = " ".join(str(error).rpartition("stderr:")[2].split())
                if self._jobs and refusal != self._refusal:
                    print(f"The queue has taken {len(self._jobs)} jobs so far. {refusal}", file=sys.stderr)
                self._refusal = refusal
                self._false_starts += not self._jobs
                return

    async def _submit(self, name: str) -> None:
        template, scheduler = self.cluster.new_spec, self.cluster.scheduler
        handle = template["cls"](
            scheduler.contact_address or scheduler.address, name=name, **template["options"]
        )
        job, read_id = _Job(handle), handle._job_id_from_submit_output

        def read_answer(answer: str) -> str:
            # Whether -M was a directive or in the environment, and whichever of several clusters was chosen.
            if self.spec.kind == "slurm" and (found := re.search(r" on cluster (\S+)", answer)):
                job.site = found[1]
                handle.cancel_command += f" -M {shlex.quote(found[1])}"
            return str(read_id(answer))

        handle._job_id_from_submit_output = read_answer
        await handle.start()
        self._jobs[name] = job

    async def _cancel(self, names: list[str]) -> None:
        for start in range(0, len(names), 32):
            await asyncio.gather(*(self._jobs.pop(name).handle.close() for name in names[start : start + 32]))

    async def _working(self) -> set[str]:
        return {str(worker.name).partition("-")[0] for worker in self.cluster.scheduler.workers.values()}

    def _diagnosis(self) -> str:
        return (
            f"{self.source}: {self._false_starts} jobs in a row ended without starting a worker. Their logs "
            "say why. Each node needs this Python environment, and must reach this machine: name the "
            f'network in options, as in interface = "ib0". {self._refusal}'
        ).strip()


def _slurm_jobs(site: str | None) -> set[str] | None:
    """The user's jobs that are waiting or running, or None if Slurm does not answer."""
    command = ["squeue", "--me", "--all", "--noheader", "--format=%i %T", *(["-M", site] if site else [])]
    try:
        lines = subprocess.run(
            command, capture_output=True, encoding="utf-8", errors="replace", check=True, timeout=30
        ).stdout.splitlines()
    except (OSError, subprocess.SubprocessError):
        return None
    return {line.split()[0] for line in lines if line.strip() and not line.endswith("COMPLETING")}
