"""A joint fit's progress is told in sweeps, with R-hat and a guess at the time left."""

import os
import re

import numpy as np
import pytest

from stepp_flow.inference.methods.joint import rounds
from stepp_flow.inference.methods.joint.diagnostics import Diagnostics
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.run import open_run
from stepp_flow.stages.chains import outlook_of
from stepp_flow.storage.folder import Folder
from tests.support.commands import example, stepp

NONE = Diagnostics(np.empty(0), np.empty(0))


@pytest.mark.parametrize(
    ("rhat", "ess", "totals", "expected"),
    [
        (1.01, 125, NONE, 2_000),
        (1.06, 250, NONE, 3_000),
        (1.01, 300, Diagnostics(np.array([1.0]), np.array([100.0])), 5_000),
        (3.0, 4, NONE, 20_000),
    ],
)
def test_the_sweeps_expected_are_those_that_the_slowest_figure_needs(rhat, ess, totals, expected):
    values = Diagnostics(np.array([rhat, np.nan]), np.array([ess, np.nan]))
    assert outlook_of(values, totals, 1_000, 20_000) == {"rhat_before": rhat, "sweeps_expected": expected}


def test_the_run_and_its_status_show_sweeps_rhat_and_the_time_left(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(rounds, "_FIRST_ROUND", 20)
    prepared = prepare(example("paper", tmp_path), {"fit.chains": 2, "fit.warmup": 20, "fit.max_sweeps": 60})
    with open_run(prepared, Folder(tmp_path / "results"), None) as run:
        run.stage("fit")
        run.job.store.update_attrs(finished=[])
    shown = capsys.readouterr().err
    assert "joint fit: warm-up and 20 sweeps, 2 of 2 chains" in shown
    assert re.search(
        r"joint fit: sweeps 21 to 40, R-hat \d+\.\d{3} so far, 2 of 2 chains, .* perhaps .* left", shown
    )
    assert "replicates" not in shown

    laid_out = tmp_path / "results/study.zarr/chains/round-1/zarr.json"
    os.utime(laid_out, (laid_out.stat().st_mtime - 600,) * 2)
    status = stepp("status", tmp_path / "results").stdout
    assert re.search(r"fit +partial: perhaps 1[01] min of running left", status)
    assert re.search(
        r"chains/round-2 +sweeps 41 to 60, R-hat \d+\.\d{3} so far, 2 of 2 chains finished", status
    )
