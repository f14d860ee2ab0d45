"""What we ask of Dask, wherever it runs."""

import shlex
from typing import Any

LOOPBACK = "127.0.0.1"
WORKER_CONFIG: dict[str, Any] = {
    # A worker holds nothing that could be spilled, so one that paused for memory would never go on.
    "distributed.worker.memory.pause": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.target": False,
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
}
# Even without a dashboard, Dask serves its logs and its tasks over plain HTTP to whoever asks.
SCHEDULER_CONFIG: dict[str, Any] = {"distributed.scheduler.http.routes": []}


def worker_exports() -> str:
    """The workers' settings as a line of a job script."""
    return "export " + " ".join(
        f"DASK_{key.replace('.', '__').upper()}={shlex.quote(str(value))}"
        for key, value in WORKER_CONFIG.items()
    )
