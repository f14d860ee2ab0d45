"""Stores in format 1 open whole, report the same figures, and can be continued.

`format_1.zip` holds two small studies of simulated data, each with the store and the `summary.json` that the
first release wrote. Between them they have every stage. Never write it again: add another beside it.
"""

import numpy as np
import pytest

import stepp_flow
from stepp_flow.inference.methods.joint.building import State
from stepp_flow.inference.methods.joint.rounds import Round
from stepp_flow.storage.store import Store
from tests.support.commands import contents, stepp
from tests.support.released import (
    assert_report_keeps_the_summary,
    assert_xarray_reads_it,
    opened,
    summary_of,
    unpacked,
    write_times,
)

NEW_CHAINS = "came from an earlier sampler"
joint = pytest.mark.parametrize("folder", ["joint"], indirect=True)


@pytest.fixture(params=["observed", "joint"])
def folder(request, tmp_path):
    return unpacked("format_1.zip", request.param, tmp_path)


def test_xarray_alone_reads_every_group(folder):
    assert_xarray_reads_it(folder, 1)


def test_the_summary_keeps_every_key_and_figure(folder):
    assert_report_keeps_the_summary(folder)


def test_running_the_study_again_computes_nothing(folder):
    before, root = write_times(folder), opened(folder).attrs
    stepp_flow.run_study(folder / "study.toml", folder / "results", progress=False)
    assert len(before) > 20
    assert write_times(folder) == before
    assert opened(folder).attrs == root | {"format": 2}
    assert not any(NEW_CHAINS in text for text in summary_of(folder)["warnings"])


def test_more_replicates_are_added_to_those_stored(folder):
    before = opened(folder)["simulation/0/estimate"].to_numpy()
    more = {"simulation.replicates": len(before) + 1}
    stepp_flow.run_study(folder / "study.toml", folder / "results", overrides=more, progress=False)
    after = opened(folder)["simulation/0/estimate"].to_numpy()
    np.testing.assert_array_equal(after[:-1], before)
    assert np.isfinite(after[-1]).all()
    assert opened(folder).attrs["format"] == 2
    assert summary_of(folder)["format"] == 1


@pytest.mark.parametrize("folder", ["observed"], indirect=True)
def test_the_draws_are_those_of_the_first_release(folder):
    fresh = stepp_flow.run_study(folder / "study.toml", folder / "fresh", progress=False)
    stored = opened(folder)
    for name in ("simulation/1/position", "bootstrap/estimate", "interventions/control/outcome"):
        np.testing.assert_allclose(fresh[name], stored[name], atol=1e-4)


def go_on(folder, max_sweeps):
    overrides = {"fit.max_sweeps": max_sweeps}
    stepp_flow.run_study(folder / "study.toml", folder / "results", overrides=overrides)


def assert_has_new_chains(folder, sweeps):
    tree, summary = opened(folder), summary_of(folder)
    assert (tree.attrs["format"], summary["format"]) == (2, 1)
    assert list(tree["chains"].children) == ["round-0"]
    fields = set(State._fields) - {"sds", "hidden"}  # the paper's model has none of these
    assert {f"state_{field}" for field in fields} <= set(tree["chains/round-0"])
    assert tree["fit/sweeps"] == sweeps == 2 * tree["posterior"].sizes["draw"]
    assert sum(NEW_CHAINS in text for text in summary["warnings"]) == 1
    assert ": complete." in stepp("status", folder / "results").stdout


@joint
def test_an_old_joint_fit_goes_on_with_new_chains_and_loses_nothing_before_they_finish(
    folder, monkeypatch, capsys
):
    def results():
        files = contents(folder / "results" / "study.zarr")
        return {
            path: data
            for path, data in files.items()
            if path.parts[0] not in ("zarr.json", "data") and "round-0" not in path.parts
        }

    def second_chain_is_stopped(self, index, *rest):
        if index:
            raise KeyboardInterrupt
        run_chain(self, index, *rest)

    before, estimates, run_chain = results(), summary_of(folder)["fit"]["parameters"], Round._run
    with monkeypatch.context() as patch:
        patch.setattr(Round, "_run", second_chain_is_stopped)
        with pytest.raises(KeyboardInterrupt):
            go_on(folder, 40)
    assert f"{NEW_CHAINS} and cannot be continued" in capsys.readouterr().err
    assert {"fit", "posterior", "chains"} <= {path.parts[0] for path in before}
    assert results() == before
    assert "warm-up and 40 sweeps, 1 of 2 chains finished" in stepp("status", folder / "results").stdout
    assert stepp("report", folder / "results").exit_code == 0
    assert summary_of(folder)["fit"]["parameters"].keys() == estimates.keys()
    assert [row["estimate"] for row in summary_of(folder)["fit"]["parameters"].values()] == [
        row["estimate"] for row in estimates.values()
    ]
    go_on(folder, 40)
    assert_has_new_chains(folder, 40)


@joint
def test_unfinished_old_chains_are_replaced_even_if_the_run_is_stopped_before_it_removes_them(
    folder, monkeypatch
):
    def stopped(self, group):
        raise KeyboardInterrupt

    store = Store(folder / "results" / "study.zarr")
    for group in {group.partition("/")[0] for group in store.groups()} - {"data", "chains"}:
        store.remove(group)
    store.files.delete("chains/0/status/c.1")
    store.update_attrs(format=1, finished=["data"])
    assert "1 of 2 replicates finished" in stepp("status", folder / "results").stdout
    with monkeypatch.context() as patch:
        patch.setattr(Store, "remove", stopped)
        with pytest.raises(KeyboardInterrupt):
            go_on(folder, 20)
    assert {"fit", "chains/0"} <= set(store.groups())
    go_on(folder, 20)
    assert_has_new_chains(folder, 20)
