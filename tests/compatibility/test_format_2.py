"""Stores in format 2, and a saved fit, open whole, report the same figures, and can be continued.

`format_2.zip` holds four small studies of two simulated classes, with every term, as the second release left
them. Never write it again: add another beside it.

    joint        a joint fit, with every later stage; and in `fit.nc` the same fit, saved from Python
    observed     a fit on observed positions, with later stages
    separate     a fit of each class alone
    unfinished   a joint fit that was stopped in its second round, after one of its two chains
"""

import json

import numpy as np
import pytest

import stepp_flow
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.run import open_run
from stepp_flow.storage.folder import Folder
from tests.support.commands import stepp
from tests.support.released import (
    STAGES,
    assert_report_keeps_the_summary,
    assert_same_figures,
    assert_xarray_reads_it,
    opened,
    summary_of,
    unpacked,
    write_times,
)

FINISHED = {"joint": STAGES, "observed": STAGES - {"comparison"}, "separate": {"data", "fit"}}


def only(*studies):
    return pytest.mark.parametrize("folder", studies, indirect=True)


@pytest.fixture(params=FINISHED)
def folder(request, tmp_path):
    return unpacked("format_2.zip", request.param, tmp_path)


def run_stages(folder, overrides=None):
    """All that a run does, but for the report."""
    prepared = prepare(folder / "study.toml", overrides)
    with open_run(prepared, Folder(folder / "results"), None, progress=False) as run:
        for stage in run.stages:
            run.stage(stage)


def test_xarray_alone_reads_every_group(folder):
    assert_xarray_reads_it(folder, 2, FINISHED[folder.name])


def test_the_summary_keeps_every_key_and_figure(folder):
    assert_report_keeps_the_summary(folder)


def test_running_the_study_again_computes_nothing(folder):
    before, root = write_times(folder), opened(folder).attrs
    run_stages(folder)
    assert len(before) > 20
    assert write_times(folder) == before
    assert opened(folder).attrs == root


@only("joint", "observed")
def test_more_replicates_are_added_to_those_stored(folder):
    arrays = {
        "simulation": "simulation/0/estimate",
        "goodness_of_fit": "goodness_of_fit/simulated",
        "interventions": "interventions/control/outcome",
    }
    before = opened(folder)
    run_stages(folder, {f"{stage}.replicates": len(before[name]) + 1 for stage, name in arrays.items()})
    after = opened(folder)
    for name in arrays.values():
        np.testing.assert_array_equal(after[name][:-1], before[name])
        assert np.isfinite(after[name][-1]).any()
    assert ": complete." in stepp("status", folder / "results").stdout


@only("unfinished")
def test_stopped_chains_go_on_from_their_checkpoints(folder):
    assert "1 of 2 chains finished" in stepp("status", folder / "results").stdout
    written, first_round = write_times(folder), opened(folder)["chains/round-0"].to_dataset()
    run_stages(folder)
    tree = opened(folder)
    assert written.items() <= write_times(folder).items()
    assert tree["chains/round-0"].to_dataset().identical(first_round)
    assert sorted(tree["chains"].children) == ["round-0", "round-1"]
    assert tree["fit/sweeps"] == 520
    assert np.isfinite(tree["chains/round-1/value"][..., : first_round.attrs["quantities"]]).all()
    assert ": complete." in stepp("status", folder / "results").stdout


@only("joint")
def test_a_saved_fit_is_loaded_with_its_figures_and_can_be_built_on(folder, tmp_path):
    fit, released = stepp_flow.load(folder / "fit.nc"), summary_of(folder)
    np.testing.assert_array_equal(fit["estimate"], opened(folder)["fit/estimate"])
    checks = stepp_flow.goodness_of_fit(fit, replicates=9)
    stepp_flow.write_report([fit, checks], tmp_path / "report")
    today = json.loads((tmp_path / "report" / "summary.json").read_text())
    assert_same_figures({stage: released[stage] for stage in ("data", "fit", "goodness_of_fit")}, today)
