"""A request to stop is not lost, wherever in the program it arrives."""

import gc
import signal
import sys
import time
from contextlib import nullcontext

import pytest

from stepp_flow.runner.stopping import stop_on_signals


def in_the_collectors_callback(number):
    def callback(phase, info):
        gc.callbacks.remove(callback)
        signal.raise_signal(number)

    gc.callbacks.append(callback)
    gc.collect(0)


def in_a_finalizer(number):
    class Held:
        def __del__(self):
            signal.raise_signal(number)

    Held()


def as_in_a_flow():
    import stepp_flow.flows  # noqa: F401  (first, since it turns Prefect's telemetry off)
    from prefect.utilities.engine import capture_sigterm

    return capture_sigterm()


@pytest.mark.parametrize("inside", [nullcontext, as_in_a_flow])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("arrive", [in_the_collectors_callback, in_a_finalizer])
def test_a_signal_whose_exception_python_discards_still_stops(arrive, number, inside):
    def work():
        with stop_on_signals(), inside():
            arrive(number)
            time.sleep(20)

    with pytest.raises(KeyboardInterrupt):
        work()


def test_repeats_are_ignored_while_cleaning_up():
    with stop_on_signals():
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            pytest.fail("the cleaning up was interrupted")


def test_other_discarded_errors_are_still_reported(monkeypatch):
    seen = []
    monkeypatch.setattr(sys, "unraisablehook", seen.append)
    with stop_on_signals():
        in_a_finalizer("no signal")
    assert [discarded.exc_type for discarded in seen] == [TypeError]
    assert sys.unraisablehook == seen.append
