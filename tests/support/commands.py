"""Running `stepp` and its neighbors: in this process where that will do, else as a user would."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx
from typer.testing import CliRunner

from stepp_flow.cli import app
from tests.faults.processes import stopped_at_exit

BIN = Path(sys.executable).parent
# With these, the `positions` example has every stage that has a flow of its own.
SMALL_SECTIONS = """
[simulation]
replicates = 20
steps = 2
[interventions]
outcome = { drinks = "yes" }
replicates = 20
scenarios = [{ name = "*all* <b>", target = "all", set = { drinks = "no" } }]
"""


def stepp(*arguments):
    """The result of a command run in this process."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def example(name, folder, more=""):
    """The study file of a copy of an example, with `more` at its end."""
    assert stepp("example", name, folder).exit_code == 0
    study = folder / "study.toml"
    study.write_text(study.read_text() + more)
    return study


def environment(prefect_home, **more):
    """This environment, with our commands first on the path and none of the user's Prefect settings."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    quiet = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
    return kept | quiet | {"PATH": path, "PREFECT_HOME": str(prefect_home)} | more


def finished(command, env, **options):
    """A command that has run to its end in another process."""
    return subprocess.run(list(map(str, command)), env=env, capture_output=True, text=True, **options)


@contextmanager
def started(command, env, log, **options):
    """A command in a process group of its own, as in a terminal, with its output in the file `log`."""
    with (
        log.open("w") as output,
        stopped_at_exit(
            command, env=env, stdout=output, stderr=output, start_new_session=True, **options
        ) as job,
    ):
        yield job


def listed(stack, what, **filters):
    """The flow runs, task runs, artifacts and so on that the stack's Prefect server has."""
    return (
        httpx.post(
            f"{stack.api}/{what}/filter",
            json=filters,
            auth=tuple(stack.password.split(":")),
            trust_env=False,
            timeout=60,
        )
        .raise_for_status()
        .json()
    )


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
