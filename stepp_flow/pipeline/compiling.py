"""Compiling what a run will need in processes of its own, while Prefect and the cluster start."""

import subprocess
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from stepp_flow.pipeline.needs import is_compiled, is_shared, kernel_of
from stepp_flow.runner.isolation import module_process

NOTICE = "The numerical core is compiling, once. This takes a minute or two, and later runs start without it."


def missing(rehearsals: Sequence[str]) -> list[str]:
    """Those whose kernels are not in the cache, and can be put there."""
    return [name for name in rehearsals if is_shared(kernel := kernel_of(name)) and not is_compiled(kernel)]


@contextmanager
def compiling(rehearsals: Sequence[str], cores: int) -> Iterator[Callable[[], bool]]:
    """Share out the rehearsals, and give a function that says whether any is still under way.

    No run depends on this: a kernel that it fails to compile is compiled where it is called.
    """
    processes: list[subprocess.Popen[bytes]] = []
    with ExitStack() as stack:
        with suppress(OSError):
            for _ in range(min(cores, len(rehearsals))):
                process = module_process("stepp_flow.pipeline.rehearsals", *rehearsals, quiet=True)
                processes.append(stack.enter_context(process))
                stack.callback(process.kill)
        yield lambda: any(process.poll() is None for process in processes)
