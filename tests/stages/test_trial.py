"""Simulated cluster-randomized trials, against least squares, their nominal level and the textbook's power."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from scipy.special import expit, logit

import stepp_flow as stepp
from stepp_flow.api.results import store_of
from stepp_flow.inference.results.draws import table_variables
from stepp_flow.model.parameters import parameter_names
from stepp_flow.panel.groups import join_groups
from stepp_flow.pipeline.prepare import prepare
from stepp_flow.pipeline.run import open_run
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.stages.job import Job
from stepp_flow.stages.trial import campaign, stage
from stepp_flow.stages.trial.analysis import analysis_of_covariance
from stepp_flow.stages.trial.result import groups_needed
from stepp_flow.storage.folder import Folder
from stepp_flow.study.changes import study_changes
from tests.stages.interventions.test_scales import pupils, scale
from tests.support.classes import DRIFT_ALONE, LEVELS, drift, pretend_fit, quit_, school_class
from tests.support.studies import CLASSROOM, study_of

SIZE, HOLDERS, RHO, SD = 25, np.arange(8, 18), 0.8, 0.5
PILOT = join_groups({str(k): school_class(level=[np.arange(SIZE) < k]) for k in HOLDERS})
DRIFTING = {"model": DRIFT_ALONE, "parameters": drift(RHO) | {"binge.baseline_sd": SD}}
NEIGHBORLY = stepp.Model(
    atomic_drift=False, covariates={"binge": stepp.Covariate(LEVELS, influence="neighbors")}
)
FOUR, NOTHING = quit_(target="random", count=4), quit_(target="all", efficacy=0)
TRIAL = {"trial.scenario": "intensive, at random", "trial.groups": [6, 4], "trial.replicates": 20}
SMALL = TRIAL | {"interventions.replicates": 10, "population.actors": 25, "population.groups": 2}


def trial(scenario=FOUR, start=PILOT, **options):
    options = {"outcome": {"binge": "yes"}, "steps": 1, "groups": [10, 20, 40], "replicates": 2000} | options
    return stepp.plan_trial(start, scenario, **options)


def clusters(found):
    return store_of(found).read(campaign.GROUPS)


def agrees(found, power):
    error = np.sqrt(power * (1 - power) / found.attrs["finished"])
    return bool(np.all(abs(found["power"] - power) < 3.5 * error))


def test_the_analysis_is_least_squares_at_every_size():
    first, last = np.random.default_rng(1).random((2, 1, 12))
    actors = np.array([[5] * 7 + [0] + [5] * 4])
    found = analysis_of_covariance(first, last, actors)
    for index, size in enumerate(range(4, 13, 2)):
        kept = np.flatnonzero(actors[0, :size])
        design = np.column_stack([kept % 2, np.ones(len(kept)), first[0, kept]])
        slopes, (squares,), *_ = np.linalg.lstsq(design, last[0, kept])
        error = np.sqrt(squares / (len(kept) - 3) * np.linalg.inv(design.T @ design)[0, 0])
        assert found.difference[0, index] == pytest.approx(slopes[0])
        assert found.p_value[0, index] == pytest.approx(2 * stats.t.sf(abs(slopes[0]) / error, len(kept) - 3))


def test_equal_starts_leave_a_t_test_and_equal_ends_no_finding():
    last, same, actors = (
        np.random.default_rng(1).random((1, 12)),
        np.full((1, 12), 0.1),
        np.ones((1, 12), int),
    )
    expected = stats.ttest_ind(last[0, ::2], last[0, 1::2]).pvalue
    assert analysis_of_covariance(same, last, actors).p_value[0, -1] == pytest.approx(expected)
    for constant in (same, 0 * same):
        assert not (analysis_of_covariance(last, constant, actors).p_value < 0.5).any()


def test_with_efficacy_0_a_trial_rejects_one_time_in_twenty(monkeypatch):
    world = {"model": NEIGHBORLY, "parameters": DRIFTING["parameters"] | {"binge.influence": 2.0}, "steps": 2}
    assert agrees(trial(NOTHING, **world), 0.05)

    def with_shared_draws(*given):  # the copies of a group in one arm
        *rest, keys, draws, is_treated, baselines = given
        return run_copies(*rest, keys[0] + is_treated, draws, is_treated, baselines)

    run_copies = campaign.run_copies
    monkeypatch.setattr(campaign, "run_copies", with_shared_draws)
    assert not agrees(trial(NOTHING, **world, replicates=500), 0.05)


def textbook(groups, sd):
    """The figures for FOUR after one step of drift, with the baseline integrated out on a grid."""
    baseline = sd * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)[:, None, None]
    stay, begin = expit(logit(RHO) + baseline), expit(-logit(RHO) + baseline)
    share = np.array([HOLDERS, HOLDERS - 4]) / SIZE  # (arm, group)
    mean = share * stay + (1 - share) * begin
    chance = (share * stay * (1 - stay) + (1 - share) * begin * (1 - begin)).mean() / SIZE
    control, treated = mean.mean(axis=(0, 2))
    residual, total = chance + mean.var(axis=0).mean(), chance + mean.var(axis=(0, 2)).mean()
    # The last factor is the expected cost of a chance imbalance in the covariate.
    shift = (control - treated) / np.sqrt(4 * residual / groups * (1 + 1 / (groups - 4)))
    critical = stats.t.isf(0.025, groups - 3)
    power = stats.nct.sf(critical, groups - 3, shift) + stats.nct.sf(critical, groups - 3, -shift)
    variance = (control * (1 - control) + treated * (1 - treated)) / 2
    return power, control, treated, (SIZE * total / variance - 1) / (SIZE - 1)


def test_without_influence_the_figures_are_the_textbooks():
    found, groups = trial(**DRIFTING, groups=[10, 20, 40, 60]), np.array([10, 20, 40, 60])
    power, control, treated, icc = textbook(groups, SD)
    assert agrees(found, power)
    assert not agrees(found, textbook(groups, 0)[0])  # as if the baselines were those of a forecast
    # Of 120,000 groups, whose shares have an SD of about 0.13.
    largest, error = found.sel(groups=60), 2 * 0.13 / np.sqrt(120_000)
    assert largest["difference"] == pytest.approx(treated - control, abs=4 * error)
    assert largest["risk_ratio"] == pytest.approx(treated / control, abs=4 * error / control)
    assert largest["icc"] == pytest.approx(icc, abs=4 * (icc + 1 / SIZE) * np.sqrt(2 / 120_000))
    needed = np.array([found["groups_needed"].item()])
    assert textbook(needed - 2, SD)[0] - 0.03 < 0.8 < textbook(needed, SD)[0] + 0.03


def test_the_groups_needed_are_those_from_which_power_holds():
    sizes = np.array([4, 6, 8, 10])
    assert groups_needed(sizes, np.array([0.5, 0.8, 0.79, 0.8])) == 10
    assert np.isnan(groups_needed(sizes, np.array([0.5, 0.6, 0.7, 0.79])))


def test_a_mean_is_compared_on_its_scale():
    school = join_groups({"x": pupils(), "y": pupils(np.array([0, 1] * 5))})
    scenario = {
        "name": "up",
        "target": "central",
        "count": 2,
        "shift": {"active": 2},
        "among": {"active": [1, 2]},
    }
    found = trial(scenario, school, **scale(), outcome=None, outcome_mean="active", groups=40, replicates=20)
    assert (found["difference"].item(), found["power"].item()) == pytest.approx((0.4, 1))
    assert np.isnan(found["risk_ratio"]).all()
    assert "the mean of active is predicted to be" in found._sections()[0].answer[0]


def posterior(baselines, persistence):
    """A joint fit whose draws have these `baselines` (draw, group) and these values of `persistence`."""
    values = dict.fromkeys(parameter_names(NEIGHBORLY), 0.0)
    theta = [list((values | drift(rho)).values()) for rho in persistence]
    return pretend_fit(
        NEIGHBORLY,
        drift(RHO) | {"binge.influence": 0},
        "joint",
        PILOT,
        draw_parameters=(("draw", "parameter"), theta),
        draw_level_baseline=(("draw", "group_name", "wave", "score"), baselines[..., None, None]),
    )


@pytest.mark.parametrize("method", ["joint", "observed"])
def test_baselines_are_drawn_around_the_slope_on_the_starting_level(method):
    z, noise = stats.zscore(HOLDERS), np.array([1, -1, -1, 1, 0, 0, 1, -1, -1, 1]) * np.sqrt(9 / 8)
    background = table_variables(
        "background", ["binge.starting_level", "binge.baseline_sd"], {"estimate": np.array([0.7, SD])}
    )
    fit = (
        posterior(np.array([0.7 * z + SD * noise] * 2), [0.5, 0.5])
        if method == "joint"
        else pretend_fit(NEIGHBORLY, drift(0.5) | {"binge.influence": 0}, panel=PILOT, **background)
    )
    found = clusters(trial(NOTHING, fit, replicates=500))
    chance = expit(0.7 * z[:, None] + SD * stats.norm.ppf((np.arange(2000) + 0.5) / 2000))
    variance = chance.var(axis=1) + (chance * (1 - chance)).mean(axis=1) / SIZE
    source, last = found["source"].to_numpy().ravel(), found["last"].to_numpy().ravel()
    standard = (last - chance.mean(axis=1)[source]) / np.sqrt(variance)[source]
    assert abs((standard * z[source]).mean()) < 4 / np.sqrt(len(last))
    assert standard.var() == pytest.approx(1, abs=4 * np.sqrt(2 / len(last)))


def test_power_is_averaged_over_the_fits_draws():
    found = trial(FOUR, posterior(np.zeros((2, 10)), [0.5, 0.999]), groups=20, replicates=1000)
    assert agrees(found, (0.05 + 1) / 2)  # the programme is forgotten at once, or never
    assert found["power_mcse"] > 0.3  # two draws say little
    assert "too few draws" in found.attrs["caution"]


@pytest.mark.parametrize(
    ("options", "caution"),
    [
        (DRIFTING, ""),
        (DRIFTING | {"start": school_class()}, "from a single group"),
        (DRIFTING | {"parameters": drift(RHO)}, "no trends of their own"),
        (DRIFTING | {"scenario": quit_(target="best", count=1), "search_replicates": 10}, "could not find"),
        (DRIFTING | {"goal": "increase", "groups": 20}, "against the goal"),
        ({"start": pretend_fit(DRIFT_ALONE, drift(RHO), panel=PILOT, converged=False)}, "did not converge"),
        (
            {"start": pretend_fit(DRIFT_ALONE, drift(RHO), panel=PILOT)},
            "power leaves out the error of the fit",
        ),
    ],
)
def test_what_may_mislead_is_said_beside_the_figures(options, caution):
    found = trial(**{"groups": 4, "replicates": 200} | options)
    said = found.attrs["caution"].replace("a shared persistence evens out the levels", "")
    assert caution in said
    assert bool(said) == bool(caution)
    assert np.isfinite(found.table()).all(axis=None)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"trial.groups": [10, 15]}, "key trial.groups: 15 groups .* Use 14 or 16"),
        ({"trial.groups": 2}, "two groups in each arm"),
        ({"trial.groups": ["7a"]}, "list the numbers"),
        ({"trial.scenario": "intensive at random"}, "key trial.scenario: .*'intensive, at random'"),
        ({"interventions.scenarios.2.groups": ["1"]}, "some groups only"),
        ({"interventions.scenarios.2.target": [f"1/{i + 1}" for i in range(20)]}, "lists actors"),
        ({"interventions": None}, r"Add \[interventions\]"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(overrides, message):
    with pytest.raises(stepp.InputError, match=message):
        prepare(CLASSROOM, SMALL | overrides)


def test_neither_batches_nor_other_designs_change_a_trial():
    store = store_of(found := trial(**DRIFTING, groups=[4, 8], replicates=11))
    whole, job = clusters(found), store.job(None)

    class InThrees:
        def run(self, campaigns):
            xr.testing.assert_equal(MemoryRunner(batch=3).run(campaigns)[0], whole)
            self.ran = True

    stage.run(Job(job.study, PILOT, store, runner := InThrees()))
    assert runner.ran
    smaller = trial(**DRIFTING, groups=4, replicates=11)
    assert smaller.table().equals(found.table().loc[[4]])


def run(folder, overrides):
    with open_run(prepare(CLASSROOM, SMALL | overrides), Folder(folder), None) as opened:
        opened.stage("trial")
    return stage.summarize(Folder(folder).store).figures


def test_a_grown_trial_ends_as_a_fresh_one_and_cannot_shrink(tmp_path):
    run(tmp_path / "grown", {"trial.replicates": 7, "trial.groups": [4]})
    run(tmp_path / "grown", {"trial.replicates": 7})
    figures = run(tmp_path / "grown", {})
    assert figures == run(tmp_path / "fresh", {})
    assert [list(design) for design in figures["designs"]] == [
        ["groups", "difference", "risk_ratio", "icc", "power", "power_mcse"]
    ] * 2
    stored, smaller = study_of(CLASSROOM, SMALL), study_of(CLASSROOM, SMALL | {"trial.groups": [4]})
    assert study_changes(stored, smaller) == [
        "trial.groups no longer reaches the 6 groups that were simulated"
    ]


@pytest.mark.parametrize(("holders", "is_shared"), [(8, True), (1, False)])
def test_a_trial_is_saved_and_shared_unless_it_tells_of_a_few(tmp_path, holders, is_shared):
    school = join_groups({name: school_class(level=[np.arange(SIZE) < holders]) for name in "xy"})
    found = trial(start=school, **DRIFTING, replicates=20)
    found.to_netcdf(tmp_path / "trial.nc")
    loaded = stepp.load(tmp_path / "trial.nc")
    assert loaded.table().equals(found.table())
    stepp.write_report(loaded, tmp_path, shareable=True)
    shared = tmp_path / "shareable"
    assert ("trial" in json.loads((shared / "summary.json").read_text())) == is_shared
    assert ("Power by the number of groups" in (shared / "report.html").read_text()) == is_shared
