"""A Prefect server on loopback that lives as long as the process that started it.

It prints its port when it is ready, and stops when its standard input closes. So it also ends when its
parent is killed outright, which Prefect's own temporary server does not.
"""

import os
import socket
import sys
import threading
import time
from collections.abc import Callable

from stepp_flow.clusters.collecting import collect_seldom
from stepp_flow.runner.stopping import parent_watch

GRACE_SECONDS = 5
SCHEDULES = "--schedules"


def main() -> None:
    collect_seldom()
    to_parent, sys.stdout = sys.stdout, sys.stderr
    orphaned = threading.Event()
    threading.Thread(target=_watch_parent, args=(parent_watch(), orphaned), daemon=True).start()

    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=SCHEDULES not in sys.argv, final=True)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on"))
    listener = socket.create_server(("127.0.0.1", 0))

    def announce_then_stop() -> None:
        while not (server.started or orphaned.wait(0.05)):
            pass
        if not orphaned.is_set():
            print(listener.getsockname()[1], file=to_parent, flush=True)
        orphaned.wait()
        server.should_exit = True

    threading.Thread(target=announce_then_stop, daemon=True).start()
    server.run([listener])
    os._exit(0)  # tearing down Prefect's modules takes a second, and the parent is waiting


def _watch_parent(wait: Callable[[], object], orphaned: threading.Event) -> None:
    wait()
    orphaned.set()
    time.sleep(GRACE_SECONDS)
    os._exit(0)


if __name__ == "__main__":
    main()
