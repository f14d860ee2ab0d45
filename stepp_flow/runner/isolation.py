"""Finding the replicates that kill workers, by computing them one at a time in a spare process."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress

import cloudpickle

from stepp_flow.campaign.batches import MACHINE_ERRORS, Recipe, Rows
from stepp_flow.runner.stopping import parent_watch

LOST = "Lost with its worker"  # such a failure may be the machine's, so the next run tries again
CRASHED = f"{LOST}: the process died each time it computed this replicate, perhaps for lack of memory"
ABANDONED = f"{LOST}: this replicate's batch kept killing workers, perhaps for lack of memory"
MOST_CRASHES = 8


def compute_isolated(recipe: Recipe, replicates: range) -> Rows:
    """The replicates' rows. One fails if a fresh process dies on it; after many deaths, the rest do."""
    done: list[Rows] = []
    for _ in range(MOST_CRASHES):
        before = len(done)
        done.extend(_until_death(recipe, replicates[before:]))
        if len(done) == before:
            done.append(recipe.failed(1, CRASHED))
        if len(done) == len(replicates):
            return recipe.stack(done)
    return recipe.stack([*done, recipe.failed(len(replicates) - len(done), ABANDONED)])


def module_process(module: str, *arguments: str, quiet: bool = False) -> "subprocess.Popen[bytes]":
    """A module run as a program, with this process's imports. Its input and, unless `quiet`, its output are pipes."""
    command = [sys.executable, "-P", "-m", module, *arguments]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    output, errors = (subprocess.DEVNULL, subprocess.DEVNULL) if quiet else (subprocess.PIPE, None)
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=errors, env=environment)


def _until_death(recipe: Recipe, replicates: range) -> Iterator[Rows]:
    with module_process(__name__) as process:
        assert process.stdin
        assert process.stdout
        cloudpickle.dump((recipe, replicates), process.stdin)
        process.stdin.flush()
        with suppress(EOFError, pickle.UnpicklingError):
            for _ in replicates:
                rows = pickle.load(process.stdout)
                if isinstance(rows, Exception):
                    raise rows
                yield rows


def _serve() -> None:
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a replicate prints must not mix with its results
    recipe, replicates = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_worker, args=(parent_watch(),), daemon=True).start()
    for replicate in replicates:
        try:
            pickle.dump(recipe.compute(range(replicate, replicate + 1)), results)
        except MACHINE_ERRORS as error:
            pickle.dump(error, results)
        results.flush()


def _end_with_worker(wait: Callable[[], object]) -> None:
    wait()
    os._exit(0)


if __name__ == "__main__":
    _serve()
