"""Less time in Python's garbage collector, for the processes that are ours: the command, its workers, its server.

By default the collector runs after each 700 new objects. Importing the numerical libraries makes about a million, none
of them garbage, and the collector then takes a fifth of a short run.
"""

import atexit
import gc

NEW_OBJECTS = 100_000


def collect_seldom() -> None:
    gc.set_threshold(NEW_OBJECTS)
    atexit.register(gc.freeze)  # the collections at exit would only free what the system frees anyway


def dask_setup(worker: object) -> None:
    """What Dask calls in each worker that is told to preload this module."""
    collect_seldom()
