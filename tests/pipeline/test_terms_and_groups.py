"""Whole studies with terms and groups, from a file to the report."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import stepp_flow as stepp
from stepp_flow.pipeline.prepare import prepare
from tests.support.reports import summary_in, table_in, text_in
from tests.support.schools import school

MODEL = """
[model.ties]
reciprocity = true
memory = true
activity = true

[model.covariates.drinks]
levels = ["no", "yes"]
selection = true
influence = "friends"
"""
TRUTH = {
    "basic_drift": 1,
    "atomic_drift": 0.3,
    "drinks.persistence": 0.8,
    "ties.reciprocity": 1.5,
    "ties.memory": 2,
    "ties.returned": 0.5,
    "ties.activity_sd": 0.5,
    "ties.group_sd": 0.3,
    "drinks.selection": -1.5,
    "drinks.influence": 1.5,
}
PARAMETERS = "[parameters]\n" + "".join(f"{name} = {value}\n" for name, value in TRUTH.items())
POPULATION = f"{MODEL}{PARAMETERS}[population]\nactors = 15\n"
NETWORK = "[network]\nintercept = -1\n"
SHORT = '[fit]\nmethod = "joint"\nchains = 2\nwarmup = 20\nmax_sweeps = 40\n'


def run(folder, study):
    (folder / "study.toml").write_text(study)
    stepp.run_study(folder / "study.toml", folder / "out", progress=False)
    return summary_in(folder / "out")


def write_classes(folder, positions):
    (folder / "study.toml").write_text(f"{POPULATION}{NETWORK}[simulation]\n")
    panel = school(prepare(folder / "study.toml").study.model, TRUTH, actors=14, steps=2, groups=3)
    group, actor = np.array([name.split("/") for name in panel["actor"].to_numpy()]).T
    wave, row = np.nonzero(panel["present"].to_numpy())
    drinks = np.array(["no", "yes"])[panel["level"].to_numpy()[wave, row, 0]]
    actors = pd.DataFrame({"class": group[row], "wave": wave + 1, "actor": actor[row], "drinks": drinks})
    if positions:
        actors[["z1", "z2"]] = panel["position"].to_numpy()[wave, row]
    actors.to_csv(folder / "actors.csv", index=False)
    wave, source, target = panel["ties"].to_numpy().T
    ties = {"class": group[source], "wave": wave + 1, "source": actor[source], "target": actor[target]}
    pd.DataFrame(ties).to_csv(folder / "ties.csv", index=False)
    return f'[data]\nactors = "actors.csv"\nties = "ties.csv"\ngroup = "class"\n{MODEL}'


def test_one_study_says_how_many_classes_find_a_negative_term(tmp_path):
    grid = "[fit]\n[simulation]\nreplicates = 30\nsteps = 2\ngrid = { population.groups = [1, 4] }\n"
    one, four = run(tmp_path, POPULATION + NETWORK + grid)["simulation"]["conditions"]
    selection = four["parameters"]["drinks.selection"]
    assert abs(selection["bias"]) < 3.5 * selection["bias_mcse"]
    assert selection["power"] == 1
    assert four["parameters"]["drinks.influence"]["sd"] < one["parameters"]["drinks.influence"]["sd"]
    assert four["parameters"]["ties.activity_sd"]["power"] is None
    assert "To detect “drinks: selection” 80% of the time" in text_in(tmp_path / "out")


def test_joint_fits_of_replicates_give_the_power_of_the_totals(tmp_path):
    grid = "[simulation]\nreplicates = 2\nsteps = 2\ngrid = { population.groups = [1, 2] }\n"
    summary = run(tmp_path, f"{POPULATION}{NETWORK}nomination_limit = 4\n{SHORT}{grid}")
    for condition in summary["simulation"]["conditions"]:
        assert condition["replicates"]["finished"] == 2
        assert condition["parameters"]["drinks.influence"]["power"] in (0, 0.5, 1)
        assert condition["effects"]["drinks"]["selection"]["mean"] < 0
    assert len(table_in(tmp_path / "out", "simulation_effects")) == 4


@pytest.mark.parametrize("method", ["observed", "joint"])
def test_every_stage_that_starts_from_a_fit_of_classes(tmp_path, method):
    study = write_classes(tmp_path, method == "observed") + (SHORT if method == "joint" else "")
    study += '[comparison]\nterms = [["ties.activity"]]\nfolds = 2\n[bootstrap]\nreplicates = 2\n'
    summary = run(
        tmp_path, f"{study}[goodness_of_fit]\nreplicates = 20\n[simulation]\nreplicates = 2\nsteps = 2\n"
    )
    assert summary["bootstrap"]["replicates"]["finished"] == 2
    assert summary["bootstrap"]["parameters"]["drinks.selection"]["basic_lower"] < 0
    assert summary["simulation"]["conditions"][0]["replicates"]["finished"] == 2
    best, other = summary["comparison"]["models"]
    assert (best["candidate"], other["terms"]) == (0, ["ties.activity"])
    assert list(summary["goodness_of_fit"]["groups"]) == ["1", "2", "3"]
    assert summary["goodness_of_fit"]["families"]["density"]["groups"]["tested"] == 3
    assert len(table_in(tmp_path / "out", "goodness_of_fit_groups")) == 3
    tree = xr.open_datatree(tmp_path / "out" / "study.zarr", engine="zarr", consolidated=False)
    assert tree["goodness_of_fit_by_group/simulated"].dims == ("replicate", "group_name", "statistic")


def test_a_population_with_terms_and_no_network_is_refused_before_any_work(tmp_path):
    (tmp_path / "study.toml").write_text(f"{POPULATION}[simulation]\n")
    with pytest.raises(stepp.InputError, match=r"section \[simulation\]: .* Add \[network\]"):
        prepare(tmp_path / "study.toml")
