import json
import os
import signal
import sys
from contextlib import nullcontext
from importlib.metadata import version
from pathlib import Path

import pytest

from stepp_flow.storage.folder import Folder
from tests.faults.processes import alive, descendants, until, workers_of
from tests.support.commands import BIN, environment, example, finished, started, stepp
from tests.support.skipping import need_posix
from tests.support.studies import TABLE1

SCHOOL_FAULTS = [
    ("fit.method=observed", "needs positions"),
    ("data.ties=lost.csv", "lost.csv"),
    ("interventions.scenarios.intensive.count=99", "Lower the count"),
    ("interventions.outcome.drinks=maybe", "no level 'maybe'"),
    ("population.actors=10", "not both"),
    ("parameters.basic_drift=1", "no value for drinks.persistence.no"),
    ("comparison.neighbors=5", "only one model"),
    ("simulation.grid.model.dimensions=[2, 3]", "the data fix the dimensions"),
    ("simulation.grid.parameters.basic_drift=[1]", "Add [parameters]"),
    ("migration.join=1000000", "Use fewer actors"),
]


@pytest.mark.parametrize(("assignment", "message"), SCHOOL_FAULTS)
def test_bad_input_exits_2_before_anything_is_made(tmp_path, assignment, message):
    study = example("school", tmp_path)
    more = ["--set", "interventions.steps=1000"] if assignment.startswith("migration") else []
    result = stepp("run", study, "--out", tmp_path / "out", "--set", assignment, *more)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "none.toml", "--out", "out"], "none.toml: there is no such file"),
        (["run", ".", "--out", "out"], "is a folder"),
        (["schedule", TABLE1, "--cron", "0 6 * * 1"], "--out"),
        (["run", TABLE1, "--out", "file"], "file"),
        (["run", TABLE1, "--out", "file/out"], "file"),
        (["run", TABLE1, "--out", ""], "--out"),
        (["run", TABLE1, "--out", "out", "--workers", "0"], "--workers"),
        (["run", TABLE1, "--out", "out", "--cluster", "none.toml"], "none.toml"),
        (["status", "out"], "no study.zarr"),
        (["status", "file"], "file"),
        (["report", "."], "no study.zarr"),
        (["example", "schol", "out"], "Did you mean 'school'"),
        (["example", "school", "file"], "Choose another folder"),
    ],
)
def test_a_wrong_argument_exits_2(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("mine")
    result = stepp(*arguments)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_check_prints_the_counts_and_the_plan(tmp_path):
    study = example("school", tmp_path, "[network]\nintercept = 1\n")
    ties = [line[0] for line in (tmp_path / "ties.csv").read_text().splitlines()[1:]]
    counts = [ties.count(wave) for wave in "1234"]
    printed = json.loads(stepp("check", study, "--json").stdout)
    assert [wave["ties"] for wave in printed["data"]["waves"]] == counts
    assert "[network] has no effect, as the study has no [simulation]." in printed["warnings"]
    result = stepp("check", study)
    assert ["ties", *map(str, counts)] in [line.split() for line in result.stdout.splitlines()]
    assert "2,000 replicates of 2 scenarios" in result.stdout
    assert "[network] has no effect" in result.stderr


def test_version():
    assert stepp("--version").stdout == f"stepp-flow {version('stepp-flow')}\n"


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [
        (["--help"], {"numpy", "pydantic", "prefect"}),
        (["check", "study.toml"], {"numba", "matplotlib", "distributed", "zarr", "prefect"}),
        (["run", "study.toml", "--out", "out", "--set", "seed=-1"], {"distributed", "prefect"}),
    ],
)
def test_a_quick_command_loads_no_heavy_library(tmp_path, arguments, heavy):
    example("school", tmp_path)
    command = [sys.executable, "-X", "importtime", BIN / "stepp", *arguments]
    lines = finished(command, environment(tmp_path), cwd=tmp_path).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in loaded
    assert not loaded & heavy


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("flags", [["--no-prefect"], []], ids=["plain", "prefect"])
def test_a_signal_stops_the_run_and_all_that_it_started(tmp_path, prefect_home, number, flags):
    need_posix()
    out, log = tmp_path / "out", tmp_path / "log"
    many = ["--set", "simulation.replicates=1000000", "--set", "simulation.keep_states=false"]
    command = [BIN / "stepp", "run", TABLE1, "--out", out, "--workers", 1, *many, *flags]

    def stored():
        assert run.poll() is None, log.read_text()
        return any(out.glob("study.zarr/simulation/0/status/c*"))

    with started(command, environment(prefect_home), log) as run:
        until(stored, "a finished batch")
        family = descendants(run)
        # A terminal sends Ctrl-C to the whole group; a job manager may signal only the command.
        (os.killpg if number == signal.SIGINT else os.kill)(run.pid, number)
        assert run.wait(60) == 1
        until(lambda: not any(map(alive, family)), "its processes to end", seconds=5)
    assert family
    assert "Stopped. Finished work is kept" in log.read_text()
    assert "Traceback" not in log.read_text()
    assert Folder(out).store.progress()["simulation/0"]["finished"] > 0
    assert ": partial." in stepp("status", out).stdout


def test_after_ctrl_c_while_the_cluster_starts_our_line_is_the_last(tmp_path):
    need_posix()
    command, log = [BIN / "stepp", "run", TABLE1, "--out", tmp_path / "out", "--no-prefect"], tmp_path / "log"
    with started([*command, "--workers", 1], environment(tmp_path), log) as run:
        until(lambda: workers_of(run), "a worker")
        os.killpg(run.pid, signal.SIGINT)
        assert run.wait(60) == 1
    assert log.read_text().splitlines()[-1].startswith("Stopped.")


@pytest.fixture(scope="module")
def prefect_home(tmp_path_factory):
    return tmp_path_factory.mktemp("prefect")


@pytest.mark.parametrize(
    ("name", "out"), [("study.toml", "results"), ("class 7.b.toml", "class 7.b-results")]
)
def test_results_go_beside_the_study_and_the_report_is_shown_when_asked(tmp_path, monkeypatch, name, out):
    study, shown = example("positions", tmp_path / "my #1").rename(tmp_path / "my #1" / name), []
    monkeypatch.setattr("webbrowser.open", lambda address: shown.append(address) or len(shown) == 1)
    monkeypatch.setattr("stepp_flow.pipeline.run.connect", lambda *_, store: nullcontext())
    report = study.with_name(out) / "report.html"
    result = stepp("run", study, "--no-prefect", "--set", "bootstrap.replicates=5", "--open")
    assert (result.exit_code, Path(result.stdout.strip()), shown) == (0, report, [report.as_uri()])
    assert "cannot be shown" not in result.stderr + stepp("report", report.parent).stderr
    without_browser = stepp("report", report.parent, "--open")
    assert (without_browser.exit_code, "cannot be shown" in without_browser.stderr) == (0, True)
