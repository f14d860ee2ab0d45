"""Stopping cleanly when asked to."""

import signal
import threading
import time
from collections.abc import Iterator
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
