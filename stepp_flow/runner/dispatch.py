"""One queue for the batches of any number of campaigns, with a bounded number of futures in flight."""

import time
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

import cloudpickle

from stepp_flow.campaign.batches import MACHINE_ERRORS, reason_of
from stepp_flow.clusters.workers import raise_if_unfit, software
from stepp_flow.errors import InputError, SteppError
from stepp_flow.runner.progress import Progress
from stepp_flow.runner.tasks import Care, Order, Task, perform

if TYPE_CHECKING:
    from distributed import Client, Future

ATTEMPTS = 4
FIRST_PAUSE = 0.25  # seconds before the second attempt; it triples each time
FUTURES_PER_THREAD = 3
INLINE_BYTES = 2**16  # a larger order travels to each worker once, not with each batch

Collect = Callable[[Task, Any], None]


def dispatch(
    orders: Sequence[Order],
    tasks: Iterable[Task],
    client: "Client | None",
    collect: Collect,
    progress: Progress,
) -> None:
    """Perform every task, here or on the client's workers, and hand each delivery to `collect`."""
    if client is not None:
        _Queue(orders, client, collect, progress).drain(iter(tasks))
        return
    for task in tasks:
        for attempt in range(1, ATTEMPTS + 1):
            try:
                failed, delivery = perform(orders[task.campaign], task)
                break
            except MACHINE_ERRORS as error:
                time.sleep(_pause(orders[task.campaign], task, attempt, error))
        collect(task, delivery)
        progress.advance(task.size, failed)


def _pause(order: Order, task: Task, attempt: int, error: BaseException) -> float:
    """How long to wait before trying again. After the last attempt, the run stops."""
    if attempt < ATTEMPTS:
        return FIRST_PAUSE * 3.0 ** (attempt - 1)
    raise SteppError(
        f"Replicates {task.replicates[0][0]} to {task.replicates[-1][-1]} of {order.group} could not be "
        f"computed or stored in {ATTEMPTS} attempts ({reason_of(error)}). Put that right and run the same "
        "command again: stored batches are kept."
    ) from error


def _perform_later(order: bytes, task: Task, pause: float, wanted: str) -> tuple[int, Any]:
    if software() != wanted:  # a worker may be given a batch before it has been examined
        raise InputError(f"A worker has {software()}, but this run uses {wanted}. Install that one.")
    time.sleep(pause)
    return perform(order, task)


class _Queue:
    def __init__(
        self, orders: Sequence[Order], client: "Client", collect: Collect, progress: Progress
    ) -> None:
        self.orders, self.client, self.collect, self.progress = orders, client, collect, progress
        self.flying: dict[Future, Task] = {}
        self.landed: SimpleQueue[Future] = SimpleQueue()
        self.packed: dict[int, bytes | Future] = {}
        self.attempts: Counter[Task] = Counter()

    def drain(self, tasks: Iterator[Task]) -> None:
        threads, counted = 0, -float("inf")
        try:
            while True:
                if time.monotonic() - counted > 1:
                    threads, counted = self._threads(), time.monotonic()
                    self.progress.waiting(not threads)
                    self._forget_orders()
                room = FUTURES_PER_THREAD * max(threads, 1) + 1 - len(self.flying)
                for task in islice(tasks, max(room, 0)):
                    self._submit(task)
                if not self.flying:
                    return
                with suppress(Empty):
                    self._land(self.landed.get(timeout=1))
        finally:
            if self.flying and self.client.status == "running":
                with suppress(OSError):
                    self.client.cancel(list(self.flying))

    def _threads(self) -> int:
        try:
            if self.client.status != "running":
                raise _disconnected()
            threads: int = sum(self.client.nthreads().values())
        except OSError:
            raise _disconnected() from None
        raise_if_unfit(self.client)
        return threads

    def _submit(self, task: Task, pause: float = 0.0) -> None:
        name = self.orders[task.campaign].group.partition("/")[0]
        order = self._packed(task.campaign)
        future = self.client.submit(
            _perform_later, order, task, pause, software(), key=f"{name}-{uuid.uuid4().hex}", pure=False
        )
        self.flying[future] = task
        future.add_done_callback(self.landed.put)

    def _packed(self, campaign: int) -> "bytes | Future":
        if campaign not in self.packed:
            packed = cloudpickle.dumps(self.orders[campaign])
            if len(packed) > INLINE_BYTES:
                # A task, since scattered data would be lost with the workers that hold it.
                with warnings.catch_warnings(action="ignore", category=UserWarning):
                    packed = self.client.submit(bytes, packed, key=f"order-{uuid.uuid4().hex}", pure=False)
            self.packed[campaign] = packed
        return self.packed[campaign]

    def _forget_orders(self) -> None:
        for campaign in set(self.packed) - {task.campaign for task in self.flying.values()}:
            del self.packed[campaign]

    def _land(self, future: "Future") -> None:
        from distributed import KilledWorker

        task = self.flying.pop(future)
        order = self.orders[task.campaign]
        try:
            # A result is lost if its worker dies before it is fetched. Dask then computes it again.
            failed, delivery = future.result()
        except KilledWorker as error:
            if task.care is Care.ABANDONED:
                raise SteppError(
                    f"Workers die even when they only write to {order.group}. See their logs."
                ) from error
            self.progress.note(f"A batch of {order.group} keeps losing its worker, and is being set apart.")
            self.packed.pop(task.campaign, None)  # Dask may have given up on the order too
            self._submit(replace(task, care=Care(task.care.value + 1)))
        except (CancelledError, *MACHINE_ERRORS) as error:
            if self.client.status != "running":
                raise _disconnected() from None
            if isinstance(error, CancelledError):  # as when the scheduler restarts, which drops the order too
                self.packed.pop(task.campaign, None)
            self.attempts[task] += 1
            self._submit(task, _pause(order, task, self.attempts[task], error))
        else:
            self.collect(task, delivery)
            self.progress.advance(task.size, failed)
        finally:
            future.release()


def _disconnected() -> SteppError:
    return SteppError("The Dask scheduler was lost. Run the same command again: stored batches are kept.")
