"""Stopping cleanly when asked to."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

GRACE_SECONDS = 20.0
RESEND_SECONDS = 0.05


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Raise `KeyboardInterrupt` on Ctrl-C, SIGTERM or a hang-up, and ignore repeats while cleaning up.

    Python runs a signal's handler wherever the main thread happens to be. In a garbage collector's callback (Dask
    installs one), a `__del__` or a callback from C (as while compiling), it discards the exception and only tells
    `sys.unraisablehook`. The signal is then sent again, until it arrives somewhere else.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    asked, listening = -float("inf"), True

    def stop(number: int, frame: object) -> None:
        nonlocal asked
        if time.monotonic() - asked > GRACE_SECONDS:
            asked = time.monotonic()
            raise KeyboardInterrupt

    def resend(number: int) -> None:
        nonlocal asked
        time.sleep(RESEND_SECONDS)
        if listening:
            asked = -float("inf")
            _signal_main_thread(number)

    def on_discarded(discarded: "sys.UnraisableHookArgs") -> None:
        if (number := _signal_behind(discarded.exc_value)) is None:
            earlier_hook(discarded)
        else:  # a `threading.Thread` takes locks that the interrupted code may hold
            _thread.start_new_thread(resend, (number,))

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # not under nohup
        numbers.append(signal.SIGHUP)
    earlier_hook, sys.unraisablehook = sys.unraisablehook, on_discarded
    earlier = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        listening, sys.unraisablehook = False, earlier_hook
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _signal_behind(error: BaseException | None) -> int | None:
    """The signal that would raise this again. While a flow runs, Prefect has its own handler of SIGTERM."""
    if isinstance(error, KeyboardInterrupt):
        return signal.SIGINT
    return signal.SIGTERM if type(error).__name__ == "TerminationSignal" else None


def _signal_main_thread(number: int) -> None:
    """A real signal also wakes a thread that waits. Windows has only the imitation."""
    if sys.platform == "win32":
        _thread.interrupt_main(signal.Signals(number))
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, number)


def parent_watch() -> Callable[[], object]:
    """A function that returns when the parent closes our standard input, as it does by dying.

    The pipe is moved off standard input: on Windows, loading NumPy's libraries hangs while a thread reads that.
    """
    pipe = os.dup(0)
    os.dup2(nothing := os.open(os.devnull, os.O_RDONLY), 0)
    os.close(nothing)
    return lambda: os.read(pipe, 1)
