"""The `stepp` command. Each command imports what it needs itself, so that `--help` is quick."""

import io
import logging
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Annotated

import typer
from typer import Argument, Option

from stepp_flow.clusters.collecting import collect_seldom
from stepp_flow.errors import SteppError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _not_blank(out: str | None) -> str | None:
    if out is not None and not out.strip():  # as from an unset shell variable
        raise typer.BadParameter("name a folder.")
    return out


# Folders are text, since a Path would mangle s3://.
StudyFile = Annotated[str, Argument(metavar="STUDY", help="The study file.")]
Results = Annotated[str, Argument(metavar="DIR", help="The --out of a run.")]
Out = Annotated[
    str,
    Option(
        "--out", metavar="DIR", callback=_not_blank, help="The folder for the results, or an s3:// address."
    ),
]
OptionalOut = Annotated[
    str | None,
    Option(
        "--out",
        metavar="DIR",
        callback=_not_blank,
        help="The folder for the results, or an s3:// address. Default: results beside study.toml, or "
        "NAME-results beside NAME.toml.",
    ),
]
Open = Annotated[bool, Option("--open", help="Show the report in a browser.")]
Workers = Annotated[int | None, Option(metavar="N", help="Local workers. Default: one for each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A running Dask scheduler to use.")]
ClusterFile = Annotated[str | None, Option(metavar="FILE", help="A cluster to start, such as Slurm.")]
Assignments = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a study key, as in bootstrap.replicates=5000. Repeatable.",
    ),
]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"stepp-flow {version('stepp-flow')}")
        raise typer.Exit


@app.callback()
def stepp(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """How friendships and behavior shape each other: the STEPP model, from a survey to a report.

    To begin: stepp new my-study survey.xlsx, or without data: stepp example school my-study
    """


@app.command()
def run(
    study: StudyFile,
    out: OptionalOut = None,
    show: Open = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    assignments: Assignments = None,
    no_prefect: Annotated[bool, Option("--no-prefect", help="The same results, without Prefect.")] = False,
) -> None:
    """Run a study, or continue it."""
    with _outcome("Finished work is kept: give the same command again to continue."):
        from stepp_flow.pipeline.prepare import prepare
        from stepp_flow.pipeline.run import Cluster, open_run
        from stepp_flow.storage.folder import Folder
        from stepp_flow.study.load import parse_overrides

        overrides, where = parse_overrides(assignments or []), Cluster(workers, scheduler, cluster)
        prepared, folder = prepare(study, overrides), Folder(out or _beside(study))
        with open_run(prepared, folder, where) as opened:
            _warn(prepared.warnings)
            summary = (
                opened.everything().summary if no_prefect else _flows().run_as_flow(opened, overrides, where)
            )
        _warn(text for text in summary["warnings"] if text not in prepared.warnings)
        _announce(f"{folder.location}/report.html", show)


@app.command()
def check(
    study: StudyFile,
    assignments: Assignments = None,
    as_json: Annotated[bool, Option("--json", help="Print the summary's data and warnings.")] = False,
) -> None:
    """Read a study and its data, and show the planned work."""
    with _outcome():
        from stepp_flow.pipeline.check import check_json, check_lines
        from stepp_flow.pipeline.prepare import prepare
        from stepp_flow.study.load import parse_overrides

        prepared = prepare(study, parse_overrides(assignments or []))
        print(check_json(prepared) if as_json else "\n".join(check_lines(prepared)), flush=True)
        _warn(prepared.warnings)


@app.command()
def status(folder: Results) -> None:
    """Show how far a run has come."""
    with _outcome():
        from stepp_flow.pipeline.status import results_folder, status_lines

        print("\n".join(status_lines(results_folder(folder))))


@app.command()
def report(
    folder: Results,
    show: Open = False,
    shareable: Annotated[
        bool, Option("--shareable", help="Write DIR/shareable/, with nothing about any one actor.")
    ] = False,
) -> None:
    """Rebuild the report from the store, finished or not."""
    with _outcome():
        from stepp_flow.pipeline.status import results_folder

        results = results_folder(folder)
        from stepp_flow.report.outputs import write_outputs

        outputs = write_outputs(results, shareable=shareable)
        _warn(outputs.summary["warnings"])
        _announce(outputs.page, show)


@app.command()
def new(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write study.toml.")],
    files: Annotated[list[str], Argument(metavar="FILE...", help="Your data files, or their folder.")],
    behavior: Annotated[str | None, Option(metavar="COLUMN", help="The behavior to study.")] = None,
    assignments: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="Settle a key of [data], as in data.group=class. Repeatable."
        ),
    ] = None,
    forces: Annotated[bool, Option("--forces", help="Add the paper's forces on the behavior.")] = False,
) -> None:
    """Write a commented study for your own files."""
    with _outcome():
        from stepp_flow.drafting.asking import Asker
        from stepp_flow.drafting.new import new_study
        from stepp_flow.study.load import parse_overrides

        asker = Asker(input if sys.stdin.isatty() and sys.stdout.isatty() else None)
        lines, warnings = new_study(
            folder.expanduser(), files, behavior, parse_overrides(assignments or []), asker, forces
        )
        print("\n".join(lines), flush=True)
        _warn(warnings)


@app.command()
def example(
    name: Annotated[
        str, Argument(metavar="NAME", help="school, classes, power, paper, positions, classroom or table1.")
    ],
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write it.")],
) -> None:
    """Write a commented study, with its data, to start from."""
    with _outcome():
        from stepp_flow.pipeline.examples import write_example

        print(write_example(name, folder.expanduser()))


@app.command()
def schedule(
    study: StudyFile,
    out: Out,
    cron: Annotated[str, Option(metavar="TIMES", help='When to run: "0 6 * * 1" is Mondays at 06:00.')],
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="Such as Europe/Oslo. Default: this computer's.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    assignments: Assignments = None,
    no_prefect: Annotated[bool, Option("--no-prefect", help="Run the stages as one step.")] = False,
) -> None:
    """Run a study at set times, whenever it or its data have changed.

    Each state of the inputs gets its own folder under DIR.
    """
    with _outcome():
        from stepp_flow.pipeline.prepare import prepare
        from stepp_flow.pipeline.run import Cluster, check_start
        from stepp_flow.pipeline.scheduled import folder_for
        from stepp_flow.storage.folder import Folder
        from stepp_flow.study.load import parse_overrides

        overrides, where = parse_overrides(assignments or []), Cluster(workers, scheduler, cluster)
        prepared, parent = prepare(study, overrides), Folder(out)
        check_start(prepared, folder_for(prepared, parent), where)
        _warn(prepared.warnings)
        _flows().serve(study, parent.location, overrides, where, cron, timezone, not no_prefect)


@app.command()
def replay(
    folder: Results,
    group: Annotated[
        str, Argument(metavar="GROUP", help="As `stepp status` lists it, such as simulation/0.")
    ],
    replicate: Annotated[
        int | None, Argument(metavar="[REPLICATE]", help="From 0. Default: the first that failed.")
    ] = None,
) -> None:
    """Compute one replicate again, to see why it failed."""
    with _outcome():
        from stepp_flow.pipeline.replay import replay_replicate, stored_outcome
        from stepp_flow.pipeline.status import results_folder

        results = results_folder(folder)
        replicate, outcome = stored_outcome(results, group, replicate)
        print(f"Replicate {replicate} of {group}, as stored: {outcome}", flush=True)
        print(replay_replicate(results, group, replicate))


def _beside(study: str) -> Path:
    """The default folder for results. Studies that share a folder get one each."""
    path = Path(study)
    return path.with_name("results" if path.stem == "study" else f"{path.stem}-results")


def _announce(report: str, show: bool) -> None:
    """Print where the report is, and `show` it if that can be done."""
    import webbrowser

    print(report, flush=True)
    if show and (report.startswith("s3://") or not webbrowser.open(Path(report).as_uri())):
        _warn(["The report cannot be shown from here. Copy it to your own computer, and open it there."])


def _flows() -> ModuleType:
    """By name, since type checkers cannot follow `flows/` to where it is installed."""
    return import_module("stepp_flow.flows.commands")


def _warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        print(f"Warning: {text}", file=sys.stderr)


@contextmanager
def _outcome(when_stopped: str = "") -> Iterator[None]:
    """Turn a failure that has its own message into that message and an exit status."""
    from stepp_flow.runner.stopping import stop_on_signals

    with stop_on_signals():
        try:
            yield
            return
        except SteppError as error:
            message, status = f"Error: {error}", error.exit_status
        except KeyboardInterrupt:
            message, status = f"Stopped. {when_stopped}", 1
        except BrokenPipeError:
            raise
        except (OSError, MemoryError) as error:
            message, status = f"Error: {str(error).rstrip('.') or 'out of memory'}. {when_stopped}", 1
        print(message.rstrip(), file=sys.stderr)
    raise typer.Exit(status)


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the console cannot show
    # The work is spread over processes, and a pool of threads only slows each one's start.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    collect_seldom()
    try:
        app(prog_name="stepp")
    finally:
        # A cluster that was stopped while it started is closed as Python exits, and Dask would log each step.
        logging.disable()
