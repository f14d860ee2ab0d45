"""The flows against a user's own server: the one of the Compose stack, run outside a container."""

import json
import sys
from contextlib import ExitStack

import httpx
import pytest

from stepp_flow import run_study
from stepp_flow.errors import SteppError
from stepp_flow.storage.folder import Folder
from tests.faults.processes import free_port, until
from tests.support.commands import BIN, SMALL_SECTIONS, environment, example, finished, listed, started
from tests.support.deployment import SERVICES, Outside
from tests.support.skipping import need_posix


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    need_posix()
    folder = tmp_path_factory.mktemp("stack")
    outside, service = Outside(folder), SERVICES["prefect-server"]
    env = environment(folder) | outside.environment(service)
    assert finished(outside.command(SERVICES["keys"]), env).returncode == 0
    health = [outside.moved(word) for word in service["healthcheck"]["test"][1:]]
    with started(outside.command(service), env, folder / "log") as server:
        until(lambda: server.poll() is not None or "dashboard" in (folder / "log").read_text(), "the server")
        until(
            lambda: (
                server.poll() is not None
                or finished([*health[:2], f"import time; time.sleep(1); {health[2]}"], env).returncode == 0
            ),
            "its health",
        )
        assert server.poll() is None, (folder / "log").read_text()
        yield outside


@pytest.fixture
def env(stack, tmp_path):
    return environment(
        tmp_path / "prefect", PREFECT_API_URL=stack.api, PREFECT_API_AUTH_STRING=stack.password
    )


def runs_into(stack, out):
    """The flow runs whose `out` is this folder, by their flow's name."""
    names = {flow["id"]: flow["name"] for flow in listed(stack, "flows")}
    runs = listed(stack, "flow_runs")
    return {names[run["flow_id"]]: run for run in runs if run["parameters"].get("out") == str(out)}


def test_the_stacks_server_wants_its_password_and_answers_only_its_own_page(stack):
    def ask(origin, **options):
        return httpx.post(
            f"{stack.api}/flows/filter", json={}, headers={"Origin": origin}, trust_env=False, **options
        )

    own, auth = stack.api.removesuffix("/api"), tuple(stack.password.split(":"))
    assert ask(own).status_code == 401
    assert ask(own, auth=auth).raise_for_status().headers["access-control-allow-origin"] == own
    assert "access-control-allow-origin" not in ask("http://page.example", auth=auth).headers


@pytest.mark.parametrize(("password", "problem"), [(None, "wants a"), ("stepp:wrong", "refuses the")])
def test_a_server_that_does_not_let_us_in(password, problem, stack):
    from stepp_flow.flows.study import study_flow  # noqa: I001  (first, since it turns Prefect's telemetry off)
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

    with (
        temporary_settings({PREFECT_API_URL: stack.api, PREFECT_API_AUTH_STRING: password}),
        pytest.raises(SteppError, match=f"{problem} password. Set PREFECT_API_AUTH_STRING"),
    ):
        study_flow("study.toml", "results")


def test_a_study_runs_as_subflows_and_tasks_with_the_results_of_a_plain_run(stack, env, tmp_path):
    study, out = example("positions", tmp_path, SMALL_SECTIONS), tmp_path / "out"
    result = finished([BIN / "stepp", "run", "study.toml", "--out", "out", "--workers", 2], env, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (0, f"{out}/report.html\n"), result.stderr
    assert "distributed" not in result.stderr
    run_study(study, tmp_path / "plain", progress=False)
    summary = json.loads((out / "summary.json").read_text())
    assert summary == json.loads((tmp_path / "plain/summary.json").read_text())

    runs = runs_into(stack, out)
    assert {name: (run["state_type"], bool(run["parent_task_run_id"])) for name, run in runs.items()} == {
        "stepp-study": ("COMPLETED", False),
        **dict.fromkeys(["stepp-simulation", "stepp-bootstrap", "stepp-interventions"], ("COMPLETED", True)),
    }
    ours = {"flow_runs": {"id": {"any_": [run["id"] for run in runs.values()]}}}
    stages = {"data", "fit", "comparison", "simulation", "bootstrap", "interventions", "report"}
    until(lambda: stages <= {task["name"] for task in listed(stack, "task_runs", **ours)}, "the tasks", 30)

    artifacts = {item["key"]: json.loads(item["data"]) for item in listed(stack, "artifacts", **ours)}
    tables = {f"stepp-{path.stem.replace('_', '-')}" for path in out.glob("tables/*.csv")}
    assert set(artifacts) == tables | {"stepp-warnings"}
    cells = [cell for rows in artifacts.values() for row in rows for cell in row.values()]
    assert summary["bootstrap"]["parameters"]["basic_drift"]["se"] in cells
    assert "*all* <b>" in cells


def test_each_flow_runs_alone_and_continues_the_others(stack, env, tmp_path):
    trial = '[trial]\nscenario = "*all* <b>"\ngroups = [4]\nreplicates = 5\n'
    study, out = example("positions", tmp_path, SMALL_SECTIONS + trial), tmp_path / "out"
    script = """
import sys
from stepp_flow.flows.study import bootstrap_flow, interventions_flow, simulation_flow, trial_flow
for flow in (simulation_flow, bootstrap_flow, interventions_flow, trial_flow):
    print(*list(flow(*sys.argv[1:], workers=1))[2:])
"""
    result = finished([sys.executable, "-c", script, study, out], env)
    assert result.stdout.splitlines() == [
        "data fit simulation",
        "data fit simulation bootstrap",
        "data fit simulation bootstrap interventions",
        "data fit simulation bootstrap interventions trial",
    ], result.stderr


def test_the_work_pool_runs_the_deployment_on_the_stacks_dask(stack, env, tmp_path):
    example("positions", stack.studies)

    def service(name):
        return stack.command(SERVICES[name]), environment(tmp_path / "prefect") | stack.environment(
            SERVICES[name]
        )

    deployed = finished(*service("prefect-deploy"), cwd=stack.studies)
    assert deployed.returncode == 0, deployed.stdout + deployed.stderr
    with ExitStack() as services:
        for name in ("dask-scheduler", "dask-worker", "prefect-worker"):
            services.enter_context(started(*service(name), tmp_path / f"{name}.log", cwd=stack.studies))
        watch = ["--watch", "--watch-interval", 2, "--watch-timeout", 400]
        result = finished([BIN / "prefect", "deployment", "run", "stepp-scheduled/weekly", *watch], env)
    assert result.returncode == 0, result.stdout + (tmp_path / "prefect-worker.log").read_text()
    (folder,) = (stack.studies / "results").iterdir()
    assert Folder(folder).store.progress()["bootstrap"]["finished"] == 1000
    assert "Receive client connection" in (tmp_path / "dask-scheduler.log").read_text()


def test_a_server_that_is_down_is_named_with_the_way_out(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    env = environment(tmp_path, PREFECT_API_URL=f"http://me:secret@{address}/api")
    result = finished([BIN / "stepp", "run", example("table1", tmp_path), "--out", tmp_path / "out"], env)
    assert result.returncode == 1
    assert f"the Prefect server at {address} does not answer" in result.stderr
    assert "--no-prefect" in result.stderr
    assert "secret" not in result.stderr
