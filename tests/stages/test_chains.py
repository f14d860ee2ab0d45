"""The joint fit from end to end: its rounds, its store, and what it says of itself."""

import warnings

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from scipy.spatial.distance import pdist

from stepp_flow.errors import InputError
from stepp_flow.inference.methods.joint.diagnostics import CONVERGED, STOP, Line, diagnose
from stepp_flow.inference.methods.joint.posterior import posterior
from stepp_flow.inference.methods.joint.rounds import Round
from stepp_flow.inference.methods.joint.summary import HELD_DOWN, HELD_UP, UNINFORMED
from stepp_flow.inference.options import FitOptions, Priors
from stepp_flow.model.spec import Model
from stepp_flow.report.blocks import Figure, Tabular
from stepp_flow.report.sections.fit.chains import section
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.runner.stored import StoreRunner
from stepp_flow.stages.chains import fit_joint
from stepp_flow.stages.job import Summary
from stepp_flow.storage.store import Store
from tests.support.networks import ALIKE, MODEL, SHORT_CHAINS, TRUTH, gappy_panel, simulated_panel

SHORT = FitOptions(**SHORT_CHAINS)


@pytest.fixture(scope="module")
def panel():
    return simulated_panel(MODEL, TRUTH, 1, actors=20, steps=2, spread=2.0, intercept=2.0)


@pytest.fixture(scope="module")
def fit(panel):
    return fit_joint(MODEL, panel, FitOptions(chains=4), 1, MemoryRunner())


def test_it_stops_once_converged_and_finds_the_truth(fit, panel):
    assert fit["converged"]
    assert fit["sweeps"] < FitOptions().max_sweeps
    assert (fit["rhat"] <= STOP.rhat).all()
    assert STOP.rhat - 1 < (CONVERGED.rhat - 1) / 2
    assert (fit["rhat"] <= 1.05).all()
    assert (fit["ess"] >= 200).all()
    assert (abs(fit["estimate"] - list(TRUTH.values())) < 3.5 * fit["se"]).all()
    assert fit["inclusion"].dropna("parameter")["parameter"].to_numpy().tolist() == [ALIKE]
    assert np.corrcoef(pdist(fit["position"][1]), pdist(panel["position"][1]))[0, 1] > 0.9
    assert (fit["position_sd"] > 0).all()


def test_joint_draws_are_spread_over_the_chains(fit):
    assert 190 <= fit.sizes["draw"] <= 210
    for draw in range(30):
        assert (
            float(fit["draw_intercept"][draw]) in fit["trace_intercept"][draw % fit.sizes["chain"]].to_numpy()
        )
    np.testing.assert_allclose(fit["draw_position"].mean("draw"), fit["position"])


def test_another_seed_agrees_within_monte_carlo_error(fit, panel):
    other = fit_joint(MODEL, panel, FitOptions(chains=4), 2, MemoryRunner())
    error = np.sqrt(sum(each["se"] ** 2 / each["ess"] for each in (fit, other)))
    assert (abs(fit["estimate"] - other["estimate"]) > 0).all()
    assert (abs(fit["estimate"] - other["estimate"]) < 4 * error).all()


def test_a_spent_budget_is_a_warning_on_every_estimate(panel):
    fit = fit_joint(MODEL, panel, SHORT, 1, MemoryRunner())
    assert not fit["converged"]
    assert "did not converge in 40 sweeps" in fit.attrs["warnings"][0]
    assert set(fit["caution"].to_numpy()) == {"did not converge"}


def test_the_study_can_change_the_priors_and_is_told_when_they_decide(panel):
    priors = Priors(force=0.001, persistence=(1_000, 1_000), inclusion=1)
    fit = fit_joint(MODEL, panel, FitOptions(priors=priors, chains=4), 1, MemoryRunner())
    assert fit["inclusion"].sel(parameter=ALIKE) == 1
    assert fit["estimate"].sel(parameter=ALIKE) < 0.002
    assert float(fit["estimate"][-1]) == pytest.approx(0.5, abs=0.02)
    assert any("say little about atomic_drift" in warning for warning in fit.attrs["warnings"])
    assert fit["caution"].sel(parameter=ALIKE) == UNINFORMED
    assert fit["caution"].sel(parameter="basic_drift") == ""


@pytest.mark.parametrize(("truth", "mean", "caution"), [(0.05, 1.0, HELD_UP), (2.0, 0.05, HELD_DOWN)])
def test_a_prior_that_the_data_pull_against_is_pointed_out(truth, mean, caution):
    model = Model(atomic_drift=False)
    panel = simulated_panel(model, {"basic_drift": truth}, 1, actors=20, steps=2, spread=2.0, intercept=3.0)
    options = FitOptions(priors=Priors(basic_drift=mean, basic_drift_sd=0.7 * mean), chains=4)
    fit = fit_joint(model, panel, options, 1, MemoryRunner())
    assert fit["caution"][0] == caution
    assert "the prior holds it" in fit.attrs["warnings"][0]


def test_chains_that_differ_or_crawl_have_not_converged():
    draws = np.random.default_rng(1).normal(size=(4, 500, 4))
    draws[0, :, 1] += 1
    draws[..., 2] = draws[..., 2].cumsum(axis=1)
    draws[..., 3] = 0  # a force that is never included
    assert diagnose(draws).converged.tolist() == [True, False, False, True]


def test_workers_change_nothing(panel):
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        there = fit_joint(MODEL, panel, SHORT, 1, MemoryRunner(client))
    assert there.identical(fit_joint(MODEL, panel, SHORT, 1, MemoryRunner()))


def test_an_interrupted_run_keeps_its_rounds_and_ends_the_same(tmp_path, monkeypatch):
    panel, options = gappy_panel(1), FitOptions(chains=2, warmup=20, max_sweeps=600)
    monkeypatch.setattr("stepp_flow.stages.chains.STOP", Line(1.01, np.inf))
    whole, store = fit_joint(MODEL, panel, options, 1, MemoryRunner()), Store(tmp_path / "study.zarr")
    run, started = Round._run, []

    def interrupted_once(self, index, *arrays):
        started.append((self.draws.start, index))
        if len(started) == 4:
            raise KeyboardInterrupt
        return run(self, index, *arrays)

    monkeypatch.setattr(Round, "_run", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        fit_joint(MODEL, panel, options, 1, StoreRunner(store, progress=False))
    assert fit_joint(MODEL, panel, options, 1, StoreRunner(store, progress=False)).identical(whole)
    assert started[4:] == [started[3]]


def test_arviz_opens_the_stored_draws(fit, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        import arviz
    store = Store(tmp_path / "study.zarr")
    store.write("fit", fit)
    store.write("posterior", posterior(fit))
    draws = xr.open_datatree(store.location, engine="zarr", consolidated=False)["posterior"].to_dataset()
    np.testing.assert_allclose(arviz.rhat(draws)["parameters"], fit["rhat"], rtol=1e-3)
    np.testing.assert_allclose(arviz.ess(draws)["parameters"], fit["ess"], rtol=0.02)


def test_only_a_joint_fit_has_a_posterior(panel):
    with pytest.raises(InputError, match="only a joint fit"):
        posterior(panel)


@pytest.mark.parametrize("converged", [True, False])
def test_the_report_shows_traces_priors_and_the_verdict(fit, panel, tmp_path, converged):
    store = Store(tmp_path / "study.zarr")
    store.write("fit", fit if converged else fit_joint(MODEL, panel, SHORT, 1, MemoryRunner()))
    shown = section(store, Summary({}))
    figures = [block for block in shown.blocks if isinstance(block, Figure)]
    (table,) = (block for block in shown.blocks if isinstance(block, Tabular))
    assert [bool(figure.caution) for figure in figures] == [not converged] * 2
    assert ("did not converge" in shown.methods) != converged
    assert all("did not converge" in caution for caution in table.cautions) != converged
    assert "Present: 50% →" in figures[1].svg
