"""Power from a pilot: the studies that are drawn, their short fits, and what users are told."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.special import logit

import stepp_flow as stepp
from stepp_flow.errors import InputError
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint import short
from stepp_flow.inference.results.assumed import values_for_chances
from stepp_flow.inference.results.chances import influence_chances
from stepp_flow.inference.results.pilot import DrawnStudy, nonresponse_in
from stepp_flow.kernels.draws import stream
from stepp_flow.panel.dyads import tie_matrices
from stepp_flow.panel.groups import split_groups
from stepp_flow.panel.recode import recode
from stepp_flow.pipeline.plan import planned_work
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.stages.data import data_warnings
from stepp_flow.stages.power import campaign, planned_studies
from stepp_flow.stages.simulation import TRUE_POSITIONS
from stepp_flow.storage.folder import Folder
from stepp_flow.study.grid import conditions
from stepp_flow.study.pilot import set_by_chances
from tests.support import commands, schools
from tests.support.pilot import write_power_study
from tests.support.reports import run, summary_in, table_in, text_in
from tests.support.studies import TABLE1


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_power_study(tmp_path_factory.mktemp("power"))


@pytest.fixture(scope="module")
def out(study):
    return run(study, study.parent / "out")


@pytest.fixture(scope="module")
def fit(out):
    return Folder(out).store.read("fit").compute()


@pytest.fixture(scope="module")
def batch(study, fit):
    return planned_studies(conditions(prepare(study).study)[0][1], fit, 1)


def drawn(batch, key=1, **design):
    return replace(batch.pilot, **design).survey(key)


def test_two_copies_of_one_class_share_their_pupils_and_no_draw(batch):
    groups = list(split_groups(drawn(batch, groups=9, nonresponse=0.0)).values())  # of a pilot of 8
    sources = [group["actor"].item(0).split("/")[-2] for group in groups]
    twice = next(source for source in sources if sources.count(source) > 1)
    one, other, *_ = (group for group, source in zip(groups, sources, strict=True) if source == twice)
    assert (one["level"][0].to_numpy() == other["level"][0].to_numpy()).all()
    assert (one["level"][1:].to_numpy() != other["level"][1:].to_numpy()).any()
    assert (tie_matrices(one) != tie_matrices(other)).any(axis=(1, 2)).all()
    assert not np.isclose(one["position"][1:].to_numpy(), other["position"][1:].to_numpy()).any()


def test_a_larger_design_extends_a_smaller_one(batch):
    few, many = (split_groups(drawn(batch, groups=count)) for count in (2, 4))
    xr.testing.assert_identical(few["2"], many["2"])
    assert drawn(batch, steps=4).sizes["wave"] == 5


def test_those_who_miss_a_wave_give_no_behavior_and_name_nobody_but_are_named(batch):
    panel = drawn(batch, groups=20, nonresponse=0.3)
    silent, (wave, source, target) = ~panel["respondent"].to_numpy(), panel["ties"].to_numpy().T
    assert silent.mean() == pytest.approx(0.3, abs=4 * np.sqrt(0.3 * 0.7 / silent.size))
    assert ((panel["level"].sel(covariate="drinks").to_numpy() == -1) == silent).all()
    assert (panel["level"].sel(covariate="sex") >= 0).all()
    assert not silent[wave, source].any()
    assert silent[wave, target].any()


def test_the_waves_and_the_nonresponse_are_the_pilots_unless_given(batch, fit, study):
    assert (batch.pilot.steps, batch.pilot.nonresponse) == (2, 22 / 480)
    assert nonresponse_in(batch.pilot.model, fit) == 22 / 480
    assert prepare(study, {"simulation.steps": 5}).study.simulation.steps == 5


def test_baselines_are_drawn_afresh_around_the_slope_on_the_starting_level(batch, fit):
    steep = fit.copy(deep=True)
    steep["background_estimate"].loc["drinks.starting_level"] = 2.0
    pilot = replace(batch.pilot, fit=steep, groups=60)
    pilot = replace(pilot, parameters=pilot.parameters | {"drinks.baseline_sd": 0.5})
    world = DrawnStudy(pilot, 1)
    drinks = {name: group["level"][0, :, 0].to_numpy() for name, group in split_groups(fit).items()}
    sources = [drinks[world.actors[own.start].split("/")[-2]] for own in world.slices]
    first = [levels[levels >= 0].mean() for levels in sources]
    baselines = world.values(1).random_effects.level_baseline[:, :2, 0]
    residuals = baselines - world.trends
    assert np.corrcoef(first, baselines.mean(axis=1))[0, 1] > 0.9
    assert residuals.std() == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(2 * residuals.size))


def test_two_chances_give_the_textbook_log_odds_where_nothing_else_acts():
    drinks = stepp.Covariate([0, 1], persistence="by_level", influence="friends")
    model = stepp.Model(atomic_drift=False, covariates={"drinks": drinks})
    truth = {
        "basic_drift": 1,
        "drinks.persistence.0": 0.7,
        "drinks.persistence.1": 0.7,
        "drinks.influence": 1,
    }
    fit = stepp.fit(model, schools.school(model, truth, actors=60, steps=1))
    found = values_for_chances(fit, set_by_chances(model, "drinks"), [0.1, 0.4], {})
    assert found["drinks.influence"] == pytest.approx((logit(0.4) - logit(0.1)) / 2, abs=1e-4)
    assert logit(found["drinks.persistence.0"]) == pytest.approx(-(logit(0.4) + logit(0.1)) / 2, abs=1e-4)


def test_a_report_of_the_assumed_values_would_give_the_two_chances(batch, fit):
    assumed = fit.copy(deep=True)
    for name in ("drinks.influence", "drinks.persistence.no"):
        assumed["draw_parameters"].loc[{"parameter": name}] = batch.pilot.parameters[name]
    starting = influence_chances(assumed)["drinks"]["no"]
    found = [starting[case]["estimate"] for case in ("friends_alike", "friends_unlike")]
    assert found == pytest.approx([0.15, 0.5], abs=1e-4)


@pytest.mark.parametrize(
    ("z", "draws", "settled"),
    [(6, 40, True), (0, 60, True), (1.96, 60, False), (1.96, 300, True), (6, 10, False)],
)
def test_a_chain_goes_on_only_while_a_verdict_is_in_doubt(z, draws, settled):
    noise = np.random.default_rng(1).standard_normal((draws, 1))
    assert short.are_settled(z + (noise - noise.mean()) / noise.std()) == settled


def test_a_short_fit_agrees_with_a_long_chain(batch, monkeypatch):
    model, options = batch.pilot.model, batch.options.model_copy(update={"warmup": 800, "max_sweeps": 800})
    one, other = (recode(drawn(batch, key, groups=3).drop_vars("position"), model) for key in (1, 2))
    assert Design(model, one, closure=options.closure).closure
    quick, planted = (short.short_fit(model, panel, options, batch.tested, 1) for panel in (one, other))
    monkeypatch.setattr(short, "WARMUP", 400)
    monkeypatch.setattr(short, "are_settled", lambda draws: False)
    long = short.short_fit(model, one, options, batch.tested, 2)
    tolerance = 4 * long.se * np.sqrt(1 / 20 + 1 / 100)  # a settled fit has at least 20 effective draws
    assert quick.settled
    assert (np.abs(quick.estimate - long.estimate) < tolerance).all()
    assert (np.abs(planted.estimate - long.estimate) > tolerance).any()


def test_a_replicate_does_not_depend_on_its_batch(batch, out):
    stored = Folder(out).store.read("simulation/0")
    again = replace(batch, key=stream(1, "simulation"))(range(2, 3))
    assert (again["effect_estimate"][0].to_numpy() == stored["effect_estimate"][2].to_numpy()).all()
    assert "level" not in stored


def test_the_report_gives_the_power_of_each_total_and_term_with_its_warnings(out):
    summary = summary_in(out)
    two, three = summary["simulation"]["conditions"]
    assert (two["pilot"]["groups"], three["pilot"]["groups"], two["pilot"]["waves"]) == (2, 3, 3)
    assert list(two["parameters"]) == ["drinks.selection", "sex.selection", "drinks.influence"]
    assert two["parameters"]["drinks.influence"]["truth"] == two["pilot"]["assumed"]["drinks.influence"]
    rows = table_in(out, "simulation_power_by_design")
    assert len(rows) == 2 * 6
    assert float(rows[1]["power"]) == three["effects"]["drinks"]["influence"]["power"]
    assert all("did not converge" in row["caution"] for row in rows)
    assert any("The pilot's fit did not converge" in warning for warning in summary["warnings"])
    assert "“drinks: influence in total” 80% of the time" in text_in(out, "answer")
    assert "is then 15% if all friends hold it, and 50% if none does" in text_in(out, "answer")


@pytest.mark.parametrize(
    ("nonresponse", "skip", "warned"), [(0.05, False, False), (0.2, False, True), (0.2, True, False)]
)
def test_many_missing_answers_are_warned_of_unless_skipped(batch, study, fit, nonresponse, skip, warned):
    overrides = {"simulation.nonresponse": nonresponse, "model.covariates.drinks.skip_missing_starts": skip}
    condition = conditions(prepare(study, overrides).study)[0][1]
    panel = drawn(batch, groups=20, nonresponse=nonresponse)
    assert ("influence is overstated" in str(data_warnings(panel, condition.model))) == warned
    assert ("overstate influence" in str(campaign("", condition, fit, 1, {}).attrs)) == warned


def test_a_grid_can_grow_and_keeps_what_it_has_but_a_design_cannot_change(study, out, tmp_path):
    copy = shutil.copytree(out, tmp_path / "out")
    run(study, copy, {"simulation.grid.groups": [1, 2, 3]})
    assert summary_in(copy)["simulation"]["conditions"][1:] == summary_in(out)["simulation"]["conditions"]
    with pytest.raises(InputError, match=r"simulation\.nonresponse was added"):
        run(study, copy, {"simulation.grid.groups": [1, 2, 3], "simulation.nonresponse": 0.2})


def test_the_shareable_report_keeps_the_power(out, tmp_path):
    copy = shutil.copytree(out, tmp_path / "out")
    assert commands.stepp("report", copy, "--shareable").exit_code == 0
    name = "simulation_power_by_design"
    assert table_in(copy / "shareable", name) == table_in(out, name)


def test_the_function_gives_the_numbers_of_the_study(fit, out, tmp_path):
    plan = stepp.plan_survey(fit, groups=[2, 3], assume={"drinks.chances": [0.15, 0.5]}, replicates=3)
    stored = [
        c["effects"]["drinks"]["influence"]["power"] for c in summary_in(out)["simulation"]["conditions"]
    ]
    assert plan["power"].sel(quantity="drinks.influence.total").to_numpy().tolist() == stored
    assert plan["groups"].to_numpy().tolist() == [2, 3]
    plan.to_netcdf(tmp_path / "plan.nc")
    assert stepp.load(tmp_path / "plan.nc").table("simulation_power_by_design").shape[0] == 12


def test_a_pilot_with_positions_is_fitted_on_them_and_a_single_class_is_warned_of(tmp_path):
    study = commands.example("positions", tmp_path)
    design = {"groups": 3, "replicates": 4, "assume": {"drinks.homophilous_attraction": 0}}
    out = run(study, tmp_path / "out", {"simulation": design, "bootstrap": None, "interventions": None})
    (condition,) = summary_in(out)["simulation"]["conditions"]
    assert (condition["method"], condition["replicates"]["finished"]) == ("observed", 4)
    assert "The pilot has 1 group, too few" in json.dumps(condition["warnings"])
    assert "A study of 3 groups over 4 waves falsely claims" in text_in(out, "answer")


def test_the_plan_grows_with_the_groups(study):
    def seconds(groups):
        prepared = prepare(study, {"simulation.grid.groups": [groups]})
        return planned_work(prepared.study, prepared.panel)[-1].seconds

    assert 4 <= seconds(40) / seconds(10) < 6


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"simulation.assume": {"drinks.influenze": 1}}, "Did you mean 'drinks.influence'"),
        ({"simulation.assume": {"drinks.persistence.no": 2}}, "Give a value from 0 to 1"),
        ({"simulation.assume": {"drinks.influence": [0.1, 0.3]}}, r"Give one number.*simulation\.grid"),
        ({"simulation.assume": {"drinks.chances": [10, 30]}}, "two chances between 0 and 1"),
        ({"simulation.assume": {"sex.chances": [0.1, 0.3]}}, r"no parameter 'sex\.chances'"),
        ({"simulation.assume.drinks.influence": 1}, r"already decides drinks\.influence"),
        ({"simulation.grid": {"assume.drinks.influenze": [1, 2]}}, "grid condition .* no parameter"),
        ({"simulation.grid": {"groups": [0, 5]}}, r"simulation\.groups: found 0"),
        ({"simulation.nonresponse": 10}, r"simulation\.nonresponse: found 10"),
        ({"fit.pooling": "separate"}, 'Set pooling = "shared"'),
    ],
)
def test_a_plan_that_cannot_be_drawn_is_refused_before_the_fit(study, overrides, words):
    with pytest.raises(InputError, match=words):
        prepare(study, overrides)


def test_a_population_is_no_pilot():
    with pytest.raises(InputError, match="plan a study from a pilot"):
        prepare(TABLE1, {"simulation.groups": 5})


@pytest.mark.parametrize("network", [None, {"intercept": 0}])
def test_ties_that_are_simulated_and_then_ignored_get_a_caution_at_the_head(tmp_path, network):
    out = run(TABLE1, tmp_path, {"simulation.replicates": 2, "network": network})
    assert (summary_in(out)["warnings"][:1] == [TRUE_POSITIONS]) == bool(network)
    assert ("which no survey has" in text_in(out, "answer")[:200]) == bool(network)
