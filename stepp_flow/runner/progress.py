"""Progress on standard error: a bar on a terminal, and now and then a plain line in a log."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, TextColumn
from rich.progress import Progress as Bar

from stepp_flow.campaign.spec import Campaign, Leg

FIRST_LINE_SECONDS, LAST_LINE_SECONDS = 5.0, 300.0


@dataclass
class Outlook:
    """What a run knows beyond one campaign."""

    compiling: Callable[[], bool] = lambda: False
    pace: float | None = None  # the seconds that a unit of work took in the last leg


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def rough_time(seconds: float) -> str:
    """No more precise than a guess is."""
    if seconds < 60:
        return "under a minute"
    return f"{seconds / 60:.0f} min" if seconds < 7_200 else f"{seconds / 3_600:.0f} h"


class Progress:
    """Counts replicates as their batches come in. This one shows nothing."""

    def advance(self, count: int, failed: int) -> None:
        """`count` more replicates are done, of which `failed` failed."""

    def waiting(self, idle: bool) -> None:
        """Say, about once a second, whether the cluster has no workers."""

    def note(self, text: str) -> None:
        """Tell the user of something unusual."""


class _Shown(Progress):
    def __init__(
        self, title: str, total: int, stored: int, bar: Bar | None, leg: Leg | None, outlook: Outlook
    ) -> None:
        self.leg, self.outlook, self.compiled = leg, outlook, outlook.compiling()
        self.title, self.total, self.stored, self.bar = title, total, stored, bar
        self.done, self.failed, self.idle = stored, 0, False
        self.started = self.printed = time.monotonic()
        self.interval = FIRST_LINE_SECONDS
        if bar is not None:
            self.row = bar.add_task(title, total=total, completed=stored, state=self.state())

    def advance(self, count: int, failed: int) -> None:
        self.done += count
        self.failed += failed
        if self.leg and self.done == self.total and not (self.compiled or self.stored):
            self.outlook.pace = (time.monotonic() - self.started) / self.leg.work
        self.show()

    def waiting(self, idle: bool) -> None:
        self.idle = idle
        self.show()

    def note(self, text: str) -> None:
        if self.bar is not None:
            self.bar.console.print(text, markup=False, highlight=False)
        else:
            say(text)

    def show(self) -> None:
        if self.bar is not None:
            self.bar.update(self.row, completed=self.done, state=self.state())
        elif time.monotonic() - self.printed > self.interval and self.done < self.total:
            self.printed, self.interval = time.monotonic(), min(1.5 * self.interval, LAST_LINE_SECONDS)
            self.note(f"{self.title}: {self.state()}")

    def state(self) -> str:
        words = [self.leg.standing] if self.leg else []
        words.append(f"{self.done:,} of {self.total:,} {self.leg.noun if self.leg else 'replicates'}")
        elapsed = time.monotonic() - self.started
        if self.failed:
            words.append(f"{self.failed:,} failed")
        if self.done == self.total:
            words.append(f"{elapsed:.1f} s")
        elif self.done == self.stored and self.outlook.compiling():
            words.append("compiling, once")
        elif self.idle:
            words.append("waiting for workers")
        elif self.done > self.stored and not self.leg:
            left = elapsed * (self.total - self.done) / (self.done - self.stored)
            words.append(f"about {timedelta(seconds=round(left))} left")
        if self.leg and self.leg.beyond is not None and (pace := self.outlook.pace) and not self.idle:
            this = 0.0 if self.done == self.total else max(pace * self.leg.work - elapsed, 1.0)
            if left := this + pace * self.leg.beyond:
                words.append(f"perhaps {rough_time(left)} left")
        return ", ".join(words)


@contextmanager
def show_progress(
    campaigns: Sequence[Campaign], pending: int, shown: bool, outlook: Outlook | None = None
) -> Iterator[Progress]:
    """The progress of campaigns that have `pending` replicates still to compute."""
    if not shown:
        yield Progress()
        return
    names = (
        campaign.group if len(campaigns) == 1 else campaign.group.partition("/")[0] for campaign in campaigns
    )
    title, total = ", ".join(dict.fromkeys(names)), sum(campaign.replicates for campaign in campaigns)
    leg, outlook = campaigns[0].leg if len(campaigns) == 1 else None, outlook or Outlook()
    title, noun = (leg.title, leg.noun) if leg else (title, "replicates")
    if sys.stderr.isatty():
        columns = TextColumn("{task.description}"), BarColumn(), TextColumn("{task.fields[state]}")
        with Bar(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            yield _Shown(title, total, total - pending, bar, leg, outlook)
        return
    progress = _Shown(title, total, total - pending, None, leg, outlook)
    if pending < total:
        progress.note(f"{title}: {total - pending:,} {noun} are stored, {pending:,} to compute")
    yield progress
    progress.note(f"{title}: {progress.state()}")
