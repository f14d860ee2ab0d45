"""The recovery studies of docs/explanation/recovery.md."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import stepp_flow as stepp
from stepp_flow.inference.results.performance import Moments, performance
from stepp_flow.model.parameters import parameters_of
from stepp_flow.study.load import load_study
from tests.support.worlds import TABLE1_MODEL, TABLE1_POPULATION, TABLE1_TRUTH

# Table 1's means and errors: (values, half of the last digit). They are not the paper's. Like the answers in
# `tests/reference/`, they came with the project's specification, from a program that was not kept.
EXPECTED = {
    "mean": ([0.50, 0.52, 1.01, 0.76, 0.80], 0.005),
    "sd": ([0.23, 0.19, 0.13, 0.09, 0.026], [0.005] * 4 + [0.0005]),
    "mean_se": ([0.235, 0.187, 0.124, 0.091, 0.026], 0.0005),
}
MCSE = {"mean": "bias_mcse", "sd": "sd_mcse", "mean_se": "mean_se_mcse"}


def table1(truth, population=TABLE1_POPULATION):
    return stepp.simulate(TABLE1_MODEL, truth, population, replicates=2000, fit="observed", keep_states=False)


def matches(result, row):
    """Within rounding and 3.5 errors of a difference of two such runs."""
    values, rounding = EXPECTED[row]
    return bool((abs(result[row] - values) <= 3.5 * np.sqrt(2) * result[MCSE[row]] + rounding).all())


def covers(coverage):
    return bool(((coverage >= 0.93) & (coverage <= 0.98)).all())


def test_table_1():
    result = table1(TABLE1_TRUTH)
    assert all(matches(result, row) for row in EXPECTED)
    assert covers(result["coverage"])
    assert not covers(
        (abs(result["estimate"] - result["truth"]) < 1.96 * 0.85 * result["se"]).mean("replicate")
    )


def test_table_1_fails_on_planted_errors():
    assert not matches(table1(TABLE1_TRUTH | {"drinks.heterophilous_repulsion": 0.8}), "mean")
    fewer_actors = table1(TABLE1_TRUTH, stepp.Population(actors=38))
    assert not matches(fewer_actors, "sd")
    assert not matches(fewer_actors, "mean_se")


def test_masses_and_differential_forces_are_recovered():
    study = load_study(Path(__file__).parents[2] / "docs" / "studies" / "extensions.toml")
    run = {"steps": study.simulation.steps, "replicates": study.simulation.replicates, "seed": study.seed}
    result = stepp.simulate(study.model, study.parameters, study.population, fit="observed", **run)
    assert covers(result["coverage"])
    massless = study.model.model_copy(update={"mass": None})
    fits = xr.concat(
        [stepp.fit(massless, result.isel(replicate=r))[["lower", "upper"]] for r in range(100)], "run"
    )
    assert not covers(((fits["lower"] <= result["truth"]) & (result["truth"] <= fits["upper"])).mean("run"))


@given(st.lists(st.lists(st.floats(-1e3, 1e3) | st.just(np.nan), max_size=6), max_size=5))
def test_running_moments_equal_those_of_all_rows(blocks):
    moments, values = Moments(1), [value for block in blocks for value in block if value == value]
    for block in blocks:
        moments.add(np.reshape(block, (-1, 1)))
    assert moments.mean[0] == pytest.approx(np.mean(values) if values else np.nan, nan_ok=True, abs=1e-9)
    assert moments.sd[0] == pytest.approx(
        np.std(values, ddof=1) if len(values) > 1 else np.nan, nan_ok=True, abs=1e-9
    )


def test_monte_carlo_errors_are_the_spread_of_the_measures_over_repeated_studies():
    parameters, rng, studies = parameters_of(stepp.Model())[1:], np.random.default_rng(1), 400

    def one_study():
        estimate, se = rng.normal(2.2, 1, (200, 1)), rng.uniform(0.8, 1.2, (200, 1))
        arrays = {"estimate": estimate, "se": se, "lower": estimate - 2 * se, "upper": estimate + 2 * se}
        block = xr.Dataset({name: (("replicate", "parameter"), values) for name, values in arrays.items()})
        return performance(parameters, np.array([2.0]), [block])

    runs, tolerance = [one_study() for _ in range(studies)], 3.5 / np.sqrt(2 * studies)
    for name in ("bias", "sd", "mean_se", "rmse", "coverage", "power"):
        ratio = np.std([run[name] for run in runs], ddof=1) / np.mean([run[f"{name}_mcse"] for run in runs])
        assert abs(ratio - 1) < tolerance < abs(ratio * np.sqrt(2) - 1), name


def test_replicates_in_which_nobody_stays_are_counted_as_failed():
    everyone_leaves = stepp.Migration(leave=0.7)
    pair = stepp.Population(actors=2)
    result = stepp.simulate(
        TABLE1_MODEL, TABLE1_TRUTH, pair, replicates=40, migration=everyone_leaves, fit="observed"
    )
    failed = ~result["present"].isel(wave=1).any("actor")
    assert 0 < failed.sum() < 40
    assert ((result["reason"] == "nobody stayed for a step") == failed).all()
    assert f"{int(failed.sum())} of 40 replicates failed" in repr(result)
