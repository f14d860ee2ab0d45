"""A run compiles ahead just what it needs, says so, and leaves no process behind."""

import json
import os
import sys
from pathlib import Path

import psutil
import pytest

from stepp_flow.pipeline import compiling
from stepp_flow.pipeline.needs import KERNELS, folder_of, is_compiled, kernel_of
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.rehearsals import REHEARSALS
from stepp_flow.pipeline.run import Cluster, open_run
from stepp_flow.storage.folder import Folder
from tests.support.commands import SMALL_SECTIONS, example, finished

SHORT = {"fit.chains": 2, "fit.warmup": 20, "fit.max_sweeps": 20, "goodness_of_fit.replicates": 2}
FEW, CHECKED = {"bootstrap.replicates": 2}, {"goodness_of_fit.replicates": 2}
TRIAL = {"trial.scenario": "intensive", "trial.groups": [4], "trial.replicates": 2}


def rehearsing():
    children = psutil.Process().children()
    return [child for child in children if "stepp_flow.pipeline.rehearsals" in _command(child)]


def _command(process):
    try:
        return process.cmdline()
    except psutil.Error:
        return []


def test_rehearsals_compile_nothing_that_the_study_would_not(tmp_path):
    studies = [
        (str(example("school", tmp_path / "school")), SHORT | {"interventions.replicates": 20} | TRIAL),
        (str(example("paper", tmp_path / "paper")), SHORT | {"interventions": None}),
        (str(example("positions", tmp_path / "positions", SMALL_SECTIONS)), FEW),
    ]
    done = finished(
        [sys.executable, Path(__file__).with_name("signatures.py"), json.dumps(studies)], os.environ
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)

    assert [study["extra"] for study in found] == [[], [], []]
    assert [study["needed"] for study in found] == [study["used"] for study in found]
    assert {name for study in found for name in study["needed"]} == set(KERNELS) == set(REHEARSALS)


def test_a_missing_or_damaged_entry_is_not_taken_for_compiled(tmp_path, monkeypatch):
    REHEARSALS["ties"]()
    kernel = kernel_of("ties")
    assert is_compiled(kernel)
    entry = kernel._cache._cache_file.path(
        kernel._cache._index_key(kernel.signatures[0], kernel.targetctx.codegen())
    )
    assert entry.parent == folder_of(kernel)
    monkeypatch.setattr(kernel._cache, "_cache_path", str(tmp_path))
    assert not is_compiled(kernel)
    (tmp_path / entry.name).write_bytes(entry.read_bytes()[:-1])
    assert not is_compiled(kernel)
    (tmp_path / entry.name).write_bytes(entry.read_bytes())
    assert is_compiled(kernel)


def test_processes_start_only_for_a_cold_cache_and_stop_with_the_run(tmp_path, monkeypatch, capsys):
    prepared, folder = prepare(example("positions", tmp_path), FEW | CHECKED), Folder(tmp_path / "results")
    for name in ("maximum", "replicates"):
        REHEARSALS[name]()
    with open_run(prepared, folder, Cluster(workers=2)):
        assert not rehearsing()
    assert "compiling" not in capsys.readouterr().err

    monkeypatch.setattr(compiling, "is_compiled", lambda kernel: False)
    started = []

    def stopped_run():
        with open_run(prepared, folder, Cluster(workers=2)) as run:
            started.extend(rehearsing())
            assert run.job.runner.outlook.compiling()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stopped_run()
    assert "compiling, once" in capsys.readouterr().err
    assert len(started) == 2
    assert not any(process.is_running() for process in started)

    with open_run(prepared, folder, None) as run:
        for stage in run.stages:
            run.stage(stage)
    with open_run(prepared, folder, Cluster(workers=2)):
        assert not rehearsing()
