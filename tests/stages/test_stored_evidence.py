"""Goodness of fit and model comparison in a store: resuming, partial results, and their report sections."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from stepp_flow.api import fitting
from stepp_flow.errors import InputError
from stepp_flow.inference.evidence.simulator import Simulator
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.report.blocks import Figure, Tabular
from stepp_flow.report.sections import comparison as comparison_section
from stepp_flow.report.sections.goodness_of_fit import section as goodness_section
from stepp_flow.runner.stored import StoreRunner
from stepp_flow.stages import comparison, goodness_of_fit
from stepp_flow.stages.fit import fit
from stepp_flow.stages.job import Job
from stepp_flow.storage.store import Store
from stepp_flow.study.spec import Study
from tests.support.networks import MODEL, TRUTH, simulated_panel


@pytest.fixture(scope="module")
def observed():
    return fit(MODEL, simulated_panel(MODEL, TRUTH, 1, intercept=0.5))


def job_for(result, folder, **sections):
    study = Study.parse({"data": {"actors": "actors.csv"}, **sections}, "study.toml")
    store = Store(folder / "study.zarr")
    store.update_attrs(study=study.model_dump_json())
    store.write("fit", result)
    return Job(study, None, store, StoreRunner(store, progress=False))


def spy(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args, **more: calls.append(args) or original(*args, **more))
    return calls


def blocks_of(section, kind):
    return {block.name: block for block in section.blocks if isinstance(block, kind)}


def test_an_empty_store_has_no_summaries(tmp_path):
    store = Store(tmp_path / "study.zarr")
    assert goodness_of_fit.summarize(store) is None
    assert comparison.summarize(store) is None


def test_more_simulations_add_to_the_stored_ones_and_equal_those_in_memory(observed, tmp_path, monkeypatch):
    goodness_of_fit.run(job_for(observed, tmp_path, goodness_of_fit={"replicates": 10}))
    simulated = spy(monkeypatch, Simulator, "tallies")
    job = job_for(observed, tmp_path, goodness_of_fit={"replicates": 25})
    goodness_of_fit.run(job)
    assert len(simulated) == 15
    figures = json.loads(json.dumps(goodness_of_fit.summarize(job.store).figures))
    assert figures["replicates"] == {"requested": 25, "finished": 25, "failed": 0}
    in_memory = fitting.goodness_of_fit(observed, replicates=25)["p_value"].to_series().to_dict()
    assert {name: family["p_value"] for name, family in figures["families"].items()} == in_memory


@pytest.mark.parametrize("finished", [0, 4])
def test_an_interrupted_campaign_is_reported_from_its_finished_simulations(
    observed, tmp_path, monkeypatch, finished
):
    calls, original = [], Simulator.tallies

    def interrupted(*args):
        calls.append(args)
        if len(calls) > finished:
            raise KeyboardInterrupt
        return original(*args)

    monkeypatch.setattr(Simulator, "tallies", interrupted)
    job = job_for(observed, tmp_path, goodness_of_fit={"replicates": 10})
    with pytest.raises(KeyboardInterrupt):
        goodness_of_fit.run(replace(job, runner=StoreRunner(job.store, progress=False, batch=2)))
    summary = goodness_of_fit.summarize(job.store)
    assert summary.figures["replicates"] == {"requested": 10, "finished": finished, "failed": 0}
    assert any(f"rests on {finished} simulations" in warning for warning in summary.warnings)
    section = goodness_section.section(job.store, summary)
    assert bool(section.blocks) == bool(finished)
    assert not section.answer


def test_every_family_has_a_violin_plot_in_which_names_stay_text(tmp_path):
    name = "<script>$x^$"
    model = Model(covariates={name: Covariate(["no", "yes"])})
    truth = {"basic_drift": 0.5, "atomic_drift": 0.3, f"{name}.persistence": 0.8}
    panel = simulated_panel(model, truth, 1, intercept=0.5)
    panel["position"][2:, :4] += 8
    job = job_for(fit(model, panel), tmp_path, goodness_of_fit={"replicates": 39})
    goodness_of_fit.run(job)
    summary = goodness_of_fit.summarize(job.store)
    section = goodness_section.section(job.store, summary)
    figures = blocks_of(section, Figure)
    assert list(figures) == [f"goodness_of_fit_{family}" for family in summary.figures["families"]]
    assert (
        f"{name}, wave 2" in ElementTree.fromstring(figures["goodness_of_fit_same_level_ties"].svg).itertext()
    )
    assert "does not reproduce" in section.answer[0]
    assert "movement" in section.answer[0]


def test_an_added_value_fits_only_the_new_model(observed, tmp_path, monkeypatch):
    comparison.run(job_for(observed, tmp_path, comparison={"neighbors": [3, 8]}))
    fitted = spy(monkeypatch, comparison, "fit_with")
    job = job_for(observed, tmp_path, comparison={"neighbors": [1, 8, 3]})
    comparison.run(job)
    assert [model.neighbors for model, *_ in fitted] == [1]
    models = json.loads(json.dumps(comparison.summarize(job.store).figures))["models"]
    in_memory = fitting.compare_models(observed, neighbors=[1, 8, 3])
    assert [model["aic"] for model in models] == list(in_memory["aic"])


def test_a_failed_and_a_pending_model_are_shown_but_not_ranked(observed, tmp_path, monkeypatch):
    original = comparison.fit_with

    def failing(model, *args, **more):
        if model.neighbors == 1:
            raise InputError("a planted failure.")
        if model.neighbors == 2:
            raise KeyboardInterrupt
        return original(model, *args, **more)

    monkeypatch.setattr(comparison, "fit_with", failing)
    job = job_for(observed, tmp_path, comparison={"neighbors": [1, 2]})
    with pytest.raises(KeyboardInterrupt):
        comparison.run(job)
    summary = comparison.summarize(job.store)
    assert "2 of the 3" in summary.warnings[0]
    section = comparison_section.section(job.store, summary)
    cautions = blocks_of(section, Tabular)["comparison"].cautions
    assert cautions == ["", "It could not be fitted: a planted failure.", "It has not been computed yet."]
    assert not section.answer


def test_the_section_names_the_best_model_by_held_out_ties(tmp_path):
    panel = simulated_panel(MODEL, TRUTH, 3, actors=40, steps=1, spread=2.5, intercept=2.5)
    job = job_for(fit(MODEL, panel, method="two_stage"), tmp_path, comparison={"dimensions": [1], "folds": 3})
    comparison.run(job)
    section = comparison_section.section(job.store, comparison.summarize(job.store))
    assert section.answer[0] == "Of 2 models, the best by prediction of held-out ties has 2 dimensions."
    assert blocks_of(section, Tabular)["comparison"].rows[0][0] == "best (this study's model)"
    assert "3-fold" in section.methods
