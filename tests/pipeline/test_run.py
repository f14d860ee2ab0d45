import contextlib
import json
import shutil
from contextlib import contextmanager

import pytest
import xarray as xr

from stepp_flow import run_study
from stepp_flow.errors import InputError
from stepp_flow.pipeline import run as running
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.replay import replay_replicate
from stepp_flow.pipeline.run import Cluster, open_run
from stepp_flow.runner.stored import StoreRunner
from stepp_flow.storage.folder import Folder
from tests.support.commands import SMALL_SECTIONS, contents, example, stepp
from tests.support.studies import TABLE1

FEW = {"simulation.replicates": 12}
ACTORS = "simulation.grid.population.actors"


def stages(study, out, overrides=None, cluster=None):
    """Run every stage, without the time that a report takes."""
    with open_run(prepare(study, overrides), Folder(out), cluster, progress=False) as run:
        for name in run.stages:
            run.stage(name)
    return run.job.store


@pytest.fixture(scope="module")
def finished_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    run_study(example("positions", folder, SMALL_SECTIONS), folder / "out", progress=False)
    return folder


@pytest.fixture
def copy(finished_run, tmp_path):
    """A finished study and its results, moved to another place."""
    return shutil.copytree(finished_run, tmp_path / "moved")


def test_the_store_says_how_it_was_made(finished_run):
    tree = xr.open_datatree(finished_run / "out/study.zarr", engine="zarr", consolidated=False)
    assert {"data", "fit", "comparison", "simulation", "bootstrap", "interventions"} <= set(tree.children)
    assert tree.attrs["format"] == 2
    assert json.loads(tree.attrs["study"])["bootstrap"] == {"replicates": 1000}
    assert list(tree.attrs["inputs"]) == ["actors.csv"]
    assert {"stepp-flow", "numpy", "numba"} <= set(tree.attrs["versions"])


def test_a_moved_and_commented_study_is_finished_and_starts_no_cluster(copy, monkeypatch):
    study = copy / "study.toml"
    study.write_text(f"# a note\n{study.read_text()}", encoding="utf-16")
    before = contents(copy / "out/study.zarr")
    monkeypatch.setattr(running, "connect", lambda *_, **__: pytest.fail("a cluster was started"))
    stages(study, copy / "out", cluster=Cluster(workers=2))
    assert contents(copy / "out/study.zarr") == before


def test_more_replicates_start_the_cluster_once(copy, monkeypatch):
    calls = []

    @contextmanager
    def connect(*arguments, store):
        calls.append(arguments)
        yield None

    monkeypatch.setattr(running, "connect", connect)
    more = {"bootstrap.replicates": 1001, "simulation.replicates": 21}
    store = stages(copy / "study.toml", copy / "out", more, Cluster(workers=2))
    assert calls == [(2, None, None)]
    assert store.progress()["bootstrap"]["finished"] == 1001


def test_changed_data_and_settings_are_named_and_nothing_is_touched(copy):
    actors = copy / "actors.csv"
    actors.write_text(actors.read_text().replace(",no,", ",yes,", 1))
    before = contents(copy / "out")
    result = stepp("run", copy / "study.toml", "--out", copy / "out", "--set", "model.neighbors=4")
    assert result.exit_code == 2
    assert "model.neighbors was 5 and is now 4" in result.stderr
    assert "the data in actors.csv have changed" in result.stderr
    assert contents(copy / "out") == before


def test_naming_the_default_method_is_no_change(tmp_path):
    first = stages(TABLE1, tmp_path, FEW | {"fit": {}}).read("simulation/0").load()
    xr.testing.assert_equal(stages(TABLE1, tmp_path, FEW).read("simulation/0"), first)


def test_a_folder_in_use_is_refused(copy):
    with Folder(copy / "out").lock():
        assert "running" in stepp("status", copy / "out").stdout
        assert stepp("run", copy / "study.toml", "--out", copy / "out").exit_code == 2


def test_a_grown_study_keeps_its_groups_and_ends_with_the_numbers_of_a_fresh_run(tmp_path):
    stages(TABLE1, tmp_path / "grown", FEW)
    final = {"simulation.replicates": 30, ACTORS: [20, 50]}
    grown, fresh = (
        run_study(TABLE1, tmp_path / n, overrides=final, progress=False) for n in ("grown", "fresh")
    )
    assert grown["simulation/0"].sizes["actor"] == 50
    for first, second in ("01", "10"):
        xr.testing.assert_equal(grown[f"simulation/{first}"].dataset, fresh[f"simulation/{second}"].dataset)


def test_a_folder_without_results_takes_another_study(tmp_path):
    with open_run(prepare(TABLE1, {"seed": 5}), Folder(tmp_path), None):
        pass
    assert json.loads(stages(TABLE1, tmp_path, FEW).attrs["study"])["seed"] == 1


def test_a_stopped_run_is_partial_until_it_is_continued(copy, monkeypatch):
    study, out, more = copy / "study.toml", copy / "out", {"bootstrap.replicates": 1010}
    assert ": complete." in stepp("status", out).stdout
    with monkeypatch.context() as patch:
        patch.setattr(StoreRunner, "run", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        result = stepp("run", study, "--out", out, "--no-prefect", "--set", "bootstrap.replicates=1010")
    assert (result.exit_code, "Stopped. Finished work is kept" in result.stderr) == (1, True)
    assert ": partial." in stepp("status", out).stdout
    assert "partial" in stepp("report", out).stderr
    stages(study, out, more)
    assert ": complete." in stepp("status", out / "study.zarr").stdout


def test_a_run_that_cannot_fit_is_refused_counting_what_is_stored(tmp_path, monkeypatch):
    thousand, more = {"simulation.replicates": 1000}, {"simulation.replicates": 1100}
    stages(TABLE1, tmp_path / "begun", thousand)
    monkeypatch.setattr(Folder, "free_bytes", lambda _: 4_000_000)
    with pytest.raises(InputError, match=r"needs about .* MB.*has 4 MB free.*keep_states = false"):
        stages(TABLE1, tmp_path / "new", more)
    assert not (tmp_path / "new").exists()
    assert stages(TABLE1, tmp_path / "begun", more).progress()["simulation/0"]["finished"] == 1100


def test_replay_gives_the_stored_replicate_and_writes_nothing(copy):
    folder, before = Folder(copy / "out"), contents(copy / "out")
    groups = folder.store.progress()
    assert {group.partition("/")[0] for group in groups} == {
        "comparison",
        "simulation",
        "bootstrap",
        "interventions",
    }
    for group, counts in groups.items():
        last = counts["requested"] - 1
        again = replay_replicate(folder, group, last)
        xr.testing.assert_equal(again, folder.store.read(group).isel(replicate=last)[list(again.data_vars)])
    assert contents(copy / "out") == before


def test_replay_shows_why_a_replicate_failed(tmp_path):
    stages(TABLE1, tmp_path, {"simulation.replicates": 20, "population.actors": 2, "migration.leave": 0.7})
    assert "failed" in stepp("status", tmp_path).stdout
    result = stepp("replay", tmp_path, "simulation/0")
    assert result.exit_code == 1
    assert "as stored: failed: nobody stayed" in result.stdout
    assert "fails: nobody stayed" in result.stderr
    for arguments, remedy in [(["simulation/0", 20], "from 0 to 19"), (["simulation"], "'simulation/0'?")]:
        result = stepp("replay", tmp_path, *arguments)
        assert (result.exit_code, remedy in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("cluster", "replicates", "starts"),
    [(Cluster(), 10, 0), (Cluster(), 100_000, 1), (Cluster(workers=1), 10, 1)],
)
def test_only_a_very_short_run_that_names_no_workers_goes_without(
    tmp_path, monkeypatch, cluster, replicates, starts
):
    class Started(Exception):
        pass

    def connect(*arguments, **options):
        calls.append(arguments)
        raise Started

    calls, folder = [], Folder(tmp_path)
    monkeypatch.setattr("stepp_flow.pipeline.run.connect", connect)
    prepared = prepare(TABLE1, {"simulation.replicates": replicates, "simulation.keep_states": False})
    with contextlib.suppress(Started), open_run(prepared, folder, cluster, progress=False) as run:
        run.stage("simulation")
    assert len(calls) == starts
    assert folder.store.progress()["simulation/0"]["finished"] == (0 if starts else replicates)
