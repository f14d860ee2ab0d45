"""How many cores a campaign with few replicates has to itself."""

import sys
from contextlib import suppress
from typing import Any


def this_worker() -> Any:
    """The Dask worker that runs this code, or None."""
    with suppress(KeyError, ValueError):
        return sys.modules["distributed"].get_worker()
    return None


def cores_here() -> int:
    """On a Dask worker: the cores of its machine, but no more than its cluster has threads. Elsewhere 1."""
    if (worker := this_worker()) is None:
        return 1
    from dask.system import CPU_COUNT

    return min(int(CPU_COUNT), sum(worker.client.nthreads().values()))
