"""A lock between processes that saves work, and that no run depends on."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock


@contextmanager
def turn(path: Path, seconds: float) -> Iterator[None]:
    """Wait for whoever holds `path`, but go on after `seconds`, or at once on a mount that has no locks."""
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            # A soft lock would outlive a holder that is killed.
            stack.enter_context(FileLock(path, fallback_to_soft=False).acquire(seconds))
        yield
