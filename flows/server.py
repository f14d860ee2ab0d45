"""The Prefect server that a command talks to: the user's where one is configured, else one of our own."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_URL,
    PREFECT_UI_URL,
    get_current_settings,
    temporary_settings,
)

from stepp_flow.clusters.keys import new_password
from stepp_flow.errors import SteppError
from stepp_flow.turns import turn

from . import server_process

START_SECONDS = 300.0
_WITHOUT = "or run without Prefect: stepp run --no-prefect."


@contextmanager
def prefect_server(*, schedules: bool = False) -> Iterator[None]:
    """Make sure of a server for the flows run inside. One with `schedules` runs Prefect's scheduler too."""
    if url := get_current_settings().api.url:
        _check_server(url)
        yield
        return
    password = new_password()
    with (
        _own_server(schedules, password) as url,
        # Our server has no pages for the log to link to.
        temporary_settings({PREFECT_API_URL: url, PREFECT_API_AUTH_STRING: password, PREFECT_UI_URL: ""}),
    ):
        try:
            yield
        finally:
            _flush()


def _check_server(url: str) -> None:
    """Refuse a server that does not answer, or does not let us in. Its health check would ask for no password."""
    from prefect import get_client
    from prefect.exceptions import PrefectHTTPStatusError

    server = f"the Prefect server at {urlsplit(url).netloc.rpartition('@')[2]}"
    try:
        with get_client(sync_client=True) as client:
            if problem := client.api_healthcheck():
                raise problem
            client.hello()
    except Exception as error:  # the client raises whatever its transport or a wrong address does
        if isinstance(error, PrefectHTTPStatusError) and error.response.status_code in (401, 403):
            given = get_current_settings().api.auth_string is not None
            raise SteppError(
                f"{server} {'refuses the password' if given else 'wants a password'}. Set PREFECT_API_AUTH_STRING "
                f"to its user:password (for Prefect Cloud, PREFECT_API_KEY), {_WITHOUT}"
            ) from None
        raise SteppError(
            f"{server} does not answer ({type(error).__name__}). Start it, or unset PREFECT_API_URL, {_WITHOUT}"
        ) from None


@contextmanager
def _own_server(schedules: bool, password: str) -> Iterator[str]:
    settings = get_current_settings()
    environment = os.environ | settings.to_environment_variables(exclude_unset=True)
    environment |= {  # other accounts can read a process's arguments, but not its environment
        "PREFECT_SERVER_API_AUTH_STRING": password,
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": "https://none.invalid",
        "PREFECT_SERVER_UI_ENABLED": "false",
    }
    command = [sys.executable, "-P", "-m", server_process.__name__]
    _bypass_proxy()
    print("Starting a Prefect server on this machine.", file=sys.stderr, flush=True)
    with ExitStack() as stack:
        log = stack.enter_context(tempfile.TemporaryFile())
        try:
            settings.home.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=settings.home).close()
        except OSError as error:
            raise SteppError(
                f"Prefect cannot use {settings.home}: {error.strerror}. Set PREFECT_HOME to another folder, "
                f"{_WITHOUT}"
            ) from None
        # Two servers that create or upgrade the database at once both fail.
        with turn(settings.home / "stepp-start.lock", START_SECONDS):
            server = subprocess.Popen(
                command + [server_process.SCHEDULES] * schedules,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=environment,
                # It outlives Ctrl-C, to record how the flow ended. The second line says so to Windows.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            stack.enter_context(server)  # on exit: closes its standard input, and waits
            assert server.stdout is not None
            port = server.stdout.readline().decode().strip()
        if not port:
            log.seek(0)
            last = " ".join(log.read().decode(errors="replace").splitlines()[-5:])
            raise SteppError(
                f"Prefect's server did not start: {last}\nSet PREFECT_HOME to a new folder on a local disk, "
                f"{_WITHOUT}"
            )
        yield f"http://127.0.0.1:{port}/api"


def _bypass_proxy() -> None:
    """Prefect's client would send even loopback requests to a site's web proxy."""
    hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if hosts != "*":
        os.environ["no_proxy"] = f"{hosts},127.0.0.1" if hosts else "127.0.0.1"


def _flush() -> None:
    """Logs and the states of tasks are sent in the background, and need the server still up."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
