"""Running a study into its folder."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from stepp_flow.clusters.connecting import check_choice, connect, default_workers
from stepp_flow.pipeline.defaults import as_stored
from stepp_flow.pipeline.plan import check_space
from stepp_flow.pipeline.prepare import Prepared
from stepp_flow.pipeline.record import check_continues, record_finished, record_study
from stepp_flow.runner.progress import Outlook, say
from stepp_flow.runner.stored import StoreRunner
from stepp_flow.stages.job import Job
from stepp_flow.stages.order import run_stage, stages_of, unfinished_stages
from stepp_flow.storage.folder import Folder
from stepp_flow.study.checks import located

if TYPE_CHECKING:
    from distributed import Client

    from stepp_flow.report.outputs import Outputs

WORKERS_START_SECONDS = 2.0  # less work than this is done before local workers would be ready


@dataclass(frozen=True)
class Cluster:
    """Where batches run: on local `workers`, on a running `scheduler`, or on the cluster in a `file`."""

    workers: int | None = None
    scheduler: str | None = None
    file: str | None = None

    @property
    def arguments(self) -> tuple[int | None, str | None, Path | None]:
        return self.workers, self.scheduler or None, Path(self.file).expanduser() if self.file else None


@dataclass(frozen=True)
class Run:
    """A study with the sole use of its folder."""

    prepared: Prepared
    folder: Folder
    job: Job

    @property
    def stages(self) -> list[str]:
        return stages_of(self.prepared.study)

    def stage(self, name: str) -> None:
        """Compute what the store lacks of one stage."""
        with located(f"{self.prepared.source}, section [{name}]: "):
            run_stage(name, self.job)
        record_finished(self.job.store, name)

    def report(self) -> "Outputs":
        """Write the report, the summary and the tables."""
        from stepp_flow.report.outputs import write_outputs

        return write_outputs(self.folder)

    def everything(self) -> "Outputs":
        """Every stage, then the report."""
        for name in self.stages:
            self.stage(name)
        return self.report()


def check_start(prepared: Prepared, folder: Folder, cluster: "Cluster | Client | None") -> None:
    """Refuse a bad cluster, or a run that does not belong or fit in the folder. This only reads."""
    if isinstance(cluster, Cluster):
        check_choice(*cluster.arguments)
    check_continues(folder.store, prepared, folder.location)
    check_space(prepared, folder)


@contextmanager
def open_run(
    prepared: Prepared, folder: Folder, cluster: "Cluster | Client | None", progress: bool = True
) -> Iterator[Run]:
    """Lock the folder and make it this study's. With no `cluster`, work is done here.

    A cluster is started when the first batch needs it, so a finished study starts none. Nor does a very short one,
    unless the user has said where it runs.
    """
    store = folder.store
    check_start(prepared, folder, cluster)
    with folder.lock(), ExitStack() as stack:
        check_continues(store, prepared, folder.location)  # another run may have ended since
        prepared = as_stored(store, prepared)
        record_study(store, prepared)

        @cache
        def client() -> "Client":
            assert isinstance(cluster, Cluster)
            return stack.enter_context(connect(*cluster.arguments, store=store))

        tell, outlook = say if progress else lambda text: None, Outlook()
        if isinstance(cluster, Cluster) and (stages := unfinished_stages(store)):
            if cluster.scheduler or cluster.file:
                client()  # so that a wrong address shows at once, and jobs wait in the queue meanwhile
            else:
                outlook.compiling = _compile_ahead(stack, prepared, stages, cluster.workers, tell)
        where = client if isinstance(cluster, Cluster) else cluster
        seconds_here = WORKERS_START_SECONDS if cluster == Cluster() else 0.0
        runner = StoreRunner(store, where, progress, outlook=outlook, seconds_here=seconds_here)
        yield Run(prepared, folder, Job(prepared.study, prepared.panel, store, runner, tell))


def _compile_ahead(
    stack: ExitStack, prepared: Prepared, stages: list[str], workers: int | None, tell: Callable[[str], None]
) -> Callable[[], bool]:
    """Start on the kernels that these stages need and the cache lacks. Gives whether that is still going on."""
    from stepp_flow.pipeline.compiling import NOTICE, compiling, missing
    from stepp_flow.pipeline.needs import needed

    if lacking := missing(needed(prepared.study, prepared.panel, stages)):
        tell(NOTICE)
    return stack.enter_context(compiling(lacking, workers or default_workers()))
