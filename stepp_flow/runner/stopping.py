"""Stopping cleanly when asked to."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

GRACE_SECONDS = 20.0


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Raise `KeyboardInterrupt` on Ctrl-C, SIGTERM or a hang-up, and ignore repeats while cleaning up."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    asked = -float("inf")

    def stop(number: int, frame: object) -> None:
        nonlocal asked
        if time.monotonic() - asked > GRACE_SECONDS:
            asked = time.monotonic()
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # not under nohup
        numbers.append(signal.SIGHUP)
    earlier = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def parent_watch() -> Callable[[], object]:
    """A function that returns when the parent closes our standard input, as it does by dying.

    The pipe is moved off standard input: on Windows, loading NumPy's libraries hangs while a thread reads that.
    """
    pipe = os.dup(0)
    os.dup2(nothing := os.open(os.devnull, os.O_RDONLY), 0)
    os.close(nothing)
    return lambda: os.read(pipe, 1)
