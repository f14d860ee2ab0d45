import dataclasses

import numpy as np
import pytest
import xarray as xr

from stepp_flow.report.blocks import Figure, Tabular
from stepp_flow.report.sections.interventions.section import section
from stepp_flow.runner.stored import StoreRunner
from stepp_flow.stages.interventions import stage
from stepp_flow.stages.job import Job
from stepp_flow.storage.store import Store
from tests.support.classes import quit_
from tests.support.studies import CLASSROOM, study_of

ODD_NAME = '../<b>$x^$ "a/b"'
FEW = quit_(ODD_NAME, target="central", count=3, efficacy=0.9, sweep=[1, 6], cost=20)
ALL = quit_("all", target="all", efficacy=0.25, cost=1)
BEST = quit_("best", target="best", count=1)


class Watched:
    """A store's runner that notes which replicates are computed, and can stop or fail on cue."""

    def __init__(self, store, groups=None, failing=()):
        self.inner, self.groups, self.failing, self.computed = StoreRunner(store, None), groups, failing, {}

    def run(self, campaigns):
        watched = [dataclasses.replace(c, batch=self._batch(c)) for c in campaigns]
        if self.groups is None:
            return self.inner.run(watched)
        self.inner.run(watched[: self.groups])
        raise InterruptedError

    def _batch(self, campaign):
        def batch(span):
            if any(r in span for r in self.failing):
                raise ValueError("planted")
            if span:
                self.computed.setdefault(campaign.group, set()).update(span)
            return campaign.batch(span)

        return batch


def run(folder, scenarios, replicates=60, classes=1, **cues):
    study = study_of(CLASSROOM, {"population.actors": 25, "population.groups": classes})
    store = Store(folder / "study.zarr")
    settings = {"scenarios": tuple(scenarios), "replicates": replicates, "steps": 2, "search_replicates": 10}
    study = study.model_copy(update={"interventions": study.interventions.model_copy(update=settings)})
    runner = Watched(store, **cues)
    stage.run(Job(study, None, store, runner))
    return store, runner.computed


def test_a_new_scenario_is_all_that_is_computed(tmp_path):
    store, first = run(tmp_path, [BEST, ALL])
    before = stage.summarize(store).figures["scenarios"]
    renamed = ALL.model_copy(update={"name": "everyone"})
    store, second = run(tmp_path, [quit_(target="random", count=2), renamed, BEST])
    assert len(second) == 1
    assert not set(second) & set(first)
    after = stage.summarize(store).figures["scenarios"]
    np.testing.assert_equal([after["everyone"], after["best"]], [before["all"], before["best"]])
    assert len(after["best"]["actors"]) == 1


def test_more_replicates_extend_the_store_and_end_as_a_fresh_run(tmp_path):
    run(tmp_path / "grown", [BEST], 37)
    grown, computed = run(tmp_path / "grown", [BEST], 90)
    assert list(computed.values()) == [set(range(37, 90))] * 2
    xr.testing.assert_identical(
        stage.stored_effects(grown), stage.stored_effects(run(tmp_path / "new", [BEST], 90)[0])
    )


def test_the_summary_and_the_report_of_a_whole_run(tmp_path):
    store, _ = run(tmp_path, [FEW, ALL])
    summary = stage.summarize(store)
    figures = summary.figures
    assert figures["replicates"] == {"requested": 60, "finished": 60, "failed": 0}
    assert list(figures["scenarios"]) == [ODD_NAME, "all"]
    assert [point["count"] for point in figures["scenarios"][ODD_NAME]["sweep"]] == [1, 3, 6]
    assert 1 < figures["break_even"][0]["break_even"] < 6
    assert "control" in xr.open_datatree(store.location, engine="zarr", consolidated=False)["interventions"]
    report = section(store, summary)
    leader = min(figures["scenarios"], key=lambda name: figures["scenarios"][name]["effect"])
    assert f"“{leader}” is predicted to do most" in report.answer[0]
    assert "Monte Carlo error alone" in report.answer[-1]
    ranking = next(
        block for block in report.blocks if isinstance(block, Tabular) and block.name == "interventions"
    )
    assert list(ranking.rows[0][:2]) == [leader, figures["scenarios"][leader]["effect"]]
    drawings = [block.svg for block in report.blocks if isinstance(block, Figure)]
    assert len(drawings) == 4
    assert all("&lt;b&gt;$x^$" in svg for svg in drawings)


def test_the_summary_and_the_report_by_group(tmp_path):
    store, _ = run(tmp_path, [quit_("second", target="central", count=3, groups=[2]), BEST], classes=3)
    summary = stage.summarize(store)
    second, best = summary.figures["scenarios"].values()
    assert [group["effect"] for group in second["groups"].values()] == [0, second["effect"], 0]
    assert second["groups"]["2"] == {name: second[name] for name in second["groups"]["2"]}
    assert [actor.split("/")[0] for actor in best["actors"]] == ["1", "2", "3"]
    report = section(store, summary)
    assert "in the 3 groups together" in report.answer[0]
    blocks = {block.name: block for block in report.blocks if isinstance(block, Tabular | Figure)}
    rows = {tuple(row[:2]): row[2] for row in blocks["interventions_groups"].rows}
    assert rows["best", "3"] == best["groups"]["3"]["effect"]
    assert "second, in group 2" in blocks["interventions_map"].svg


@pytest.mark.parametrize("groups", [0, 2])
def test_an_interrupted_run_reports_what_it_has(tmp_path, groups):
    store = Store(tmp_path / "study.zarr")
    assert stage.summarize(store) is None
    with pytest.raises(InterruptedError):
        run(tmp_path, [FEW, ALL, BEST], groups=groups)
    summary = stage.summarize(store)
    assert summary.figures["replicates"] == {"requested": 60, "finished": 0, "failed": 0}
    known = [np.isfinite(found["effect"]) for found in summary.figures["scenarios"].values()]
    assert known == [groups > 0, False, False]
    assert bool(section(store, summary).answer) == (groups > 0)


def test_failed_replicates_are_counted_and_warned_of(tmp_path):
    summary = stage.summarize(run(tmp_path, [ALL], failing=[7])[0])
    assert summary.figures["replicates"] == {"requested": 60, "finished": 59, "failed": 1}
    assert any("planted" in warning for warning in summary.warnings)


def test_pairing_cuts_the_classrooms_variance_at_least_threefold(tmp_path):
    study, store = study_of(CLASSROOM, {"interventions.replicates": 400}), Store(tmp_path / "study.zarr")
    stage.run(Job(study, None, store, StoreRunner(store, None)))
    control = store.read("interventions/control")["outcome"].to_numpy().sum(axis=1)
    for group in store.read("interventions/plan")["group"].to_numpy():
        treated = control + store.read(group)["difference"].to_numpy().sum(axis=1)
        unpaired = control.var() + treated.var()
        assert unpaired / (treated - control).var() > 3
        assert unpaired / (treated - np.roll(control, 1)).var() < 1 + 4 / np.sqrt(400)
