"""The server that we start where the user has none."""

import json
import sys

from tests.support.commands import environment, finished

SCRIPT = """
import json, httpx, psutil
from prefect.settings import get_current_settings
from stepp_flow.flows.served import flow
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

@flow("look")
def look():
    api = get_current_settings().api
    password = api.auth_string.get_secret_value()
    def ask(**options):
        return httpx.post(f"{api.url}/flows/filter", json={}, trust_env=False, **options)
    try:
        with connect(api.url.replace("http", "ws") + "/events/in", proxy=None):
            events = "open"
    except WebSocketException:
        events = "refused"
    owner = ask(auth=tuple(password.split(":")), headers={"Origin": "http://page.example"})
    return {
        "password": password,
        "statuses": [ask().status_code, ask(auth=("stepp", "another")).status_code, owner.status_code],
        "events": events,
        "origin": owner.headers.get("access-control-allow-origin"),
        "commands": [child.cmdline() for child in psutil.Process().children(recursive=True)],
    }

print(json.dumps(look()))
"""


def test_a_flow_called_from_python_gets_a_server_that_only_its_own_run_can_use(tmp_path):
    result = finished([sys.executable, "-c", SCRIPT], environment(tmp_path / "prefect"))
    assert result.returncode == 0, result.stderr
    seen = json.loads(result.stdout)
    assert (seen["statuses"], seen["events"], seen["origin"]) == ([401, 401, 200], "refused", None)
    secret = seen["password"].partition(":")[2]
    assert len(secret) >= 32
    assert seen["commands"]
    assert secret not in f"{seen['commands']} {result.stderr}"
    assert not [
        path for path in tmp_path.rglob("*") if path.is_file() and secret.encode() in path.read_bytes()
    ]
