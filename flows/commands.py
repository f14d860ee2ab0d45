"""The Prefect side of `stepp run` and `stepp schedule`."""

import logging
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from stepp_flow.campaign.digest import digest
from stepp_flow.errors import InputError, suggest
from stepp_flow.pipeline.run import Cluster, Run

from .server import prefect_server


def run_as_flow(run: Run, overrides: Mapping[str, Any], cluster: Cluster) -> dict[str, Any]:
    """Carry out an open run as the study flow, and give its summary."""
    with prefect_server():
        from .runs import sharing
        from .study import study_flow

        _keep_prefect_off_the_console()
        with sharing(run):
            return study_flow(**_parameters(run.prepared.source, run.folder.location, overrides, cluster))


def serve(
    study: str,
    out: str,
    overrides: Mapping[str, Any],
    cluster: Cluster,
    cron: str,
    timezone: str | None,
    subflows: bool,
) -> None:
    """Run the scheduled flow at the times that `cron` gives, until this process is stopped."""
    from prefect.types.entrypoint import EntrypointType

    schedule = _schedule(cron, timezone)
    with prefect_server(schedules=True):
        from .schedule import scheduled_flow

        parameters = _parameters(study, out, overrides, cluster)
        # A deployment for each output folder, so that two schedules of one study do not replace each other.
        name = "-".join([*re.findall(r"[^\W_]+", Path(study).stem), digest(parameters["out"])[:8]])
        print(
            f"Serving {scheduled_flow.name}/{name} at '{cron}', {schedule.timezone} time. Keep this running; "
            "Ctrl-C stops it.",
            file=sys.stderr,
            flush=True,
        )
        scheduled_flow.serve(
            name,
            schedule=schedule,
            parameters=parameters | {"subflows": subflows},
            limit=1,
            print_starting_message=False,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )


def _schedule(cron: str, timezone: str | None) -> Any:
    from prefect.schedules import Cron
    from tzlocal import get_localzone_name

    try:
        zone = timezone or get_localzone_name() or "UTC"
        ZoneInfo(zone)
    except (LookupError, ValueError, OSError):
        if timezone:
            raise InputError(
                f"--timezone {timezone}: no such zone. {suggest(timezone, available_timezones())}"
            ) from None
        zone = "UTC"
    try:
        return Cron(cron, timezone=zone)
    except ValueError:
        raise InputError(
            f"--cron '{cron}' is not a schedule. Give the minute, hour, day, month and weekday, in quotes: "
            '"0 6 * * 1" is every Monday at 06:00.'
        ) from None


def _parameters(study: str, out: str, overrides: Mapping[str, Any], cluster: Cluster) -> dict[str, Any]:
    """A flow's parameters, with paths that hold from any working directory."""
    return {
        "study": _absolute(study),
        "out": out if "://" in out else _absolute(out),
        "overrides": dict(overrides),
        "workers": cluster.workers,
        "scheduler": cluster.scheduler,
        "cluster": cluster.file and _absolute(cluster.file),
    }


def _absolute(path: str) -> str:
    return str(Path(path).expanduser().absolute())


def _keep_prefect_off_the_console() -> None:
    """Its log repeats each error with a traceback. The server still gets all of it."""
    if "PREFECT_LOGGING_LEVEL" in os.environ:
        return
    for logger in (logging.getLogger(), logging.getLogger("prefect._internal")):
        for handler in logger.handlers:
            handler.addFilter(lambda record: not record.name.startswith("prefect"))
